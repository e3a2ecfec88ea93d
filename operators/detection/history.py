"""One user's recent windows, as a table with a row for every ten minutes."""

import zlib
from base64 import b64decode, b64encode
from math import nan

import numpy as np

from operators.clock import WINDOW_S, WINDOWS_A_DAY
from operators.types import Features, Floats, Json

KEPT_WINDOWS = 4 * WINDOWS_A_DAY + 36

FEATURES = (
    *("motion", "motion_max", "motion_spread", "motion_rank", "tilt", "movements", "handled"),
    *("sound", "sound_max", "sound_spread", "sound_rank", "light", "brightness", "brightness_rank"),
    *("screen", "use", "glances", "touches", "busy", "charging", "proximity", "dnd", "home"),
    *("steps", "walking", "vehicle", "travel", "alarm_rang", "alarm_ahead", "hint", "coverage"),
)
# `hour` is local, and is NaN where no window was made. `label` is what has been learned: 1 for asleep.
COLUMNS = (*FEATURES, "hour", "weekend", "shift", "rest", "logit", "belief", "asleep", "label")
AT = {name: index for index, name in enumerate(COLUMNS)}


class History:
    """NaN is unknown. Half precision is plenty for these features, and four days take 45 kB."""

    def __init__(self) -> None:
        self.first = 0  # the start of row 0
        self.rows = np.empty((0, len(COLUMNS)), np.float16)

    @property
    def end(self) -> int:
        return self.first + len(self.rows) * WINDOW_S

    def index(self, start: float) -> int:
        """Which row holds that time; it may lie outside the table."""
        return int((start - self.first) // WINDOW_S)

    def start(self, index: int) -> int:
        return self.first + index * WINDOW_S

    def between(self, start: float, end: float) -> range:
        """The rows whose windows start in that span."""
        return range(
            max(0, -self.index(2 * self.first - start)), min(len(self.rows), self.index(end - 1e-3) + 1)
        )

    def reach(self, start: int) -> int | None:
        """Grow the table to hold that window, and return its row. None if it is too old to keep."""
        if not len(self.rows) or start - self.end >= KEPT_WINDOWS * WINDOW_S:
            self.first, self.rows = start, self._blank(1)
        elif start >= self.end:
            added = self.index(start) + 1 - len(self.rows)
            dropped = max(0, len(self.rows) + added - KEPT_WINDOWS)
            self.first, self.rows = (
                self.start(dropped),
                np.concatenate([self.rows[dropped:], self._blank(added)]),
            )
        elif start < self.first:
            if self.end - start > KEPT_WINDOWS * WINDOW_S:
                return None
            self.first, self.rows = start, np.concatenate([self._blank(-self.index(start)), self.rows])
        return self.index(start)

    def write(self, index: int, features: Features) -> None:
        self.rows[index, : len(FEATURES)] = [features.get(name, nan) for name in FEATURES]

    def features(self, index: int) -> Features:
        values = zip(FEATURES, self.rows[index].tolist(), strict=False)
        return {name: value for name, value in values if value == value}

    def column(self, name: str, rows: range) -> Floats:
        return self.rows[rows.start : max(rows.start, rows.stop), AT[name]].astype(float)

    def made(self, rows: range) -> list[int]:
        """Those of the rows that hold a window."""
        return (np.flatnonzero(~np.isnan(self.column("hour", rows))) + rows.start).tolist()

    @staticmethod
    def _blank(count: int) -> np.ndarray[tuple[int, int], np.dtype[np.float16]]:
        return np.full((count, len(COLUMNS)), nan, np.float16)

    def snapshot(self) -> Json:
        packed = zlib.compress(self.rows.T.astype("<f2").tobytes(), 1)
        return {"first": self.first, "columns": list(COLUMNS), "float16": b64encode(packed).decode()}

    def restore(self, state: Json) -> None:
        """Columns are matched by name, so that a release can add one."""
        stored = np.frombuffer(zlib.decompress(b64decode(state["float16"])), "<f2").reshape(
            len(state["columns"]), -1
        )
        self.first, self.rows = state["first"], self._blank(stored.shape[1])
        for name, values in zip(state["columns"], stored, strict=True):
            if name in AT:
                self.rows[:, AT[name]] = values
