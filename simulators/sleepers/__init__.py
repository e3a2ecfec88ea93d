"""Seeded simulated sleepers. They prove behaviour, never accuracy. It may import only `operators`.

>>> from datetime import date
>>> ann = Sleeper("ann", bedtime=23, wake=7, irregularity_min=0)
>>> [round((end - start) / 3600, 1) for start, end in true_sleep(ann, date(2025, 3, 3), days=2)]
[7.8, 7.8]
>>> next(simulate(ann, date(2025, 3, 3), days=2))
{'user': 'ann', 'sensor': 'zone', 'ts': 1741024800.0, 'value': 'UTC'}
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from itertools import count, pairwise
from operator import itemgetter
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from operators.types import Json
from simulators.sleepers.apps import APPS, Syncing
from simulators.sleepers.faults import Arrival, Faults, deliver
from simulators.sleepers.life import (
    EVENING_H,
    HOUR,
    LATENCY_MIN,
    MINUTE,
    Night,
    day_scenes,
    local_epoch,
    night_scenes,
)
from simulators.sleepers.phone import PHONES, Phone, Sensing
from simulators.sleepers.scenes import Scene, clip, overlay, scene
from simulators.sleepers.schedules import Schedule
from simulators.sleepers.untidy import Habits, moved_hours, untidy_day, untidy_night

__all__ = [
    "KINDS",
    "PHONES",
    "Faults",
    "Phone",
    "Schedule",
    "Sleeper",
    "arrivals",
    "following",
    "household",
    "scene",
    "simulate",
    "simulate_all",
    "sleeper",
    "true_sleep",
]

KINDS: dict[str, dict[str, Any]] = {
    "early": {"bedtime": 22.25, "wake": 6.25},
    "late": {"bedtime": 1.0, "wake": 8.75},
    "shift": {
        "bedtime": 8.75,
        "wake": 16.0,
        "work_after_h": 5.5,
        "weekend_shift_h": 0.0,
    },
}
_NAMES = ("ann", "ben", "cam", "dee", "eli", "fay")
_DIARY_DELAY_S = 30 * MINUTE
_BRIEF_WAKING_S = 10 * MINUTE


@dataclass(frozen=True)
class Sleeper:
    """One person's habits. Hours are on the local clock: 23.5 is 23:30, and 1 is 01:00 that night."""

    user: str = "ann"
    bedtime: float = 23.0  # lights out; sleep comes about 12 minutes later
    wake: float = 7.0
    zone: str = "UTC"
    phone: Phone = field(default_factory=Phone)
    faults: Faults = field(default_factory=Faults)
    labels: bool = False  # tells each morning when they slept
    ratings: bool = False
    irregularity_min: float = 20.0  # spread of bedtimes; at 0, weekends keep the same hours too
    weekend_shift_h: float = 0.75
    disturbances: float = 1.0  # scales glances, notifications and trips out of bed
    work_after_h: float = 1.0
    schedule: Callable[[int], tuple[float, float]] | None = None  # night 0, 1, ... -> (bedtime, wake)
    moves: tuple[tuple[float, str], ...] = ()  # (time, zone), in order
    new_phones: tuple[tuple[float, Phone], ...] = ()  # (time, the phone from then on), in order
    script: tuple[Scene, ...] = ()  # scenes that replace whatever was planned
    untidy: bool = False  # keeps habits as loosely as real people do

    def zone_at(self, ts: float) -> ZoneInfo:
        return ZoneInfo(next((zone for since, zone in reversed(self.moves) if since <= ts), self.zone))


def sleeper(kind: str, user: str = "ann", **changes: Any) -> Sleeper:
    """An `early`, `late` or `shift` sleeper, with any fields changed."""
    return Sleeper(user, **KINDS[kind] | changes)


def following(person: Sleeper, schedule: Schedule, start: float | date, days: float) -> Sleeper:
    """The same person, sleeping as the schedule has it in a simulation with this `start` and `days`."""
    first_day = _Life(person, start, days, seed=0).first_day
    dates = (first_day + timedelta(days=night) for night in range(int(days) + 2))
    return replace(
        person,
        schedule=lambda night: schedule.hours(first_day + timedelta(days=night)),
        irregularity_min=0,
        script=(*(one for day in dates for one in schedule.scenes(day)), *person.script),
    )


def household(count: int, seed: int = 0, kind: str | None = None, **changes: Any) -> list[Sleeper]:
    """Different people: the kinds in turn, every second one with a phone that reports only changes."""
    people = []
    for index in range(count):
        random = Random(f"{seed}:person:{index}")
        habits = KINDS[kind or list(KINDS)[index % len(KINDS)]]
        offset_h = random.uniform(-0.5, 0.5)
        full = Phone(
            motion_gain=random.uniform(0.6, 1.6),
            sound_offset_db=random.uniform(-15, 15),
        )
        own = {
            "bedtime": habits["bedtime"] + offset_h,
            "wake": habits["wake"] + offset_h,
            "phone": PHONES["changes"] if index % 2 else full,
        }
        name = _NAMES[index] if index < len(_NAMES) else f"sleeper-{index + 1}"
        people.append(Sleeper(name, **habits | own | changes))
    return people


def simulate(person: Sleeper, start: float | date, days: float, seed: int = 0) -> Iterator[Json]:
    """One person's events in arrival order. `start` is epoch seconds, or a date for 18:00 local on it."""
    return map(itemgetter(1), arrivals(person, start, days, seed))


