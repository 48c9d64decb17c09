"""The weights of a readout that keeps learning, and the example that it is looking at.

The trained weights are only read. A feature's row is copied to an *arena* when it first learns, and
again when its block outgrows it, since a block gains a column for each new symbol that follows it.
Nothing here looks ahead in the text, not even to make room. When the arena is full, its rows close
up over those that were left behind.

In the arena a feature has up to three rows of one length, as its rule needs them:

    | weights | sums of squared gradients | fast weights |
"""

from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel, kernel_step
from lsm_text._base.simd import LANES, load, store
from lsm_text.readout.weights._packing import row_start_of

FEATURE = np.dtype(
    [
        ("address", "i8"),  # of its row: among the trained weights, or in the arena once moved
        ("length", "i4"),  # of that row
        ("block", "i4"),
        ("visits", "f4"),  # the sum of its values' squares in training
        ("new_visits", "f4"),  # and since
        ("last_step", "i8"),  # at which it learned
    ]
)
COUNTERS = np.dtype([("filled", "i8"), ("steps", "i8")])  # of the arena; examples learned
_TRACE = np.float32(1e-30)  # marks a feature as moved, even if its value is zero


class Rule(NamedTuple):
    """How to learn: AdaGrad for ``softmax``, or else least mean squares."""

    softmax: bool
    rate: float
    beta: float  # of least mean squares
    fast_rate: float = 0.0  # of the fast weights; 0 for none
    gain_rate: float = 0.0  # of the gains; 0 for none


class WeightTable(NamedTuple):
    features: Array  # of FEATURE
    trained: Array  # as the readout has them, which may be bfloat16
    arena: Array
    counters: Array  # one COUNTERS
    columns: Array  # [block, column] is a symbol
    column_counts: Array  # of each block


class Example(NamedTuple):
    features: Array  # by number
    values: Array


@inlined
def has_moved(feature: Any) -> bool:
    return feature.new_visits > 0


@inlined
def all_visits(feature: Any) -> float:
    return feature.visits + feature.new_visits


@inlined
def squares_at(feature: Any) -> int:
    return feature.address + feature.length


@inlined
def fast_weights_at(feature: Any) -> int:
    return feature.address + 2 * feature.length


@inlined
def rows_a_feature(rule: Rule) -> int:
    if rule.fast_rate:
        return 3
    return 2 if rule.softmax else 1


@kernel_step
def weights_of(feature: Any, lane: int, table: WeightTable) -> Any:
    """One vector of its row, wherever that is."""
    if has_moved(feature):
        return load(table.arena, feature.address + lane)
    return load(table.trained, feature.address + lane)


@kernel_step
def count_visit(feature: Any, value: float) -> None:
    feature.new_visits += value * value + _TRACE


@kernel_step
def end_of_block(first: int, example: Example, table: WeightTable) -> int:
    """The entry after the last in a run of features that share the block of entry ``first``."""
    block = table.features[example.features[first]].block
    end = first + 1
    while end < len(example.features) and table.features[example.features[end]].block == block:
        end += 1
    return end


@kernel_step
def move_to_arena(feature: Any, length: int, table: WeightTable, rule: Rule) -> None:
    """Give the feature new rows of this length. Its fast weights start again from zero."""
    arena = table.arena
    counters = table.counters[0]
    address = counters.filled
    counters.filled += rows_a_feature(rule) * length
    arena[address : counters.filled] = 0
    for lane in range(0, feature.length, LANES):
        store(arena, address + lane, weights_of(feature, lane, table))
        if rule.softmax and has_moved(feature):
            store(arena, address + length + lane, load(arena, squares_at(feature) + lane))
    feature.address = address
    feature.length = length


@kernel
def close_up(table: WeightTable, by_address: Array, rule: Rule) -> None:
    """Move the rows of these features, which are all that have moved, to the arena's front."""
    filled = 0
    for number in by_address:
        feature = table.features[number]
        size = rows_a_feature(rule) * feature.length
        if feature.address != filled:
            for lane in range(0, size, LANES):
                store(table.arena, filled + lane, load(table.arena, feature.address + lane))
        feature.address = filled
        filled += size
    table.counters[0].filled = filled


@kernel
def copy_weights(table: WeightTable, addresses: Array, weights: Array) -> None:
    """Copy every row to its address among a new readout's weights, which are all zero."""
    for number, feature in enumerate(table.features):
        for lane in range(0, feature.length, LANES):
            row = weights_of(feature, lane, table)
            store(weights, row_start_of(addresses[number]) + lane, row)
