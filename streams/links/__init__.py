"""The links to a smart home: Home Assistant's states in, MQTT in and out."""
