"""A readout as the arrays of a run folder, and back."""

from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, Arrays, aligned, checked, checked_offsets, offsets
from lsm_text._base.errors import require
from lsm_text._base.workers import Threads
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._calibration import SIZES
from lsm_text.readout.weights._packing import MOST_BLOCKS, padded, rows_by_block
from lsm_text.readout.weights._quantising import (
    BFLOAT16,
    MOST_EXPONENT,
    dequantise,
    quantise,
    round_rows,
)
from lsm_text.readout.weights._readout import Readout, nothing

_CODES_A_DOUBLING = 6  # of a count of visits, stored in one byte; more would cap the count sooner
_LARGEST_WEIGHT = 1e15  # so that no sum of stored weights can overflow


def _visit_codes(visits: Array) -> Array:
    return np.minimum(np.rint(_CODES_A_DOUBLING * np.log2(1 + visits)), 255).astype(np.uint8)


def _visits(codes: Array) -> Array:
    return (2 ** (np.arange(256) / _CODES_A_DOUBLING) - 1).astype(np.float32)[codes]


def as_stored(readout: Readout, quantised: bool) -> Readout:
    """Rounded as storing would, so that a run is the same once loaded."""
    visits = _visits(_visit_codes(readout.visits))
    if readout.quantised or not quantised:
        return replace(readout, visits=visits)
    rounded = aligned(len(readout.weights), dtype=BFLOAT16)
    lengths = padded(readout.column_counts)
    starts = offsets(readout.row_counts * lengths)

    def round_block(block: int) -> None:
        place = slice(starts[block], starts[block + 1])
        shape = -1, lengths[block]
        round_rows(readout.weights[place].reshape(shape), rounded[place].reshape(shape))

    list(Threads().map(round_block, range(len(lengths))))
    return replace(readout, visits=visits, weights=rounded)


def readout_arrays(readout: Readout) -> Arrays:
    block_type = np.min_scalar_type(-len(readout.column_starts))
    arrays = {
        "feature_blocks": readout.feature_blocks.astype(block_type),
        "column_starts": readout.column_starts,
        "columns": readout.columns,
        "bias": readout.bias,
        "coupling": readout.coupling,
        "log_prior": readout.log_prior,
        "calibration": readout.calibration,
        "visits": _visit_codes(readout.visits),
        "factor": readout.factor,
        **readout.bigram.arrays(),
    }
    if not readout.quantised:
        return {**arrays, "weights": readout.weights}
    levels, exponents = quantise(readout.weights, readout.row_counts, readout.column_counts)
    return {**arrays, "levels": levels, "exponents": exponents}


def readout_from(arrays: Arrays, width: int, symbols: int, version: int) -> Readout:
    """The readout in ``arrays`` of this format version, once every index is known to be sound."""
    features = width + symbols
    columns = checked(arrays, "columns", np.int32, low=0, high=symbols)
    column_starts = checked_offsets(arrays, "column_starts", None, len(columns))
    column_counts = np.diff(column_starts)
    blocks = len(column_counts)
    require(len(column_starts) < MOST_BLOCKS, "the readout has too many blocks")
    require(column_counts.max(initial=0) <= symbols, "a block has too many columns")
    block_type = np.int32 if version == 1 else np.min_scalar_type(-len(column_starts))
    feature_blocks = checked(arrays, "feature_blocks", block_type, (features,), -1, blocks)
    feature_blocks = feature_blocks.astype(np.int32, copy=False)
    calibration = checked(arrays, "calibration", np.float32, low=-1e9, high=1e9)
    require(len(calibration) in SIZES, "calibration has the wrong shape")
    visits = nothing()
    factor = nothing()
    if version > 1:
        visits = _visits(checked(arrays, "visits", np.uint8))
        require(len(visits) in (0, features), "visits has the wrong shape")
        factor = _checked_weights(arrays, "factor", None)
        triangle = (features + 1) * (features + 2) // 2
        require(len(factor) in (0, triangle), "factor has the wrong shape")
    return Readout(
        feature_blocks=feature_blocks,
        column_starts=column_starts,
        columns=columns,
        weights=_weights_from(arrays, rows_by_block(feature_blocks, blocks), column_counts),
        bias=_checked_weights(arrays, "bias", symbols),
        coupling=checked(arrays, "coupling", np.float32, (1,), 0, 2),
        log_prior=checked(arrays, "log_prior", np.float32, (symbols,), -100, 1),
        calibration=calibration,
        visits=visits,
        factor=factor,
        bigram=Bigram.from_arrays(arrays, symbols) if version > 2 else Bigram.empty(),
    )


def _checked_weights(arrays: Arrays, name: str, size: int | None) -> Array:
    return checked(arrays, name, np.float32, (size,), -_LARGEST_WEIGHT, _LARGEST_WEIGHT)


def _weights_from(arrays: Arrays, row_counts: Array, column_counts: Array) -> Array:
    size = int(row_counts @ padded(column_counts))
    if "levels" not in arrays:
        return _checked_weights(arrays, "weights", size)
    levels = checked(arrays, "levels", np.int8, (int(row_counts @ column_counts),))
    rows = int(row_counts.sum())
    exponents = checked(arrays, "exponents", np.int8, (rows,), high=MOST_EXPONENT + 1)
    weights = aligned(size, dtype=BFLOAT16)
    dequantise(levels, exponents, row_counts, column_counts, weights)
    return weights
