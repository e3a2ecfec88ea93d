"""A task is one stage on one partition: it restores, applies batches, and writes what they led to.

A task never recovers from an error. The worker throws it away and restores a new one from the changelog,
so there is one way back from a crash, a lost partition and a broker outage alike.
"""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from operators.config import Config
from operators.types import Json
from streams.kafka.changelog import Changelog, Stored
from streams.kafka.delivery import Outbox
from streams.kafka.settings import KafkaSettings
from streams.metrics import Metrics

log = logging.getLogger(__name__)

_WRITE_TIMEOUT_S = 60
_TURN_S = 0.003
# Kafka compacts a segment, and so erases someone who was forgotten, only once a later write has closed it.
_IDLE_WRITE_S = 3600


class Batch(NamedTuple):
    """All the records from offset `start` up to `end`. Markers and retention leave honest gaps in them."""

    start: int
    end: int
    records: list[Any]


@dataclass(frozen=True)
class Context:
    """What the tasks of one worker share."""

    settings: KafkaSettings
    partitions: dict[str, int]
    config: Config
    metrics: Metrics
    producer: AIOKafkaProducer


class Task(ABC):
    stage: ClassVar[str]
    restores_on_demand: ClassVar[bool] = False
    """Whether to take records at once, restoring each person when needed or in the background."""

    def __init__(self, context: Context, source: TopicPartition) -> None:
        self.source = source
        self.ready = False
        self.applied = 0
        """The next offset to apply."""
        self.durable = 0
        """The offset that a new task would start from."""
        self.durable_at = time.monotonic()
        self._context = context
        self._outbox = Outbox(context.settings, context.partitions)
        self._changelog = Changelog(context.settings, self.stage, source.partition, self._outbox)
        self._wake = asyncio.Event()
        self._hurried = False
        self._written_at = time.monotonic()

    @property
    def has_room(self) -> bool:
        return self.ready and not self._outbox.is_full

    @property
    def restored(self) -> bool:
        return self.ready and not self._changelog.packed

    async def run(self) -> None:
        background = None
        try:
            await self._restore()
            self.ready = True
            background = asyncio.create_task(self._restore_everyone())
            while self.ready:
                self._wake.clear()
                async with asyncio.timeout(_WRITE_TIMEOUT_S):
                    await self._write()
                if self.durable == self.applied:
                    self.durable_at = time.monotonic()
                with suppress(TimeoutError):
                    async with asyncio.timeout(0.5):
                        await self._wake.wait()
            if background.done():
                background.result()
            raise OffsetOutOfRangeError("the topic is shorter than what was read from it")
        finally:
            self.ready = False
            if background:
                background.cancel()
            self._changelog.packed.clear()
            self._release()
            await self._changelog.close()

    def feed(self, batch: Batch) -> None:
        """Apply a batch if it is the next one. If not, the next fetch goes back to `applied`."""
        if not self.ready or batch.start != self.applied:
            return
        if (batch.records[0].offset if batch.records else batch.end) < batch.start:
            self.ready = False
        else:
            self._apply(batch.records)
            self.applied = batch.end
        self._wake.set()

    async def settle(self) -> None:
        """Return once all that was applied is durable, or this task has failed."""
        while self.ready and self.durable != self.applied:
            self._hurried = True
            self._wake.set()
            await asyncio.sleep(0.01)
        self._hurried = False

    async def _restore(self) -> None:
        position, offsets = await self._changelog.open(self.source)
        offset = position.get("offset", offsets.start)
        where = f"{self.source.topic} partition {self.source.partition}"
        if offset < offsets.start:
            log.warning("%d records of %s expired before a worker read them", offsets.start - offset, where)
        elif offset > offsets.stop:
            log.warning("%s ends before its checkpoint, so it is read from its start", where)
        same_log = bool(position) and offset <= offsets.stop
        self.applied = self.durable = max(offset, offsets.start) if same_log else offsets.start
        if not self.restores_on_demand:
            await self._restore_everyone()
        self._resume(position, same_log)
        if not same_log:
            async with asyncio.timeout(_WRITE_TIMEOUT_S):
                await self._commit(self._position())

    async def _restore_everyone(self) -> None:
        turn_ends = time.monotonic() + _TURN_S
        for user in list(self._changelog.packed):
            self._restore_if_packed(user)
            if time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + _TURN_S

    def _restore_if_packed(self, user: str) -> None:
        if user in self._changelog.packed:
            try:
                self._restore_person(self._changelog.unpack(user))
            except Exception:
                # Their next record must not start them afresh and overwrite what is stored.
                self.ready = False
                raise

    def _store(self, user: str, snapshot: Callable[[str], bytes | None]) -> bool:
        """One person whose state cannot be written keeps their last checkpoint, and stops nobody else."""
        try:
            state = snapshot(user)
        except Exception:
            log.exception("a person's state in %s could not be written", self.source)
            return False
        self._changelog.put_snapshot(user, state)
        return True

    @property
    def _idle_too_long(self) -> bool:
        return time.monotonic() - self._written_at > _IDLE_WRITE_S

    async def _commit(self, position: Json) -> None:
        """Make the outbox and this position durable together."""
        self._changelog.put_position(position)
        began = time.monotonic()
        await self._changelog.commit(self._outbox.take())
        self.durable, self.durable_at, self._written_at = position["offset"], began, began

    @abstractmethod
    def _restore_person(self, person: Stored) -> None: ...

    @abstractmethod
    def _resume(self, position: Json, same_log: bool) -> None:
        """Take up what `_position` stored. `same_log` is false when offsets start afresh."""

    @abstractmethod
    def _release(self) -> None:
        """Free the people now; the garbage collector would get to them only much later."""

    @abstractmethod
    def _position(self) -> Json: ...

    @abstractmethod
    def _apply(self, records: list[Any]) -> None:
        """Feed the stage and fill the outbox. No record may make this raise."""

    @abstractmethod
    async def _write(self) -> None:
        """Write whatever is due. Batches are still applied while this waits."""


def read_numbers(record: Any, header: str, count: int) -> tuple[int, ...] | None:
    """The whole numbers in one of our headers, or None if it is absent or not as we write it."""
    for name, value in record.headers:
        if name == header and value and len(value) < 100:
            words = value.split()
            if len(words) == count and all(word.isdigit() and len(word) < 19 for word in words):
                return tuple(map(int, words))
    return None
