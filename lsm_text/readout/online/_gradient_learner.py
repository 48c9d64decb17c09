"""A copy of a readout that goes on learning, one symbol at a time, by gradient steps."""

from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text.readout._examples import Batch
from lsm_text.readout.online._gains import unit_gains
from lsm_text.readout.online._kernel import Head, Lesson, learn
from lsm_text.readout.online._table import (
    COUNTERS,
    FEATURE,
    Rule,
    WeightTable,
    close_up,
    copy_weights,
)
from lsm_text.readout.weights._packing import NO_INPUT, padded, row_starts, rows_by_block
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir._states import SparseStates

_FIRST_ARENA = 1 << 20  # numbers
_GROWTH = 1.25  # of a full arena, over what it holds; more wastes memory, and less wastes time


class GradientLearner:
    def __init__(self, readout: Readout, rule: Rule, sees: str) -> None:
        """``sees`` is the setting ``readout.features``."""
        self._readout = readout
        self._rule = rule
        self._sees = sees
        self._table = _table_of(readout)
        self._gains = unit_gains()
        self._head = Head(readout.bias, float(readout.coupling[0]), readout.calibration_tables)

    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""
        logits = np.empty((len(batch), len(self._head.bias)), np.float32)
        lesson = self._lesson(batch)
        done = 0
        while True:
            first = done
            done = learn(first, lesson, self._table, self._gains, self._head, self._rule, logits)
            if done == len(batch):
                return logits
            self._make_room(is_stuck=done == first)

    def _make_room(self, is_stuck: bool) -> None:
        table = self._table
        moved = np.flatnonzero(table.features["new_visits"])
        close_up(table, moved[np.argsort(table.features["address"][moved])], self._rule)
        held = len(table.arena) if is_stuck else table.counters["filled"][0]
        # In place, since a copy would need the memory twice. Nothing else refers to the arena.
        table.arena.resize(max(len(table.arena), int(_GROWTH * held)), refcheck=False)

    def _lesson(self, batch: Batch) -> Lesson:
        states = batch.states
        values = np.zeros(0, np.float32)
        if self._sees == "input":
            starts = np.zeros(len(batch) + 1, np.int64)
            features = np.zeros(0, np.int32)
        elif isinstance(states, SparseStates):
            starts = states.starts
            features = states.neurons
        else:
            starts = states.width * np.arange(len(batch) + 1)
            features = np.tile(np.arange(states.width, dtype=np.int32), len(batch))
            values = states.dense().ravel()
        inputs = np.where(self._sees == "states", NO_INPUT, states.width + batch.inputs)
        return Lesson(starts, features, values, inputs, batch.inputs, batch.targets)

    def readout(self) -> Readout:
        """What has been learned so far."""
        features = self._table.features
        column_counts = self._table.column_counts
        row_counts = rows_by_block(features["block"], len(column_counts))
        learned = replace(
            self._readout,
            feature_blocks=features["block"].copy(),
            column_starts=offsets(column_counts),
            columns=self._table.columns[_in_use(self._table.columns, column_counts)],
            weights=aligned(int(row_counts @ padded(column_counts))),
            visits=features["visits"] + features["new_visits"],
        )
        copy_weights(self._table, learned.packed.addresses, learned.weights)
        return learned


def _in_use(columns: Array, column_counts: Array) -> Array:
    return np.arange(columns.shape[1]) < column_counts[:, None]


def _table_of(readout: Readout) -> WeightTable:
    """Every block gets room for a column for every symbol."""
    column_counts = readout.column_counts
    columns = np.zeros((len(column_counts), int(padded(len(readout.bias)))), np.int32)
    columns[_in_use(columns, column_counts)] = readout.columns
    blocks = readout.feature_blocks
    features = np.zeros(len(blocks), FEATURE)
    features["address"] = row_starts(readout.packed.addresses)
    features["length"] = np.where(blocks >= 0, padded(column_counts)[blocks], 0)
    features["block"] = blocks
    features["visits"] = readout.visits
    return WeightTable(
        features=features,
        trained=readout.weights,
        arena=np.zeros(_FIRST_ARENA, np.float32),
        counters=np.zeros(1, COUNTERS),
        columns=columns,
        column_counts=column_counts,
    )