def simulate_all(
    people: Iterable[Sleeper], start: float | date, days: float, seed: int = 0
) -> Iterator[Json]:
    """Several people's events, merged in arrival order."""
    merged = heapq.merge(*(arrivals(person, start, days, seed) for person in people), key=itemgetter(0))
    return map(itemgetter(1), merged)


def arrivals(person: Sleeper, start: float | date, days: float, seed: int = 0) -> Iterator[Arrival]:
    """As `simulate`, with the time at which each event arrives."""
    life = _Life(person, start, days, seed)
    events = heapq.merge(life.zones(), life.readings(), life.diary(), key=itemgetter("ts"))
    return deliver(events, person.faults, life.start, life.seed)


def true_sleep(person: Sleeper, start: float | date, days: float, seed: int = 0) -> list[tuple[float, float]]:
    """When the person really slept. A waking of under ten minutes does not split a span."""
    spans: list[tuple[float, float]] = []
    for one in _Life(person, start, days, seed).scenes():
        if one.asleep:
            joins = spans and one.start - spans[-1][1] < _BRIEF_WAKING_S
            spans.append((spans.pop()[0] if joins else one.start, one.end))
    return spans


class _Life:
    """Each night has its own random numbers, so a longer run begins exactly as a shorter one."""

    def __init__(self, person: Sleeper, start: float | date, days: float, seed: int) -> None:
        self.person = person
        self.seed = f"{seed}:{person.user}"
        zone = ZoneInfo(person.zone)
        self.start = local_epoch(start, EVENING_H, zone) if isinstance(start, date) else float(start)
        self.end = self.start + days * 24 * HOUR
        self.first_day = (datetime.fromtimestamp(self.start, zone) - timedelta(hours=EVENING_H)).date()

    def night(self, index: int) -> Night:
        person, random = self.person, Random(f"{self.seed}:night:{index}")
        day = self.first_day + timedelta(days=index)
        bedtime, wake = person.schedule(max(index, 0)) if person.schedule else (person.bedtime, person.wake)
        bed_h = EVENING_H + (bedtime - EVENING_H) % 24
        wake_h = bed_h + (wake - bedtime) % 24
        day_off = day.weekday() in (4, 5)
        latency_min = LATENCY_MIN
        if spread_h := person.irregularity_min / 60:
            bed_h += random.gauss(0, spread_h) + day_off * person.weekend_shift_h
            wake_h += day_off * (random.gauss(0, spread_h) + person.weekend_shift_h)
            latency_min *= random.lognormvariate(0, 0.35)
            if person.untidy:
                later_bed_h, later_wake_h = moved_hours(Random(f"{self.seed}:untidy night:{index}"))
                bed_h, wake_h = bed_h + later_bed_h, wake_h + later_wake_h
        zone = person.zone_at(local_epoch(day, bed_h, ZoneInfo(person.zone)))
        bed = local_epoch(day, bed_h, zone)
        asleep = bed + round(latency_min * MINUTE)
        trips = sum(random.random() < 0.15 * person.disturbances for _ in range(2))
        woke = max(asleep, local_epoch(day, wake_h, zone))
        return Night(bed, asleep, woke, alarm=not day_off, trips=trips, works_next=not day_off)

    def nights(self) -> Iterator[Night]:
        """From before the start, for ever. A flight or new hours can swallow a night."""
        free_from = float("-inf")
        for night in map(self.night, count(-2)):
            if night.bed > free_from:
                yield night
                free_from = night.woke + HOUR

    def scenes(self) -> Iterator[Scene]:
        return overlay(clip(self._planned(), self.start, self.end), self.person.script)

    def _planned(self) -> Iterator[Scene]:
        habits = Habits.drawn(Random(f"{self.seed}:habits"))
        for index, (last, coming) in enumerate(pairwise(self.nights())):
            random = Random(f"{self.seed}:day:{index}")
            day = day_scenes(last, coming, self.person.work_after_h, random)
            night = night_scenes(coming, self.person.disturbances, random)
            if self.person.untidy:
                day, night = untidy_day(day, random), untidy_night(night, coming, habits, random)
            yield from day
            yield from night

    def readings(self) -> Iterator[Json]:
        phones = [(self.start, self.person.phone), *self.person.new_phones]
        ends = [since for since, _ in phones[1:]] + [self.end]
        for (since, phone), until in zip(phones, ends, strict=True):
            sensing = Sensing(self.person.user, phone, Random(f"{self.seed}:{phone.device}"))
            events = sensing.events(clip(self.scenes(), since, until))
            if phone.app is not None:
                random = Random(f"{self.seed}:{phone.device}:app")
                events = Syncing(APPS[phone.app], self.person.zone_at, random).events(
                    events, min(until, self.end)
                )
            yield from events

    def zones(self) -> Iterator[Json]:
        for since, zone in [(self.start, self.person.zone), *self.person.moves]:
            if since <= self.end:
                yield self._said("zone", max(since, self.start), zone)

    def diary(self) -> Iterator[Json]:
        for last, night in pairwise(self.nights()):
            ts = night.woke + _DIARY_DELAY_S
            if ts > self.end:
                return
            if night.bed <= self.start:
                continue
            if self.person.labels:
                edges = (
                    max(last.woke, self.start),
                    night.bed,
                    night.asleep,
                    night.woke,
                )
                for value, (since, until) in zip(("awake", "in_bed", "asleep"), pairwise(edges), strict=True):
                    yield self._said("label", ts, value) | {
                        "from": since,
                        "until": until,
                    }
            if self.person.ratings:
                yield self._said("rating", ts, night.rating)

    def _said(self, sensor: str, ts: float, value: object) -> Json:
        return {"user": self.person.user, "sensor": sensor, "ts": ts, "value": value}
