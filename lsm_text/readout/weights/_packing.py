"""How a readout's weights lie in memory, and the kernel that turns spikes into scores.

The weights are one flat array. It holds block after block, a block holds a row for each of its
features, and a row holds a weight for each of the block's columns, padded to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import inlined, kernel, kernel_step
from lsm_text._base.simd import LANES, load, prefetch, splat, store

_BLOCK_BITS = 24
MOST_BLOCKS = 1 << _BLOCK_BITS
NO_INPUT = -1
_NO_ADDRESS = -1
_PREFETCHED = 3 * LANES  # weights of a row; more would fetch past the end of most rows


class PackedWeights(NamedTuple):
    """A readout as the kernels read it. ``Readout`` describes the fields that it shares."""

    addresses: Array  # of each feature's row; read them with ``row_start_of`` and ``block_of``
    column_starts: Array
    columns: Array
    weights: Array
    bias: Array
    coupling: float


@inlined
def row_start_of(address: int) -> int:
    return address >> _BLOCK_BITS


@inlined
def block_of(address: int) -> int:
    return address & (MOST_BLOCKS - 1)


@inlined
def row_length(columns: int) -> int:
    """Whole vectors, with at least one lane to spare."""
    return (columns // LANES + 1) * LANES


def padded(columns: Array | int) -> Array:
    """``row_length`` outside a kernel, for one count of columns or many."""
    return row_length.py_func(np.asarray(columns))


def row_starts(addresses: Array) -> Array:
    """``row_start_of`` outside a kernel. It is -1 for a feature that has no row."""
    return row_start_of.py_func(addresses)


def rows_by_block(feature_blocks: Array, blocks: int) -> Array:
    """How many features each block has."""
    return np.bincount(feature_blocks + 1, minlength=blocks + 1)[1:]


def addresses_of(feature_blocks: Array, column_counts: Array) -> Array:
    """Each feature's row start and its block in one number, so that both cost one cache miss."""
    lengths = padded(column_counts)
    block_starts = offsets(rows_by_block(feature_blocks, len(lengths)) * lengths)
    addresses = np.full(len(feature_blocks), _NO_ADDRESS, np.int64)
    _fill_addresses(feature_blocks, block_starts, lengths, addresses)
    return addresses


@kernel
def _fill_addresses(
    feature_blocks: Array, next_rows: Array, lengths: Array, addresses: Array
) -> None:
    for feature, block in enumerate(feature_blocks):
        if block >= 0:
            addresses[feature] = next_rows[block] << _BLOCK_BITS | block
            next_rows[block] += lengths[block]


@inlined
def _look_up(neurons: Array, symbol: int, packed: PackedWeights, found: Array) -> int:
    """List the addresses of the active features that have weights, and return their number."""
    count = 0
    for neuron in neurons:
        found[count] = packed.addresses[neuron]
        count += found[count] >= 0  # a hot loop: an `if` would wait for each cache miss in turn
    if symbol != NO_INPUT:
        first_input = len(packed.addresses) - len(packed.bias)
        found[count] = packed.addresses[first_input + symbol]
        if found[count] >= 0:
            count += 1
    return count


@kernel_step
def score_row(
    neurons: Array, symbol: int, packed: PackedWeights, found: Array, lanes: Array, scores: Array
) -> None:
    """Fill ``scores`` for one state and its input symbol.

        s = the sum of the active features' rows,    scores = s + (1 - coupling sum(s)) bias

    ``found``, which is longer than ``neurons``, and ``lanes``, one vector, are scratch space.
    """
    weights = packed.weights
    count = _look_up(neurons, symbol, packed, found)
    for index in range(count):
        for lane in range(0, _PREFETCHED, LANES):
            prefetch(weights, row_start_of(found[index]) + lane)
    for column in range(len(scores)):
        scores[column] = 0
    total = 0.0
    first = 0
    while first < count:
        # Neighbouring features of one block have the same columns, so they add up as vectors.
        block = block_of(found[first])
        end = first + 1
        while end < count and block_of(found[end]) == block:
            end += 1
        first_column = packed.column_starts[block]
        column_count = packed.column_starts[block + 1] - first_column
        for lane in range(0, column_count, LANES):
            sums = splat(0)
            for index in range(first, end):
                sums = sums + load(weights, row_start_of(found[index]) + lane)
            store(lanes, 0, sums)
            for index in range(min(LANES, column_count - lane)):
                scores[packed.columns[first_column + lane + index]] += lanes[index]
                total += lanes[index]
        first = end
    bias_share = np.float32(1 - packed.coupling * total)
    for column in range(len(packed.bias)):
        scores[column] += bias_share * packed.bias[column]


@kernel
def score_rows(
    starts: Array, neurons: Array, inputs: Array, packed: PackedWeights, scores: Array
) -> None:
    """``score_row`` for each row of sparse states."""
    longest = 0
    for row in range(len(inputs)):
        longest = max(longest, starts[row + 1] - starts[row])
    found = np.empty(longest + 1, np.int64)
    lanes = np.empty(LANES, np.float32)
    for row in range(len(inputs)):
        active = neurons[starts[row] : starts[row + 1]]
        score_row(active, inputs[row], packed, found, lanes, scores[row])
