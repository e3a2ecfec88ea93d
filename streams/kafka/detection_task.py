"""Stage two on Kafka: from a partition of the features topic to the state, windows and nights topics.

Outputs, the messages that led to them and the position go into one transaction, so nothing is published
twice. A snapshot is far larger than a message, so it replaces a person's journal only now and then.
"""

import logging
import time
import zlib
from collections import Counter, defaultdict
from typing import Any

import orjson
from aiokafka import TopicPartition

from operators.errors import InputError
from operators.outputs import Output
from operators.pipeline import Detection
from operators.types import Json
from streams.kafka.changelog import Stored
from streams.kafka.task import Context, Task, read_numbers

log = logging.getLogger(__name__)

_MIN_JOURNAL = 12
_SNAPSHOT_TURN_S = 0.01
_SNAPSHOT_EVERY_S = 0.4


def journal_limit(user: str) -> int:
    """It differs by name, or everyone who joined together would be due a snapshot together."""
    return _MIN_JOURNAL + zlib.crc32(user.encode()) % _MIN_JOURNAL


class DetectionTask(Task):
    stage = "detection"
    restores_on_demand = True

    def __init__(self, context: Context, source: TopicPartition) -> None:
        super().__init__(context, source)
        self.detection = Detection(context.config)
        self._last_number: tuple[int, ...] = ()
        self._unjournalled: defaultdict[str, list[bytes]] = defaultdict(list)
        self._journal_length: Counter[str] = Counter()
        self._overgrown: dict[str, None] = {}
        """Those whose journal a snapshot should replace, longest waiting first."""
        self._snapshots_at = 0.0
        self._unreported: list[tuple[list[Output], float]] = []

    def _restore_person(self, person: Stored) -> None:
        if person.snapshot:
            self.detection.restore(person.user, person.snapshot)
        for message in person.journal:
            self._decide(message)
        self._count(person.user, len(person.journal))

    def _resume(self, position: Json, same_log: bool) -> None:
        self._last_number = tuple(position.get("number", ()))

    def _release(self) -> None:
        self.detection.users.clear()

    def _position(self) -> Json:
        return {"offset": self.applied, "number": self._last_number}

    def _apply(self, records: list[Any]) -> None:
        for record in records:
            numbers = read_numbers(record, "sleepstream-number", 4)
            if numbers is None or not record.key or not record.value:
                log.warning(
                    "offset %d of %s was not written by a worker; ignored", record.offset, self.source
                )
                continue
            if numbers[:3] <= self._last_number:
                continue
            self._last_number = numbers[:3]
            user = record.key.decode(errors="replace")
            self._restore_if_packed(user)
            outputs = self._decide(record.value)
            if user in self.detection.users:
                self._unjournalled[user].append(record.value)
            else:
                self._snapshot(user)
            for output in outputs:
                self._outbox.publish(output)
            if outputs:
                self._unreported.append((outputs, numbers[3] / 1000))

    def _decide(self, message: bytes) -> list[Output]:
        try:
            return self.detection.feed(orjson.loads(message))
        except InputError:
            raise  # Written by a newer version: skipping it would lose it.
        except Exception:
            log.exception("a message in %s could not be processed", self.source)
            return []

    async def _write(self) -> None:
        for user, messages in self._unjournalled.items():
            self._count(user, len(messages))
        self._snapshot_some()
        for user, messages in self._unjournalled.items():
            self._changelog.put_journal(user, messages)
        self._unjournalled.clear()
        self.detection.changed.clear()
        if idle := self._idle_too_long:
            self._outbox.touch("state", self.source.partition % self._context.partitions["state"])
        if self._outbox.size or self.applied != self.durable or idle:
            published, self._unreported = self._unreported, []
            await self._commit(self._position())
            for outputs, arrival in published:
                self._context.metrics.published(outputs, arrival)

    def _count(self, user: str, messages: int) -> None:
        self._journal_length[user] += messages
        if self._journal_length[user] >= journal_limit(user):
            self._overgrown[user] = None

    def _snapshot_some(self) -> None:
        """Take snapshots in short turns, so that they never hold up decisions."""
        now = time.monotonic()
        if self._overgrown and now - self._snapshots_at > _SNAPSHOT_EVERY_S:
            self._snapshots_at = now
            while self._overgrown and time.monotonic() - now < _SNAPSHOT_TURN_S:
                self._snapshot(next(iter(self._overgrown)))

    def _snapshot(self, user: str) -> None:
        if self._store(user, self.detection.snapshot):
            self._unjournalled.pop(user, None)
        self._journal_length.pop(user, None)
        self._overgrown.pop(user, None)
