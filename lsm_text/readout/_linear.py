"""A trained readout: the linear map from [states; input; 1] to one score a symbol."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsm_text._base.arrays import (
    Array,
    Arrays,
    aligned,
    arrays_of,
    checked,
    checked_offsets,
    offsets,
)
from lsm_text._base.errors import require
from lsm_text._base.jit import kernel, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, store
from lsm_text._base.workers import Threads
from lsm_text.readout._calibration import KNOTS, logits_of, normalise
from lsm_text.readout._narrow import MOST_EXPONENT, narrowed, round_rows, widen
from lsm_text.reservoir._states import SparseStates, States

BLOCK_BITS = 24
_VISIT_STEPS = 6  # to a doubling, in a stored count of one byte


def padded(columns: Array | int) -> Array:
    """The length of a row of weights: whole vectors, with at least one lane to spare."""
    return (np.asarray(columns) // LANES + 1) * LANES


def _nothing() -> Array:
    return np.zeros(0, np.float32)


@dataclass(frozen=True)
class Readout:
    """The weights, in blocks that leave out what is known to be zero.

    The features are the state's entries and then the one-hot input. Each belongs to one block or
    to none, and has a weight for each of its block's columns (symbols). A dense readout is one
    block. With s the sum of the active features' weights, the scores are

        s + (1 - coupling * sum(s)) * bias

    where ``coupling`` is 1 for sparse ridge (see _sparse_ridge.py) and 0 otherwise.
    """

    feature_blocks: Array  # int32; -1 for a feature that training never saw
    column_starts: Array  # int64; block b has columns[column_starts[b] : column_starts[b + 1]]
    columns: Array  # int32
    weights: Array  # float32; block by block, one padded row a feature
    bias: Array  # float32
    coupling: Array  # float32, one number
    log_prior: Array  # float32; of the symbols in the training text
    calibration: Array  # float32; see _calibration.py
    # What learning needs to go on without the training text. Format 1 kept neither.
    visits: Array = field(default_factory=_nothing)  # float32; each feature's sum of squares
    factor: Array = field(default_factory=_nothing)  # float32; dense ridge's, see _ridge.py
    narrow: bool = False  # whether the weights have been rounded to fit a byte each

    @classmethod
    def dense(cls, matrix: Array, log_prior: Array) -> "Readout":
        """From a matrix with one row a feature and a last row for the bias."""
        features, symbols = matrix.shape[0] - 1, matrix.shape[1]
        weights = aligned(features * int(padded(symbols)))
        weights.reshape(features, -1)[:, :symbols] = matrix[:-1]
        return cls(
            np.zeros(features, np.int32),
            np.array([0, symbols]),
            np.arange(symbols, dtype=np.int32),
            weights,
            matrix[-1].astype(np.float32),
            np.zeros(1, np.float32),
            log_prior,
            np.ones(1, np.float32),
        )

    @property
    def width(self) -> int:
        return len(self.feature_blocks) - len(self.bias)

    @property
    def parameters(self) -> int:
        trained = _rows(self.feature_blocks, self.column_starts) @ np.diff(self.column_starts)
        return int(trained) + len(self.bias) + len(self.calibration)

    @cached_property
    def tables(self) -> tuple[Array, Array, Array, Array, Array, float]:
        """What ``score_row`` needs."""
        lengths = padded(np.diff(self.column_starts))
        starts = offsets(_rows(self.feature_blocks, self.column_starts) * lengths)
        addresses = _addresses(self.feature_blocks, starts, lengths)
        coupling = float(self.coupling[0])
        return addresses, self.column_starts, self.columns, self.weights, self.bias, coupling

    def matrix(self, features: Array | None = None) -> Array:
        """The plain weights of the given features (or of all), with the bias as the last row."""
        features = np.arange(len(self.feature_blocks)) if features is None else features
        rows = np.empty((len(features), len(self.bias)), np.float32)
        alone, no_input = np.arange(len(features) + 1), np.full(len(features), -1, np.int32)
        _score_rows(alone, features.astype(np.int32), no_input, self.tables, rows)
        return np.vstack([rows - self.bias, self.bias])

    @cached_property
    def _full_matrix(self) -> Array:
        return self.matrix()

    def unpacked(self, states: States) -> SparseStates | Array:
        """States in the form that scores fastest; several readouts of one task can share it."""
        if not isinstance(states, SparseStates):
            return states.dense()
        busy = len(states.neurons) > len(states) * self.width / 8
        return (
            states.dense() if busy and len(states) > 1 and len(self.column_starts) == 2 else states
        )

    def scores(self, states: States | Array, inputs: Array) -> Array:
        states = states if isinstance(states, np.ndarray) else self.unpacked(states)
        if isinstance(states, SparseStates):
            scores = np.empty((len(inputs), len(self.bias)), np.float32)
            _score_rows(states.starts, states.neurons, inputs, self.tables, scores)
            return scores
        matrix = self._full_matrix
        return states @ matrix[: self.width] + matrix[self.width + inputs] + self.bias

    def logits(self, states: States | Array, inputs: Array) -> Array:
        """Log probabilities, but for a constant in each row."""
        scores = self.scores(states, inputs)
        logits_of(scores, self.calibration, self.log_prior)
        return scores

    def probabilities(self, states: States, inputs: Array) -> Array:
        return normalise(self.logits(states, inputs))

    def as_stored(self, narrow: bool) -> "Readout":
        """Rounded as storing would, so that a run is the same once loaded. Rounds in place."""
        if narrow:
            lengths = padded(np.diff(self.column_starts))
            ends = np.cumsum(_rows(self.feature_blocks, self.column_starts) * lengths)
            blocks = np.split(self.weights, ends[:-1])
            list(Threads().map(round_rows, map(np.reshape, blocks, ((-1, n) for n in lengths))))
        return replace(self, visits=_counts(_codes(self.visits)), narrow=narrow)

    def arrays(self) -> Arrays:
        arrays = {name: own for name, own in arrays_of(self).items() if name != "narrow"}
        arrays["visits"] = _codes(self.visits)
        arrays["feature_blocks"] = self.feature_blocks.astype(
            np.min_scalar_type(-len(self.column_starts))
        )
        if self.narrow:
            shapes = _rows(self.feature_blocks, self.column_starts), np.diff(self.column_starts)
            arrays["levels"], arrays["exponents"] = narrowed(arrays.pop("weights"), *shapes)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, width: int, symbols: int, version: int) -> "Readout":
        columns = checked(arrays, "columns", np.int32, low=0, high=symbols)
        starts = checked_offsets(arrays, "column_starts", None, len(columns))
        require(len(starts) < 1 << BLOCK_BITS, "the readout has too many blocks")
        require(np.diff(starts).max(initial=0) <= symbols, "a block has too many columns")
        features, kind = (
            width + symbols,
            np.int32 if version == 1 else np.min_scalar_type(-len(starts)),
        )
        blocks = checked(arrays, "feature_blocks", kind, (features,), -1, len(starts) - 1)
        blocks = blocks.astype(np.int32, copy=False)
        calibration = checked(arrays, "calibration", np.float32, low=-1e9, high=1e9)
        require(len(calibration) in (1, 2 * KNOTS), "calibration has the wrong shape")
        visits, factor = _nothing(), _nothing()
        if version > 1:
            visits = _counts(checked(arrays, "visits", np.uint8))
            factor = checked(arrays, "factor", np.float32, low=-1e15, high=1e15)
            require(len(visits) in (0, features), "visits has the wrong shape")
            triangle = (features + 1) * (features + 2) // 2
            require(len(factor) in (0, triangle), "factor has the wrong shape")
        return cls(
            blocks,
            starts,
            columns,
            _stored_weights(arrays, _rows(blocks, starts), np.diff(starts)),
            checked(arrays, "bias", np.float32, (symbols,), -1e15, 1e15),
            checked(arrays, "coupling", np.float32, (1,), 0, 2),
            checked(arrays, "log_prior", np.float32, (symbols,), -100, 1),
            calibration,
            visits,
            factor,
            narrow="levels" in arrays,
        )


def _stored_weights(arrays: Arrays, rows: Array, columns: Array) -> Array:
    size = int(rows @ padded(columns))
    if "levels" not in arrays:
        return checked(arrays, "weights", np.float32, (size,), -1e15, 1e15)
    levels = checked(arrays, "levels", np.int8, (int(rows @ columns),))
    exponents = checked(arrays, "exponents", np.int8, (int(rows.sum()),), high=MOST_EXPONENT + 1)
    weights = aligned(size)
    widen(levels, exponents, rows, columns, weights)
    return weights


def _codes(visits: Array) -> Array:
    return np.minimum(np.rint(_VISIT_STEPS * np.log2(1 + visits)), 255).astype(np.uint8)


def _counts(codes: Array) -> Array:
    return (2 ** (np.arange(256) / _VISIT_STEPS) - 1).astype(np.float32)[codes]


def _rows(feature_blocks: Array, column_starts: Array) -> Array:
    """How many features each block has."""
    return np.bincount(feature_blocks + 1, minlength=len(column_starts))[1:]


@kernel
def _addresses(feature_blocks: Array, starts: Array, lengths: Array) -> Array:
    """Each feature's first weight and its block in one number, which costs one cache miss."""
    addresses = np.full(len(feature_blocks), -1, np.int64)
    for feature, block in enumerate(feature_blocks):
        if block >= 0:
            addresses[feature] = starts[block] << BLOCK_BITS | block
            starts[block] += lengths[block]
    return addresses


