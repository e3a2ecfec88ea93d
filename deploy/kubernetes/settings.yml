# Any option can go here as SLEEPSTREAM_<NAME>. Passwords go in the secret named sleepstream.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sleepstream
data:
  SLEEPSTREAM_BROKER: kafka.kafka.svc:9092  # also in scaling.yml
