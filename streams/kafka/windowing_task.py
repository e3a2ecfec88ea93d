"""Stage one on Kafka: from a partition of the sensors topic to the same partition of the features topic.

Messages go out at once and state is checkpointed every few seconds, so a restore repeats some messages. Each
is numbered by the record that caused it, which is the same on every replay, and stage two drops repeats.
"""

import logging
import random
import time
from typing import Any

import orjson
from aiokafka import TopicPartition

from operators.errors import EventError
from operators.events import check_user, decode
from operators.outputs import Output, rejection
from operators.pipeline import Windowing
from operators.types import Json
from streams.kafka.changelog import Stored
from streams.kafka.delivery import Outbox, Record, deliver
from streams.kafka.task import Context, Task, read_numbers
from streams.kafka.topics import partition_of
from streams.ticks import TickScheduler

log = logging.getLogger(__name__)

# Checkpoints grow rarer as more people change, which bounds their cost in CPU and bytes.
_MIN_CHECKPOINT_S, _MAX_CHECKPOINT_S = 3, 30
_SNAPSHOTS_PER_S = 40


class WindowingTask(Task):
    stage = "windowing"

    def __init__(self, context: Context, source: TopicPartition) -> None:
        super().__init__(context, source)
        self.windowing = Windowing(context.config)
        self._ticks = TickScheduler(self.windowing)
        self._onward = Outbox(context.settings, context.partitions)
        self._here: int = source.partition
        self._partitions = context.partitions["sensors"]
        self._era = 0
        """Grows whenever the source's offsets start afresh, so that message numbers never fall."""
        self._routed: dict[str, list[int]] = {}
        """The era and offset of the last record that each other partition handed on to this one."""
        self._paused: dict[str, float] = {}
        """Those whose source is disconnected, with the time of their newest reading then."""
        self._stagger = random.uniform(0.8, 1)

    @property
    def has_room(self) -> bool:
        return self.ready and not self._onward.is_full

    def send_ticks(self, now: float) -> None:
        """Call only when every record that had arrived by `now` has been applied."""
        for tick in self._ticks.due(now):
            self._onward.add("sensors", self._here, Record(tick["user"].encode(), orjson.dumps(tick)))
            self._wake.set()

    def restart_silence(self, now: float) -> None:
        self._ticks.restart(now)

    def _restore_person(self, person: Stored) -> None:
        if person.snapshot:
            self.windowing.restore(person.user, person.snapshot)

    def _resume(self, position: Json, same_log: bool) -> None:
        self._era = position["era"] if same_log else max(position.get("era", 0) + 1, int(time.time()))
        self._routed = position.get("routed", {})
        self._paused = position.get("paused", {})
        self.windowing.changed.clear()
        self._ticks.observe(list(self.windowing.users), time.time())
        for user in self._paused:
            self._ticks.pause(user)

    def _release(self) -> None:
        self.windowing.users.clear()

    def _position(self) -> Json:
        paused = {user: newest for user, newest in self._paused.items() if user in self.windowing.users}
        return {"offset": self.applied, "era": self._era, "routed": dict(self._routed), "paused": paused}

    def _apply(self, records: list[Any]) -> None:
        heard: set[str] = set()
        for record in records:
            try:
                if results := self._results_of(record, heard):
                    self._forward(results, record)
            except Exception:
                log.exception("offset %d of %s could not be processed", record.offset, self.source)
                error = EventError("invalid", "the worker failed on this record; its log has the cause")
                self._onward.publish(rejection(error, record.value))
        self._observe(heard)

    def _results_of(self, record: Any, heard: set[str]) -> list[Json | Output]:
        arrival_ms, value, routed = record.timestamp, record.value or b"", None
        if record.headers:
            if self._is_about_source(record, heard):
                return []
            if routed := read_numbers(record, "sleepstream-routed", 4):
                origin, *number, arrival_ms = routed
                sender = str(origin % self._partitions)
                if number <= self._routed.get(sender, []):
                    return []
                self._routed[sender] = number
        try:
            items = decode(value)
        except EventError:
            return self.windowing.feed(value, arrival_ms / 1000)
        here = self._here
        homes = [self._home_of(item, heard) for item in items]
        if homes.count(here) < len(homes):
            # An item that names nobody is rejected where it first arrived.
            kept = (here,) if routed else (here, None)
            items = [item for item, home in zip(items, homes, strict=True) if home in kept]
            if not routed:
                self._hand_on(record, {home for home in homes if home is not None and home != here})
        return self.windowing.feed_items(items, arrival_ms / 1000)

    def _home_of(self, item: object, heard: set[str]) -> int | None:
        """The partition of the item's user, whatever the record's key says."""
        user = item.get("user") if type(item) is dict else None
        if type(user) is str and user in heard:
            return self._here
        try:
            user = check_user(user)
        except EventError:
            return None
        home = partition_of(user, self._partitions)
        if home == self._here:
            heard.add(user)
        return home

    def _hand_on(self, record: Any, homes: set[int]) -> None:
        route = b"%d %d %d %d" % (self._here, self._era, record.offset, max(0, record.timestamp))
        for home in homes:
            self._onward.add("sensors", home, Record(None, record.value, [("sleepstream-routed", route)]))

    def _is_about_source(self, record: Any, heard: set[str]) -> bool:
        """Obey a gateway that says a person's source is disconnected, or is back."""
        news = dict(record.headers).get("source")
        if news not in (b"paused", b"resumed") or record.value != b"[]":
            return False
        self._observe(heard)
        user = (record.key or b"").decode(errors="replace")
        if news == b"paused" and user in self.windowing.users:
            self._paused[user] = self.windowing.users[user].newest
            self._ticks.pause(user)
        elif user in self._paused:
            del self._paused[user]
            self._ticks.resume(user, time.time())
        return True

    def _observe(self, heard: set[str]) -> None:
        now = time.time()
        for user in heard & self._paused.keys():
            # A new reading shows that a source is back. A label, or a tick that was on its way, does not.
            windower = self.windowing.users.get(user)
            if windower is None or windower.newest != self._paused[user]:
                del self._paused[user]
                self._ticks.resume(user, now)
        self._ticks.observe(heard, now)
        heard.clear()

    def _forward(self, results: list[Json | Output], record: Any) -> None:
        for index, result in enumerate(results):
            if isinstance(result, Output):
                self._onward.publish(result)
                continue
            number = b"%d %d %d %d" % (self._era, record.offset, index, max(0, record.timestamp))
            message = Record(result["user"].encode(), orjson.dumps(result), [("sleepstream-number", number)])
            self._onward.add("features", self._here, message)

    async def _write(self) -> None:
        position = None
        if self._checkpoint_is_due():
            position = self._position()
            for user in self.windowing.changed:
                self._store(user, self.windowing.snapshot)
            self.windowing.changed.clear()
        # Everything that the checkpoint's input led to must be acknowledged before the checkpoint is.
        if self._onward.size:
            await deliver(self._context.producer, self._onward.take())
        if position:
            await self._commit(position)

    def _checkpoint_is_due(self) -> bool:
        if self.applied == self.durable:
            return self._idle_too_long
        wait_s = min(
            _MAX_CHECKPOINT_S, max(_MIN_CHECKPOINT_S, len(self.windowing.changed) / _SNAPSHOTS_PER_S)
        )
        return self._hurried or time.monotonic() - self._written_at > wait_s * self._stagger
