"""Sorted rows as their differences, which makes a product with XᵀX several times cheaper.

Neighbouring rows have most of their features in common. So a row's sum over its features is the
last row's, plus those that come and less those that go. And what a feature gathers from its rows is
the running total when it goes, less the running total when it came.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, store
from lsm_text.readout._joint import Rows

_STRETCH = 128  # rows, after which all features go, so that rounding errors cannot pile up
_AHEAD = 16  # changes, by which the cache is warned


class Changes(NamedTuple):
    """Step i brings ``features[edges[2 i] : edges[2 i + 1]]``, and takes the next list away."""

    edges: Array
    features: Array


@kernel
def changes_of(rows: Rows) -> Changes:
    count, lengths = len(rows.firsts), rows.ends - rows.firsts
    edges = np.zeros(2 * (count + count // _STRETCH + 1) + 1, np.uint64)
    features = np.zeros(2 * lengths.sum() + _AHEAD + 1, rows.features.dtype)
    nothing = rows.features[:0]
    before, going = nothing, np.empty(lengths.max() + 1 if count else 0, features.dtype)
    size = row = 0
    for step in range(len(edges) // 2):
        now = nothing
        if step % (_STRETCH + 1) < _STRETCH and row < count:
            now, row = rows.features[rows.firsts[row] : rows.ends[row]], row + 1
        old = new = gone = 0
        while old < len(before) and new < len(now):  # a merge without branches
            left, right = before[old], now[new]
            going[gone], features[size] = left, right
            gone, size = gone + (left < right), size + (right < left)
            old, new = old + (left <= right), new + (right <= left)
        edges[2 * step + 1] = size = _append(features, size, now[new:])
        size = _append(features, size, going[:gone])
        edges[2 * step + 2] = size = _append(features, size, before[old:])
        before = now
    return Changes(edges, features[: size + _AHEAD].copy())


@kernel
def _append(features: Array, size: int, more: Array) -> int:
    for index in range(len(more)):
        features[size + index] = more[index]
    return size + len(more)


@unmanaged_kernel
def add_gram_product(changes: Changes, pairs: Array) -> None:
    """``pairs`` has two vectors a feature. The second gains XᵀX times the first."""
    edges, features = changes
    along = gathered = splat(0)
    for step in range(len(edges) // 2):
        for entry in range(edges[2 * step], edges[2 * step + 1]):
            place = _place(features, entry, pairs)
            along = along + load(pairs, place)
            store(pairs, place + LANES, load(pairs, place + LANES) - gathered)
        for entry in range(edges[2 * step + 1], edges[2 * step + 2]):
            place = _place(features, entry, pairs)
            along = along - load(pairs, place)
            store(pairs, place + LANES, load(pairs, place + LANES) + gathered)
        gathered = gathered + along
        if step % (_STRETCH + 1) == _STRETCH:
            along = gathered = splat(0)


@kernel_step
def _place(features: Array, entry: int, pairs: Array) -> int:
    coming = features[entry + np.uint64(_AHEAD)] * 2 * LANES
    prefetch(pairs, coming)
    prefetch(pairs, coming + LANES)
    return features[entry] * 2 * LANES
