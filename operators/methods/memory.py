"""One person's recent and labelled windows, as the rows that a method learns from."""

import numpy as np

from operators.clock import HOUR_S, WINDOW_S, WINDOWS_A_DAY
from operators.methods.packing import Flags, Ints, as_half, pack, unpack
from operators.types import Floats, Json

RECENT_WINDOWS = 4 * WINDOWS_A_DAY
UNLABELLED, AWAKE, ASLEEP = -1, 0, 1
SHORTEST_DIARY_SLEEP = 3 * HOUR_S // WINDOW_S
DIARY_REACH = 8 * HOUR_S // WINDOW_S
LONGEST_BREAK = HOUR_S // WINDOW_S


class Memory:
    """Windows are numbered from the epoch. Rows are kept in 16 bits, exactly as they are stored.

    A method neither answers nor learns from a window to which it does not apply.
    """

    def __init__(self, width: int, labelled_days: int) -> None:
        self._labelled_limit = labelled_days * WINDOWS_A_DAY
        self.numbers: Ints = np.zeros(0, dtype=np.intp)
        self.labels: Ints = np.zeros(0, dtype=np.intp)
        self.applies: Flags = np.zeros(0, dtype=np.bool_)
        self._rows = np.zeros((0, width), dtype=np.float16)

    @property
    def newest(self) -> int:
        return int(self.numbers[-1])

    def append(self, number: int, row: Floats, applies: bool = True) -> None:
        self.numbers, self.labels = np.append(self.numbers, number), np.append(self.labels, UNLABELLED)
        self.applies, self._rows = np.append(self.applies, applies), np.vstack((self._rows, as_half(row)))
        if len(self.numbers) > 1 and number // WINDOWS_A_DAY != self.numbers[-2] // WINDOWS_A_DAY:
            self._forget_old()

    def label(self, labels: dict[int, bool]) -> int:
        """Take labels by window start, and count those that are news."""
        places = self._places(np.array(list(labels), dtype=np.intp) // WINDOW_S)
        places, values = places[places >= 0], np.array(list(labels.values()), dtype=np.intp)[places >= 0]
        changed = int((self.labels[places] != values).sum())
        self.labels[places] = values
        return changed

    def forget_labels(self, before: int) -> None:
        self.labels[self.numbers < before] = UNLABELLED

    def applies_at(self, numbers: Ints) -> Flags:
        places = self._places(numbers)
        return (places >= 0) & self.applies[places]

    def sessions(self) -> list[Ints]:
        """The runs of windows to which the method applies. A break of up to an hour does not end one."""
        numbers = self.numbers[self.applies]
        return np.split(numbers, np.flatnonzero(np.diff(numbers) > LONGEST_BREAK + 1) + 1)[: len(numbers)]

    def rows_at(self, numbers: Ints) -> Floats:
        """NaN for a window that was never decided, or is forgotten."""
        places = self._places(numbers)
        rows = self._rows[places].astype(np.float64)
        rows[places < 0] = np.nan
        return rows

    def rows(self, first: int, last: int) -> Floats:
        return self.rows_at(np.arange(first, last + 1))

    def latest_rows(self, count: int, columns: slice = slice(None)) -> Floats:
        """Whatever gaps lie between them."""
        return self._rows[-count:, columns].astype(np.float64)

    def examples(self) -> tuple[Ints, Flags]:
        """The windows to learn from, and whether each was slept."""
        labels = self.diary()
        usable = self.applies & (labels != UNLABELLED)
        return self.numbers[usable], labels[usable] == ASLEEP

    def diary(self) -> Ints:
        """Each window's label.

        Someone who tells only when they slept keeps a diary, as the papers' subjects did, so the hours
        on either side of a night's sleep count as awake.
        """
        labels, slept = self.labels, self.numbers[self.labels == ASLEEP]
        if 2 * (labels == AWAKE).sum() < len(slept):
            labels = labels.copy()
            for run in np.split(slept, np.flatnonzero(np.diff(slept) > 1) + 1):
                if len(run) >= SHORTEST_DIARY_SLEEP:
                    near = (self.numbers >= run[0] - DIARY_REACH) & (self.numbers <= run[-1] + DIARY_REACH)
                    labels[near & (labels == UNLABELLED)] = AWAKE
        return labels

    def snapshot(self) -> Json:
        return {
            "numbers": pack(self.numbers, "u4"),
            "labels": pack(self.labels, "i1"),
            "applies": pack(self.applies, "u1"),
            "rows": pack(self._rows, "f2"),
        }

    def restore(self, state: Json) -> None:
        self.numbers, self.labels = unpack(state["numbers"]), unpack(state["labels"])
        # In version 1, a method applied everywhere.
        self.applies = (
            unpack(state["applies"]) > 0 if "applies" in state else np.ones(len(self.numbers), bool)
        )
        self._rows = unpack(state["rows"]).astype(np.float16)

    def _places(self, numbers: Ints) -> Ints:
        if not len(self.numbers):
            return np.full(numbers.shape, -1)
        places = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        return np.where(self.numbers[places] == numbers, places, -1)

    def _forget_old(self) -> None:
        labelled = self.examples()[0][::-1][: self._labelled_limit]
        kept = (self.numbers >= self.newest - RECENT_WINDOWS) | np.isin(self.numbers, labelled)
        self.numbers, self.labels = self.numbers[kept], self.labels[kept]
        self.applies, self._rows = self.applies[kept], self._rows[kept]
