"""Finding the blocks of a task, and writing a batch's examples block by block.

Two inputs belong to one *block* if some neuron fired under both. In the pooled liquid that makes
one block a character. A block has a row of weights for each of its neurons and inputs, and a
column for each symbol that followed its inputs.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import inlined, kernel, unmanaged_kernel
from lsm_text._base.simd import prefetch
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Batch, Task
from lsm_text.readout.solvers._progress import Part
from lsm_text.readout.solvers.blocks._records import Page, close_record, first_feature_at, words_for
from lsm_text.readout.weights._packing import rows_by_block
from lsm_text.reservoir._states import SparseStates

_NONE = -1
# Under which input a neuron last fired, and how often it has: side by side, for one cache miss.
_SEEN = np.dtype([("input", "i4"), ("spikes", "u4")])
_AHEAD = 24  # spikes by which the cache is warned


class Partition(NamedTuple):
    input_blocks: Array  # each input's block
    feature_blocks: Array  # each feature's, or -1 if it never occurred
    feature_rows: Array  # each feature's row, counted through all the blocks, or -1
    row_counts: Array  # of each block
    row_starts: Array  # and where they begin in that count
    word_counts: Array  # of each block's training records
    column_starts: Array  # block b has columns[column_starts[b] : column_starts[b + 1]]
    columns: Array  # symbols, a block's commonest first
    visits: Array  # how often each feature occurred


def partition_of(task: Task, progress: Part) -> Partition:
    seen = np.zeros(task.width, _SEEN)
    seen["input"] = _NONE
    parents = np.arange(task.symbols, dtype=np.int32)  # of the inputs, in a union-find forest
    input_words = np.zeros(task.symbols)
    pairs = np.zeros(0, np.int64)  # input x symbols + target
    pair_counts: Array = np.zeros(0)
    for batch in Threads().map(task.train.batch, task.train.chunks):
        states = batch.states
        assert isinstance(states, SparseStates)
        _join_inputs(states.starts, states.neurons, batch.inputs, seen, parents)
        words = words_for.py_func(1, np.diff(states.starts) + 1)
        input_words += np.bincount(batch.inputs, words, task.symbols)
        progress.advance(1 / len(task.train.chunks))
        new_pairs = batch.inputs.astype(np.int64) * task.symbols + batch.targets
        pairs, which = np.unique(np.append(pairs, new_pairs), return_inverse=True)
        pair_counts = np.bincount(which, np.append(pair_counts, np.ones(len(batch))))
    while (parents != parents[parents]).any():
        parents = parents[parents]
    roots, input_blocks = np.unique(parents, return_inverse=True)

    input_blocks = input_blocks.astype(np.int32)
    neuron_blocks = np.where(seen["input"] == _NONE, _NONE, input_blocks[seen["input"]])
    unread = np.full(task.symbols, _NONE, np.int32)
    feature_blocks = np.append(neuron_blocks, input_blocks if task.with_input else unread)
    visits = np.concatenate([seen["spikes"], task.counts * task.with_input], dtype=np.float32)
    row_counts = rows_by_block(feature_blocks, len(roots))

    inputs, targets = np.divmod(pairs, task.symbols)
    keys = input_blocks[inputs].astype(np.int64) * task.symbols + targets
    block_pairs, which = np.unique(keys, return_inverse=True)
    column_blocks, columns = np.divmod(block_pairs, task.symbols)
    columns = columns[np.lexsort((-np.bincount(which, pair_counts), column_blocks))]
    feature_rows = np.full(len(feature_blocks), _NONE, np.int32)
    _number_rows(feature_blocks, offsets(row_counts), feature_rows)
    return Partition(
        input_blocks=input_blocks,
        feature_blocks=feature_blocks,
        feature_rows=feature_rows,
        row_counts=row_counts,
        row_starts=offsets(row_counts),
        word_counts=np.bincount(input_blocks, input_words),
        column_starts=offsets(np.bincount(column_blocks, minlength=len(roots))),
        columns=columns.astype(np.int32),
        visits=visits,
    )


@inlined
def _root_of(symbol: int, parents: Array) -> int:
    while parents[symbol] != symbol:
        symbol = parents[symbol]
    return symbol


@kernel
def _join_inputs(starts: Array, neurons: Array, inputs: Array, seen: Array, parents: Array) -> None:
    """Join each row's input with those under which its neurons fired before."""
    for row, symbol in enumerate(inputs):
        for entry in range(starts[row], starts[row + 1]):
            prefetch(seen, neurons[min(entry + _AHEAD, len(neurons) - 1)])
            neuron = seen[neurons[entry]]
            other = symbol if neuron.input == _NONE else neuron.input
            neuron.input = symbol
            neuron.spikes += 1
            if parents[other] != parents[symbol]:
                root = _root_of(symbol, parents)
                other_root = _root_of(other, parents)
                joined = min(root, other_root)
                parents[root] = parents[other_root] = parents[symbol] = parents[other] = joined


@kernel
def _number_rows(feature_blocks: Array, next_rows: Array, feature_rows: Array) -> None:
    for feature, block in enumerate(feature_blocks):
        if block != _NONE:
            feature_rows[feature] = next_rows[block]
            next_rows[block] += 1


@inlined
def _column_of(target: int, columns: Array) -> int:
    for column in range(len(columns)):
        if columns[column] == target:
            return column
    return len(columns)


def records_of(batch: Batch, rows: Array, partition: Partition) -> Page:
    """The records of some of a batch's ``rows``, each in the terms of its input's block.

    In validation text a neuron may fire under another block's input; it is left out.
    """
    states = batch.states
    assert isinstance(states, SparseStates)
    spikes = np.diff(states.starts)[rows].sum()
    words = np.empty(words_for.py_func(len(rows), spikes + len(rows)), np.int32)
    page = Page(words, np.empty(len(rows), np.int32))
    _write_records(
        rows, states.starts, states.neurons, batch.inputs, batch.targets, partition, page
    )
    return page


@unmanaged_kernel
def _write_records(
    rows: Array,
    starts: Array,
    neurons: Array,
    inputs: Array,
    targets: Array,
    partition: Partition,
    page: Page,
) -> None:
    words = page.words
    feature_rows = partition.feature_rows
    first_input = len(feature_rows) - len(partition.input_blocks)
    end = 0
    for index, row in enumerate(rows):
        block = partition.input_blocks[inputs[row]]
        first_row = partition.row_starts[block]
        row_count = partition.row_counts[block]
        record = page.records[index] = end
        end = first_feature_at(record)
        for neuron in neurons[starts[row] : starts[row + 1]]:
            place = feature_rows[np.uint32(neuron)] - first_row
            words[np.uint64(end)] = place
            # A hot loop: an `if` would wait for each cache miss in turn.
            end += (place >= 0) & (place < row_count)
        if feature_rows[first_input + inputs[row]] != _NONE:
            words[end] = feature_rows[first_input + inputs[row]] - first_row
            end += 1
        first_column = partition.column_starts[block]
        columns = partition.columns[first_column : partition.column_starts[block + 1]]
        close_record(words, record, end, _column_of(targets[row], columns))
