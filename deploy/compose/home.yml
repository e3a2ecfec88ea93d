# One home: the service and Mosquitto. Put the secrets in .env beside this file; see docs/deployment.md.
name: sleepstream-home

services:
  sleepstream:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    image: sleepstream
    command: [serve]
    environment:
      SLEEPSTREAM_ADMIN_TOKEN: ${ADMIN_TOKEN:?set ADMIN_TOKEN in .env}
      SLEEPSTREAM_MQTT: mqtt://mosquitto:1883
      SLEEPSTREAM_MQTT_USER: sleepstream
      SLEEPSTREAM_MQTT_PASSWORD: ${MQTT_PASSWORD:?set MQTT_PASSWORD in .env}
      SLEEPSTREAM_HOME_ASSISTANT: ${HOME_ASSISTANT_URL:-}
      SLEEPSTREAM_HOME_ASSISTANT_TOKEN: ${HOME_ASSISTANT_TOKEN:-}
      SLEEPSTREAM_TZ: ${ZONE:-}
    ports: ["${HTTP_ADDRESS:-127.0.0.1}:8470:8470"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes: [sleepstream:/data]
    depends_on: [mosquitto]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command:
      - sh
      - -ec
      - |
        umask 077
        printf 'sleepstream:%s\nhomeassistant:%s\n' "$$MQTT_PASSWORD" "$$MQTT_HOME_ASSISTANT_PASSWORD" \
          >/tmp/passwords
        mosquitto_passwd -U /tmp/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set MQTT_PASSWORD in .env}
      MQTT_HOME_ASSISTANT_PASSWORD: ${MQTT_HOME_ASSISTANT_PASSWORD:?set MQTT_HOME_ASSISTANT_PASSWORD in .env}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  sleepstream:
  mosquitto:
