"""Sparse examples, regrouped on disk into problems that share no feature.

Two inputs belong to one *block* if some neuron fired under both. In the pooled liquid that makes
one block a character. A block has weights only for the symbols that followed its inputs. Blocks
fit in a processor's cache, and can be solved in any order, on any thread or machine.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text._base.jit import kernel
from lsm_text._base.workers import Threads, Workers
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._linear import Readout, padded
from lsm_text.reservoir._states import SparseStates

_PAGE_WORDS = 1 << 23
_PILOT_STRIDES = 8, 4  # a pilot has every so-manyth block, by size
_PILOT_FROM_ROWS = 50_000


@dataclass(frozen=True)
class Page:
    """Examples as records: the count of features, the target's column, then the features' rows.

    The input, where used, is the last feature. A target that the block lacks is the column after
    its last.
    """

    words: Array  # int32
    starts: Array


class Pages:
    """One block's part of the scratch file. It stays in memory only if it makes a single page."""

    def __init__(self, read: Callable[[Array], Array], spans: Array) -> None:
        spans = spans[spans[:, 1] > 0]
        page_of = np.cumsum(spans[:, 1]) // _PAGE_WORDS
        self._read = read
        self._groups = [spans[page_of == page] for page in np.unique(page_of)]
        self._kept: Page | None = None

    def __len__(self) -> int:
        return len(self._groups)

    def __getitem__(self, index: int) -> Page:
        group = self._groups[index]
        if self._kept is not None:
            return self._kept
        words = self._read(group)
        page = Page(words, _record_starts(words))
        self._kept = page if len(self) == 1 else None
        return page

    def __iter__(self) -> Iterator[Page]:
        return (self[index] for index in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # another machine cannot read this one's file


@dataclass(frozen=True)
class Block:
    index: int
    features: int  # rows of weights; the inputs' are the last
    inputs: int
    columns: Array
    train: Pages
    validation: Pages
    epochs: int  # that softmax must run, or 0 to stop by the validation pages


class _Layout(NamedTuple):
    input_blocks: Array
    feature_blocks: Array
    rows: Array  # each feature's, within its block
    column_starts: Array
    columns: Array


class Blocks:
    """A task's blocks. ``scratch`` is an open binary file that holds them."""

    def __init__(self, task: Task, scratch: IO[bytes]) -> None:
        self._task, self._scratch, self._lock = task, scratch, threading.Lock()
        owners = np.full(task.width, -1, np.int32)
        parents = np.arange(task.symbols, dtype=np.int32)
        pairs, visits = np.zeros(0, np.int64), np.zeros(task.width, np.float32)
        for batch in Threads().map(task.train.batch, task.train.chunks):
            assert isinstance(batch.states, SparseStates)
            _merge(batch.states.starts, batch.states.neurons, batch.inputs, owners, parents, visits)
            pairs = np.union1d(pairs, batch.inputs.astype(np.int64) * task.symbols + batch.targets)
        while (parents != parents[parents]).any():
            parents = parents[parents]
        roots, blocks = np.unique(parents, return_inverse=True)
        self.input_blocks = blocks.astype(np.int32)
        self.feature_blocks = np.concatenate(
            [
                np.where(owners >= 0, self.input_blocks[owners], -1),
                self.input_blocks if task.with_input else np.full(task.symbols, -1),
            ]
        ).astype(np.int32)
        self._visits = np.append(visits, task.counts * task.with_input).astype(np.float32)
        self._rows, self._sizes = _rows_in_blocks(self.feature_blocks, len(roots))
        inputs, targets = np.divmod(pairs, task.symbols)
        column_blocks, columns = np.divmod(
            np.unique(blocks[inputs] * task.symbols + targets), task.symbols
        )
        self._columns = columns.astype(np.int32)
        self._column_starts = offsets(np.bincount(column_blocks, minlength=len(roots)))
        self._train = self._shelve(task.train)
        self._validation = self._shelve(task.validation)
        work = self._train[:, :, 1].sum(axis=1) * padded(np.diff(self._column_starts))
        self._order = np.argsort(-work, kind="stable")
        self._piloted: dict[tuple[float, int], tuple[Array, Any]] = {}  # by β and block

    def _shelve(self, examples: Examples) -> Array:
        """Write each chunk sorted by block; return (start, length) in words by block and chunk."""
        spans = []
        for words, starts in Threads().map(self._records, examples.chunks, examples):
            spans.append(
                np.column_stack([self._scratch.tell() // 4 + starts[:-1], np.diff(starts)])
            )
            self._scratch.write(words.data)
        self._scratch.flush()
        return np.stack(spans, axis=1)

    def _records(self, chunk: int, examples: Examples) -> tuple[Array, Array]:
        batch = examples.batch(chunk)
        assert isinstance(batch.states, SparseStates)
        states = batch.states
        layout = _Layout(
            self.input_blocks, self.feature_blocks, self._rows, self._column_starts, self._columns
        )
        return _records(states.starts, states.neurons, batch.inputs, batch.targets, layout)

    def _read(self, spans: Array) -> Array:
        starts = offsets(spans[:, 1])
        words = np.empty(starts[-1], np.int32)
        with self._lock:
            for (position, length), start in zip(spans.tolist(), starts.tolist(), strict=False):
                self._scratch.seek(4 * position)
                self._scratch.readinto(words[start : start + length].data)  # type: ignore[attr-defined]
        return words

    @property
    def worth_a_pilot(self) -> bool:
        return self.pilot is not None

    @cached_property
    def pilot(self) -> Array | None:
        """A mask of the inputs of a few typical blocks, on which to look for β; None for all."""
        task = self._task
        for stride in _PILOT_STRIDES if len(task.train) >= _PILOT_FROM_ROWS else ():
            chosen = np.isin(self.input_blocks, self._order[2::stride])
            share = len(replace(task.train, only=chosen)) / len(task.train)
            if share > 0.05 and len(replace(task.validation, only=chosen)) >= 2000:
                return chosen
        return None

    def solve(
        self,
        solver: Callable[..., Any],
        workers: Workers,
        only: Array | None,
        bar: Any,
        beta: float,
        *shared: Any,
    ) -> tuple[Readout, list[Any]]:
        """Gather ``solver(block, beta, *shared)``, which returns weights and anything else.

        The readout has no bias yet. With ``only``, other inputs' blocks are left at zero, and
        these are kept for the next whole solution, which must differ in nothing but β.
        """
        starts = offsets(self._sizes * padded(np.diff(self._column_starts)))
        weights = aligned(int(starts[-1]))
        order = self._order
        if only is not None:
            order = order[np.isin(order, self.input_blocks[only])]
        known = {index: own for (at, index), own in self._piloted.items() if at == beta}
        unknown = [index for index in order if index not in known]
        solved = workers.map(
            solver, self._blocks(unknown), beta, *shared, ahead=2 if workers.remote else 16
        )
        if only is None:
            self._piloted.clear()
        extras = {}
        bar.total = bar.n + len(order)
        for index, solution in chain(known.items(), zip(unknown, solved, strict=True)):
            weights[starts[index] : starts[index + 1]], extras[index] = solution
            if only is not None:
                self._piloted[beta, index] = solution
            bar.update()
        readout = Readout(
            self.feature_blocks,
            self._column_starts,
            self._columns,
            weights,
            np.zeros(self._task.symbols, np.float32),
            np.zeros(1, np.float32),
            self._task.log_prior,
            np.ones(1, np.float32),
            self._visits,
        )
        return readout, [extras[index] for index in order]  # a fixed order keeps sums repeatable

    def _blocks(self, order: Iterable[int]) -> Iterator[Block]:
        inputs = np.bincount(self.input_blocks) * self._task.with_input
        fixed = self._task.epochs
        for index in order:
            yield Block(
                int(index),
                int(self._sizes[index]),
                int(inputs[index]),
                self._columns[self._column_starts[index] : self._column_starts[index + 1]],
                Pages(self._read, self._train[index]),
                Pages(self._read, self._validation[index]),
                0 if fixed is None else int(fixed[self.input_blocks == index].max()),
            )

    def followers(self) -> Array:
        """For each symbol, the number of blocks that it follows."""
        return np.bincount(self._columns, minlength=self._task.symbols)


def occurrences(block: Block) -> tuple[Array, Array]:
    """How often each feature, and each target column, occurs in the block's training pages."""
    features, targets = np.zeros(block.features), np.zeros(int(padded(len(block.columns))))
    for page in block.train:
        _tally(page.words, page.starts, features, targets)
    return features, targets


@kernel
def _tally(words: Array, starts: Array, features: Array, targets: Array) -> None:
    for start in starts:
        targets[words[start + 1]] += 1
        for entry in range(start + 2, start + 2 + words[start]):
            features[words[entry]] += 1


@kernel
def _merge(
    starts: Array, neurons: Array, inputs: Array, owners: Array, parents: Array, visits: Array
) -> None:
    """Union-find over the inputs; ``owners`` holds the last input under which a neuron fired."""
    for row, symbol in enumerate(inputs):
        for entry in range(starts[row], starts[row + 1]):
            other = owners[neurons[entry]]
            owners[neurons[entry]] = symbol
            visits[neurons[entry]] += 1
            if other >= 0 and parents[other] != parents[symbol]:
                one, two = symbol, other
                while parents[one] != one:
                    one = parents[one]
                while parents[two] != two:
                    two = parents[two]
                parents[one] = parents[two] = parents[symbol] = parents[other] = min(one, two)


@kernel
def _rows_in_blocks(feature_blocks: Array, blocks: int) -> tuple[Array, Array]:
    rows, sizes = np.zeros(len(feature_blocks), np.int32), np.zeros(blocks, np.int64)
    for feature, block in enumerate(feature_blocks):
        if block >= 0:
            rows[feature] = sizes[block]
            sizes[block] += 1
    return rows, sizes


@kernel
def _records(
    starts: Array, neurons: Array, inputs: Array, targets: Array, layout: _Layout
) -> tuple[Array, Array]:
    """A batch's records block by block, and where each block's begin.

    In validation text a neuron may fire under another block's input; it is left out.
    """
    input_blocks, feature_blocks, rows, column_starts, columns = layout
    blocks = len(column_starts) - 1
    heads, following = np.full(blocks, -1), np.empty(len(inputs), np.int64)
    for row in range(len(inputs) - 1, -1, -1):
        following[row] = heads[input_blocks[inputs[row]]]
        heads[input_blocks[inputs[row]]] = row
    words = np.empty(len(neurons) + 3 * len(inputs), np.int32)
    block_starts, size = np.zeros(blocks + 1, np.int64), 0
    for block in range(blocks):
        row = heads[block]
        own = columns[column_starts[block] : column_starts[block + 1]]
        while row >= 0:
            record, size = size, size + 2
            for entry in range(starts[row], starts[row + 1]):
                words[size] = rows[neurons[entry]]
                size += feature_blocks[neurons[entry]] == block
            feature = len(feature_blocks) - len(input_blocks) + inputs[row]
            words[size] = rows[feature]
            size += feature_blocks[feature] == block
            column = np.searchsorted(own, targets[row])
            known = column < len(own) and own[column] == targets[row]
            words[record], words[record + 1] = size - record - 2, column if known else len(own)
            row = following[row]
        block_starts[block + 1] = size
    return words[:size], block_starts


@kernel
def _record_starts(words: Array) -> Array:
    starts, count, position = np.empty(len(words) // 2, np.int32), 0, 0
    while position < len(words):
        starts[count] = position
        count, position = count + 1, position + 2 + words[position]
    return starts[:count].copy()
