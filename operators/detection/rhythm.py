"""A person's body clock, learned without labels from when their phone rests."""

import numpy as np

from operators.clock import DAY_S
from operators.types import Features, Json

ASLEEP_REST = 1.0  # what a window labelled asleep counts as

_BINS = 48
_HALF_LIFE_S = 3 * DAY_S
_WINDOWS_PER_NAT = 5  # neighbouring windows are far from independent
_SHIFTS = np.arange(-12, 12, 0.25)
_HOURS = (np.arange(_BINS) + 0.5) * 24 / _BINS
# For each shift, how far each half hour lies inside a night of 7.8 hours around 04:00.
_NIGHTS = 1 / (1 + np.exp((np.abs((_HOURS - _SHIFTS[:, None] - 4 + 12) % 24 - 12) - 3.9) / 0.6))
# Most people are within an hour or two of that. One idle day at a desk must not make a night worker.
_LOG_PRIOR = np.log(np.exp(-((_SHIFTS / 1.2) ** 2) / 2) + 0.01 * np.exp(-np.abs(_SHIFTS) / 3))
_DIRECTIONS = np.exp(1j * _SHIFTS * np.pi / 12)


def restfulness(features: Features, idle_min: float) -> float:
    """From -1 for a phone in hand to about 1 for one at rest in the dark. The time of day has no part."""
    get = features.get
    if features.keys().isdisjoint(("motion", "use", "steps", "walking", "hint")):
        return 0.0
    if "handled" in features or get("steps", 0) > 20 or get("walking", 0) > 0 or get("vehicle", 0) > 0:
        return -1.0
    if "motion" not in features and idle_min < 30:
        return -0.5
    dark = max(-1.0, 1 - get("light", 1))
    quiet = 0.5 - get("sound_rank", 0.5)
    return 0.3 + 0.5 * (get("charging", 0.5) - 0.5) + 0.35 * dark + 0.7 * quiet + get("hint", 0.5) - 0.5


class Rhythm:
    def __init__(self) -> None:
        self.rest = np.zeros(_BINS)  # by local half hour; older days fade
        self.as_of = 0
        self.shift = 0.0  # hours later than the population

    def observe(self, start: int, hour: float, rest: float) -> None:
        self.rest[int(hour * _BINS / 24) % _BINS] += rest
        if start - self.as_of >= 3600:
            # A month without the phone is no reason to forget the person.
            self.rest *= 0.5 ** (min(start - self.as_of, DAY_S) / _HALF_LIFE_S)
            self.as_of = start
            score = _NIGHTS @ self.rest / _WINDOWS_PER_NAT + _LOG_PRIOR
            self.shift = round(float(np.angle(np.exp(score - score.max()) @ _DIRECTIONS)) * 12 / np.pi, 2)

    def correct(self, hour: float, counted: float, rest: float) -> None:
        """Put `rest` in place of what was counted for an earlier window."""
        self.rest[int(hour * _BINS / 24) % _BINS] += rest - counted

    def snapshot(self) -> Json:
        return {"rest": self.rest.tolist(), "as_of": self.as_of, "shift": self.shift}

    def restore(self, state: Json) -> None:
        self.rest, self.as_of, self.shift = np.array(state["rest"]), state["as_of"], state["shift"]
