"""One stage's state for one partition, kept in a compacted topic.

The key `position` holds, as JSON, the offset up to which input is in the state. A person's keys are
`0/NAME`, `1/NAME` and so on: first the pieces of a compressed snapshot, then journal entries, which are the
messages applied since that snapshot. All are written in transactions, so a reader sees whole checkpoints.
Opening a changelog takes over its transactional id, after which the broker refuses the previous owner.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

import cramjam
import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition

from operators.errors import InputError
from operators.types import Json
from streams.kafka.delivery import REQUEST_TIMEOUT_MS, Outbox, Record, abandon, deliver, new_producer
from streams.kafka.settings import KafkaSettings

VERSION = 1
PIECE_BYTES = 400_000
_PATIENCE_S = 30
_POSITION = b"position"
_SNAPSHOT, _JOURNAL = b"S", b"J"


class Stored(NamedTuple):
    user: str
    snapshot: bytes | None
    journal: list[bytes]


class Changelog:
    def __init__(self, settings: KafkaSettings, stage: str, partition: int, outbox: Outbox) -> None:
        self._settings = settings
        self._kind = f"{stage}-checkpoints"
        self._partition = partition
        self._outbox = outbox
        self._producer = new_producer(settings, f"{settings.prefix}.{stage}.{partition}")
        self._keys_of: dict[str, int] = {}
        self.packed: dict[str, dict[int, bytes]] = {}

    async def open(self, source: TopicPartition) -> tuple[Json, range]:
        """Fence the previous owner. Return the stored position, and the offsets that the source holds."""
        topic = self._settings.topic(self._kind)
        try:
            await asyncio.wait_for(self._producer.start(), _PATIENCE_S)
        except TimeoutError:
            raise TimeoutError(
                "Kafka offers no transactions; is its transaction.state.log.replication.factor too high?"
            ) from None
        async with _reader(self._settings) as consumer:
            async with asyncio.timeout(_PATIENCE_S):
                first = (await consumer.beginning_offsets([source]))[source]
                end = (await consumer.end_offsets([source]))[source]
            values = await _read_all(consumer, TopicPartition(topic, self._partition))
        position: Json = orjson.loads(values.pop(_POSITION, b"{}"))
        if position.get("v", VERSION) > VERSION:
            raise InputError(f"{topic} was written by a newer sleepstream; upgrade this worker")
        for key, value in values.items():
            number, user = key.decode().split("/", 1)
            self.packed.setdefault(user, {})[int(number)] = value
        self._keys_of = {user: len(pieces) for user, pieces in self.packed.items()}
        return position, range(first, end)

    def unpack(self, user: str) -> Stored:
        """Take one person out of `packed`."""
        return _assemble(user, self.packed.pop(user))

    def put_snapshot(self, user: str, snapshot: bytes | None) -> None:
        """Replace all that is stored of a person. None leaves nothing."""
        before = self._keys_of.pop(user, 0)
        if snapshot is not None:
            self._append(user, _SNAPSHOT, snapshot)
        for number in range(self._keys_of.get(user, 0), before):
            self._put(f"{number}/{user}".encode(), None)

    def put_journal(self, user: str, messages: list[bytes]) -> None:
        """Add messages to those applied since the person's snapshot."""
        self._append(user, _JOURNAL, b"".join(b"%d\n%b" % (len(message), message) for message in messages))

    def put_position(self, position: Json) -> None:
        self._put(_POSITION, orjson.dumps({"v": VERSION, **position}))

    async def commit(self, records: dict[TopicPartition, list[Record]]) -> None:
        """Write all of these or none. After an error, this changelog is of no further use."""
        await self._producer.begin_transaction()
        await deliver(self._producer, records)
        await self._producer.commit_transaction()

    async def close(self) -> None:
        await abandon(self._producer)

    def _append(self, user: str, tag: bytes, content: bytes) -> None:
        packed = bytes(cramjam.zstd.compress(content, level=1))
        for start in range(0, len(packed), PIECE_BYTES):
            number = self._keys_of.get(user, 0)
            self._keys_of[user] = number + 1
            self._put(f"{number}/{user}".encode(), tag + packed[start : start + PIECE_BYTES])

    def _put(self, key: bytes, value: bytes | None) -> None:
        self._outbox.add(self._kind, self._partition, Record(key, value))


async def read_person(settings: KafkaSettings, stage: str, partition: int, user: str) -> Stored | None:
    """What is stored of one person, read without disturbing the partition's owner."""
    changelog = TopicPartition(settings.topic(f"{stage}-checkpoints"), partition)
    async with _reader(settings) as consumer:
        values = await _read_all(consumer, changelog, user.encode())
    pieces = {int(key.partition(b"/")[0]): value for key, value in values.items()}
    return _assemble(user, pieces) if pieces else None


@asynccontextmanager
async def _reader(settings: KafkaSettings) -> AsyncIterator[AIOKafkaConsumer]:
    consumer = AIOKafkaConsumer(
        **settings.client_arguments(),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        request_timeout_ms=REQUEST_TIMEOUT_MS,
        fetch_max_wait_ms=50,
    )
    try:
        await consumer.start()
        yield consumer
    finally:
        await consumer.stop()


async def _read_all(
    consumer: AIOKafkaConsumer, changelog: TopicPartition, user: bytes | None = None
) -> dict[bytes, bytes]:
    values: dict[bytes, bytes] = {}
    async with asyncio.timeout(_PATIENCE_S) as patience:
        consumer.assign([changelog])
        end = (await consumer.end_offsets([changelog]))[changelog]
        while await consumer.position(changelog) < end:
            if not (records := (await consumer.getmany(timeout_ms=20)).get(changelog)):
                continue
            patience.reschedule(asyncio.get_running_loop().time() + _PATIENCE_S)
            for record in records:
                if record.value is None:
                    values.pop(record.key, None)
                elif user in (None, record.key.partition(b"/")[2]):
                    values[record.key] = record.value
    return values


def _assemble(user: str, pieces: dict[int, bytes]) -> Stored:
    ordered = [pieces[number] for number in sorted(pieces)]
    return Stored(user, _join(_SNAPSHOT, ordered) or None, _split(_join(_JOURNAL, ordered)))


def _join(tag: bytes, pieces: list[bytes]) -> bytes:
    # zstd reads frames laid end to end as one stream.
    packed = b"".join(piece[1:] for piece in pieces if piece[:1] == tag)
    return bytes(cramjam.zstd.decompress(packed)) if packed else b""


def _split(journal: bytes) -> list[bytes]:
    messages, start = [], 0
    while start < len(journal):
        body = journal.index(b"\n", start) + 1
        start = body + int(journal[start:body])
        messages.append(journal[body:start])
    return messages
