"""Sparse examples, regrouped on disk into problems that share no feature.

A block fits in a processor's cache, and blocks can be solved in any order, on any thread or
machine. _partition.py finds them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text._base.simd import LANES
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._protocol import Pilot, Solver, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.blocks._partition import partition_of
from lsm_text.readout.solvers.blocks._records import count_occurrences
from lsm_text.readout.solvers.blocks._scratch import Pages, ScratchFile
from lsm_text.readout.weights._packing import padded
from lsm_text.readout.weights._readout import Readout

# A pilot takes every eighth block by size, or every fourth if those are too few to judge by. It
# leaves out the two largest, which are costly and untypical.
_PILOT_STRIDES = (8, 4)
_PILOT_SKIPS = 2
_PILOT_FROM_ROWS = 50_000  # on fewer, whole fits are quick enough
_PILOT_LEAST_SHARE = 0.05  # of the training rows
_PILOT_LEAST_VALIDATION = 2000  # rows
# Blocks under way for each worker. A thread runs far ahead, so that none waits for a large block.
_AHEAD_ON_THREADS = 16
_AHEAD_ON_A_CLUSTER = 2


@dataclass(frozen=True)
class Block:
    index: int
    features: int  # rows of weights; the inputs' are the last
    inputs: int
    columns: Array
    train: Pages
    validation: Pages
    fixed_epochs: int | None  # that softmax must run without validating

    def occurrences(self) -> tuple[Array, Array]:
        """How often each feature, and each target column, occurs in the training pages."""
        feature_counts = np.zeros(self.features)
        target_counts = np.zeros(int(padded(len(self.columns))))
        for page in self.train:
            count_occurrences(page, feature_counts, target_counts)
        return feature_counts, target_counts


class BlockFit(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    residual_sums: Array = np.zeros(0)  # ridge's, by column
    epochs: int = 0  # that softmax ran


class BlockSolver(Solver):
    """What ridge and softmax by blocks share: the scratch file, the pilot, and the gathering."""

    layout = "blocks"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        self._task = task
        self._config = config
        self._workspace = workspace
        self._partition = partition_of(task)
        self._scratch = ScratchFile(workspace.scratch_file(), self._partition)
        self._train_spans = self._scratch.write(task.train)
        self._validation_spans = self._scratch.write(task.validation)
        self._row_lengths = padded(np.diff(self._partition.column_starts))
        work = self._train_spans["words"].sum(axis=1) * self._row_lengths
        self._largest_first = np.argsort(-work, kind="stable")
        self._pilot_fits: dict[float, dict[int, BlockFit]] = {}  # by β and block
        self.pilot = self._typical_blocks()

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        return splits or config.readout.features == "input"

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        columns = size.block_columns
        if columns is None and config.readout.features == "input":
            columns = LANES
        if columns is None:  # it may all be one block, whose working arrays are as large again
            weights = size.matrix_bytes
            copies = 5.0
        else:
            weights = 4.0 * size.features * columns
            copies = 2.5
        records = size.chars * (12 + 4 * size.spikes_per_char)
        return SolverNeeds(copies * weights, weights, scratch=records, sends_examples=True)

    def _typical_blocks(self) -> Pilot | None:
        task = self._task
        if len(task.train) < _PILOT_FROM_ROWS:
            return None
        for stride in _PILOT_STRIDES:
            blocks = self._largest_first[_PILOT_SKIPS::stride]
            inputs = np.isin(self._partition.input_blocks, blocks)
            share = len(replace(task.train, only=inputs)) / len(task.train)
            validation_rows = len(replace(task.validation, only=inputs))
            if share > _PILOT_LEAST_SHARE and validation_rows >= _PILOT_LEAST_VALIDATION:
                return Pilot(inputs)
        return None

    def _columns_of(self, index: int) -> Array:
        first, end = self._partition.column_starts[index : index + 2]
        return self._partition.columns[first:end]

    def _block(self, index: int) -> Block:
        inputs = self._partition.input_blocks == index
        return Block(
            index=index,
            features=int(self._partition.row_counts[index]),
            inputs=int(inputs.sum()) if self._task.with_input else 0,
            columns=self._columns_of(index),
            train=Pages(self._scratch, self._train_spans[index]),
            validation=Pages(self._scratch, self._validation_spans[index]),
            fixed_epochs=self._task.fixed_epochs(inputs),
        )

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
        known = self._pilot_fits.get(beta, {})
        unknown = [index for index in order.tolist() if index not in known]
        if not pilot:
            self._pilot_fits.clear()

        workers = self._workspace.workers
        ahead = _AHEAD_ON_A_CLUSTER if workers.remote else _AHEAD_ON_THREADS
        new_fits = workers.map(fit_block, map(self._block, unknown), beta, *shared, ahead=ahead)
        starts = offsets(self._partition.row_counts * self._row_lengths)
        weights = aligned(int(starts[-1]))
        fits = {}
        self._workspace.expect(len(order))
        for index, fit in chain(list(known.items()), zip(unknown, new_fits, strict=True)):
            in_place = weights[starts[index] : starts[index + 1]]
            in_place[:] = fit.weights
            fits[index] = fit._replace(weights=in_place)  # which frees the block's own copy
            if pilot:
                self._pilot_fits.setdefault(beta, {})[index] = fit
            self._workspace.bar.update()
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
