"""Gautam et al., "An Smartphone-based Algorithm to Measure and Model Quantity of Sleep": three methods.

Each reads activity in 15-second epochs, and scores each epoch or minute.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from operators.clock import MINUTE_S, WINDOW_S, WINDOWS_A_DAY
from operators.events.kinds import SensorReading
from operators.hmm import Transitions
from operators.methods.base import Fitted, MethodModel, Reading, decode, has_both_classes
from operators.methods.epochs import EPOCHS_A_MINUTE, EPOCHS_A_WINDOW, record_acceleration, take_epochs
from operators.methods.memory import Memory
from operators.methods.packing import Ints
from operators.methods.recorder import Recorder, as_json
from operators.methods.series import block_means, known, known_mean, neighbourhoods, percentile, where_known
from operators.model import Method
from operators.types import Floats, Json

MINUTES_A_WINDOW = WINDOW_S // MINUTE_S
KUSHIDA_WEIGHTS = (0.04, 0.04, 0.2, 0.2, 2.0, 0.2, 0.2, 0.04, 0.04)
THRESHOLDS = sum(KUSHIDA_WEIGHTS) * np.geomspace(1.1, 100, 60)  # in units of the noise floor
HIGH_LEVELS = np.geomspace(1e-4, 0.9, 60)  # where low may end, on the normalised scale
NOISE_FLOOR = (0.002, 0.05)  # m/s²
PEAK_DEVIATIONS = 3
BLOCK_EPOCHS = 4 * EPOCHS_A_MINUTE
WAKE_SHARE = 0.4


def weighted_sum(activity: Floats, weights: Sequence[float] = KUSHIDA_WEIGHTS) -> Floats:
    """Equation 1. A gap is not stillness, so the weights that remain are scaled up to cover it.

    >>> weighted_sum(np.pad([100.0], 8))[4:13].round(6).tolist()
    [4.0, 4.0, 20.0, 20.0, 200.0, 20.0, 20.0, 4.0, 4.0]
    """
    near = neighbourhoods(activity, len(weights) // 2, len(weights) // 2)
    missing = np.isnan(near) @ np.array(weights)
    total = np.nan_to_num(near) @ np.array(weights)
    return where_known(total / np.maximum(1 - missing / sum(weights), 1e-9), activity)


def noise_floor(activity: Floats) -> float:
    return float(np.clip(percentile(activity, 0.1), *NOISE_FLOOR))


def best_threshold(levels: Floats, asleep: Floats, candidates: Floats) -> float:
    """The paper's trial and error: the candidate that agrees best with what people said."""
    sleeping, waking = known(levels[asleep == 1]), known(levels[asleep == 0])
    # Balanced accuracy, multiplied out so that a class may be empty.
    agreement = [(sleeping <= c).sum() * len(waking) + (waking > c).sum() * len(sleeping) for c in candidates]
    return float(candidates[np.argmax(agreement)])


def normalised(activity: Floats, recording: Floats) -> Floats:
    """From 0 to 1 over the recording's range. Peaks are discarded, and do not count toward that range."""
    values = known(recording)
    if not len(values):
        return np.full(len(activity), np.nan)
    peak = values.mean() + PEAK_DEVIATIONS * values.std() + 1e-9
    values = values[values <= peak]
    return np.where(activity > peak, np.nan, (activity - values.min()) / max(float(np.ptp(values)), 1e-9))


def statistical_sleep(activity: Floats, recording: Floats, offset: int = 0) -> Floats:
    """1 for each epoch whose 4-minute block is sleep. The first epoch lies `offset` into its block."""
    levels, usual = normalised(activity, recording), known(normalised(recording, recording))
    threshold = (usual.mean() + usual.std()) / 2 if len(usual) else np.nan  # equation 2
    padding = (offset, -(offset + len(levels)) % BLOCK_EPOCHS)
    above = np.pad(where_known(levels > threshold, levels), padding, constant_values=np.nan)
    # A block of nothing but peaks has no share, and is not sleep.
    asleep = (block_means(above, BLOCK_EPOCHS) < WAKE_SHARE).repeat(BLOCK_EPOCHS)
    return where_known(asleep[offset : offset + len(activity)], activity)


def minute_levels(activity: Floats, recording: Floats) -> Floats:
    """Normalised and downsampled for the HMM. A minute of nothing but peaks is the highest there is."""
    levels = np.nan_to_num(block_means(normalised(activity, recording), EPOCHS_A_MINUTE), nan=1.0)
    return where_known(levels, block_means(activity, EPOCHS_A_MINUTE))


def count_parameters(stretches: Sequence[tuple[Floats, Floats]]) -> Json:
    """The HMM, counted from unbroken stretches of minutes' (level, asleep), with one added to each count."""
    levels, asleep = np.hstack(stretches)
    high_above = best_threshold(levels, asleep, HIGH_LEVELS)
    transitions = _frequencies(np.concatenate([2 * states[:-1] + states[1:] for _, states in stretches]))
    emissions = _frequencies(2 * asleep + where_known(levels > high_above, levels))
    return {
        "high_above": high_above,
        "transitions": [float(transitions[0, 1]), float(transitions[1, 0])],
        "ratios": (emissions[1] / emissions[0]).tolist(),
    }


