"""A Bayesian network over discretised features, in which the class is each feature's only parent."""

import math

import numpy as np

from operators.methods.learners.discretising import find_cuts, intervals
from operators.methods.packing import Flags
from operators.types import Floats, Json

PSEUDO_COUNT = 0.5


class Bayes:
    def __init__(self, fitted: Json) -> None:
        self._log_odds: float = fitted["log_odds"]
        self._features = [(np.array(each["cuts"]), np.array(each["evidence"])) for each in fitted["features"]]

    def __call__(self, rows: Floats) -> Floats:
        log_odds = np.full(len(rows), self._log_odds)
        for column, (cuts, evidence) in zip(rows.T, self._features, strict=True):
            log_odds += evidence[intervals(column, cuts)]
        probabilities: Floats = (1 + np.tanh(log_odds / 2)) / 2
        return probabilities


def fit_bayes(rows: Floats, labels: Flags) -> Json:
    """Count each interval's log likelihood ratio. A missing value is no evidence either way."""
    features = []
    for column in rows.T:
        cuts = find_cuts(column, labels)
        coded = intervals(column, cuts)
        asleep, awake = (
            np.bincount(coded[of_class], minlength=len(cuts) + 2)[1:] + PSEUDO_COUNT
            for of_class in (labels, ~labels)
        )
        evidence = np.log(asleep / asleep.sum()) - np.log(awake / awake.sum())
        features.append({"cuts": cuts, "evidence": [0.0, *evidence.tolist()]})
    log_odds = math.log((labels.sum() + PSEUDO_COUNT) / ((~labels).sum() + PSEUDO_COUNT))
    return {"kind": "bayes", "log_odds": log_odds, "features": features}
