"""Supervised intervals for numeric features, by Fayyad and Irani's minimum description length rule."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators.methods.learners.splitting import total_entropy
from operators.methods.packing import Flags, Ints
from operators.types import Floats


def find_cuts(values: Floats, labels: Flags) -> list[float]:
    """The cuts worth making, in order; none if the feature says nothing about the labels.

    >>> find_cuts(np.arange(40.0), np.arange(40) >= 30)
    [29.5]
    """
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(values[known], kind="stable")]
    return _cuts(values[order], labels[order])


def intervals(values: Floats, cuts: Sequence[float] | Floats) -> Ints:
    """Each value's interval, counted from 1; a missing value is 0."""
    return np.where(np.isnan(values), 0, np.searchsorted(cuts, values) + 1)


def _cuts(values: Floats, labels: Flags) -> list[float]:
    left = np.flatnonzero(np.diff(values)) + 1
    if not len(left):
        return []
    size, running = len(values), np.cumsum(labels.astype(np.intp))
    after = total_entropy(running[left - 1], left) + total_entropy(
        running[-1] - running[left - 1], size - left
    )
    cut = int(left[after.argmin()])

    sizes = np.array([size, cut, size - cut])
    positives = np.array([running[-1], running[cut - 1], running[-1] - running[cut - 1]])
    whole, lower, upper = total_entropy(positives, sizes) / sizes
    # With two classes, a part holds both exactly when its entropy is not zero.
    cost = math.log2(size - 1) + math.log2(3**2 - 2) - 2 * (whole - lower - upper)
    if size * whole - after.min() <= cost:
        return []
    middle = float(values[cut - 1] + values[cut]) / 2
    return [*_cuts(values[:cut], labels[:cut]), middle, *_cuts(values[cut:], labels[cut:])]
