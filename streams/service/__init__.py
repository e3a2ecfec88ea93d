"""The live service: HTTP in, a durable store, and announcements out, with or without Kafka.

`server` puts the parts together, so it may import any of `streams`. They know only `backend` and its helpers.
"""
