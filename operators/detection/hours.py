"""A person's hours: when they fell asleep and woke on recent nights, and what that says of the next one.

A night is the ordinal of its evening's date. A time of night is in hours from its midnight: -1 is 23:00.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from math import pi
from statistics import median
from typing import NamedTuple

import numpy as np

from operators.clock import NIGHT_STARTS_AT_HOUR, WINDOWS_A_DAY, local_time, zone_info
from operators.types import Features, Floats, Json

KEPT_NIGHTS = 60
TERMS = ("level", "day_cos", "day_sin", "half_day_cos", "half_day_sin")

_FADE = 0.96  # a night
_LONGEST_GAP_NIGHTS = 7  # a month without the phone is no reason to forget the person
_UNLABELLED = 0.4  # the weight of a night seen in hindsight, beside one that was labelled
_OTHER_KIND = 0.25  # what weekends and weekdays lend each other
_POPULATION = 1.2  # the weight of the starting curve, in nights
_SAME_SHIFT_H = 2.5
_BLUR_H = {True: 0.2, False: 0.3}  # of a night's ends, by whether it was labelled
_SUREST = 0.015, 0.98  # anyone may nap, or lie awake
_TIMES = (np.arange(WINDOWS_A_DAY) + 0.5) * 24 / WINDOWS_A_DAY


class Sleep(NamedTuple):
    """One night's main sleep."""

    asleep: float
    woke: float
    labelled: bool
    alarm: float | None = None  # the one that was set as it began

    @property
    def middle(self) -> float:
        return (self.asleep + self.woke) / 2


class Outlook(NamedTuple):
    """What to expect of one night."""

    log_odds: list[float]  # of sleep, for each ten minutes of the day from midnight
    asleep: float
    woke: float
    after_alarm: float  # how long after their alarm this person wakes

    def at(self, hour: float) -> float:
        return self.log_odds[int(hour * WINDOWS_A_DAY / 24 % WINDOWS_A_DAY)]


def time_of_night(ts: float, zone: str) -> tuple[int, float]:
    """The night that holds a moment, and the time of that night.

    >>> time_of_night(1766269800, "Europe/Berlin")  # 23:30 on 20 December 2025
    (739605, -0.5)
    """
    local = local_time(ts, zone)
    hour = local.hour + local.minute / 60
    return (local.toordinal(), hour - 24) if hour >= NIGHT_STARTS_AT_HOUR else (local.toordinal() - 1, hour)


def hour_of(ts: float, night: int, zone: str) -> float:
    """A moment as a time of this night, even if it lies in another."""
    own, hour = time_of_night(ts, zone)
    return round(hour + 24 * (own - night), 3)


@lru_cache(maxsize=4096)
def moment_of(night: int, hour: float, zone: str) -> float:
    """The opposite of `hour_of`, to the minute."""
    local = datetime.fromordinal(night + 1) + timedelta(minutes=round(hour * 60))
    return local.replace(tzinfo=zone_info(zone)).timestamp()


def is_weekend(night: int) -> bool:
    """Whether it is a Friday or a Saturday night."""
    return night % 7 in (5, 6)


def harmonics(hours: Floats) -> Floats:
    """The `TERMS` of which the starting curve's log odds are a weighted sum."""
    angle = hours * pi / 12
    return np.column_stack(
        [np.ones(len(hours)), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    )


class Hours:
    def __init__(self, population: Sequence[float]) -> None:
        self.population = population
        self.inherited: Features = {}  # how release 0.1 had moved and bent that curve for this person
        self.sleeps: dict[int, Sleep] = {}
        self._outlooks: dict[int, Outlook] = {}

    def learn(self, night: int, sleep: Sleep | None) -> None:
        """Keep, replace or drop one night."""
        sleeps = {other: kept for other, kept in self.sleeps.items() if other != night}
        if sleep:
            sleeps[night] = sleep
        self.sleeps = dict(sorted(sleeps.items())[-KEPT_NIGHTS:])
        self._outlooks.clear()

    def outlook(self, night: int) -> Outlook:
        if night not in self._outlooks:
            if len(self._outlooks) > 2:
                self._outlooks.clear()
            self._outlooks[night] = self._foresee(night)
        return self._outlooks[night]

    def _foresee(self, night: int) -> Outlook:
        bends = [self.inherited.get(term, 0) for term in TERMS]
        starting = _sigmoid(
            harmonics(_TIMES - self.inherited.get("shift", 0)) @ np.add(self.population, bends)
        )
        typical = _sleep_in(starting)
        sleeps = list(self.sleeps.values())
        # Two of the last three nights make a new shift, and nights far from it then count for little.
        latest = [typical, typical, *sleeps][-3:]
        shift = median(_near(sleep.middle, latest[-1].middle) for sleep in latest)
        shift = _near(shift, 6)
        ends = np.array([sleep[:2] for sleep in (typical, *sleeps)])
        middles = ends.mean(axis=1)
        ends -= 24 * np.round((middles - shift) / 24)[:, None]
        middles = ends.mean(axis=1)
        weights = np.array([_POPULATION, *self._weights(night)]) / (
            1 + ((middles - shift) / _SAME_SHIFT_H) ** 4
        )

        inside = (ends[1:, 1:] - ends[1:, :1]) / 2 - np.abs((_TIMES - middles[1:, None] + 12) % 24 - 12)
        blur = np.array([_BLUR_H[sleep.labelled] for sleep in sleeps])[:, None]
        share = np.clip(
            (weights[0] * starting + weights[1:] @ _sigmoid(inside / blur)) / weights.sum(), *_SUREST
        )
        delays = [sleep.woke - sleep.alarm for sleep in sleeps[-14:] if sleep.alarm is not None]
        return Outlook(
            np.log(share / (1 - share)).round(3).tolist(),
            _weighted_median(ends[:, 0], weights),
            _weighted_median(ends[:, 1], weights),
            median([0.0, *delays]),
        )

    def _weights(self, night: int) -> list[float]:
        weights, age, later = [], 0, None
        for other, sleep in reversed(self.sleeps.items()):
            age += 0 if later is None else min(later - other, _LONGEST_GAP_NIGHTS)
            alike = 1 if is_weekend(other) == is_weekend(night) else _OTHER_KIND
            weights.append(_FADE**age * alike * (1 if sleep.labelled else _UNLABELLED))
            later = other
        return weights[::-1]

    def snapshot(self) -> Json:
        return {
            "inherited": self.inherited,
            "sleeps": [[night, *sleep] for night, sleep in self.sleeps.items()],
        }

    def restore(self, state: Json) -> None:
        self.inherited = state["inherited"]
        self.sleeps = {night: Sleep(*sleep) for night, *sleep in state["sleeps"]}


def _sigmoid(log_odds: Floats) -> Floats:
    return np.asarray(0.5 + np.tanh(log_odds / 2) / 2)


def _near(hour: float, other: float) -> float:
    """The same time of day, within 12 hours of `other`."""
    return (hour - other + 12) % 24 - 12 + other


def _sleep_in(curve: Floats) -> Sleep:
    """The night that a curve of the share asleep stands for."""
    middle = _near(float(np.angle(curve @ np.exp(1j * _TIMES * pi / 12))) * 12 / pi, 6)
    half = min(max(float(curve.mean()) * 12, 3), 5)
    return Sleep(middle - half, middle + half, labelled=False)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) - weights[order] / 2
    return round(float(np.interp(weights.sum() / 2, reached, values[order])), 3)
