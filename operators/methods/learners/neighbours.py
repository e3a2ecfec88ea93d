"""The vote of the nearest labelled rows, by Minkowski distance of order 2."""

import numpy as np

from operators.methods.packing import Flags, pack, unpack
from operators.types import Floats, Json


class Neighbours:
    def __init__(self, fitted: Json) -> None:
        self._columns = np.ascontiguousarray(unpack(fitted["rows"]).T)
        self._labels = unpack(fitted["labels"])
        self._k: int = fitted["k"]

    def __call__(self, rows: Floats) -> Floats:
        return np.array([self._vote(row) for row in rows])

    def _vote(self, row: Floats) -> float:
        distances = np.square(self._columns - row[:, None]).sum(axis=0)
        # Rows that tie with the k-th all vote: switches and a dark room make many rows identical.
        return float(self._labels[distances <= np.partition(distances, self._k - 1)[self._k - 1]].mean())


def fit_neighbours(rows: Floats, labels: Flags, k: int) -> Json:
    return {
        "kind": "neighbours",
        "k": min(k, len(rows)),
        "rows": pack(rows, "f2"),
        "labels": pack(labels, "u1"),
    }
