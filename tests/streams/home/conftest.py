from tests.support.kafka import broker, kafka
from tests.support.mosquitto import mosquitto

__all__ = ["broker", "kafka", "mosquitto"]
