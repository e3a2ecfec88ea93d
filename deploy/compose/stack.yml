# Kafka, workers, a gateway, Prometheus and Grafana on one machine.
# Put the secrets in .env beside this file; see docs/deployment.md.
name: sleepstream-stack

x-sleepstream: &sleepstream
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  depends_on:
    kafka: {condition: service_healthy}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  restart: unless-stopped

services:
  # It has no password, so it has no published port, and its network has no way out.
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://0.0.0.0:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 30s
      timeout: 30s
      start_period: 2m
    networks: [broker]
    volumes: [kafka:/var/lib/kafka/data]
    restart: unless-stopped

  worker:
    <<: *sleepstream
    command: [worker]
    environment:
      SLEEPSTREAM_BROKER: kafka:9092
      SLEEPSTREAM_PORT: "8471"
    deploy: {replicas: 2}
    networks: [broker, monitoring]

  gateway:
    <<: *sleepstream
    command: [serve]
    environment:
      SLEEPSTREAM_BROKER: kafka:9092
      SLEEPSTREAM_ADMIN_TOKEN: ${ADMIN_TOKEN:?set ADMIN_TOKEN in .env}
      SLEEPSTREAM_TZ: ${ZONE:-}
    ports: ["${HTTP_ADDRESS:-127.0.0.1}:8470:8470"]
    networks: [broker, monitoring]
    volumes: [gateway:/data]

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    networks: [monitoring]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sleepstream.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    networks: [monitoring]
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ../grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/sleepstream.yml:ro
      - ../grafana/sleepstream.json:/etc/grafana/dashboards/sleepstream.json:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

networks:
  broker: {internal: true}
  monitoring:

volumes:
  kafka:
  gateway:
  prometheus:
  grafana:
