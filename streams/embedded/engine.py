"""The stages on SQLite. Time is passed in and nothing here is async, so tests and commands call it directly.

1. Events are appended to the journal and flushed. Only then are they fed and acknowledged.
2. The outputs are stored. Only then are they announced.
3. Now and then, snapshots replace the journal.

A restart feeds the journal to the snapshots again, which gives the same outputs; those already stored are not
news. If step 2 or 3 fails, its work waits in memory and is tried again, with the journal still behind it.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress

from operators.config import Config
from operators.errors import EventError
from operators.outputs import Output, Profile, rejection
from operators.pipeline import Pipeline
from operators.types import Json
from streams.service.backend import Receipt, Refusal, UnavailableError
from streams.service.meter import Meter
from streams.service.screening import (
    REJECTIONS_KEPT_PER_BATCH,
    Batch,
    as_array,
    is_replay,
    screen,
    zones_set,
)
from streams.store.store import REPLAY_NOTE, ZONE_NOTE, Store
from streams.ticks import TickScheduler

CHECKPOINT_EVERY_S = 900
CHECKPOINT_AFTER_BYTES = 16_000_000
HEARD_SAVED_EVERY_S = 60
LONGEST_PAUSE_S = 60
"""A longer gap between two calls means that the machine slept or its clock was set: not a phone's silence."""

_PROBE = "." * 65_536
_log = logging.getLogger(__name__)


