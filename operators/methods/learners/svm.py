"""A soft-margin support vector machine with a polynomial kernel, solved in the kernel's own feature space."""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from operators.methods.packing import Flags, Ints
from operators.types import Floats, Json

ROUNDS = 150


class Svm:
    """Answers above 0.5 on the positive side. That is a squashed margin, not a probability."""

    def __init__(self, fitted: Json) -> None:
        self._degree: int = fitted["degree"]
        self._weights = np.array(fitted["weights"])

    def __call__(self, rows: Floats) -> Floats:
        squashed: Floats = (1 + np.tanh((expand(rows, self._degree) * self._weights).sum(axis=1))) / 2
        return squashed


def fit_svm(rows: Floats, labels: Flags, degree: int, penalty: float = 1.0) -> Json:
    """Minimise |w|²/2 + penalty * hinge loss, by least squares reweighted to bound the hinge from above.

    >>> rows = np.array([[-2.0], [-1.0], [1.0], [2.0]])
    >>> (Svm(fit_svm(rows, rows[:, 0] > 0, degree=1))(rows) > 0.5).tolist()
    [False, False, True, True]
    """
    signed = expand(rows, degree) * np.where(labels, 1.0, -1.0)[:, None]
    ridge = np.eye(signed.shape[1]) * 2 / penalty
    ridge[0, 0] = 1e-9  # the bias is not penalised
    weights: Floats = np.zeros(signed.shape[1])
    for _ in range(ROUNDS):
        closeness = 1 / np.maximum(np.abs(1 - signed @ weights), 1e-4)
        weights = np.linalg.solve(ridge + (signed.T * closeness) @ signed, signed.T @ (1 + closeness))
    return {"kind": "svm", "degree": degree, "weights": weights.round(6).tolist()}


def expand(rows: Floats, degree: int) -> Floats:
    """Monomials whose dot product is the kernel (1 + a·b) ** degree. The first is the constant."""
    factors, scale = _monomials(rows.shape[1], degree)
    expanded: Floats = np.column_stack((np.ones(len(rows)), rows))[:, factors].prod(axis=2) * scale
    return expanded


@functools.cache
def _monomials(columns: int, degree: int) -> tuple[Ints, Floats]:
    factors = list(itertools.combinations_with_replacement(range(columns + 1), degree))
    orderings = [
        math.factorial(degree) / math.prod(map(math.factorial, Counter(f).values())) for f in factors
    ]
    return np.array(factors), np.sqrt(orderings)
