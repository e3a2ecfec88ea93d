"""MQTT: states and discovered entities out, phones' messages and buttons in.

It may import `links`, `adapters` and `service.backend`.
"""
