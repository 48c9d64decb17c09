"""Weights in a byte each: weight = level x 2^exponent, with one exponent for each feature's row."""

import math

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text.readout.weights._packing import row_length

_LEAST_EXPONENT = -60
MOST_EXPONENT = 40
_TOP_LEVEL = 127.001  # a little over 127, so that a row keeps its exponent once it is rounded


@kernel(fastmath=True)
def _exponent(row: Array) -> int:
    """The least that leaves every level within ±127."""
    largest = np.float32(0)
    for column in range(len(row)):
        largest = max(largest, abs(row[column]))
    _, exponent = math.frexp(largest / _TOP_LEVEL)
    return min(max(exponent, _LEAST_EXPONENT), MOST_EXPONENT)


@kernel(fastmath=True)
def round_rows(weights: Array) -> None:
    """Round a matrix in place to what ``quantise`` keeps without loss."""
    for row in weights:
        unit = np.float32(math.ldexp(1.0, _exponent(row)))
        inverse = np.float32(1) / unit
        for column in range(len(row)):
            row[column] = np.rint(row[column] * inverse) * unit


@kernel(fastmath=True)
def quantise(weights: Array, row_counts: Array, column_counts: Array) -> tuple[Array, Array]:
    """The levels without their padding, and the exponents, of blocks of these shapes."""
    levels = np.empty((row_counts * column_counts).sum(), np.int8)
    exponents = np.empty(row_counts.sum(), np.int8)
    first_weight = first_level = feature = 0
    for block, columns in enumerate(column_counts):
        for _ in range(row_counts[block]):
            row = weights[first_weight : first_weight + columns]
            row_levels = levels[first_level : first_level + columns]
            exponent = _exponent(row)
            exponents[feature] = exponent
            inverse = np.float32(math.ldexp(1.0, -exponent))
            for column in range(columns):
                row_levels[column] = np.int8(np.rint(row[column] * inverse))
            first_weight += row_length(columns)
            first_level += columns
            feature += 1
    return levels, exponents


@kernel(fastmath=True)
def dequantise(
    levels: Array, exponents: Array, row_counts: Array, column_counts: Array, weights: Array
) -> None:
    """The inverse of ``quantise``, into ``weights`` that are all zero."""
    first_weight = first_level = feature = 0
    for block, columns in enumerate(column_counts):
        for _ in range(row_counts[block]):
            row = weights[first_weight : first_weight + columns]
            row_levels = levels[first_level : first_level + columns]
            unit = np.float32(math.ldexp(1.0, exponents[feature]))
            for column in range(columns):
                row[column] = row_levels[column] * unit
            first_weight += row_length(columns)
            first_level += columns
            feature += 1
