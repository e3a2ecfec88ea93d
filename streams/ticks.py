"""Sends each user the time when their phone is quiet, so that silence closes windows too."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from operators.clock import GRACE_S, WINDOW_S
from operators.pipeline import Windowing
from operators.types import Json
from operators.windowing.windower import Windower

# Lets the rest of a burst arrive before a tick overtakes it.
_QUIET_S = 2.0
# History is sent in batches, and a tick would end it.
_BACKFILL_QUIET_S = 60.0
# A tick that never came back through the log is sent again.
_RESEND_S = 30.0


@dataclass(slots=True)
class _Silence:
    """The user's clock stood at `ts` when the wall clock stood at `began`."""

    ts: float
    began: float
    newest: float
    ticked: float = 0.0
    not_before: float = 0.0
    queued: float = inf


class TickScheduler:
    """Every `now` is wall-clock time. A tick's time is the newest reading plus the silence since it came."""

    def __init__(self, windowing: Windowing) -> None:
        self._users = windowing.users
        self._silences: dict[str, _Silence] = {}
        self._paused: set[str] = set()
        self._queue: list[tuple[float, str]] = []  # may be early; each entry is checked when it comes up

    def observe(self, users: Iterable[str], now: float) -> None:
        """Call after feeding these users an event or a tick, or restoring them."""
        for user in users:
            windower, silence = self._users.get(user), self._silences.get(user)
            if windower is None:
                self._silences.pop(user, None)
                continue
            if silence is None:
                silence = self._silences[user] = _Silence(windower.clock, now, windower.newest)
            elif windower.clock > max(silence.ticked, windower.newest, silence.ts):
                silence.ts, silence.began = windower.clock, now  # the source sent a tick of its own
            elif windower.newest != silence.newest:
                silence.ts, silence.began = windower.newest, now
            silence.newest = windower.newest
            if windower.clock >= silence.ticked:
                silence.not_before = 0.0
            self._enqueue(user, windower, silence)

    def due(self, now: float) -> list[Json]:
        """The ticks to log and feed now."""
        ticks = []
        while self._queue and self._queue[0][0] <= now:
            queued, user = heapq.heappop(self._queue)
            windower, silence = self._users.get(user), self._silences.get(user)
            if windower is None or silence is None or silence.queued != queued:
                continue
            silence.queued = inf
            if user in self._paused:
                continue
            if _due_at(windower, silence) <= now:
                ts = max(windower.deadline, silence.ts + now - silence.began - _allowance(windower))
                # Further ahead, it would be refused as coming from the future.
                silence.ticked = min(ts, now + WINDOW_S + GRACE_S - _QUIET_S)
                silence.not_before = now + _RESEND_S
                ticks.append({"user": user, "sensor": "tick", "ts": silence.ticked})
            self._enqueue(user, windower, silence)
        return ticks

    def next_due(self) -> float | None:
        """When to call `due` next."""
        return self._queue[0][0] if self._queue else None

    def pause(self, user: str) -> None:
        """The user's source is disconnected, so their silence means nothing."""
        self._paused.add(user)

    def resume(self, user: str, now: float) -> None:
        if user in self._paused:
            self._paused.remove(user)
            self._silences.pop(user, None)
            self.observe([user], now)

    def restart(self, now: float) -> None:
        """Count every silence from now, so that our own outage or backlog is no part of it."""
        self._silences.clear()
        self._queue.clear()
        self.observe(self._users, now)

    def _enqueue(self, user: str, windower: Windower, silence: _Silence) -> None:
        due = _due_at(windower, silence)
        if due < silence.queued:
            silence.queued = due
            heapq.heappush(self._queue, (due, user))


def _allowance(windower: Windower) -> float:
    """A phone that uploads in batches is not silent until one is overdue."""
    return windower.upload_gap if any(device.streams for device in windower.devices.values()) else 0.0


def _due_at(windower: Windower, silence: _Silence) -> float:
    quiet = _BACKFILL_QUIET_S if windower.backfilling else _QUIET_S
    wait = windower.deadline - silence.ts + _allowance(windower)
    return max(silence.began + max(wait, quiet), silence.not_before)
