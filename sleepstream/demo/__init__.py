"""The demo's simulated household: in a terminal, on the page and over Kafka. It imports no command."""
