"""The pipeline on Kafka. Importing this package imports no Kafka client."""
