"""Sparse examples, regrouped on disk into problems that share no feature.

A block fits in a processor's cache, and blocks can be solved in any order, on any thread or
machine. _partition.py finds them.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text._base.simd import LANES
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._progress import Part
from lsm_text.readout.solvers._protocol import Solver, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.blocks._partition import partition_of
from lsm_text.readout.solvers.blocks._pilot import pilot_of
from lsm_text.readout.solvers.blocks._records import count_occurrences
from lsm_text.readout.solvers.blocks._scratch import PACKED_BYTES, PAGE_WORDS, Pages, ScratchFile
from lsm_text.readout.weights._packing import padded
from lsm_text.readout.weights._quantising import BFLOAT16, round_rows
from lsm_text.readout.weights._readout import Readout

# Blocks under way for each worker. A thread runs far ahead, so that none waits for a large block.
_AHEAD_ON_THREADS = 16
_AHEAD_ON_A_CLUSTER = 2
# Beyond so many words, the scratch file holds half of the blocks at a time.
_ONE_ROUND_WORDS = 1 << 26
_PAGE_BYTES_A_WORD = 6  # packed and unpacked
_BYTES_A_FEATURE = 24  # of the partition and the readout's addresses
_FILLING_SHARE = 0.06  # of a whole fit's time, that filling the scratch file takes


@dataclass(frozen=True)
class Block:
    index: int
    features: int  # rows of weights; the inputs' are the last
    inputs: int
    columns: Array
    train: Pages
    validation: Pages
    fixed_epochs: int | None  # that softmax must run without validating
    progress: Part

    @property
    def row_length(self) -> int:
        return int(padded(len(self.columns)))

    def occurrences(self) -> tuple[Array, Array]:
        """How often each feature occurs in the training pages, and each [input, target column]."""
        feature_counts = np.zeros(self.features, np.int64)
        followers = np.zeros((max(1, self.inputs), self.row_length))
        for page in self.train:
            count_occurrences(page, self.features - self.inputs, feature_counts, followers)
        return feature_counts, followers


class BlockFit(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    residual_sums: Array = np.zeros(0)  # ridge's, by column
    epochs: int = 0  # that softmax ran
    converged: bool = True


class BlockSolver(Solver):
    """What ridge and softmax by blocks share: the scratch file, and the gathering."""

    layout = "blocks"
    _most_pilot_rows = math.inf
    _weight_copies: float  # that a block holds while it is fitted

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        self._task = task
        self._config = config
        self._workspace = workspace
        self._quantised = config.readout.precision == "int8"
        self._partition = partition_of(task, workspace.progress.part())
        self._scratch = ScratchFile(workspace.scratch_file(), task, self._partition)
        row_lengths = padded(np.diff(self._partition.column_starts))
        self._weight_starts = offsets(self._partition.row_counts * row_lengths)
        self._work = self._partition.word_counts * (row_lengths + LANES)
        self._largest_first = np.argsort(-self._partition.word_counts * row_lengths, kind="stable")
        self._pilot_fits: dict[float, dict[int, BlockFit]] = {}  # by β and block
        input_blocks = self._partition.input_blocks
        self.pilot = pilot_of(task, input_blocks, self._largest_first, self._most_pilot_rows)

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        return splits or config.readout.features == "input"

    @classmethod
    def needs(cls, size: TaskSize, config: Config) -> SolverNeeds:
        columns = size.block_columns
        if columns is None and config.readout.features == "input":
            columns = LANES
        words = size.chars * (3 + size.spikes_per_char)
        scratch = PACKED_BYTES * words
        if columns is None:  # it may all be one block
            weights = size.matrix_bytes
            under_way = weights
        else:
            weights = 4.0 * size.features * columns
            under_way = weights * size.busiest_share
            scratch *= 1 if words <= _ONE_ROUND_WORDS else 0.5
        kept = weights / 2 if config.readout.precision == "int8" else weights
        pages = _PAGE_BYTES_A_WORD * min(size.threads * PAGE_WORDS, words * size.busiest_share)
        copies = cls._weight_copies * under_way
        memory = kept + copies + pages + _BYTES_A_FEATURE * size.features
        return SolverNeeds(memory, weights, scratch, sends_examples=True)

    def _columns_of(self, index: int) -> Array:
        first, end = self._partition.column_starts[index : index + 2]
        return self._partition.columns[first:end]

    def _block(self, index: int, progress: Part) -> Block:
        inputs = self._partition.input_blocks == index
        return Block(
            index=index,
            features=int(self._partition.row_counts[index]),
            inputs=int(inputs.sum()) if self._task.with_input else 0,
            columns=self._columns_of(index),
            train=self._scratch.training_pages(index),
            validation=self._scratch.validation_pages(index),
            fixed_epochs=self._task.fixed_epochs(inputs),
            progress=progress,
        )

    def _in_rounds(self, blocks: Array) -> Iterator[Array]:
        """The blocks, in as few lots as keep the scratch file small. It holds each in its turn."""
        words = self._partition.word_counts
        is_small = words.sum() <= _ONE_ROUND_WORDS
        lots = [blocks]
        if not is_small and words[blocks].sum() > words.sum() / 2:
            lots = _halves(blocks, words)
        for lot in lots:
            if not self._scratch.holds(lot):
                progress = self._workspace.progress.part(_FILLING_SHARE)
                self._scratch.fill(self._largest_first if is_small else lot, progress)
            yield lot

    def _fit_each(
        self, fit_block: Callable[..., BlockFit], blocks: Array, *shared: Any
    ) -> Iterator[tuple[int, BlockFit]]:
        workers = self._workspace.workers
        ahead = _AHEAD_ON_A_CLUSTER if workers.remote else _AHEAD_ON_THREADS
        shares = (1 - 2 * _FILLING_SHARE) * self._work / max(1, self._work[blocks].sum())
        for lot in self._in_rounds(blocks):
            parts = {index: self._workspace.progress.part(shares[index]) for index in lot.tolist()}
            tasks = (self._block(index, part) for index, part in parts.items())
            fits = workers.map(
                _fit_and_round, tasks, fit_block, self._quantised, *shared, ahead=ahead
            )
            for index, fit in zip(parts, fits, strict=True):
                parts[index].finish()
                yield index, fit

    def _fit_blocks(
        self, fit_block: Callable[..., BlockFit], beta: float, pilot: bool, *shared: Any
    ) -> tuple[Readout, dict[int, BlockFit]]:
        """Gather ``fit_block(block, beta, *shared)`` into a readout that has no bias yet.

        Also returns each block's fit, in a fixed order that keeps sums repeatable. A pilot leaves
        the other blocks at zero, and keeps its own for the whole fit that follows it.
        """
        order = self._largest_first
        if pilot:
            assert self.pilot is not None
            order = order[np.isin(order, self._partition.input_blocks[self.pilot.inputs])]
        weights = aligned(
            int(self._weight_starts[-1]), dtype=BFLOAT16 if self._quantised else np.float32
        )
        fits = {}

        def gather(found: Iterable[tuple[int, BlockFit]]) -> None:
            for index, fit in found:
                place = weights[self._weight_starts[index] : self._weight_starts[index + 1]]
                place[:] = fit.weights
                fits[index] = fit._replace(weights=place)  # which frees the block's own copy

        gather(self._pilot_fits.get(beta, {}).items())
        if not pilot:
            self._pilot_fits.clear()
        unknown = order[~np.isin(order, list(fits))]
        gather(self._fit_each(fit_block, unknown, beta, *shared))
        if pilot:
            self._pilot_fits[beta] = fits
        readout = Readout(
            feature_blocks=self._partition.feature_blocks,
            column_starts=self._partition.column_starts,
            columns=self._partition.columns,
            weights=weights,
            bias=np.zeros(self._task.symbols, np.float32),
            coupling=np.zeros(1, np.float32),
            log_prior=self._task.log_prior,
            calibration=np.ones(1, np.float32),
            visits=self._partition.visits,
        )
        return readout, {index: fits[index] for index in order.tolist()}


def _fit_and_round(
    block: Block, fit_block: Callable[..., BlockFit], quantised: bool, *shared: Any
) -> BlockFit:
    """Rounding each block at once means that the whole readout is never held in float32."""
    fit = fit_block(block, *shared)
    block.progress.finish()
    if not quantised:
        return fit
    rounded = np.empty((block.features, block.row_length), BFLOAT16)
    round_rows(fit.weights.reshape(rounded.shape), rounded)
    return fit._replace(weights=rounded.ravel())


def _halves(blocks: Array, sizes: Array) -> list[Array]:
    """Two lots of about the same size. Each ends in small blocks, which keep all threads busy."""
    lots = np.zeros(len(blocks), int)
    totals = np.zeros(2)
    for place, block in enumerate(blocks):
        lots[place] = totals.argmin()
        totals[lots[place]] += sizes[block]
    return [blocks[lots == lot] for lot in range(2)]
