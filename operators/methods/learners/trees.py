"""Decision trees and random forests. A missing value sorts below every other, so a split can set it apart."""

import math
from dataclasses import dataclass

import numpy as np

from operators.methods.learners.splitting import Criterion, best_splits
from operators.methods.packing import Flags, Ints, pack, unpack
from operators.types import Floats, Json

MISSING = -1e30
MAX_DEPTH = 40
PRUNING_CONFIDENCE, PRUNING_Z = 0.25, 0.6745


@dataclass
class _Nodes:
    """Roots come first. A node's children are `left` and `left + 1`; a leaf has `left` 0."""

    column: Ints
    threshold: Floats
    left: Ints
    size: Ints
    positives: Ints


class Trees:
    """The mean, over trees, of the share of sleep in the leaf that a row reaches."""

    def __init__(self, fitted: Json) -> None:
        self._roots = np.arange(fitted["trees"])
        self._column, self._left = unpack(fitted["column"]), unpack(fitted["left"])
        self._value = unpack(fitted["value"])  # a threshold, or at a leaf its probability
        if ((self._left != 0) & (self._left <= np.arange(len(self._left)))).any():
            raise ValueError("a node leads back toward its root")

    def __call__(self, rows: Floats) -> Floats:
        rows = np.where(np.isnan(rows), MISSING, rows)
        row = np.arange(len(rows))[:, None]
        at = np.tile(self._roots, (len(rows), 1))
        while (left := self._left[at]).any():
            at = np.where(left, left + (rows[row, self._column[at]] > self._value[at]), at)
        shares: Floats = self._value[at].mean(axis=1)
        return shares


def fit_tree(rows: Floats, labels: Flags) -> Json:
    """An unpruned tree on the Gini index.

    >>> rows = np.array([[0.0], [1.0], [2.0], [3.0]])
    >>> Trees(fit_tree(rows, np.array([True, True, False, False])))(rows).tolist()
    [1.0, 1.0, 0.0, 0.0]
    """
    return _written(_grow(rows, labels, np.arange(len(rows))[None], "gini", None), trees=1)


def fit_c45(rows: Floats, labels: Flags) -> Json:
    """A tree on the gain ratio, pruned by C4.5's pessimistic estimate of error."""
    nodes = _grow(rows, labels, np.arange(len(rows))[None], "gain-ratio", None)
    _prune(nodes)
    return _written(nodes, trees=1)


def fit_forest(rows: Floats, labels: Flags, *, trees: int, candidates: int, criterion: Criterion) -> Json:
    """Bagged trees, each of whose nodes considers `candidates` columns drawn from those that vary."""
    bags = _random().randint(len(rows), size=(trees, len(rows)))
    return _written(_grow(rows, labels, bags, criterion, candidates), trees)


def _random() -> np.random.RandomState:
    # RandomState's stream is frozen across numpy releases, so the same labels always give the same forest.
    return np.random.RandomState(0)


def _grow(rows: Floats, labels: Flags, bags: Ints, criterion: Criterion, candidates: int | None) -> _Nodes:
    """Grow one tree for each bag of row numbers, all of them a level at a time."""
    ranked = [np.unique(column, return_inverse=True) for column in np.nan_to_num(rows, nan=MISSING).T]
    values = np.concatenate([distinct for distinct, _ in ranked])
    first_value = np.cumsum([0] + [len(distinct) for distinct, _ in ranked])
    ranks = np.column_stack([rank for _, rank in ranked])
    varying = np.flatnonzero(np.diff(first_value) > 1)
    random = _random()

    room, used = 2 * bags.size, len(bags)
    column, left, size, positives = np.zeros((4, room), dtype=np.intp)
    threshold = np.zeros(room)
    row, at = bags.ravel(), np.repeat(np.arange(used), bags.shape[1])
    for depth in range(MAX_DEPTH + 1):
        counts = np.bincount(at, minlength=used)
        reached = np.flatnonzero(counts)
        size[reached], positives[reached] = counts[reached], np.bincount(at, labels[row])[reached]
        growing = reached[(positives[reached] > 0) & (positives[reached] < size[reached])]
        if depth == MAX_DEPTH or not len(growing) or not len(varying):
            break
        place = np.full(used, -1)
        place[growing] = np.arange(len(growing))
        mixed = place[at] >= 0
        row, at = row[mixed], at[mixed]
        node = place[at]

        offered = np.tile(varying, (len(growing), 1))
        if candidates is not None:
            offered = varying[random.random_sample(offered.shape).argsort(axis=1)[:, :candidates]]
        splits = best_splits(node, ranks[row[:, None], offered[node]], labels[row], criterion)
        found = splits.candidate >= 0
        if candidates is None and not found.any():
            break
        # A node that found no split stays where it is, and draws other columns at the next level.
        parents, chosen = growing[found], offered[found, splits.candidate[found]]
        column[parents], left[parents] = chosen, used + 2 * np.arange(len(parents))
        below, above = (values[first_value[chosen] + rank[found]] for rank in (splits.below, splits.above))
        threshold[parents] = (below + above) / 2
        used += 2 * len(parents)
        at = np.where(found[node], left[at] + (ranks[row, column[at]] > splits.below[node]), at)
    return _Nodes(column[:used], threshold[:used], left[:used], size[:used], positives[:used])


def _prune(nodes: _Nodes) -> None:
    errors = [0.0] * len(nodes.left)
    for node in reversed(range(len(errors))):  # children are numbered after their parents
        size, positives, left = int(nodes.size[node]), int(nodes.positives[node]), nodes.left[node]
        errors[node] = _pessimistic_errors(min(positives, size - positives), size)
        if left and errors[left] + errors[left + 1] < errors[node] - 0.1:
            errors[node] = errors[left] + errors[left + 1]
        else:
            nodes.left[node] = 0


def _pessimistic_errors(wrong: int, size: int) -> float:
    """The upper confidence limit of a leaf's number of errors."""
    if wrong == 0:
        return size * (1 - math.pow(PRUNING_CONFIDENCE, 1 / size))
    rate, z2 = min((wrong + 0.5) / size, 1.0), PRUNING_Z**2
    spread = PRUNING_Z * math.sqrt(rate * (1 - rate) / size + z2 / (4 * size**2))
    return size * (rate + z2 / (2 * size) + spread) / (1 + z2 / size)


def _written(nodes: _Nodes, trees: int) -> Json:
    value = np.where(nodes.left > 0, nodes.threshold, nodes.positives / nodes.size)
    return {
        "kind": "trees",
        "trees": trees,
        "column": pack(nodes.column, "u1"),
        "left": pack(nodes.left, "u2" if len(value) < 2**16 else "u4"),
        "value": pack(value, "f4"),
    }
