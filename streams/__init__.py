"""Everything that moves or stores data: Kafka, SQLite, HTTP, MQTT, Home Assistant and the page.

It may import `operators`.
"""
