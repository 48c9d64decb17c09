"""A copy of a readout that goes on learning, one symbol at a time, by gradient steps."""

from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text.readout._examples import Batch
from lsm_text.readout._linear import BLOCK_BITS, Readout, padded
from lsm_text.readout._online_kernel import (
    FEATURE,
    LEVELS,
    Head,
    Lesson,
    Rule,
    Weights,
    collect,
    learn,
)
from lsm_text.reservoir._states import SparseStates


class Online:
    def __init__(self, readout: Readout, rule: Rule, features: str) -> None:
        """``features`` is the setting that says which of them the readout sees."""
        self._readout, self._rule, self._sees = readout, rule, features
        used = np.diff(readout.column_starts)
        columns = np.zeros((len(used), int(padded(len(readout.bias)))), np.int32)
        columns[np.arange(columns.shape[1]) < used[:, None]] = readout.columns
        table, known = np.zeros(len(readout.feature_blocks), FEATURE), readout.feature_blocks >= 0
        table["address"] = readout.tables[0] >> BLOCK_BITS
        table["length"] = padded(used)[readout.feature_blocks] * known
        table["block"], table["visits"] = readout.feature_blocks, readout.visits
        self._weights = Weights(
            features=table,
            trained=readout.weights,
            arena=aligned(1 << 20),
            filled=np.zeros(1, np.int64),
            now=np.zeros(1, np.int64),
            columns=columns,
            used=used,
            trust=np.ones((LEVELS, 2), np.float32),
            trust_squares=np.ones((LEVELS, 2), np.float32),
        )
        self._head = Head(
            readout.bias, float(readout.coupling[0]), readout.calibration, readout.log_prior
        )

    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""
        logits, lesson = (
            np.empty((len(batch), len(self._head.bias)), np.float32),
            self._lesson(batch),
        )
        done = 0
        while (done := learn(done, lesson, self._weights, self._head, self._rule, logits)) < len(
            batch
        ):
            old, filled = self._weights.arena, self._weights.filled[0]
            self._weights = self._weights._replace(arena=aligned(2 * len(old)))
            self._weights.arena[:filled] = old[:filled]
        return logits

    def _lesson(self, batch: Batch) -> Lesson:
        states, rows, values = batch.states, len(batch), np.zeros(0, np.float32)
        if self._sees == "input":
            starts, features = np.zeros(rows + 1, np.int64), np.zeros(0, np.int32)
        elif isinstance(states, SparseStates):
            starts, features = states.starts, states.neurons
        else:
            starts, values = states.width * np.arange(rows + 1), states.dense().ravel()
            features = np.tile(np.arange(states.width, dtype=np.int32), rows)
        inputs = np.where(self._sees == "states", -1, states.width + batch.inputs)
        return Lesson(starts, features, values, inputs, batch.targets)

    def readout(self) -> Readout:
        """What has been learned so far."""
        table, used, columns = self._weights.features, self._weights.used, self._weights.columns
        rows = np.bincount(table["block"] + 1, minlength=len(used) + 1)[1:]
        learned = replace(
            self._readout,
            feature_blocks=table["block"].copy(),
            column_starts=offsets(used),
            columns=columns[np.arange(columns.shape[1]) < used[:, None]],
            weights=aligned(int(rows @ padded(used))),
            visits=table["visits"] + table["recent"],
        )
        collect(self._weights, learned.tables[0], learned.weights)
        return learned
