"""Choosing what to learn from: Hall's correlation-based feature selection, and balancing the classes."""

import functools
import math

import numpy as np

from operators.methods.learners.discretising import find_cuts, intervals
from operators.methods.packing import Flags, Ints
from operators.types import Floats

PATIENCE = 5


def balanced(labels: Flags) -> Ints:
    """Row numbers holding as many of each class, by drawing the commoner one without replacement.

    Repeating the rarer class instead would pass copies off as evidence, and defeat pruning.
    """
    rarer, commoner = sorted((np.flatnonzero(labels), np.flatnonzero(~labels)), key=len)
    drawn = np.random.RandomState(0).permutation(commoner)[: len(rarer)]
    return np.sort(np.concatenate((rarer, drawn)))


def select_features(rows: Floats, labels: Flags) -> list[int]:
    """The columns that say most about the labels and least about each other, by best-first search."""
    coded = [intervals(column, find_cuts(column, labels)) for column in rows.T]
    relevance = [_symmetric_uncertainty(column, labels.astype(np.intp)) for column in coded]
    informative = [index for index, column in enumerate(coded) if column.max() > 1]

    @functools.cache
    def redundancy(first: int, second: int) -> float:
        return _symmetric_uncertainty(coded[first], coded[second])

    def merit(subset: tuple[int, ...]) -> float:
        shared = sum(redundancy(a, b) for a in subset for b in subset if a < b)
        return sum(relevance[index] for index in subset) / math.sqrt(len(subset) + 2 * shared)

    best: tuple[int, ...] = ()
    merits = {best: 0.0}
    unexpanded, stale = [best], 0
    while unexpanded and stale < PATIENCE:
        subset = max(unexpanded, key=merits.__getitem__)
        unexpanded.remove(subset)
        stale += 1
        for larger in (tuple(sorted({*subset, index})) for index in informative):
            if larger not in merits:
                merits[larger] = merit(larger)
                unexpanded.append(larger)
                if merits[larger] > merits[best] + 1e-5:
                    best, stale = larger, 0
    return list(best)


def _symmetric_uncertainty(first: Ints, second: Ints) -> float:
    apart = _entropy(first) + _entropy(second)
    together = _entropy(first * (second.max() + 1) + second)
    return 2 * (apart - together) / apart if apart else 0.0


def _entropy(codes: Ints) -> float:
    shares = np.bincount(codes) / len(codes)
    shares = shares[shares > 0]
    return float(-(shares * np.log2(shares)).sum())
