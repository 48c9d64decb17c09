"""Examples as lists of their active features, in one array."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel, unmanaged_kernel


class Rows(NamedTuple):
    """A row's features rise: its spikes, then its input, then the constant."""

    firsts: Array
    ends: Array
    features: Array  # unsigned


@inlined
def features_of(rows: Rows, row: int) -> Array:
    # Unsigned, which spares the tests for negative indices.
    return rows.features[np.uint64(rows.firsts[row]) : np.uint64(rows.ends[row])]


def some_rows(rows: Rows, which: slice) -> Rows:
    return Rows(rows.firsts[which], rows.ends[which], rows.features)


@kernel
def write_rows(starts: Array, neurons: Array, extras: Array, features: Array) -> None:
    """Fill ``features`` with each row's spikes, followed by its row of ``extras``."""
    size = 0
    for row in range(len(extras)):
        for part in (neurons[starts[row] : starts[row + 1]], extras[row]):
            for index in range(len(part)):
                features[size + index] = part[index]
            size += len(part)


@unmanaged_kernel
def add_rows(rows: Rows, sums: Array) -> None:
    """sums += Xᵀ1: how often each feature occurs."""
    for row in range(len(rows.firsts)):
        for feature in features_of(rows, row):
            sums[feature] += 1


@unmanaged_kernel
def add_targets(rows: Rows, columns: Array, cross: Array) -> None:
    """cross += XᵀY, for the rows whose target column lies in it."""
    for row, column in enumerate(columns):
        if 0 <= column < cross.shape[1]:
            for feature in features_of(rows, row):
                cross[feature, column] += 1
