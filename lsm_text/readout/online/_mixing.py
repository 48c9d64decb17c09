"""Softmax learners as one, which follows a text that changes. None of this is ever stored.

Each learner's weights move slowly where training has often been, and they belong to contexts. So a
symbol that was rare or unseen, and is suddenly common, must be learned anew in every context. The
*quick* blend mends that with biases that all contexts share. With L_k each learner's log p,

    steady = Σ_k w_k L_k
    quick  = Σ_k (w_k + v_k[input]) L_k + b + c[input]

On a text that stays as it was, the biases are only noise. So the prediction is an average of the
two blends and the learners themselves, weighted by how well each has done lately.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, kernel_step
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Batch
from lsm_text.readout.online._rates import Learner

_WEIGHT_RATE = 0.001  # of w, by plain gradient steps
# The others learn by AdaGrad.
_INPUT_WEIGHT_RATE = 0.04  # of v
_BIAS_RATE = 0.4  # of b
_INPUT_BIAS_RATE = 0.25  # of c
_FIRST_WEIGHT_SQUARES = 10.0
_MEMORY = 1000.0  # characters over which a predictor's record fades
_TRUST = 0.5  # in that record; 1 would be Bayes' rule
_MOST_INPUTS = 256  # rows of v and c; in a larger alphabet, inputs share them
_LOWEST_LOG = -30.0
_BLENDS = 2


class _Learned(NamedTuple):
    """Numbers that learn by AdaGrad."""

    values: Array
    squares: Array


class _State(NamedTuple):
    steady_weights: Array
    quick_weights: Array
    input_weights: _Learned  # [input, learner]
    biases: _Learned  # [0, symbol]
    input_biases: _Learned  # [input, symbol]
    recent_nats: Array  # of each learner, and then of the steady and the quick blend


def _learned(rows: int, columns: int, first_squares: float = 1.0) -> _Learned:
    return _Learned(np.zeros((rows, columns)), np.full((rows, columns), first_squares))


class Mixture:
    def __init__(self, learners: Sequence[Learner], symbols: int) -> None:
        self._learners = learners
        inputs = min(symbols, _MOST_INPUTS)
        first_alone = np.eye(len(learners))[0]
        self._state = _State(
            steady_weights=first_alone.copy(),
            quick_weights=first_alone.copy(),
            input_weights=_learned(inputs, len(learners), _FIRST_WEIGHT_SQUARES),
            biases=_learned(1, symbols),
            input_biases=_learned(inputs, symbols),
            recent_nats=np.zeros(len(learners) + _BLENDS),
        )

    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""
        logits = np.stack(list(Threads().map(_logits, self._learners, batch)), axis=1)
        return _mix(logits, batch.inputs, batch.targets, self._state)


def _logits(learner: Learner, batch: Batch) -> Array:
    return learner.learn(batch)


@kernel(fastmath=True)
def _mix(logits: Array, inputs: Array, targets: Array, state: _State) -> Array:
    """``logits`` is [row, learner, symbol]."""
    rows, learners, symbols = logits.shape
    mixed = np.empty((rows, symbols), np.float32)
    logs = np.empty((learners + _BLENDS, symbols), np.float32)
    chances = np.empty_like(logs)
    for row in range(rows):
        slot = inputs[row] % len(state.input_biases.values)
        for learner in range(learners):
            for symbol in range(symbols):
                logs[learner, symbol] = logits[row, learner, symbol]
            _normalise(logs[learner], chances[learner])
        _blend(logs, slot, state)
        for blend in range(learners, learners + _BLENDS):
            _normalise(logs[blend], chances[blend])
        _average(chances, state.recent_nats, mixed[row])
        _learn(logs, chances, slot, targets[row], state)
    return mixed


@kernel_step(fastmath=True)
def _normalise(logs: Array, chances: Array) -> None:
    """Turn logits into log probabilities, and fill in the probabilities."""
    largest = max(logs)
    total = np.float32(0)
    for symbol in range(len(logs)):
        logs[symbol] = max(logs[symbol] - largest, np.float32(_LOWEST_LOG))
        chances[symbol] = np.exp(logs[symbol])
        total += chances[symbol]
    log_total = np.log(total)
    for symbol in range(len(logs)):
        logs[symbol] -= log_total
        chances[symbol] /= total


@kernel_step(fastmath=True)
def _blend(logs: Array, slot: int, state: _State) -> None:
    """Fill the last two rows from the others."""
    steady = logs[-2]
    quick = logs[-1]
    for symbol in range(len(quick)):
        steady[symbol] = 0
        quick[symbol] = state.biases.values[0, symbol] + state.input_biases.values[slot, symbol]
    for learner in range(len(logs) - _BLENDS):
        quick_weight = state.quick_weights[learner] + state.input_weights.values[slot, learner]
        for symbol in range(len(quick)):
            steady[symbol] += state.steady_weights[learner] * logs[learner, symbol]
            quick[symbol] += quick_weight * logs[learner, symbol]


@kernel_step(fastmath=True)
def _average(chances: Array, recent_nats: Array, logits: Array) -> None:
    least = min(recent_nats)
    logits[:] = 0
    for predictor in range(len(chances)):
        share = np.exp(-_TRUST * (recent_nats[predictor] - least))
        for symbol in range(len(logits)):
            logits[symbol] += share * chances[predictor, symbol]
    for symbol in range(len(logits)):
        logits[symbol] = np.log(logits[symbol])


@kernel_step(fastmath=True)
def _learn(logs: Array, chances: Array, slot: int, target: int, state: _State) -> None:
    for predictor in range(len(logs)):
        state.recent_nats[predictor] *= 1 - 1 / _MEMORY
        state.recent_nats[predictor] -= logs[predictor, target]
    steady_errors = chances[-2]
    quick_errors = chances[-1]
    steady_errors[target] -= 1
    quick_errors[target] -= 1
    for learner in range(len(logs) - _BLENDS):
        steady_gradient = quick_gradient = 0.0
        for symbol in range(len(quick_errors)):
            steady_gradient += steady_errors[symbol] * logs[learner, symbol]
            quick_gradient += quick_errors[symbol] * logs[learner, symbol]
        state.steady_weights[learner] -= _WEIGHT_RATE * steady_gradient
        state.quick_weights[learner] -= _WEIGHT_RATE * quick_gradient
        _step(state.input_weights, slot, learner, quick_gradient, _INPUT_WEIGHT_RATE)
    for symbol in range(len(quick_errors)):
        _step(state.biases, 0, symbol, quick_errors[symbol], _BIAS_RATE)
        _step(state.input_biases, slot, symbol, quick_errors[symbol], _INPUT_BIAS_RATE)


@kernel_step(fastmath=True)
def _step(learned: _Learned, row: int, column: int, gradient: float, rate: float) -> None:
    learned.squares[row, column] += gradient * gradient
    learned.values[row, column] -= rate * gradient / np.sqrt(learned.squares[row, column])
