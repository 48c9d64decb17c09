"""Readouts that keep learning: which method suits, and at what rate."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Threads
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._examples import Batch
from lsm_text.readout._scoring import Score, Tally
from lsm_text.readout.online._gradient_learner import GradientLearner
from lsm_text.readout.online._table import FEATURE, Rule, rows_a_feature
from lsm_text.readout.weights._readout import Readout

# The usual rate comes first. The slowest suits states whose features all move at once.
_RIDGE_RATES = (0.1, 0.25, 0.04, 0.01)
_SOFTMAX_RATES = (0.06, 0.12, 0.2, 0.02)
_FAST_RATES = (0.03, 0.03, 0.0, 0.0)  # that go with them
# With their fast rates. Weights in blocks are many, and there two learners do as well as four.
_RATES_FOR_BLOCKS = (0.04, 0.04), (0.33, 0.0)
_GAIN_RATE = 0.2  # flat from 0.1 to 0.3 on validation text
_BETA_SHARE = 0.125  # of β in a ridge step's denominator, since features come in groups of several
_LEAST_BETA = 0.1  # there, or else a new feature's first step would have no bound
_SQUARE_MATRICES = 8  # that recursive least squares holds at its peak
_MOVED_A_SPIKE = 0.2  # the share of rows that move grows about as the root of the spikes a row
_SPARE_ROOM = 1.4  # of an arena, which grows ahead of need; and blocks gain columns
_LOGIT_COPIES = 4  # of a round's, for each learner
_ROWS_A_ROUND = 1024  # between two choices of the leader; fewer would make the threads wait more


class Predictor(Protocol):
    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""


class Learner(Predictor, Protocol):
    def readout(self) -> Readout:
        """What has been learned so far."""


Contender = TypeVar("Contender", bound=Predictor)


def learners_for(
    readout: Readout, settings: ReadoutConfig, beta: float, transient: bool = False
) -> list[Learner]:
    """One for each rate worth trying. Recursive least squares is exact, and has no rate.

    ``transient`` gives softmax its fast weights and gains, which a stored readout would not keep.
    """
    if len(readout.factor):
        from lsm_text.readout.online._recursive_least_squares import RecursiveLeastSquares

        return [RecursiveLeastSquares(readout, with_input=settings.features != "states")]
    rules = _rules(readout, settings, beta, transient)
    return [GradientLearner(readout, rule, settings.features) for rule in rules]


def _rules(readout: Readout, settings: ReadoutConfig, beta: float, transient: bool) -> list[Rule]:
    if settings.kind == "ridge":
        step_beta = max(_BETA_SHARE * beta, _LEAST_BETA)
        return [Rule(False, rate, step_beta) for rate in _RIDGE_RATES]
    if not transient:
        return [Rule(True, rate, 0.0) for rate in _SOFTMAX_RATES]
    has_blocks = len(readout.column_counts) > 1
    rates = _RATES_FOR_BLOCKS if has_blocks else zip(_SOFTMAX_RATES, _FAST_RATES, strict=True)
    return [Rule(True, rate, 0.0, fast_rate, _GAIN_RATE) for rate, fast_rate in rates]


def race(learners: Sequence[Contender], batches: Iterable[Batch]) -> tuple[Score, Contender]:
    """All learn, and each stretch is predicted by the one that has done best before it.

    Returns the score of those predictions, and the leader at the end.
    """
    nats = np.zeros(len(learners))
    total = Tally()
    for batch in batches:
        for piece in batch.pieces(_ROWS_A_ROUND):
            tallies = list(Threads().map(_predict_and_learn, learners, piece))
            total += tallies[nats.argmin()]
            nats += [tally.nats for tally in tallies]
    return total.score(), learners[int(nats.argmin())]


def _predict_and_learn(learner: Predictor, piece: Batch) -> Tally:
    return Tally.of(learner.learn(piece), piece.targets)


def learners_bytes(
    readout: Readout, settings: ReadoutConfig, spikes: float, transient: bool = False
) -> float:
    """The memory of ``learners_for`` once they have learned so many spikes."""
    features = len(readout.feature_blocks)
    if len(readout.factor):
        return _SQUARE_MATRICES * 8.0 * features**2
    rules = _rules(readout, settings, 0.0, transient)
    # A learner copies a row when it first moves it, and its rule may keep others beside it.
    moved_share = min(1, _MOVED_A_SPIKE * (spikes / features) ** 0.5)
    rows = sum(rows_a_feature.py_func(rule) for rule in rules)
    arenas = rows * _SPARE_ROOM * moved_share * 4.0 * len(readout.weights)
    columns = 4.0 * len(readout.column_counts) * len(readout.bias)
    logits = _LOGIT_COPIES * 4.0 * _ROWS_A_ROUND * len(readout.bias)
    return arenas + len(rules) * (FEATURE.itemsize * features + columns + logits)
