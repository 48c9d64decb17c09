"""Readouts that keep learning: which method suits, and at what rate."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Threads
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._examples import Batch
from lsm_text.readout._linear import Readout
from lsm_text.readout._online import Online
from lsm_text.readout._online_kernel import Rule
from lsm_text.readout._ridge import batch_statistics, packed_factor
from lsm_text.readout._scoring import Score, score_of, tally
from lsm_text.reservoir._states import SparseStates

# Rates and fast rates, the usual first. The slowest suits states whose features all move at once.
_RATES = {
    "softmax": ((0.06, 0.03), (0.12, 0.03), (0.2, 0.0), (0.02, 0.0)),
    "ridge": ((0.1, 0.0), (0.25, 0.0), (0.04, 0.0), (0.01, 0.0)),
}
_TRUST_RATE = 0.2  # flat from 0.1 to 0.3 on validation text
_BETA_SHARE = 0.125  # of β in a ridge step's denominator, since features come in groups of several
_ROWS = 1024  # between two choices of the leader


class Learner(Protocol):
    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""

    def readout(self) -> Readout:
        """What has been learned so far."""


def learners_for(
    readout: Readout, settings: ReadoutConfig, beta: float, fast: bool = False
) -> list[Learner]:
    """One for each rate worth trying. Recursive least squares is exact, and has no rate.

    ``fast`` gives softmax its fast weights and its trust, which a stored readout would not keep.
    """
    if len(readout.factor):
        from lsm_text.readout._recursive import Recursive

        return [Recursive(readout, with_input=settings.features != "states")]
    softmax, floor = settings.kind == "softmax", max(_BETA_SHARE * beta, 0.1)
    trust = _TRUST_RATE * (softmax and fast)
    rules = (Rule(softmax, rate, floor, own * fast, trust) for rate, own in _RATES[settings.kind])
    return [Online(readout, rule, settings.features) for rule in rules]


def race(learners: Sequence[Learner], batches: Iterable[Batch]) -> tuple[Score, Learner]:
    """All learn, and each stretch is predicted by the one that has done best before it.

    Returns the score of those predictions, and the leader at the end.
    """
    nats, total = np.zeros(len(learners)), np.zeros(4)

    def step(learner: Learner, piece: Batch) -> Array:
        return tally(learner.learn(piece), piece.targets)

    for piece in (piece for batch in batches for piece in batch.pieces(_ROWS)):
        tallies = np.array(list(Threads().map(step, learners, piece)))
        total += tallies[nats.argmin()]
        nats += tallies[:, 1]
    return score_of(total), learners[int(nats.argmin())]


def with_experience(
    readout: Readout, batches: Iterable[Batch], rows: int, ridge: tuple[float, bool] | None
) -> Readout:
    """Supply what format 1 did not keep, from batches that stand for the ``rows`` of training.

    ``ridge`` is β and whether the input is seen, if the readout is a dense ridge one.
    """
    visits, symbols, seen = np.zeros(len(readout.feature_blocks)), len(readout.bias), 0
    gram = np.zeros((len(visits) + 1,) * 2 if ridge else 0)
    for batch in batches:
        states, seen = batch.states, seen + len(batch)
        if isinstance(states, SparseStates):
            visits[:-symbols] += np.bincount(states.neurons, minlength=states.width)
        else:
            visits[:-symbols] += (states.dense() ** 2).sum(axis=0)
        visits[-symbols:] += np.bincount(batch.inputs, minlength=symbols)
        if ridge:
            gram += batch_statistics(batch, symbols, ridge[1]).gram
    visits = np.maximum(visits * rows / seen, readout.feature_blocks >= 0).astype(np.float32)
    factor = packed_factor(gram * rows / seen, ridge[0]) if ridge else readout.factor
    return replace(readout, visits=visits, factor=factor)
