"""The live service: HTTP in, a durable store, and announcements out, with or without Kafka."""
