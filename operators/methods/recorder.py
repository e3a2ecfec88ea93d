"""Stage one for the published methods: readings gathered into slots, so memory ignores the sample rate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from operators.clock import WINDOW_S
from operators.events.kinds import SensorReading
from operators.methods.packing import check_version
from operators.types import Floats, Json

VERSION = 1
SLOT_S = 5


class Recorder:
    """The base of each method's extractor. Slots are numbered from the epoch."""

    def __init__(self) -> None:
        self._sums: dict[str, dict[int, list[float]]] = {}
        self._changes: dict[str, dict[int, list[Any]]] = {}  # the last [ts, value] of each slot
        self._held: dict[str, list[Any]] = {}  # the [ts, value] that the next window starts with
        self.carried: dict[str, list[Any]] = {}  # anything else that a method takes from window to window

    def accumulate(self, series: str, slot: int, terms: list[float]) -> None:
        slots = self._sums.setdefault(series, {})
        sums = slots.get(slot)
        slots[slot] = terms if sums is None else [a + b for a, b in zip(sums, terms, strict=True)]

    def accumulate_samples(self, series: str, slots: Floats, terms: Floats) -> None:
        """Add one column of `terms` for each sample. `slots` must not fall."""
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        sums = np.add.reduceat(terms, firsts, axis=1).T.tolist()
        for slot, of_slot in zip(slots[firsts].tolist(), sums, strict=True):
            self.accumulate(series, int(slot), of_slot)

    def average(self, series: str, ts: float, value: float, slot_s: int = SLOT_S) -> None:
        self.accumulate(series, int(ts // slot_s), [1.0, value])

    def hold(self, series: str, ts: float, value: object) -> None:
        slots, slot = self._changes.setdefault(series, {}), int(ts // SLOT_S)
        if slot not in slots or slots[slot][0] <= ts:
            slots[slot] = [ts, value]

    def series_named(self, prefix: str) -> list[str]:
        return sorted(series for series in self._sums if series.startswith(prefix))

    def take_sums(self, series: str, start: int, slot_s: int, terms: int) -> Floats:
        """A row for each slot of the window at `start`, NaN where it is empty. The slots are forgotten."""
        table = np.full((WINDOW_S // slot_s, terms), np.nan)
        slots, first = self._sums.get(series, {}), start // slot_s
        for slot in [slot for slot in slots if slot < first + len(table)]:
            sums = slots.pop(slot)
            if slot >= first:
                table[slot - first] = sums
        if not slots:
            self._sums.pop(series, None)
        return table

    def take_averages(self, series: str, start: int, slot_s: int = SLOT_S) -> Floats:
        counts, totals = self.take_sums(series, start, slot_s, 2).T
        averages: Floats = totals / counts
        return averages

    def take_held(self, series: str, start: int) -> Floats:
        """The value at the end of each slot of the window at `start`; NaN while it is unavailable."""
        held, slots, first = (
            self._held.get(series, [0.0, None]),
            self._changes.get(series, {}),
            start // SLOT_S,
        )
        values = np.full(WINDOW_S // SLOT_S, held[1], dtype=np.float64)
        for slot in sorted(slot for slot in slots if slot < first + len(values)):
            change = slots.pop(slot)
            if change[0] >= held[0]:
                held = self._held[series] = change
                values[max(slot - first, 0) :] = held[1]
        return values

    def add(self, event: SensorReading) -> None:
        raise NotImplementedError

    def close(self, start: int) -> Json:
        raise NotImplementedError

    def snapshot(self) -> Json:
        return {
            "v": VERSION,
            "sums": _written(self._sums),
            "changes": _written(self._changes),
            "held": _copied(self._held),
            "carried": _copied(self.carried),
        }

    def restore(self, state: Json) -> None:
        check_version(state, VERSION)
        self._sums, self._changes = _read(state["sums"]), _read(state["changes"])
        self._held, self.carried = _copied(state["held"]), _copied(state["carried"])


def as_json(values: Floats | list[float]) -> list[float | None]:
    """Five significant digits, and null for NaN."""
    return [None if math.isnan(value) else float(f"{value:.5g}") for value in np.asarray(values).tolist()]


def _written(series: dict[str, dict[int, list[Any]]]) -> Json:
    return {name: [[slot, *entry] for slot, entry in slots.items()] for name, slots in series.items()}


def _read(series: Json) -> dict[str, dict[int, list[Any]]]:
    return {name: {entry[0]: entry[1:] for entry in slots} for name, slots in series.items()}


def _copied(lists: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {name: list(items) for name, items in lists.items()}
