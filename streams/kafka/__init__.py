"""The pipeline on Kafka: the workers, the topics, lag, and the clients that commands use.

It may import `operators`, `streams.ticks` and `streams.metrics`. Importing it imports no Kafka client.
"""
