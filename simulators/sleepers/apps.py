"""Phones that send as Home Assistant's Companion apps do: only what changed, and only when they sync.

What starts a sync is taken from the apps' source. How long the system makes them wait is a guess.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from itertools import groupby
from operator import itemgetter
from random import Random
from typing import Any

from operators.types import Json
from simulators.sleepers.life import MINUTE


@dataclass(frozen=True)
class App:
    sensors: tuple[str, ...]
    syncs_on: tuple[str, ...]
    """A change in one of these sends everything that has changed."""
    wait_min: tuple[float, float]
    """Otherwise it waits between these many minutes."""
    resting_wait_min: tuple[float, float]
    """The same, once it has lain still and dark for an hour."""
    rests_on_charger: bool
    battery_step: int
    steps_reset_daily: bool


APPS = {
    "android": App(
        sensors=("screen", "charging", "dnd", "alarm", "home", "activity", "light", "battery", "steps"),
        syncs_on=("screen", "charging", "dnd", "alarm", "home"),
        wait_min=(15, 17),
        resting_wait_min=(30, 120),
        rests_on_charger=False,
        battery_step=1,
        steps_reset_daily=False,
    ),
    "iphone": App(
        sensors=("charging", "dnd", "home", "activity", "battery", "steps"),
        syncs_on=("dnd", "home"),
        wait_min=(10, 70),
        resting_wait_min=(30, 150),
        rests_on_charger=True,
        battery_step=5,
        steps_reset_daily=True,
    ),
}
# The system takes this long to notice a change.
_NOTICED_AFTER_S = {"activity": 2 * MINUTE, "home": 3 * MINUTE}
_RESTS_AFTER_S = 60 * MINUTE


class Syncing:
    """Turns every change around one phone into the few that its app sends."""

    def __init__(self, app: App, zone_at: Callable[[float], tzinfo], random: Random) -> None:
        self.app, self.zone_at, self.random = app, zone_at, random
        self.known: dict[str, Json] = {}
        self.sent: dict[str, Any] = {}
        self.handled = 0.0
        self.steps_day: date | None = None
        self.steps_before = 0

    def events(self, changes: Iterable[Json], until: float) -> Iterator[Json]:
        due = float("inf")
        for ts, together in groupby(_noticed(changes), itemgetter("ts")):
            if ts >= until:
                break
            while due < ts:
                yield from self._sync(due)
                due += self._wait(due)
            is_first = not self.known
            if {self._learn(change) for change in together}.intersection(self.app.syncs_on) or is_first:
                yield from self._sync(ts)
                due = ts + self._wait(ts)
        while due < until:
            yield from self._sync(due)
            due += self._wait(due)

    def _learn(self, change: Json) -> str:
        sensor: str = change["sensor"]
        self._start_day(change["ts"])
        self.known[sensor] = change
        if sensor in ("screen", "activity", "steps"):
            self.handled = change["ts"]
        return sensor

    def _start_day(self, ts: float) -> None:
        if not self.app.steps_reset_daily:
            return
        day = datetime.fromtimestamp(ts, self.zone_at(ts)).date()
        if day != self.steps_day:
            self.steps_day, self.steps_before = day, self._value("steps") or 0

    def _value(self, sensor: str) -> Any:
        return self.known[sensor]["value"] if sensor in self.known else None

    def _wait(self, ts: float) -> int:
        may_rest = self.app.rests_on_charger or not self._value("charging")
        rests = may_rest and ts - self.handled > _RESTS_AFTER_S
        return round(
            self.random.uniform(*(self.app.resting_wait_min if rests else self.app.wait_min)) * MINUTE
        )

    def _sync(self, ts: float) -> Iterator[Json]:
        self._start_day(ts)
        for sensor in self.app.sensors:
            if (value := self._value(sensor)) is None:
                continue
            if sensor == "battery":
                value = round(value / self.app.battery_step) * self.app.battery_step
            elif sensor == "steps":
                value -= self.steps_before
            if sensor not in self.sent or self.sent[sensor] != value:
                self.sent[sensor] = value
                yield self.known[sensor] | {"ts": ts, "value": value}


def _noticed(changes: Iterable[Json]) -> Iterator[Json]:
    """The same changes in the order, and at the times, at which the phone learns of them."""
    waiting: dict[str, deque[Json]] = {sensor: deque() for sensor in _NOTICED_AFTER_S}
    for change in changes:
        ready = []
        for queue in waiting.values():
            while queue and queue[0]["ts"] <= change["ts"]:
                ready.append(queue.popleft())
        yield from sorted(ready, key=itemgetter("ts"))
        if delay := _NOTICED_AFTER_S.get(change["sensor"]):
            waiting[change["sensor"]].append(change | {"ts": change["ts"] + delay})
        else:
            yield change
    yield from sorted((change for queue in waiting.values() for change in queue), key=itemgetter("ts"))
