apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: worker
spec:
  scaleTargetRef: {name: worker}
  minReplicaCount: 1  # never 0: silence closes windows too, and only a worker can notice it
  maxReplicaCount: 8  # one for each partition
  advanced:
    horizontalPodAutoscalerConfig:
      # Each change moves people between workers, so a burst or a checkpoint must not cause one.
      behavior:
        scaleUp: {stabilizationWindowSeconds: 120}
        scaleDown: {stabilizationWindowSeconds: 900}
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: kafka.kafka.svc:9092
        consumerGroup: sleepstream
        topic: sleepstream.sensors
        offsetResetPolicy: earliest
        # For each worker. One that keeps up with 2,000 records a second has 30,000 uncommitted on average.
        lagThreshold: "40000"
