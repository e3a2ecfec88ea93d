"""Holte's 1R: intervals of the one feature that makes the fewest mistakes."""

import numpy as np

from operators.methods.learners.discretising import intervals
from operators.methods.packing import Flags
from operators.types import Floats, Json

SMALLEST_MAJORITY = 6


class OneRule:
    def __init__(self, fitted: Json) -> None:
        self._column: int = fitted["column"]
        self._cuts, self._asleep = np.array(fitted["cuts"]), np.array(fitted["asleep"], dtype=np.float64)

    def __call__(self, rows: Floats) -> Floats:
        return self._asleep[intervals(rows[:, self._column], self._cuts)]


def fit_one_rule(rows: Floats, labels: Flags) -> Json:
    """
    >>> hours = np.arange(24.0)[:, None]
    >>> fit_one_rule(hours, hours[:, 0] < 8)["cuts"]
    [7.5]
    """
    rules = [
        {"kind": "one-rule", "column": index, **_rule(column, labels)} for index, column in enumerate(rows.T)
    ]
    return min(rules, key=lambda rule: int(((OneRule(rule)(rows) > 0.5) != labels).sum()))


def _rule(values: Floats, labels: Flags) -> Json:
    missing = np.isnan(values)
    distinct, rank = np.unique(values[~missing], return_inverse=True)
    sizes, sleeps = np.bincount(rank).tolist(), np.bincount(rank, labels[~missing]).tolist()
    cuts: list[float] = []
    verdicts: list[bool] = []
    lower_edge, asleep, awake = 0.0, 0.0, 0.0

    def close_interval() -> None:
        if verdicts and verdicts[-1] == (asleep > awake):
            return
        if verdicts:
            cuts.append(lower_edge)
        verdicts.append(asleep > awake)

    for index, (size, slept) in enumerate(zip(sizes, sleeps, strict=True)):
        if max(asleep, awake) >= SMALLEST_MAJORITY and (2 * slept > size) != (asleep > awake):
            close_interval()
            lower_edge, asleep, awake = float(distinct[index - 1] + distinct[index]) / 2, 0.0, 0.0
        asleep, awake = asleep + slept, awake + size - slept
    close_interval()
    return {"cuts": cuts, "asleep": [bool(2 * labels[missing].sum() > missing.sum()), *verdicts]}
