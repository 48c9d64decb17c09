"""The inner loops of softmax by blocks."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, sqrt, store
from lsm_text.readout.solvers.blocks._records import Page, features_of, target_of
from lsm_text.readout.weights._probabilities import exponentiate

# The records are shuffled, so the processor cannot guess which comes next, and is told.
_RECORDS_AHEAD = 3
_RECORD_WORDS = 5 * LANES  # which hold most records
# Knuth's 64-bit linear congruential generator, whose upper half is the random part.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_HALF_BITS = np.uint64(32)


class Learner(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    squares: Array  # each weight's sum of squared gradients
    bias: Array  # one padded row
    rest_column: int  # of the symbols that never followed; it has no weights
    penalties: Array  # the share of β that a feature pays each time that it occurs
    rate_factors: Array  # each feature's factor on the learning rate
    dropout: float
    inputs_a_record: int  # 1, or 0 if the readout does not see the input; it is never dropped


@unmanaged_kernel(fastmath=True)
def learn(
    page: Page, learner: Learner, rate: float, dropout_seed: int, active: Array, errors: Array
) -> None:
    """One step of AdaGrad for each record in turn. ``active`` and ``errors`` are scratch space.

    With p = softmax(bias + the kept features' rows), each kept feature's row w moves by

        g = p - onehot(target) + penalty w,    G <- G + g²,    w <- w - rate g / √G
    """
    words = page.words
    records = page.records
    last = len(records) - 1
    random_state = np.uint64(dropout_seed)
    for index, record in enumerate(records):
        coming = records[min(index + _RECORDS_AHEAD, last)]
        for word in range(0, _RECORD_WORDS, LANES):
            prefetch(words, coming + word)
        kept, random_state = _drop_out(features_of(words, record), random_state, learner, active)
        _find_errors(active, kept, target_of(words, record), learner, errors)
        next_features = features_of(words, records[min(index + 1, last)])
        _descend(active[: kept + learner.inputs_a_record], errors, rate, next_features, learner)


@kernel_step
def _drop_out(
    features: Array, random_state: np.uint64, learner: Learner, active: Array
) -> tuple[int, np.uint64]:
    """List the spikes that are kept, and then the input. Returns how many spikes were kept."""
    threshold = np.uint64(learner.dropout * 2**32)
    kept = 0
    for entry in range(len(features) - learner.inputs_a_record):
        random_state = random_state * _MULTIPLIER + _INCREMENT
        active[np.uint64(kept)] = features[entry]
        # A hot loop, in which an `if` on a random number would often be mispredicted.
        kept += int(random_state >> _HALF_BITS >= threshold)
    if learner.inputs_a_record:
        active[kept] = features[-1]
    return kept, random_state


@kernel_step(fastmath=True)
def _find_errors(active: Array, kept: int, target: int, learner: Learner, errors: Array) -> None:
    """errors = p - onehot(target). The kept spikes are scaled up to stand in for the dropped."""
    row_length = len(errors)
    scale = splat(1 / (1 - learner.dropout))
    for lane in range(0, row_length, LANES):
        total = splat(0)
        for entry in range(kept):
            total = total + load(learner.weights, active[entry] * row_length + lane)
            prefetch(learner.squares, active[entry] * row_length + lane)
        total = total * scale + load(learner.bias, lane)
        if learner.inputs_a_record:
            total = total + load(learner.weights, active[kept] * row_length + lane)
        store(errors, lane, total)
    share = np.float32(1) / exponentiate(errors)
    for column in range(row_length):
        errors[column] = errors[column] * share if column < learner.rest_column else 0
    errors[target] -= 1


@kernel_step(fastmath=True)
def _descend(
    active: Array, errors: Array, rate: float, next_features: Array, learner: Learner
) -> None:
    """Move the active features' rows, and meanwhile fetch those of the next record."""
    weights = learner.weights
    squares = learner.squares
    row_length = len(errors)
    for entry, feature in enumerate(active):
        penalty = splat(learner.penalties[feature])
        feature_rate = splat(rate * learner.rate_factors[feature])
        coming = next_features[entry] if entry < len(next_features) else 0
        for lane in range(0, learner.rest_column, LANES):
            prefetch(weights, coming * row_length + lane)
            place = feature * row_length + lane
            weight = load(weights, place)
            gradient = load(errors, lane) + penalty * weight
            square = load(squares, place) + gradient * gradient
            store(squares, place, square)
            store(weights, place, weight - feature_rate * gradient / sqrt(square))


@unmanaged_kernel(fastmath=True)
def summed_loss(page: Page, learner: Learner, logits: Array) -> float:
    """The sum of -ln p(target) over the page, without dropout. ``logits`` is scratch space."""
    row_length = len(logits)
    loss = 0.0
    for record in page.records:
        for lane in range(0, row_length, LANES):
            total = load(learner.bias, lane)
            for feature in features_of(page.words, record):
                total = total + load(learner.weights, feature * row_length + lane)
            store(logits, lane, total)
        whole = exponentiate(logits)
        loss -= np.log(logits[target_of(page.words, record)] / whole)
    return loss
