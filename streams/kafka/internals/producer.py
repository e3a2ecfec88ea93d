"""Two things that aiokafka's producer has no public way to do."""

import asyncio
from contextlib import suppress

from aiokafka import AIOKafkaProducer, TopicPartition


def add_to_transaction(producer: AIOKafkaProducer, partition: TopicPartition) -> None:
    """Have the open transaction leave its marker in a partition that gets no record."""
    producer._txn_manager.maybe_add_partition_to_txn(partition)


async def abandon(producer: AIOKafkaProducer) -> None:
    """Close a producer without flushing, which would wait for ever on an absent broker."""
    producer._closed = True
    producer._message_accumulator.fail_all(ConnectionAbortedError())
    with suppress(Exception):
        await asyncio.wait_for(producer._sender.close(), 0.5)
    await producer.client.close()
