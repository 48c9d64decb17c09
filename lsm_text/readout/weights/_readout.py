"""A trained readout: the linear map from [states; input; 1] to one score a symbol."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._calibration import Calibration, calibration_of, logits_of
from lsm_text.readout.weights._packing import (
    NO_INPUT,
    PackedWeights,
    addresses_of,
    padded,
    rows_by_block,
    score_rows,
)
from lsm_text.readout.weights._probabilities import normalise
from lsm_text.readout.weights._quantising import BFLOAT16
from lsm_text.reservoir._states import SparseStates, States

_BUSY_SHARE = 1 / 8  # of a state's entries; with more spikes than that, a dense product is faster


def nothing() -> Array:
    return np.zeros(0, np.float32)


@dataclass(frozen=True)
class Readout:
    """The weights, in blocks that leave out what is known to be zero.

    The features are the state's entries and then the one-hot input. Each belongs to one block or
    to none, and has a weight for each of its block's columns (symbols). A dense readout is one
    block. With s the sum of the active features' weights, the scores are

        s + (1 - coupling * sum(s)) * bias

    where ``coupling`` is 1 for ridge by blocks (see solvers/blocks/_ridge.py) and 0 otherwise.
    """

    feature_blocks: Array  # int32; -1 for a feature that training never saw
    column_starts: Array  # int64; block b has columns[column_starts[b] : column_starts[b + 1]]
    columns: Array  # int32
    weights: Array  # float32, or bfloat16 once they are quantised; see _packing.py
    bias: Array  # float32
    coupling: Array  # float32, one number
    log_prior: Array  # float32; of the symbols in the training text
    calibration: Array  # float32; see _calibration.py
    # What learning needs to go on without the training text. Format 1 kept neither.
    visits: Array = field(default_factory=nothing)  # float32; each feature's sum of squares
    factor: Array = field(default_factory=nothing)  # float32; see solvers/dense/_statistics.py
    bigram: Bigram = field(default_factory=Bigram.empty)  # for ridge's calibration, from format 3

    @classmethod
    def dense(cls, matrix: Array, log_prior: Array) -> "Readout":
        """From a matrix with one row a feature and a last row for the bias."""
        features = matrix.shape[0] - 1
        symbols = matrix.shape[1]
        weights = aligned(features * int(padded(symbols)))
        weights.reshape(features, -1)[:, :symbols] = matrix[:-1]
        return cls(
            feature_blocks=np.zeros(features, np.int32),
            column_starts=np.array([0, symbols]),
            columns=np.arange(symbols, dtype=np.int32),
            weights=weights,
            bias=matrix[-1].astype(np.float32),
            coupling=np.zeros(1, np.float32),
            log_prior=log_prior,
            calibration=np.ones(1, np.float32),
        )

    @property
    def quantised(self) -> bool:
        """Whether the weights have been rounded to fit a byte each."""
        return bool(self.weights.dtype == BFLOAT16)

    @property
    def width(self) -> int:
        """Of a state."""
        return len(self.feature_blocks) - len(self.bias)

    @property
    def column_counts(self) -> Array:
        """Of each block."""
        return np.diff(self.column_starts)

    @property
    def row_counts(self) -> Array:
        """Of each block."""
        return rows_by_block(self.feature_blocks, len(self.column_counts))

    @property
    def parameters(self) -> int:
        calibrating = len(self.calibration) + 2 * len(self.bigram.pairs)
        return int(self.row_counts @ self.column_counts) + len(self.bias) + calibrating

    @cached_property
    def packed(self) -> PackedWeights:
        return PackedWeights(
            addresses=addresses_of(self.feature_blocks, self.column_counts),
            column_starts=self.column_starts,
            columns=self.columns,
            weights=self.weights,
            bias=self.bias,
            coupling=float(self.coupling[0]),
        )

    @cached_property
    def calibration_tables(self) -> Calibration:
        return calibration_of(self.calibration, self.log_prior, self.bigram)

    def matrix(self, features: Array | None = None) -> Array:
        """The plain weights of the given features (or of all), with the bias as the last row."""
        if features is None:
            features = np.arange(len(self.feature_blocks))
        # A feature's weights are the scores that it gives alone, less the bias.
        matrix = np.empty((len(features) + 1, len(self.bias)), np.float32)
        one_a_row = np.arange(len(features) + 1)
        no_inputs = np.full(len(features), NO_INPUT, np.int32)
        score_rows(one_a_row, features.astype(np.int32), no_inputs, self.packed, matrix[:-1])
        matrix[:-1] -= self.bias
        matrix[-1] = self.bias
        return matrix

    @cached_property
    def _full_matrix(self) -> Array:
        return self.matrix()

    def unpacked(self, states: States) -> SparseStates | Array:
        """States in the form that scores fastest; several readouts of one task can share it."""
        if not isinstance(states, SparseStates):
            return states.dense()
        busy = len(states.neurons) > _BUSY_SHARE * len(states) * self.width
        if busy and len(states) > 1 and len(self.column_counts) == 1:
            return states.dense()
        return states

    def scores(self, states: States | Array, inputs: Array) -> Array:
        if not isinstance(states, np.ndarray):
            states = self.unpacked(states)
        if isinstance(states, SparseStates):
            scores = np.empty((len(inputs), len(self.bias)), np.float32)
            score_rows(states.starts, states.neurons, inputs, self.packed, scores)
            return scores
        matrix = self._full_matrix
        return states @ matrix[: self.width] + matrix[self.width + inputs] + self.bias

    def logits(self, states: States | Array, inputs: Array) -> Array:
        """Log probabilities, but for a constant in each row."""
        scores = self.scores(states, inputs)
        logits_of(scores, inputs, self.calibration_tables)
        return scores

    def probabilities(self, states: States, inputs: Array) -> Array:
        return normalise(self.logits(states, inputs))
