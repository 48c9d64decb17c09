"""Finding the blocks of a task, and writing a batch's examples block by block.

Two inputs belong to one *block* if some neuron fired under both. In the pooled liquid that makes
one block a character. A block has a row of weights for each of its neurons and inputs, and a
column for each symbol that followed its inputs.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import inlined, kernel
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers.blocks._records import close_record, first_feature_at, words_for
from lsm_text.reservoir._states import SparseStates

_NONE = -1


class Partition(NamedTuple):
    input_blocks: Array  # each input's block
    feature_blocks: Array  # each feature's, or -1 if it never occurred
    feature_rows: Array  # each feature's row within its block
    row_counts: Array  # of each block
    column_starts: Array  # block b has columns[column_starts[b] : column_starts[b + 1]]
    columns: Array  # symbols, rising within a block
    visits: Array  # how often each feature occurred


def partition_of(task: Task) -> Partition:
    last_inputs = np.full(task.width, _NONE, np.int32)  # under which each neuron fired
    parents = np.arange(task.symbols, dtype=np.int32)  # of the inputs, in a union-find forest
    spike_counts = np.zeros(task.width, np.float32)
    pairs = np.zeros(0, np.int64)  # input x symbols + target
    for batch in Threads().map(task.train.batch, task.train.chunks):
        states = batch.states
        assert isinstance(states, SparseStates)
        _join_inputs(
            states.starts, states.neurons, batch.inputs, last_inputs, parents, spike_counts
        )
        pairs = np.union1d(pairs, batch.inputs.astype(np.int64) * task.symbols + batch.targets)
    while (parents != parents[parents]).any():
        parents = parents[parents]
    roots, input_blocks = np.unique(parents, return_inverse=True)

    neuron_blocks = np.where(last_inputs == _NONE, _NONE, input_blocks[last_inputs])
    if task.with_input:
        feature_blocks = np.append(neuron_blocks, input_blocks).astype(np.int32)
        visits = np.append(spike_counts, task.counts)
    else:
        feature_blocks = np.append(neuron_blocks, np.full(task.symbols, _NONE)).astype(np.int32)
        visits = np.append(spike_counts, np.zeros(task.symbols))
    feature_rows, row_counts = _rows_in_blocks(feature_blocks, len(roots))

    inputs, targets = np.divmod(pairs, task.symbols)
    block_pairs = np.unique(input_blocks[inputs] * task.symbols + targets)
    column_blocks, columns = np.divmod(block_pairs, task.symbols)
    return Partition(
        input_blocks=input_blocks.astype(np.int32),
        feature_blocks=feature_blocks,
        feature_rows=feature_rows,
        row_counts=row_counts,
        column_starts=offsets(np.bincount(column_blocks, minlength=len(roots))),
        columns=columns.astype(np.int32),
        visits=visits.astype(np.float32),
    )


@inlined
def _root_of(symbol: int, parents: Array) -> int:
    while parents[symbol] != symbol:
        symbol = parents[symbol]
    return symbol


@kernel
def _join_inputs(
    starts: Array,
    neurons: Array,
    inputs: Array,
    last_inputs: Array,
    parents: Array,
    spike_counts: Array,
) -> None:
    """Join each row's input with those under which its neurons fired before."""
    for row, symbol in enumerate(inputs):
        for entry in range(starts[row], starts[row + 1]):
            neuron = neurons[entry]
            other = last_inputs[neuron]
            last_inputs[neuron] = symbol
            spike_counts[neuron] += 1
            if other != _NONE and parents[other] != parents[symbol]:
                root = _root_of(symbol, parents)
                other_root = _root_of(other, parents)
                joined = min(root, other_root)
                parents[root] = parents[other_root] = parents[symbol] = parents[other] = joined


@kernel
def _rows_in_blocks(feature_blocks: Array, blocks: int) -> tuple[Array, Array]:
    feature_rows = np.zeros(len(feature_blocks), np.int32)
    row_counts = np.zeros(blocks, np.int64)
    for feature, block in enumerate(feature_blocks):
        if block != _NONE:
            feature_rows[feature] = row_counts[block]
            row_counts[block] += 1
    return feature_rows, row_counts


@inlined
def _column_of(target: int, columns: Array) -> int:
    column = np.searchsorted(columns, target)
    if column < len(columns) and columns[column] == target:
        return column  # type: ignore[return-value]
    return len(columns)


@kernel
def records_by_block(
    starts: Array, neurons: Array, inputs: Array, targets: Array, partition: Partition
) -> tuple[Array, Array]:
    """A batch's records block by block, and where each block's begin.

    In validation text a neuron may fire under another block's input; it is left out.
    """
    feature_blocks = partition.feature_blocks
    feature_rows = partition.feature_rows
    column_starts = partition.column_starts
    blocks = len(partition.row_counts)
    first_input = len(feature_blocks) - len(partition.input_blocks)
    # A linked list of the batch's rows for each block.
    first_rows = np.full(blocks, _NONE)
    next_rows = np.empty(len(inputs), np.int64)
    for row in range(len(inputs) - 1, -1, -1):
        block = partition.input_blocks[inputs[row]]
        next_rows[row] = first_rows[block]
        first_rows[block] = row

    words = np.empty(words_for(len(inputs), len(neurons) + len(inputs)), np.int32)
    block_starts = np.zeros(blocks + 1, np.int64)
    end = 0
    for block in range(blocks):
        columns = partition.columns[column_starts[block] : column_starts[block + 1]]
        row = first_rows[block]
        while row != _NONE:
            record = end
            end = first_feature_at(record)
            for entry in range(starts[row], starts[row + 1]):
                words[end] = feature_rows[neurons[entry]]
                # A hot loop: an `if` would wait for each cache miss in turn.
                end += feature_blocks[neurons[entry]] == block
            input_feature = first_input + inputs[row]
            if feature_blocks[input_feature] == block:
                words[end] = feature_rows[input_feature]
                end += 1
            close_record(words, record, end, _column_of(targets[row], columns))
            row = next_rows[row]
        block_starts[block + 1] = end
    return words[:end], block_starts
