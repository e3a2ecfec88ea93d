"""Real people's untidiness: chargers forgotten, screens that light at night, phones left alone for hours.

The rates aim at those of 103 people in Saeb et al.'s study of phones and sleep diaries. The habits of do not
disturb and of alarms are guesses.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from operators.clock import WINDOW_S
from simulators.sleepers.life import HOUR, MINUTE, Night
from simulators.sleepers.scenes import Scene, clip, overlay, scene


@dataclass(frozen=True)
class Habits:
    """One person's chances. Each is for a night, but `screen_lights` is for ten minutes of sleep."""

    charges: float
    silences: float
    sets_alarm: float
    light_stays_on: float
    screen_lights: float

    @classmethod
    def drawn(cls, random: Random) -> "Habits":
        return cls(
            charges=random.betavariate(1.4, 0.57),
            silences=random.betavariate(0.3, 0.3),
            sets_alarm=random.betavariate(1.5, 0.5),
            light_stays_on=random.betavariate(0.5, 3.3),
            screen_lights=random.betavariate(1.0, 18),
        )


def moved_hours(random: Random) -> tuple[float, float]:
    """How much later than planned someone goes to bed and wakes. One night in twelve runs very late."""
    late_h = random.uniform(1, 3) if random.random() < 1 / 12 else 0.0
    return random.gauss(0, 0.5) + late_h, random.gauss(0, 0.4) + late_h / 3


def untidy_night(scenes: Iterable[Scene], night: Night, habits: Habits, random: Random) -> Iterator[Scene]:
    tonight: dict[str, Any] = {
        "charging": random.random() < habits.charges,
        "dnd": random.random() < habits.silences,
        "alarm": None,
    }
    if night.alarm and random.random() < habits.sets_alarm:
        # People snooze, or wake before it rings.
        tonight["alarm"] = round((night.woke + random.uniform(-25, 15) * MINUTE) / 300) * 300.0
    lux = random.uniform(8, 40) if random.random() < habits.light_stays_on else 0.0
    extras = []
    for start in range(int(night.asleep), int(night.woke) - WINDOW_S, WINDOW_S):
        # Sleep is lighter, and the world is busier, toward each end of the night.
        near_an_end = min(start - night.asleep, night.woke - start) < HOUR
        if random.random() < habits.screen_lights * (2.5 if near_an_end else 0.7):
            at = start + random.randrange(WINDOW_S)
            extras.append(scene("notification", at, at + random.randint(5, 30)))
        if random.random() < 0.06:
            at = start + random.randrange(WINDOW_S)
            extras.append(scene("stirring", at, at + 2 * MINUTE, activity="tilting"))
    quiet = (replace(one, screen=False) if one.asleep else one for one in scenes)
    for one in overlay(quiet, extras):
        changed = replace(one, **tonight, lux=max(one.lux, lux))
        yield replace(changed, alarm=None) if changed.alarm and changed.alarm <= one.start else changed


def untidy_day(scenes: Iterable[Scene], random: Random) -> Iterator[Scene]:
    day = list(scenes)
    if not day:
        return iter(day)
    start, end = day[0].start, day[-1].end

    def stretches(every_h: float, shortest_h: float, longest_h: float) -> Iterator[tuple[float, float]]:
        now = start
        while (now := now + round(random.expovariate(1 / (every_h * HOUR)))) < end:
            until = min(end, now + round(random.uniform(shortest_h, longest_h) * HOUR))
            yield now, until
            now = until

    for since, until in stretches(0.7, 0.003, 0.02):
        day = _changed(day, since, until, screen=True)
    for since, until in stretches(0.5, 0.03, 0.2):
        day = _changed(day, since, until, activity="tilting", motion=0.5)
    for since, until in stretches(3.8, 0.5, 2.5):
        day = _changed(day, since, until, charging=True)
    for since, until in stretches(2.6, 0.5, 2.5):
        day = _changed(day, since, until, lux=0.0)  # in a bag, or face down
    for since, until in stretches(22, 1, 6):
        day = _changed(day, since, until, **_LEFT_ALONE)
    return iter(day)


_LEFT_ALONE: dict[str, Any] = {
    name: getattr(Scene(), name)
    for name in ("screen", "locked", "touching", "pocketed", "activity", "steps_per_min", "motion")
}


def _changed(day: list[Scene], since: float, until: float, **changes: Any) -> list[Scene]:
    during = (replace(one, **changes) for one in clip(day, since, until))
    return [*clip(day, day[0].start, since), *during, *clip(day, until, day[-1].end)]
