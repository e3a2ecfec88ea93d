import uuid

import pytest

from streams.kafka.settings import KafkaSettings
from tests.support.kafka import Worker, broker, kafka  # noqa: F401


@pytest.fixture(scope="module")
def served(broker):  # noqa: F811
    """Settings of topics that one worker serves for a whole module. Each test has its own people."""
    settings = KafkaSettings(broker.address, prefix=f"test-{uuid.uuid4().hex[:8]}", partitions=3)
    with Worker(settings) as worker:
        yield settings, worker
