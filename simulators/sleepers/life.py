"""Turns a sleeper's hours into nights and days of scenes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from simulators.sleepers.scenes import Scene, clip, overlay, scene

MINUTE = 60.0
HOUR = 3600.0
EVENING_H = 18
LATENCY_MIN = 12.0
_WIND_DOWN_S = 15 * MINUTE


def local_epoch(day: date, hours: float, zone: ZoneInfo) -> float:
    return (datetime.combine(day, time(), zone) + timedelta(seconds=round(hours * HOUR))).timestamp()


@dataclass(frozen=True)
class Night:
    """One planned sleep, in epoch seconds."""

    bed: float
    asleep: float
    woke: float
    alarm: bool
    trips: int  # times out of bed
    works_next: bool

    @property
    def rating(self) -> int:
        """How the sleeper would rate it: short and broken nights are poor."""
        hours = (self.woke - self.asleep) / HOUR
        return max(1, min(5, round(hours - 3.2 - self.trips)))


def night_scenes(night: Night, disturbances: float, random: Random) -> Iterator[Scene]:
    """From a last look at the phone until waking."""
    alarm = night.woke if night.alarm else None
    base = [
        scene("reading_in_bed", night.bed - _WIND_DOWN_S, night.bed, alarm=alarm),
        scene("lying_awake", night.bed, night.asleep, alarm=alarm),
        scene("sleep", night.asleep, night.woke, alarm=alarm),
    ]
    counts = {
        ("stirring", 60): random.randint(4, 9) + 4 * night.trips,
        ("notification", 8): round(disturbances * random.uniform(0, 2)),
        ("glance", 20): round(disturbances * random.uniform(0, 0.9)),
        ("bathroom", 240): night.trips,
    }
    first, last = night.asleep + HOUR, night.woke - HOUR
    extras = []
    for (name, seconds), count in counts.items():
        for _ in range(count if first < last else 0):
            start = round(random.uniform(first, last))
            extras.append(scene(name, start, start + seconds, alarm=alarm))
    return overlay(base, extras)


def day_scenes(last: Night, coming: Night, work_after_h: float, random: Random) -> Iterator[Scene]:
    """From waking until the next night's scenes begin."""
    end = coming.bed - _WIND_DOWN_S
    day = _Day(last.woke, random)
    day.add("using", 3, 8, charging=True, lux=40.0)
    day.add("pottering", 10, 20)
    if last.works_next:
        day.at_home(last.woke + work_after_h * HOUR)
        day.commute()
        day.at_desk(4)
        day.add("walking", 10, 25, home=False)
        day.at_desk(4)
        day.commute()
    else:
        day.at_home(last.woke + random.uniform(2, 4) * HOUR)
        day.add("walking", 30, 70, home=False)
        day.at_desk(random.uniform(1, 2))
        day.commute()
    day.at_home(end)
    return clip(day.scenes, last.woke, end)


class _Day:
    """Appends scenes of random length, one after another."""

    def __init__(self, start: float, random: Random) -> None:
        self.now = start
        self.random = random
        self.scenes: list[Scene] = []

    def add(self, name: str, shortest_min: float, longest_min: float, **changes: Any) -> None:
        end = self.now + round(self.random.uniform(shortest_min, longest_min) * MINUTE)
        self.scenes.append(scene(name, self.now, end, **changes))
        self.now = end

    def at_home(self, until: float) -> None:
        while self.now < until:
            self.add("using", 2, 14)
            self.add("resting", 5, 30)
            if self.random.random() < 0.6:
                self.add("pottering", 3, 12)

    def at_desk(self, hours: float) -> None:
        until = self.now + hours * HOUR
        while self.now < until:
            self.add("desk", 15, 55)
            if self.random.random() < 0.3:
                self.add("walking", 1, 4, home=False)
            else:
                self.add("using", 0.3, 4, home=False, lux=350.0)

    def commute(self) -> None:
        self.add("walking", 3, 6, home=False)
        self.add("driving", 15, 30)
        self.add("walking", 3, 6, home=False)