class Engine:
    """Runs both stages durably on one store."""

    def __init__(self, store: Store, config: Config, metrics: Meter, now: float) -> None:
        self.failure: str | None = None
        """Why the store cannot be written, while that lasts."""
        self._store = store
        self._metrics = metrics
        self._pipeline = Pipeline(config)
        self.ticks = TickScheduler(self._pipeline.windowing)
        self._unstored: list[tuple[float, list[Output]]] = []
        self._zones: dict[str, str | None] = {}
        self._replays: dict[str, bool] = {}
        self._heard: dict[str, float] = {}
        self._known = set(store.records.heard())
        self._journal_bytes = 0
        self._checkpointed = self._heard_saved = self._last_called = now
        self._recover(now)
        metrics.checkpointed()
        metrics.track(
            counts=lambda: [self._pipeline.windowing.counts],
            states=lambda: [person.state for person in list(self._pipeline.detection.users.values())],
        )

    def take(self, batches: Sequence[Batch], now: float) -> list[Receipt]:
        """Make batches durable with one flush and feed them, or raise `UnavailableError` and do neither."""
        self._notice_outage(now)
        entries = [
            (user, batch.arrival, as_array(one.encoded for one in events))
            for batch in batches
            for user, events in batch.by_user.items()
        ]
        try:
            with self._store.transaction():
                for entry in entries:
                    self._store.journal.append(*entry)
        except UnavailableError as error:
            self._fail(error)
            raise
        self._journal_bytes += sum(len(events) for *_, events in entries)
        return [self._feed_batch(batch) for batch in batches]

    def tick(self, now: float) -> None:
        """Log and feed the ticks that are due. None is while the store fails, as phones are turned away."""
        self._notice_outage(now)
        if self.failure is not None:
            self._probe(now)
        elif due := self.ticks.due(now):
            with suppress(UnavailableError):
                self.take([screen(due, now)], now)

    def publish(self, now: float) -> list[Output]:
        """Store what was decided, and give the outputs that are news."""
        forgets = any(output.record is None for _, outputs in self._unstored for output in outputs)
        heard_is_due = self._heard and now - self._heard_saved >= HEARD_SAVED_EVERY_S
        if self._unstored or self._zones or self._replays or heard_is_due or self._heard.keys() - self._known:
            # Forgetting empties the journal of that person, so it cannot wait for the next checkpoint.
            return self._commit(now, checkpoint=forgets)
        return []

    def checkpoint(self, now: float, *, force: bool = False) -> list[Output]:
        """Replace the journal with snapshots if it is time, and give any outputs that were still unstored."""
        overdue = not 0 <= now - self._checkpointed < CHECKPOINT_EVERY_S
        if force or overdue or self._journal_bytes >= CHECKPOINT_AFTER_BYTES:
            return self._commit(now, checkpoint=True)
        return []

    def last_heard(self, user: str) -> float | None:
        """Give the arrival of a user's newest reading, if that is not stored yet."""
        return self._heard.get(user)

    def profile(self, user: str) -> Profile | None:
        """Give what the stages know of a person."""
        return self._pipeline.profile(user)

    def _recover(self, now: float) -> None:
        windowing, detection = self._pipeline.windowing, self._pipeline.detection
        for user, stage, snapshot in self._store.journal.snapshots():
            (windowing if stage == "windowing" else detection).restore(user, snapshot)
        for _, user, arrival, events in self._store.journal.entries():
            outputs = [output for event in events for output in self._feed(event, arrival)]
            self._keep([output for output in outputs if output.kind != "rejected"], arrival)
            self._note(user, events, arrival)
        self.ticks.restart(now)
        self._commit(now, checkpoint=True)

    def _feed_batch(self, batch: Batch) -> Receipt:
        outputs, refusals = list(batch.rejections), []
        for user, admitted in batch.by_user.items():
            accepted = []
            for position, event, _ in admitted:
                decided = self._feed(event, batch.arrival)
                reasons = [out.record["reason"] for out in decided if out.kind == "rejected" and out.record]
                if not reasons:
                    accepted.append(event)
                elif position is not None:
                    refusals.append(Refusal(position, reasons[0]))
                if not reasons or len(refusals) <= REJECTIONS_KEPT_PER_BATCH:
                    outputs += decided
            self._note(user, accepted, batch.arrival)
        self.ticks.observe(list(batch.by_user), batch.arrival)
        self._keep(outputs, batch.arrival)
        return batch.receipt(refusals)

    def _feed(self, event: Json, arrival: float) -> list[Output]:
        try:
            return self._pipeline.feed_items([event], arrival)
        except Exception:
            # The event is in the journal, so raising would stop every restart as well.
            _log.exception("a %s event could not be processed; please report this", event["sensor"])
            return [rejection(EventError("invalid", "the event could not be processed"), event)]

    def _keep(self, outputs: list[Output], arrival: float) -> None:
        if outputs:
            self._unstored.append((arrival, outputs))

    def _note(self, user: str, events: list[Json], arrival: float) -> None:
        self._zones |= zones_set(events)
        if user not in self._pipeline.windowing.users:
            self._heard.pop(user, None)
            self._known.discard(user)
            self._replays.pop(user, None)
            return
        was = self._replays.get(user, self._store.is_replay(user))
        is_new = user not in self._heard and self._store.may_be_replay(user)
        if (replay := is_replay(events, arrival, so_far=was or is_new)) is not None:
            self._heard[user] = arrival
            if replay != was:
                self._replays[user] = replay

    def _commit(self, now: float, *, checkpoint: bool) -> list[Output]:
        try:
            with self._store.transaction(flush=checkpoint):
                news = [
                    (arrival, [output for output in outputs if self._add(output, arrival)])
                    for arrival, outputs in self._unstored
                ]
                for user, zone in self._zones.items():
                    self._store.notes.put(ZONE_NOTE + user, zone)
                for user, replay in self._replays.items():
                    self._store.notes.put(REPLAY_NOTE + user, replay or None)
                self._store.records.note_heard(self._heard)
                if checkpoint:
                    self._save_snapshots()
        except UnavailableError as error:
            self._fail(error)
            return []
        self._known |= self._heard.keys()
        self._unstored, self._zones, self._heard, self._heard_saved = [], {}, {}, now
        self._replays = {}
        for arrival, outputs in news:
            self._metrics.published(outputs, arrival)
        flattened = [output for _, outputs in news for output in outputs]
        if checkpoint:
            self._finish_checkpoint(now, forgot=any(output.record is None for output in flattened))
        return flattened

    def _add(self, output: Output, arrival: float) -> bool:
        kind, user, record = output
        if record is None:
            if kind == "state" and user is not None:
                self._store.purge(user)
            return True
        if kind == "rejected" or user is None:
            self._store.records.add_rejection(user, record, arrival)
            return True
        return self._store.records.add(kind, user, record, arrival)

    def _save_snapshots(self) -> None:
        windowing, detection = self._pipeline.windowing, self._pipeline.detection
        for user in windowing.changed:
            self._store.journal.save(user, "windowing", windowing.snapshot(user))
        for user in detection.changed:
            self._store.journal.save(user, "detection", detection.snapshot(user))
        self._store.journal.clear()

    def _finish_checkpoint(self, now: float, *, forgot: bool) -> None:
        self._pipeline.windowing.changed.clear()
        self._pipeline.detection.changed.clear()
        self._checkpointed, self._journal_bytes = now, 0
        self._metrics.checkpointed()
        if forgot:
            self._store.wipe()
        else:
            self._store.empty_log()

    def _notice_outage(self, now: float) -> None:
        if abs(now - self._last_called) > LONGEST_PAUSE_S:
            self.ticks.restart(now)
        self._last_called = now

    def _fail(self, error: UnavailableError) -> None:
        if self.failure is None:
            _log.error("%s; answering 503 until there is room", error)
        self.failure = str(error)

    def _probe(self, now: float) -> None:
        self._store.empty_log()
        with suppress(UnavailableError):
            for content in (_PROBE, None):
                with self._store.transaction():
                    self._store.set("probe", content)
            self.failure = None
            self.ticks.restart(now)
            _log.info("the data folder can be written again")
