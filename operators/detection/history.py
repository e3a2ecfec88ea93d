"""One person's last four days of windows, as a table with a row for every ten minutes."""

import zlib
from base64 import b64decode, b64encode
from dataclasses import dataclass
from math import ceil, isnan, nan

import numpy as np

from operators.clock import WINDOW_S, WINDOWS_A_DAY
from operators.types import Features, Floats, Json

KEPT_WINDOWS = 4 * WINDOWS_A_DAY + 36
HINT_PREFIX = "hint:"

KEPT_FEATURES = frozenset(
    {"motion", "motion_rank", "movements", "handled", "sound_max", "sound_rank", "light", "brightness_rank"}
    | {"screen", "use", "glances", "touches", "busy", "charging", "battery", "dnd", "home", "wifi"}
    | {"steps", "walking", "vehicle", "travel", "alarm_rang", "alarm_ahead", "alarm_in", "hint", "coverage"}
    | {"usual", "idle_min", "active_min", "motion_lately", "sound_lately", "glances_lately", "alarm_lately"}
    | {"missed", "undone", "kept", "broken", "plugged", "slept_h", "was_asleep", "stirred"}
)
_MOST_HINTS = 8
_SPARE_ROWS = 36  # so that the table is copied four times a day, and not for each window
FIELDS = ("hour", "rest", "logit", "belief", "asleep", "label")


@dataclass(slots=True)
class Row:
    """A window, and what was made of it."""

    start: int
    hour: float  # local, at its middle
    features: Features  # those that were sensed, and those that `recent` adds
    rest: float = 0.0  # see `hindsight.restfulness`
    logit: float = 0.0  # the classifier's log odds of sleep
    belief: float = 0.5  # the probability of sleep, after the filter
    asleep: bool = False  # as published
    label: bool | None = None  # the label that the models have learned


class History:
    """A feature gets a column when it is first seen. NaN is unknown, and half precision is plenty."""

    def __init__(self) -> None:
        self.first = 0  # the start of the oldest window
        self.end = 0  # the end of the newest
        self._names = list(FIELDS)
        self._table = self._blank(0)

    def get(self, start: int) -> Row | None:
        if not self.first <= start < self.end:
            return None
        hour, rest, logit, belief, asleep, label, *values = self._table[self._index(start)].tolist()
        if isnan(hour):
            return None
        named = zip(self._names[len(FIELDS) :], values, strict=True)
        features = {name: value for name, value in named if not isnan(value)}
        return Row(
            start, hour, features, rest, logit, belief, asleep == 1, None if isnan(label) else label == 1
        )

    def put(self, row: Row) -> bool:
        """Store a window, or replace it. Returns False if it is too old to keep."""
        if not self._reach(row.start):
            return False
        features = row.features
        for name in sorted(features.keys() & KEPT_FEATURES - {*self._names}):
            self._add_column(name)
        if "hint" in features:
            self._add_hints(features)
        label = nan if row.label is None else row.label
        values = [features.get(name, nan) for name in self._names[len(FIELDS) :]]
        self._table[self._index(row.start)] = [
            row.hour,
            row.rest,
            row.logit,
            row.belief,
            row.asleep,
            label,
            *values,
        ]
        return True

    def set_label(self, start: int, asleep: bool) -> bool:
        """Returns whether a window was stored there, with no label or another."""
        cells = self._table[self._index(start)]
        if isnan(cells[FIELDS.index("hour")]) or cells[FIELDS.index("label")] == asleep:
            return False
        cells[FIELDS.index("label")] = asleep
        return True

    def span(self, start: float, end: float) -> range:
        """The starts of the windows from `start` up to `end`, as far as the table reaches, holes included."""
        first = max(self.first, ceil(start / WINDOW_S) * WINDOW_S)
        return range(first, max(first, min(self.end, ceil(end / WINDOW_S) * WINDOW_S)), WINDOW_S)

    def columns(self, span: range) -> dict[str, Floats]:
        """Every field of `Row` and every feature seen so far, over a span. In a hole, `hour` is NaN."""
        first = self._index(span.start)
        return dict(zip(self._names, self._table[first : first + len(span)].T.astype(float), strict=True))

    def rows(self, start: float, end: float) -> list[Row]:
        return [row for one in self.span(start, end) if (row := self.get(one))]

    def _index(self, start: int) -> int:
        return (start - self.first) // WINDOW_S

    def _reach(self, start: int) -> bool:
        if self.first <= start and self._index(start) < len(self._table):
            self.end = max(self.end, start + WINDOW_S)
            return True
        end = max(self.end, start + WINDOW_S)
        oldest = end - KEPT_WINDOWS * WINDOW_S
        if start < oldest:
            return False
        kept = self.span(oldest, end)
        first = min(start, kept.start) if kept else start
        table = self._blank((end - first) // WINDOW_S + _SPARE_ROWS)
        if kept:
            offset = (kept.start - first) // WINDOW_S
            table[offset : offset + len(kept)] = self._table[self._index(kept.start) : self._index(kept.stop)]
        self.first, self.end, self._table = first, end, table
        return True

    def _add_hints(self, features: Features) -> None:
        for name in features:
            if name.startswith(HINT_PREFIX) and name not in self._names:
                hints = [at for at, known in enumerate(self._names) if known.startswith(HINT_PREFIX)]
                if len(hints) < _MOST_HINTS:
                    self._add_column(name)
                elif gone := [at for at in hints if np.isnan(self._table[:, at]).all()]:
                    self._names[gone[0]] = name

    def _add_column(self, name: str) -> None:
        self._names.append(name)
        self._table = np.column_stack([self._table, np.full(len(self._table), nan, np.float16)])

    def _blank(self, count: int) -> Floats:
        return np.full((count, len(self._names)), nan, np.float16)

    def snapshot(self) -> Json:
        packed = zlib.compress(self._table.T.astype("<f2").tobytes(), 1)
        return {
            "first": self.first,
            "end": self.end,
            "columns": list(self._names),
            "float16": b64encode(packed).decode(),
        }

    def restore(self, state: Json) -> None:
        self.first, self.end, self._names = state["first"], state["end"], list(state["columns"])
        stored = np.frombuffer(zlib.decompress(b64decode(state["float16"])), "<f2")
        self._table = stored.reshape(len(self._names), -1).T.copy()