@unmanaged_kernel
def score_row(
    neurons: Array,
    symbol: int,
    tables: tuple[Array, Array, Array, Array, Array, float],
    found: Array,
    lanes: Array,
    scores: Array,
) -> None:
    """One row's scores. ``found`` (longer than ``neurons``) and ``lanes`` are scratch space."""
    addresses, column_starts, columns, weights, bias, coupling = tables
    count, mask = 0, (1 << BLOCK_BITS) - 1
    for neuron in neurons:
        found[count] = addresses[neuron]
        count += found[count] >= 0
    if symbol >= 0:
        found[count] = addresses[len(addresses) - len(bias) + symbol]
        count += found[count] >= 0
    for index in range(count):
        for lane in (0, LANES, 2 * LANES):
            prefetch(weights, (found[index] >> BLOCK_BITS) + lane)
    scores[:] = 0
    first, total = 0, 0.0
    while first < count:
        block, end = found[first] & mask, first + 1
        while end < count and found[end] & mask == block:
            end += 1
        start, used = column_starts[block], column_starts[block + 1] - column_starts[block]
        for lane in range(0, used, LANES):
            sums = splat(0)
            for index in range(first, end):
                sums = sums + load(weights, (found[index] >> BLOCK_BITS) + lane)
            store(lanes, 0, sums)
            for index in range(min(LANES, used - lane)):
                scores[columns[start + lane + index]] += lanes[index]
                total += lanes[index]
        first = end
    share = np.float32(1 - coupling * total)
    for column in range(len(bias)):
        scores[column] += share * bias[column]


@kernel
def _score_rows(
    starts: Array,
    neurons: Array,
    inputs: Array,
    tables: tuple[Array, Array, Array, Array, Array, float],
    scores: Array,
) -> None:
    longest = 0
    for row in range(len(inputs)):
        longest = max(longest, starts[row + 1] - starts[row])
    found, lanes = np.empty(longest + 1, np.int64), np.empty(LANES, np.float32)
    for row in range(len(inputs)):
        active = neurons[starts[row] : starts[row + 1]]
        score_row(active, inputs[row], tables, found, lanes, scores[row])
