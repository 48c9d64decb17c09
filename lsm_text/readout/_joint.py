"""Sparse examples that do not split into blocks, held in memory for all cores to share.

The weights' columns are the symbols from the commonest down. A *pilot* fit, which only looks for
β, has one vector's worth of them: the last stands for all the rarer symbols together.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Task
from lsm_text.readout._linear import Readout
from lsm_text.reservoir._states import SparseStates

_CONTEXT = 6  # symbols by which the rows are sorted
PILOT_FROM_ROWS = 50_000


class Rows(NamedTuple):
    """Row i has ``features[firsts[i] : ends[i]]``, rising: spikes, the input, and the constant."""

    firsts: Array
    ends: Array
    features: Array  # unsigned


class Joint:
    """A task's training rows, sorted by their recent inputs so that neighbours are alike."""

    def __init__(self, task: Task) -> None:
        self.task, train = task, task.train
        self.features = task.width + task.symbols + 1
        lengths, parts = zip(*Threads().map(self._listed, train.chunks), strict=True)
        starts, places = offsets(np.concatenate(lengths)), np.arange(train.first, train.end)
        pasts = [train.symbols[np.maximum(places - lag, 0)] for lag in range(_CONTEXT)]
        order = np.lexsort(pasts[::-1])
        self.rows = Rows(starts[:-1][order], starts[1:][order], np.concatenate(parts))
        self.counts = np.zeros(self.features)  # how often each feature occurs
        tally(self.rows, self.counts)
        self._ranks = np.argsort(np.argsort(-task.counts, kind="stable"))
        self._targets = train.symbols[places + train.lead][order]

    def _listed(self, chunk: int) -> tuple[Array, Array]:
        batch, task = self.task.train.batch(chunk), self.task
        assert isinstance(batch.states, SparseStates)
        extras = [task.width + batch.inputs] * task.with_input
        extras.append(np.full(len(batch), self.features - 1, np.int32))
        lengths = np.diff(batch.states.starts) + len(extras)
        features = np.empty(lengths.sum(), np.uint16 if self.features <= 2**16 else np.uint32)
        _interleave(batch.states.starts, batch.states.neurons, np.column_stack(extras), features)
        return lengths, features

    @property
    def worth_a_pilot(self) -> bool:
        return len(self._targets) >= PILOT_FROM_ROWS and self.task.symbols > 2 * LANES

    def columns(self, pilot: bool) -> Array:
        """Each symbol's."""
        return np.minimum(self._ranks, LANES - 1) if pilot else self._ranks

    def targets(self, pilot: bool) -> Array:
        """Each row's column."""
        return self.columns(pilot)[self._targets]

    def shares(self, pilot: bool) -> Array:
        """Each symbol's part of its column."""
        columns, counts = self.columns(pilot), self.task.counts + 0.5
        return counts / np.bincount(columns, counts)[columns]

    def readout(self, matrix: Array, added: Array | float = 0) -> Readout:
        """From a row a feature and a column a symbol; ``added`` goes to the bias."""
        readout = Readout.dense(matrix, self.task.log_prior)
        bias = (readout.bias + added).astype(np.float32)
        return replace(readout, bias=bias, visits=self.counts[:-1].astype(np.float32))


@kernel
def _interleave(starts: Array, neurons: Array, extras: Array, features: Array) -> None:
    size = 0
    for row in range(len(extras)):
        for part in (neurons[starts[row] : starts[row + 1]], extras[row]):
            for index in range(len(part)):
                features[size + index] = part[index]
            size += len(part)


@kernel
def tally(rows: Rows, sums: Array) -> None:
    for row in range(len(rows.firsts)):
        for feature in rows.features[rows.firsts[row] : rows.ends[row]]:
            sums[feature] += 1
