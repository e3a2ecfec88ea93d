# Any option can go here as SLEEPSTREAM_<NAME>. Passwords go in the secret named sleepstream.
# Give the brokers the settings in ../kafka/cluster.properties.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sleepstream
data:
  SLEEPSTREAM_BROKER: kafka.kafka.svc:9092  # also in scaling.yml
  SLEEPSTREAM_PREFIX: sleepstream  # likewise
  # Topics are then never created with fewer, while a broker is away. Lower it for a smaller cluster.
  SLEEPSTREAM_REPLICATION: "3"
