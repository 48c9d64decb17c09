"""Sparse examples that do not split into blocks, held in memory for all cores to share.

The weights' columns are the symbols from the commonest down. A pilot has one vector's worth of
them: the last stands for all the rarer symbols together.
"""

from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.simd import LANES
from lsm_text._base.workers import Threads
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Batch, Examples, Task
from lsm_text.readout.solvers._protocol import Pilot, Solver, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.joint._rows import Rows, add_rows, write_rows
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir._states import SparseStates

_CONTEXT = 6  # symbols by which the rows are sorted; earlier ones hardly show in a state
_PILOT_FROM_ROWS = 50_000  # on fewer, whole fits are quick enough
_MOST_SHORT_FEATURES = 2**16  # that can be numbered in two bytes


class JointSolver(Solver):
    """What ridge and softmax share: the training rows, sorted so that neighbours are alike."""

    layout = "joint"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        self._task = task
        self._config = config
        self._workspace = workspace
        self._features = task.width + task.symbols + 1
        self._rows, self._targets = self._sorted_rows(task.train)
        self._feature_counts = np.zeros(self._features)
        add_rows(self._rows, self._feature_counts)
        self._ranks = np.argsort(np.argsort(-task.counts, kind="stable"))
        if len(task.train) >= _PILOT_FROM_ROWS and task.symbols > 2 * LANES:
            self.pilot = Pilot()

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        return True

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        feature_bytes = 2 if size.features <= _MOST_SHORT_FEATURES else 4
        # The rows are copied once, and sorting them takes some 80 bytes each.
        rows = size.training_chars * (80 + 2 * feature_bytes * size.spikes_per_char)
        return SolverNeeds(6 * size.matrix_bytes + rows, size.matrix_bytes)

    def _sorted_rows(self, examples: Examples) -> tuple[Rows, Array]:
        """The rows in the order of their contexts, and their targets."""
        dtype = np.uint16 if self._features <= _MOST_SHORT_FEATURES else np.uint32
        features = np.empty(0, dtype)
        lengths = [
            self._append(batch, features)
            for batch in Threads().map(examples.batch, examples.chunks)
        ]
        starts = offsets(np.concatenate(lengths))
        positions = examples.rows
        contexts = [examples.symbols[np.maximum(positions - lag, 0)] for lag in range(_CONTEXT)]
        order = np.lexsort(contexts[::-1])
        rows = Rows(starts[:-1][order], starts[1:][order], features)
        return rows, examples.symbols[positions + examples.lead][order]

    def _append(self, batch: Batch, features: Array) -> Array:
        """Add the batch's rows to the features, and return their lengths.

        The array grows in place. Joining parts would take twice the memory, and longer.
        """
        states = batch.states
        assert isinstance(states, SparseStates)
        extras = [np.full(len(batch), self._features - 1, np.int32)]
        if self._task.with_input:
            extras.insert(0, self._task.width + batch.inputs)
        lengths = np.diff(states.starts) + len(extras)
        size = len(features)
        features.resize(size + lengths.sum(), refcheck=False)
        write_rows(states.starts, states.neurons, np.column_stack(extras), features[size:])
        return lengths

    def _symbol_columns(self, pilot: bool) -> Array:
        return np.minimum(self._ranks, LANES - 1) if pilot else self._ranks

    def _readout(self, matrix: Array, added_bias: Array | float = 0) -> Readout:
        """From a row a feature and a column a symbol."""
        readout = Readout.dense(matrix, self._task.log_prior)
        bias = (readout.bias + added_bias).astype(np.float32)
        return replace(readout, bias=bias, visits=self._feature_counts[:-1].astype(np.float32))
