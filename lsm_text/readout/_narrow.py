"""Weights in a byte each: whole numbers up to 127, times a power of two for each feature."""

import math

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES

_LEAST_EXPONENT, MOST_EXPONENT = -60, 40


@kernel(fastmath=True)
def _exponent(row: Array) -> int:
    largest = np.float32(0)
    for column in range(len(row)):
        largest = max(largest, abs(row[column]))
    return min(max(math.frexp(largest / 127.001)[1], _LEAST_EXPONENT), MOST_EXPONENT)


@kernel(fastmath=True)
def round_rows(weights: Array) -> None:
    """Round a matrix in place to what ``narrowed`` keeps without loss."""
    for row in weights:
        unit = np.float32(math.ldexp(1.0, _exponent(row)))
        inverse = np.float32(1) / unit
        for column in range(len(row)):
            row[column] = np.rint(row[column] * inverse) * unit


@kernel(fastmath=True)
def narrowed(weights: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """The levels without their padding, and the exponents, of blocks of these shapes."""
    levels, exponents = np.empty((rows * columns).sum(), np.int8), np.empty(rows.sum(), np.int8)
    wide = narrow = feature = 0
    for block, used in enumerate(columns):
        for _ in range(rows[block]):
            row, own = weights[wide : wide + used], levels[narrow : narrow + used]
            exponents[feature] = exponent = _exponent(row)
            inverse = np.float32(math.ldexp(1.0, -exponent))
            for column in range(used):
                own[column] = np.int8(np.rint(row[column] * inverse))
            wide, narrow, feature = wide + (used // LANES + 1) * LANES, narrow + used, feature + 1
    return levels, exponents


@kernel(fastmath=True)
def widen(levels: Array, exponents: Array, rows: Array, columns: Array, weights: Array) -> None:
    """The inverse of ``narrowed``, into zeros."""
    wide = narrow = feature = 0
    for block, used in enumerate(columns):
        for _ in range(rows[block]):
            row, own = weights[wide : wide + used], levels[narrow : narrow + used]
            unit = np.float32(math.ldexp(1.0, exponents[feature]))
            for column in range(used):
                row[column] = own[column] * unit
            wide, narrow, feature = wide + (used // LANES + 1) * LANES, narrow + used, feature + 1
