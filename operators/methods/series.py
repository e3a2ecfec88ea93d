"""Small operations on evenly spaced values in which NaN is a gap."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from operators.methods.packing import Flags
from operators.types import Floats


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def known_mean(table: Floats) -> Floats:
    """The mean along the last axis of what is known; NaN, without numpy's warning, where nothing is."""
    present = ~np.isnan(table)
    counts = present.sum(axis=-1)
    return np.where(counts, np.where(present, table, 0).sum(axis=-1) / np.maximum(counts, 1), np.nan)


def block_means(values: Floats, size: int) -> Floats:
    """
    >>> block_means(np.array([1, 3, np.nan, 5, np.nan, np.nan]), 2).tolist()
    [2.0, 5.0, nan]
    """
    return known_mean(values.reshape(-1, size))


def neighbourhoods(values: Floats, before: int, after: int) -> Floats:
    """A row for each value, holding it and its neighbours."""
    padded = np.concatenate((np.full(before, np.nan), values, np.full(after, np.nan)))
    return sliding_window_view(padded, before + 1 + after)


def known_median(table: Floats) -> Floats:
    """The median of what is known in each row."""
    ordered, counts = np.sort(table, axis=1), (~np.isnan(table)).sum(axis=1)
    row = np.arange(len(table))
    medians: Floats = (ordered[row, (counts - 1) // 2] + ordered[row, counts // 2]) / 2
    return medians


def where_known(flags: Flags | Floats, values: Floats) -> Floats:
    """`flags` as numbers, with the gaps of `values`."""
    return np.where(np.isnan(values), np.nan, flags)


def percentile(values: Floats, share: float) -> float:
    """Of the known values; NaN if there are none. Several times as fast as numpy's on short arrays."""
    values = known(values)
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank]) if len(values) else np.nan
