"""The best binary split of many tree nodes at once."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from operators.methods.packing import Flags, Ints
from operators.types import Floats

Criterion = Literal["gini", "entropy", "gain-ratio"]


@dataclass(frozen=True)
class Splits:
    """For each node: which of its candidates to split on (-1 for none), and the ranks on either side."""

    candidate: Ints
    below: Ints
    above: Ints


def _n_log_n(counts: Ints) -> Floats:
    return np.log2(np.maximum(counts, 1).astype(np.float64)) * counts


def total_entropy(positives: Ints, size: Ints) -> Floats:
    """The entropy in bits of `size` labels, times `size`."""
    return _n_log_n(size) - _n_log_n(positives) - _n_log_n(size - positives)


def _total_gini(positives: Ints, size: Ints) -> Floats:
    return 2.0 * positives * (size - positives) / size


def best_splits(node: Ints, ranks: Ints, labels: Flags, criterion: Criterion) -> Splits:
    """`node` numbers each row's node from 0; `ranks` holds its rank in each of that node's candidates."""
    nodes, candidates = int(node.max()) + 1, ranks.shape[1]
    rank_bits = int(ranks.max()).bit_length()
    # One integer sort orders every (node, candidate) group by rank and carries the labels along.
    groups = node[:, None] * candidates + np.arange(candidates)
    keys = np.sort((((groups << rank_bits) | ranks) << 1 | labels[:, None]).ravel())
    positives_before = np.concatenate(([0], np.cumsum(keys & 1)))
    keys >>= 1
    size = np.repeat(np.bincount(node), candidates)
    first = np.cumsum(size) - size
    positives = positives_before[first + size] - positives_before[first]

    cut = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    group = keys[cut] >> rank_bits
    left = cut - first[group]
    smallest_leaf = 2 if criterion == "gain-ratio" else 1
    allowed = (left >= smallest_leaf) & (size[group] - left >= smallest_leaf)
    cut, group, left = cut[allowed], group[allowed], left[allowed]
    if not len(cut):
        nothing = np.full(nodes, -1)
        return Splits(nothing, nothing, nothing)

    impurity = _total_gini if criterion == "gini" else total_entropy
    left_positives = positives_before[cut] - positives_before[first[group]]
    after = impurity(left_positives, left) + impurity(positives[group] - left_positives, size[group] - left)
    best = _first_minimum(after, group)
    splittable = group[best]
    gain = np.full(len(size), -np.inf)
    gain[splittable] = impurity(positives, size)[splittable] - after[best]
    best_cut = np.ones(len(size), dtype=np.intp)
    best_cut[splittable] = cut[best]
    score = gain.reshape(nodes, candidates)
    if criterion == "gain-ratio":
        thresholds = np.bincount(group, minlength=len(size))
        information = total_entropy(np.clip(best_cut - first, 0, size), size)
        score = _gain_ratio(score, thresholds.reshape(score.shape), information.reshape(score.shape))

    chosen = best_cut[np.arange(nodes) * candidates + score.argmax(axis=1)]
    rank_mask = (1 << rank_bits) - 1
    candidate = np.where(np.isfinite(score.max(axis=1)), score.argmax(axis=1), -1)
    return Splits(candidate, keys[chosen - 1] & rank_mask, keys[chosen] & rank_mask)


def _first_minimum(values: Floats, group: Ints) -> Ints:
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    lowest = np.repeat(np.minimum.reduceat(values, starts), np.diff(starts, append=len(group)))
    minima = np.flatnonzero(values == lowest)
    firsts: Ints = minima[np.diff(group[minima], prepend=-1) != 0]
    return firsts


def _gain_ratio(gain: Floats, thresholds: Ints, information: Floats) -> Floats:
    """C4.5's rule: charge for choosing a threshold, then rate the features of at least average gain."""
    gain = gain - np.log2(np.maximum(thresholds, 1))
    useful = gain > 0
    average = np.where(useful, gain, 0).sum(axis=1) / np.maximum(useful.sum(axis=1), 1)
    eligible = useful & (gain >= average[:, None] - 1e-9)
    return np.where(eligible, gain / np.maximum(information, 1e-9), -np.inf)
