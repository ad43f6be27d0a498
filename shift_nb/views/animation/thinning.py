"""Picks the rows of a trace that an animation needs.

Rows are sorted by component, then by time. Each gets a weight: the error, in tolerances, that
leaving it out would cause. Rows above 1 are worth keeping; under a budget the heaviest are kept.

`keyframes` and the dashboard's traces pass arrays of times and values, and get a weight for each
row.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A value held for the whole run matters as much as an error of this many tolerances.
WHOLE_RUN = 1e5


def line_weights(times: Floats, columns: Sequence[Floats], first: Mask) -> Floats:
    """Douglas and Peucker's simplification, for all components at once.

    `columns` are in tolerances, and `first` marks each component's first row.
    """
    weights = np.where(first | np.roll(first, -1), np.inf, 0.0)
    ends = np.flatnonzero(weights)
    low, high = ends[:-1], ends[1:]
    ceiling = np.full(len(low), np.finfo(float).max)
    for depth in count():
        open_ = (high - low > 1) & (times[high] > times[low])
        low, high, ceiling = low[open_], high[open_], ceiling[open_]
        if not len(low):
            break
        worst, pick = _worst_rows(times, columns, low, high)
        if depth % 2:
            # A sawtooth would lose one tooth a round; halving bounds the number of rounds.
            lopsided = (8 * np.minimum(pick - low, high - pick) < high - low) & (high - low > 64)
            pick = np.where(lopsided, (low + high) // 2, pick)
        # A row is of no use without those that were picked before it.
        weight = np.minimum(worst, ceiling * (1 - 1e-9))
        split = worst > 1
        low, high, pick, weight = low[split], high[split], pick[split], weight[split]
        weights[pick] = weight
        low, high, ceiling = np.r_[low, pick], np.r_[pick, high], np.r_[weight, weight]
    return weights


def _worst_rows(
    times: Floats, columns: Sequence[Floats], low: NDArray[np.intp], high: NDArray[np.intp]
) -> tuple[Floats, NDArray[np.intp]]:
    """For each stretch, how far its rows stray from the straight line, and which strays most."""
    lengths = high - low - 1
    offsets = np.cumsum(lengths) - lengths
    rows = np.arange(lengths.sum()) + np.repeat(low + 1 - offsets, lengths)
    share = times[rows] - np.repeat(times[low], lengths)
    share /= np.repeat(times[high] - times[low], lengths)
    errors = np.zeros(len(rows))
    for values in columns:
        line = share * np.repeat(values[high] - values[low], lengths)
        line += np.repeat(values[low], lengths)
        np.maximum(errors, np.abs(values[rows] - line), out=errors)
    worst = np.maximum.reduceat(errors, offsets)
    hits = np.flatnonzero(errors == np.repeat(worst, lengths))
    return worst, rows[hits[np.searchsorted(hits, offsets)]]


def step_weights(times: Floats, values: NDArray[np.int64], first: Mask, duration: float) -> Floats:
    """Only changes count, and the more, the longer the new value lasts."""
    rows = np.flatnonzero(first | (values != np.roll(values, 1)))
    until = np.where(np.roll(first[rows], -1), duration, np.roll(times[rows], -1))
    weights = np.zeros(len(times))
    weights[rows] = 1.01 + WHOLE_RUN * np.maximum(until - times[rows], 0) / duration
    weights[first] = np.inf
    return weights


def threshold(channels: Iterable[tuple[Floats, int]], budget: float) -> float:
    """The least weight such that the rows above it fit, given weights and the bytes of a row."""
    optional, costs = [np.empty(0)], [np.empty(0)]
    for weights, cost in channels:
        budget -= cost * np.isinf(weights).sum()
        optional.append(weights[(weights > 1) & np.isfinite(weights)])
        costs.append(np.full(len(optional[-1]), cost))
    weights = np.concatenate(optional)
    order = np.argsort(-weights)
    fitting = np.searchsorted(np.cumsum(np.concatenate(costs)[order]), budget, side="right")
    return float(weights[order[fitting]]) if fitting < len(order) else 1.0
