"""The windows around a night, seen in hindsight, and the periods of sleep in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operators.clock import HOUR_S, MINUTE_S, WINDOW_S
from operators.types import Floats

Mask = NDArray[np.bool_]

FEATURES = (
    "motion",
    "sound_max",
    "light",
    "screen",
    "use",
    "charging",
    "dnd",
    "walking",
    "vehicle",
    "steps",
    "movements",
    "coverage",
)
WINDOW_MIN = WINDOW_S // MINUTE_S
_LONGEST_AWAKENING_MIN = 90
_MOST_STEPS_AT_NIGHT = 1000
_LONGEST_HOLE_MIN = 4 * 60
_WHOLE_SLEEP_LABEL_S = 3 * HOUR_S
_LONGEST_OVERHANG_MIN = 120


class Timeline(NamedTuple):
    """Columns of stored windows, oldest first. A feature is NaN where it is unknown."""

    starts: NDArray[Any]
    probability: Floats
    features: dict[str, Floats]


Look = Callable[[float, float], Timeline]


class Label(NamedTuple):
    value: str
    start: float
    end: float
    note: str | None = None  # what label cleaning mended

    @property
    def is_whole_sleep(self) -> bool:
        return self.value == "asleep" and self.end - self.start >= _WHOLE_SLEEP_LABEL_S

    def replaces(self, old: "Label") -> bool:
        """Whether this covers an older label, or is a second try at the same sleep."""
        if self.is_whole_sleep and old.is_whole_sleep:
            return old.start < self.end and self.start < old.end
        return self.start <= old.start and old.end <= self.end


class Period(NamedTuple):
    """Minutes of a `Minutes`, from falling asleep until the last waking."""

    first: int
    stop: int


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first and stop index of each stretch of true values.

    >>> runs(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass
class Minutes:
    """A stretch of time by the minute, so that labels keep their exact times.

    `windows` has a value for every window of the stretch, NaN where none was made.
    """

    origin: float
    seen: Mask
    asleep: Mask
    labelled: Mask
    in_bed: Mask
    windows: dict[str, Floats]

    @classmethod
    def of(
        cls, timeline: Timeline, start: int, end: int, labels: Sequence[Label], wakings: Sequence[float]
    ) -> "Minutes":
        """`start` and `end` are window boundaries; a later label overrides an earlier one."""
        slots = ((timeline.starts - start) // WINDOW_S).astype(int)

        def spread(column: NDArray[Any] | None) -> Floats:
            full = np.full((end - start) // WINDOW_S, np.nan)
            if column is not None:
                full[slots] = column
            return full

        probability = spread(timeline.probability).repeat(WINDOW_MIN)
        none = np.zeros(probability.size, bool)
        windows = {name: spread(timeline.features.get(name)) for name in FEATURES}
        minutes = cls(start, ~np.isnan(probability), probability > 0.5, none, none.copy(), windows)
        minutes._sharpen([minutes.index(ts) for ts in wakings])
        minutes._apply([label for label in labels if label.start < end and label.end > start])
        return minutes

    def time(self, minute: float) -> float:
        return self.origin + minute * MINUTE_S

    def index(self, ts: float) -> int:
        return min(max(round((ts - self.origin) / MINUTE_S), 0), self.seen.size)

    def known(self) -> Mask:
        return self.seen | self.labelled

    def drop_silent_tails(self, before: float) -> None:
        """Windows go on for a while after a phone falls silent. They are part of the hole, and not sleep."""
        unsampled = (self.windows["coverage"] == 0).repeat(WINDOW_MIN)
        for first, stop in runs(unsampled & self.asleep & ~self.labelled):
            if stop < self.index(before) and not self.seen[stop]:
                self.seen[first:stop] = self.asleep[first:stop] = False

    def periods(self) -> list[Period]:
        """Sleeps, joined across an awakening or a hole in the data."""
        periods: list[Period] = []
        for first, stop in runs(self.asleep):
            joins = periods and self._is_interruption(periods[-1].stop, first)
            periods.append(Period(periods.pop().first if joins else first, stop))
        return periods

    def _is_interruption(self, first: int, stop: int) -> bool:
        """Whether the minutes between two sleeps are few, and not spent going out."""
        known = self.known()[first:stop]
        windows = slice(first // WINDOW_MIN, stop // WINDOW_MIN)
        steps, driven = (np.nansum(self.windows[name][windows]) for name in ("steps", "vehicle"))
        went_out = steps > _MOST_STEPS_AT_NIGHT or driven > 1
        return bool(
            known.sum() <= _LONGEST_AWAKENING_MIN and (~known).sum() <= _LONGEST_HOLE_MIN and not went_out
        )

    def _sharpen(self, wakings: Sequence[int]) -> None:
        """Place each sleep's ends within their windows, by phone use and announced wakings."""
        used = np.nan_to_num(self.windows["use"]) * WINDOW_MIN
        for first, stop in runs(self.asleep):
            near = [woke for woke in wakings if abs(woke - stop) < WINDOW_MIN and self.seen[woke - 1]]
            woke = near[0] if near else stop - round(used[stop // WINDOW_MIN - 1])
            self.asleep[first:stop] = False
            self.asleep[first + round(used[first // WINDOW_MIN]) : woke] = True

    def _apply(self, labels: Sequence[Label]) -> None:
        for label in labels:
            span = slice(self.index(label.start), self.index(label.end))
            self.labelled[span] = True
            self.asleep[span] = label.value == "asleep"
            self.in_bed[span] = label.value == "in_bed"
        # Whoever labels a whole sleep also says when it began and ended.
        for label in labels:
            if label.is_whole_sleep:
                self._drop_overhangs(self.index(label.start), self.index(label.end))

    def _drop_overhangs(self, label_first: int, label_stop: int) -> None:
        while label_first > 0 and self.in_bed[label_first - 1]:
            label_first -= 1
        for first, stop in runs(self.asleep & ~self.labelled):
            if (stop == label_first or first == label_stop) and stop - first <= _LONGEST_OVERHANG_MIN:
                self.asleep[first:stop] = False
