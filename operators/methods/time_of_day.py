"""The baseline that every method must beat: how often people are asleep at this time of day."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from operators.clock import WINDOWS_A_DAY
from operators.methods.base import Fitted, MethodModel, Reading, has_both_classes
from operators.methods.memory import Memory
from operators.methods.packing import Ints
from operators.model import Method, Window
from operators.types import Floats, Json

USUAL_HOURS = (23.5, 7.5)
NEIGHBOURS = 3  # half an hour each way counts too, or a few nights would give a ragged curve

_HOURS = (np.arange(WINDOWS_A_DAY) + 0.5) * 24 / WINDOWS_A_DAY
_USUAL = np.where((USUAL_HOURS[0] < _HOURS) | (USUAL_HOURS[1] > _HOURS), 0.8, 0.05)


class Clock(MethodModel):
    WIDTH = 1
    LABELLED_DAYS = 28
    UNTRAINED: ClassVar[Json] = {"asleep": _USUAL.tolist()}

    def row(self, window: Window) -> Floats:
        return np.array([window.hour * WINDOWS_A_DAY // 24 % WINDOWS_A_DAY])

    def fit(self, people: Sequence[Memory]) -> Json | None:
        rows, labels = self.examples(people)
        if not has_both_classes(labels):
            return None
        slots = rows[:, 0].astype(np.intp)
        slept, seen = _near(slots[labels]), _near(slots)
        return {"asleep": ((slept + _USUAL) / (seen + 1)).round(4).tolist()}

    def live(self, fitted: Fitted, number: int) -> Reading:
        probability = float(self.looking_back(fitted, number, number)[0])
        return Reading(probability, probability, "time of day")

    def looking_back(self, fitted: Fitted, first: int, last: int) -> Floats:
        rates = fitted.parameters["asleep"]
        return np.array(
            [np.nan if np.isnan(slot) else rates[int(slot)] for (slot,) in self.memory.rows(first, last)]
        )


def _near(slots: Ints) -> Ints:
    counts = np.bincount(slots, minlength=WINDOWS_A_DAY)
    near: Ints = np.sum([np.roll(counts, shift) for shift in range(-NEIGHBOURS, NEIGHBOURS + 1)], axis=0)
    return near


METHODS = {"clock": Method(Clock)}
