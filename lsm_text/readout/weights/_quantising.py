"""Weights in a byte each: weight = level x 2^exponent, with one exponent for each feature's row.

In memory they are bfloat16, the upper half of a float32, which holds any such weight exactly.
"""

import math

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import inlined, kernel
from lsm_text.readout.weights._packing import row_length

BFLOAT16 = np.uint16  # NumPy has no such type
_LEAST_EXPONENT = -60
MOST_EXPONENT = 40
_TOP_LEVEL = 127.001  # a little over 127, so that a row keeps its exponent once it is rounded


@inlined
def _upper_half(weight: float) -> int:
    return np.float32(weight).view(np.uint32) >> 16  # type: ignore[return-value]


@inlined
def _from_upper_half(half: int) -> np.float32:
    return np.uint32(half << 16).view(np.float32)


def as_float32(weights: Array) -> Array:
    if weights.dtype != BFLOAT16:
        return weights
    wide = aligned(len(weights))
    np.left_shift(weights, 16, out=wide.view(np.uint32), dtype=np.uint32)
    return wide


@kernel(fastmath=True)
def _exponent(row: Array) -> int:
    """The least that leaves every level within ±127."""
    largest = np.float32(0)
    for column in range(len(row)):
        largest = max(largest, abs(row[column]))
    _, exponent = math.frexp(largest / _TOP_LEVEL)
    return min(max(exponent, _LEAST_EXPONENT), MOST_EXPONENT)


@kernel(fastmath=True)
def round_rows(weights: Array, rounded: Array) -> None:
    """Fill the bfloat16 matrix ``rounded`` with what ``quantise`` keeps of the weights."""
    for feature in range(len(weights)):
        row = weights[feature]
        unit = np.float32(math.ldexp(1.0, _exponent(row)))
        inverse = np.float32(1) / unit
        for column in range(len(row)):
            level = np.int32(np.rint(row[column] * inverse))  # whole, so that no zero has a sign
            rounded[feature, column] = _upper_half(level * unit)


def quantise(weights: Array, row_counts: Array, column_counts: Array) -> tuple[Array, Array]:
    """The levels without their padding, and the exponents, of bfloat16 blocks of these shapes."""
    levels = np.empty(row_counts @ column_counts, np.int8)
    exponents = np.empty(row_counts.sum(), np.int8)
    scratch = np.empty(column_counts.max(initial=0), np.float32)
    _quantise(weights, row_counts, column_counts, scratch, levels, exponents)
    return levels, exponents


@kernel(fastmath=True)
def _quantise(
    weights: Array,
    row_counts: Array,
    column_counts: Array,
    scratch: Array,
    levels: Array,
    exponents: Array,
) -> None:
    first_weight = first_level = feature = 0
    for block, columns in enumerate(column_counts):
        row = scratch[:columns]
        for _ in range(row_counts[block]):
            halves = weights[first_weight : first_weight + columns]
            for column in range(columns):
                row[column] = _from_upper_half(halves[column])
            row_levels = levels[first_level : first_level + columns]
            exponent = _exponent(row)
            exponents[feature] = exponent
            inverse = np.float32(math.ldexp(1.0, -exponent))
            for column in range(columns):
                row_levels[column] = np.int8(np.rint(row[column] * inverse))
            first_weight += row_length(columns)
            first_level += columns
            feature += 1


@kernel(fastmath=True)
def dequantise(
    levels: Array, exponents: Array, row_counts: Array, column_counts: Array, weights: Array
) -> None:
    """The inverse of ``quantise``, into bfloat16 ``weights`` that are all zero."""
    first_weight = first_level = feature = 0
    for block, columns in enumerate(column_counts):
        for _ in range(row_counts[block]):
            row = weights[first_weight : first_weight + columns]
            row_levels = levels[first_level : first_level + columns]
            unit = np.float32(math.ldexp(1.0, exponents[feature]))
            for column in range(columns):
                row[column] = _upper_half(row_levels[column] * unit)
            first_weight += row_length(columns)
            first_level += columns
            feature += 1