def _frequencies(pairs: Floats) -> Floats:
    counts = np.bincount(known(pairs).astype(np.intp), minlength=4).reshape(2, 2) + 1
    frequencies: Floats = counts / counts.sum(axis=1, keepdims=True)
    return frequencies


def observed(levels: Floats, parameters: Json) -> tuple[Floats, Transitions]:
    """How much likelier each minute's low or high emission is in sleep (1 in a gap), and the transitions."""
    low, high = parameters["ratios"]
    ratios = np.where(np.isnan(levels), 1.0, np.where(levels > parameters["high_above"], high, low))
    return ratios, Transitions(*parameters["transitions"])


def recording_of(person: Memory) -> Floats:
    """The paper scales by one finished night. A live stream has none, so its last days stand in."""
    return person.latest_rows(2 * WINDOWS_A_DAY).ravel()


class GautamExtractor(Recorder):
    def add(self, event: SensorReading) -> None:
        record_acceleration(self, event)

    def close(self, start: int) -> Json:
        return {"row": as_json(take_epochs(self, start).activity)}


class _Gautam(MethodModel):
    WIDTH = EPOCHS_A_WINDOW
    LABELLED_DAYS = 11  # the most that the paper trains on

    def activity(self, first: int, last: int) -> Floats:
        return self.memory.rows(first, last).ravel()


class Kushida(_Gautam):
    UNTRAINED: ClassVar[Json] = {"threshold": 2 * sum(KUSHIDA_WEIGHTS)}

    def features(self, person: Memory, numbers: Ints) -> Floats:
        around = person.rows_at(numbers[:, None] + np.arange(-1, 2)).ravel()
        sums = weighted_sum(block_means(around, EPOCHS_A_MINUTE)).reshape(-1, 3, MINUTES_A_WINDOW)
        return sums[:, 1] / noise_floor(recording_of(person))

    def fit(self, people: Sequence[Memory]) -> Json | None:
        sums, labels = self.examples(people)
        if not has_both_classes(labels[~np.isnan(sums).all(axis=1)]):
            return None
        return {"threshold": best_threshold(sums, labels.astype(np.float64), THRESHOLDS)}

    def live(self, fitted: Fitted, number: int) -> Reading:
        share = float(self.looking_back(fitted, number, number)[0])
        return Reading(
            share, share, "weighted movement " + ("under" if share > 0.5 else "over") + " the threshold"
        )

    def looking_back(self, fitted: Fitted, first: int, last: int) -> Floats:
        sums = self.features(self.memory, np.arange(first, last + 1))
        return known_mean(where_known(sums <= fitted.parameters["threshold"], sums))


class Statistical(_Gautam):
    LABELLED_DAYS = 0
    UNTRAINED: ClassVar[Json] = {}

    def live(self, fitted: Fitted, number: int) -> Reading:
        share = float(self.looking_back(fitted, number, number)[0])
        return Reading(
            share, share, ("under" if share > 0.5 else "at least") + " 40% of epochs show movement"
        )

    def looking_back(self, fitted: Fitted, first: int, last: int) -> Floats:
        # Blocks straddle windows, so the window before is read too.
        offset = (first - 1) * EPOCHS_A_WINDOW % BLOCK_EPOCHS
        asleep = statistical_sleep(self.activity(first - 1, last), recording_of(self.memory), offset)
        return block_means(asleep, EPOCHS_A_WINDOW)[1:]


class Hmm(_Gautam):
    def fit(self, people: Sequence[Memory]) -> Json | None:
        rows, labels = self.examples(people)
        if not has_both_classes(labels[~np.isnan(rows).all(axis=1)]):
            return None
        return count_parameters([stretch for person in people for stretch in self._stretches(person)])

    def _stretches(self, person: Memory) -> Iterator[tuple[Floats, Floats]]:
        numbers, labels = person.examples()
        levels = minute_levels(person.rows_at(numbers).ravel(), recording_of(person))
        breaks = (np.flatnonzero(np.diff(numbers) > 1) + 1) * MINUTES_A_WINDOW
        asleep = labels.repeat(MINUTES_A_WINDOW).astype(np.float64)
        return zip(np.split(levels, breaks), np.split(asleep, breaks), strict=True)

    def live(self, fitted: Fitted, number: int) -> Reading | None:
        levels = minute_levels(self.activity(number, number), recording_of(self.memory))
        if np.isnan(levels).all():
            return None
        belief = self.filter_forward(number, *observed(levels, fitted.parameters))
        high = known(levels) > fitted.parameters["high_above"]
        return Reading(belief, 1 - high.mean(), f"high acceleration in {high.sum()} of the last 10 minutes")

    def looking_back(self, fitted: Fitted, first: int, last: int) -> Floats:
        levels = minute_levels(self.activity(first, last), recording_of(self.memory))
        decoded = decode(*observed(levels, fitted.parameters), MINUTES_A_WINDOW)
        return where_known(decoded, block_means(levels, MINUTES_A_WINDOW))


METHODS = {
    "gautam-kushida": Method(Kushida, GautamExtractor),
    "gautam-statistical": Method(Statistical, GautamExtractor),
    "gautam-hmm": Method(Hmm, GautamExtractor),
}
