# Three Kafka nodes in place of stack.yml's one, with the settings of ../kafka/cluster.properties.
# Use it from the first start: docker compose -f stack.yml -f cluster.yml up -d --build
x-cluster: &cluster
  KAFKA_LISTENERS: PLAINTEXT://0.0.0.0:9092,CONTROLLER://0.0.0.0:9093
  KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093,2@kafka-2:9093,3@kafka-3:9093
  KAFKA_DEFAULT_REPLICATION_FACTOR: "3"
  KAFKA_MIN_INSYNC_REPLICAS: "2"
  KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "3"
  KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "3"
  KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "2"
  KAFKA_UNCLEAN_LEADER_ELECTION_ENABLE: "false"
  KAFKA_BROKER_SESSION_TIMEOUT_MS: "6000"
  KAFKA_BROKER_HEARTBEAT_INTERVAL_MS: "1000"
  KAFKA_REQUEST_TIMEOUT_MS: "5000"

x-client: &client
  environment:
    SLEEPSTREAM_BROKER: kafka:9092,kafka-2:9092,kafka-3:9092
    # Topics are then never created with fewer, while a node is still starting.
    SLEEPSTREAM_REPLICATION: "3"

services:
  kafka:
    environment: *cluster

  kafka-2:
    extends: {file: stack.yml, service: kafka}
    environment:
      <<: *cluster
      KAFKA_NODE_ID: "2"
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka-2:9092
    volumes: [kafka-2:/var/lib/kafka/data]

  kafka-3:
    extends: {file: stack.yml, service: kafka}
    environment:
      <<: *cluster
      KAFKA_NODE_ID: "3"
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka-3:9092
    volumes: [kafka-3:/var/lib/kafka/data]

  worker: *client
  gateway: *client

volumes:
  kafka-2:
  kafka-3:
