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


class BlockLearner(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    squares: Array  # each weight's sum of squared gradients
    bias: Array  # one padded row
    head: int  # columns, in whole vectors; _softmax.py explains it
    tail_chance: float
    sampled_bias: Array  # for training
    rest_column: int  # of the symbols that never followed; it has no weights
    rarities: Array  # 1 / the count of each feature
    beta: float  # a feature pays its share each time that it occurs
    rare_boost: float
    dropout: float
    inputs_a_record: int  # 1, or 0 if the readout does not see the input; it is never dropped


class _Step(NamedTuple):
    features: Array  # the spikes that are kept, and then the input
    target: int
    width: int  # the columns that it takes in


@unmanaged_kernel(fastmath=True)
def learn(
    page: Page, learner: BlockLearner, rate: float, seed: int, active: Array, errors: Array
) -> None:
    """One step of AdaGrad for each record in turn. ``active`` and ``errors`` are scratch space.

    With p = softmax(bias + the kept features' rows), each kept feature's row w moves by

        g = p - onehot(target) + penalty w,    G <- G + g²,    w <- w - rate g / √G
    """
    words = page.words
    records = page.records
    last = len(records) - 1
    step, random_state = _plan(words, records[0], np.uint64(seed), learner, active[0])
    for index in range(len(records)):
        coming = records[min(index + _RECORDS_AHEAD, last)]
        for word in range(0, _RECORD_WORDS, LANES):
            prefetch(words, coming + word)
        next_record = records[min(index + 1, last)]
        room = active[(index + 1) % 2]
        next_step, random_state = _plan(words, next_record, random_state, learner, room)
        _find_errors(step, learner, errors)
        _descend(step, errors, rate, next_step, learner)
        step = next_step


@kernel_step
def _by_chance(chance: float, random_state: np.uint64) -> tuple[bool, np.uint64]:
    random_state = random_state * _MULTIPLIER + _INCREMENT
    return random_state >> _HALF_BITS < np.uint64(chance * 2**32), random_state  # type: ignore[return-value]


@kernel_step
def _plan(
    words: Array, record: int, random_state: np.uint64, learner: BlockLearner, room: Array
) -> tuple[_Step, np.uint64]:
    """Drop some of a record's spikes, and decide whether its step takes in the tail."""
    features = features_of(words, record)
    kept = 0
    for entry in range(len(features) - learner.inputs_a_record):
        is_dropped, random_state = _by_chance(learner.dropout, random_state)
        room[np.uint64(kept)] = features[entry]
        # A hot loop, in which an `if` on a random number would often be mispredicted.
        kept += not is_dropped
    if learner.inputs_a_record:
        room[kept] = features[-1]
    target = target_of(words, record)
    is_sampled, random_state = _by_chance(learner.tail_chance, random_state)
    width = len(learner.bias) if is_sampled or target >= learner.head else learner.head
    return _Step(room[: kept + learner.inputs_a_record], target, width), random_state


@kernel_step(fastmath=True)
def _find_errors(step: _Step, learner: BlockLearner, errors: Array) -> None:
    """errors = p - onehot(target). The kept spikes are scaled up to stand in for the dropped."""
    row_length = len(learner.bias)
    spikes = len(step.features) - learner.inputs_a_record
    scale = splat(1 / (1 - learner.dropout))
    for lane in range(0, step.width, LANES):
        total = splat(0)
        for feature in step.features[:spikes]:
            total = total + load(learner.weights, feature * row_length + lane)
        total = total * scale + load(learner.sampled_bias, lane)
        if learner.inputs_a_record:
            total = total + load(learner.weights, step.features[spikes] * row_length + lane)
        store(errors, lane, total)
    share = np.float32(1) / exponentiate(errors[: step.width])
    for column in range(step.width):
        errors[column] = errors[column] * share if column < learner.rest_column else 0
    errors[step.target] -= 1


@kernel_step
def _fetch(feature: int, width: int, learner: BlockLearner) -> None:
    prefetch(learner.rarities, feature)
    for lane in range(0, width, LANES):
        prefetch(learner.weights, feature * len(learner.bias) + lane)
        prefetch(learner.squares, feature * len(learner.bias) + lane)


@kernel_step(fastmath=True)
def _descend(
    step: _Step, errors: Array, rate: float, next_step: _Step, learner: BlockLearner
) -> None:
    """Move this step's rows, and meanwhile fetch the next one's, so that memory is never idle."""
    weights = learner.weights
    squares = learner.squares
    row_length = len(learner.bias)
    kept_share = 1 - learner.dropout
    for entry, feature in enumerate(step.features):
        if entry < len(next_step.features):
            _fetch(next_step.features[entry], next_step.width, learner)
        rarity = learner.rarities[feature]
        penalty = splat(learner.beta * min(rarity / kept_share, 1))
        feature_rate = splat(rate * (1 + learner.rare_boost * rarity))
        for lane in range(0, min(step.width, learner.rest_column), LANES):
            place = feature * row_length + lane
            weight = load(weights, place)
            gradient = load(errors, lane) + penalty * weight
            square = load(squares, place) + gradient * gradient
            store(squares, place, square)
            store(weights, place, weight - feature_rate * gradient / sqrt(square))
    for feature in next_step.features[len(step.features) :]:
        _fetch(feature, next_step.width, learner)


@unmanaged_kernel(fastmath=True)
def summed_loss(page: Page, learner: BlockLearner, logits: Array) -> float:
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
