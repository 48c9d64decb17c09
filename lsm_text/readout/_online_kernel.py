"""Predict a symbol, then learn from it: AdaGrad for softmax, and least mean squares for ridge.

The trained weights are only read. A feature's row is copied to an *arena* when it first learns, and
again when its block outgrows it, since a block gains a column for each new symbol that follows it.
Nothing here looks ahead in the text, not even to make room.

Softmax may add two things that are not kept. *Fast* weights take plain steps and soon fade; they
catch what holds only for a page, such as who is speaking. And a factor, the *trust*, scales the
weights of all features that have occurred about equally often. It is learned as they are, and tells
how far a context that has been seen once or twice predicts in this text.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, kernel_step
from lsm_text._base.simd import LANES, load, splat, sqrt, store
from lsm_text.readout._calibration import logits_of
from lsm_text.readout._linear import BLOCK_BITS

FEATURE = np.dtype(
    [
        ("address", "i8"),  # of its row: among the trained weights, or in the arena once moved
        ("length", "i4"),  # of that row; in the arena its squared slopes and fast weights follow
        ("block", "i4"),
        ("visits", "f4"),  # in training
        ("recent", "f4"),  # and since; above 0 means that it has moved
        ("last", "i8"),  # the row at which it last learned
    ]
)
LEVELS = 10  # of trust: one for each doubling of a feature's visits
_FLOOR = -25.0
# Rows over which fast weights fade, and how much slower they learn for a common feature.
_FAST_ROWS, _FAST_POWER = 700.0, 0.15
# Training's own sums of squared slopes would double a model's size, so they are estimated from a
# feature's visits and the doubt about each symbol. Higher values trust the training more.
_SQUARES_A_VISIT, _VISITS_POWER, _LEAST_DOUBT, _FIRST_SQUARES = 3.0, 1.15, 0.002, 0.5


class Weights(NamedTuple):
    features: Array  # of FEATURE
    trained: Array
    arena: Array
    filled: Array  # one number: how much of the arena is in use
    now: Array  # one number: the rows learned
    columns: Array  # [block, place] is a symbol
    used: Array  # each block's number of columns
    trust: Array  # [level, 0] is the factor on slow weights, and [level, 1] on fast ones
    trust_squares: Array  # the sums of their slopes' squares


class Head(NamedTuple):
    bias: Array
    coupling: float
    calibration: Array
    log_prior: Array


class Rule(NamedTuple):
    softmax: bool
    rate: float
    beta: float
    fast: float = 0.0  # the rate of the fast weights
    trust: float = 0.0  # and of the trust


class Lesson(NamedTuple):
    """Row i has ``features[starts[i] : starts[i + 1]]``, with ``values`` or else with ones."""

    starts: Array
    features: Array
    values: Array
    inputs: Array  # as features, or -1 where the readout does not see them
    targets: Array


class _Row(NamedTuple):
    features: Array
    values: Array
    lanes: Array  # a number for each of one block's columns
    spread: Array  # likewise
    trust_slopes: Array  # a vector for each factor, whose lanes add up to its slope


@kernel(fastmath=True)
def learn(
    first: int, lesson: Lesson, weights: Weights, head: Head, rule: Rule, logits: Array
) -> int:
    """Fill the rows of ``logits`` from ``first`` on. Returns the row at which the arena ran out."""
    longest, symbols = np.diff(lesson.starts).max() + 1, len(head.bias)
    widest = weights.columns.shape[1]
    features, values = np.empty(longest, np.int64), np.empty(longest, np.float32)
    lanes, spread = np.empty(widest, np.float32), np.empty(widest, np.float32)
    predicted, trust_slopes = (
        np.empty(symbols, np.float32),
        np.zeros(2 * LEVELS * LANES, np.float32),
    )
    for index in range(first, len(lesson.targets)):
        if weights.filled[0] + 3 * longest * widest > len(weights.arena):
            return index
        count = _gather(index, lesson, weights, features, values)
        row = _Row(features[:count], values[:count], lanes, spread, trust_slopes)
        _score(row, weights, head, predicted)
        logits[index] = predicted
        logits_of(logits[index : index + 1], head.calibration, head.log_prior)
        if rule.softmax:
            largest = logits[index].max()
            for symbol in range(symbols):
                predicted[symbol] = np.exp(max(logits[index, symbol] - largest, np.float32(_FLOOR)))
            predicted /= predicted.sum()
        _update(row, predicted, lesson.targets[index], weights, rule)
        if rule.trust:
            _update_trust(trust_slopes, weights, rule.trust)
        weights.now[0] += 1
    return len(lesson.targets)


@kernel_step
def _gather(index: int, lesson: Lesson, weights: Weights, features: Array, values: Array) -> int:
    """List the row's features. One that training never saw joins the block of the last one seen."""
    count = 0
    for entry in range(lesson.starts[index], lesson.starts[index + 1]):
        features[count] = lesson.features[entry]
        values[count] = lesson.values[entry] if len(lesson.values) else 1
        count += 1
    if lesson.inputs[index] >= 0:
        features[count], values[count] = lesson.inputs[index], 1
        count += 1
    host = -1
    for entry in range(count):
        block = weights.features[features[entry]].block
        host = block if block >= 0 else host
    for entry in range(count):
        if weights.features[features[entry]].block < 0:
            weights.features[features[entry]].block = host
    return count if host >= 0 else 0


@kernel_step
def _unfaded(last: int, weights: Weights) -> float:
    return np.exp(np.float32((last - weights.now[0]) / _FAST_ROWS))


@kernel_step
def _level(visits: float) -> int:
    return min(math.frexp(1.5 + visits)[1] - 1, LEVELS - 1)


@kernel_step
def _same_block_until(first: int, row: _Row, weights: Weights) -> int:
    block, end = weights.features[row.features[first]].block, first + 1
    while end < len(row.features) and weights.features[row.features[end]].block == block:
        end += 1
    return end


@kernel_step
def _score(row: _Row, weights: Weights, head: Head, scores: Array) -> None:
    scores[:] = 0
    first, total = 0, 0.0
    while first < len(row.features):
        end, block = (
            _same_block_until(first, row, weights),
            weights.features[row.features[first]].block,
        )
        row.lanes[: weights.used[block] + 1] = 0
        for entry in range(first, end):
            feature = weights.features[row.features[entry]]
            home = weights.arena if feature.recent else weights.trained
            level = _level(feature.visits + feature.recent)
            left = splat(weights.trust[level, 1] * _unfaded(feature.last, weights))
            for lane in range(0, feature.length, LANES):
                own = splat(weights.trust[level, 0]) * load(home, feature.address + lane)
                if feature.recent:
                    own = own + left * load(home, feature.address + 2 * feature.length + lane)
                store(row.lanes, lane, load(row.lanes, lane) + splat(row.values[entry]) * own)
        for place in range(weights.used[block]):
            scores[weights.columns[block, place]] += row.lanes[place]
            total += row.lanes[place]
        first = end
    for symbol in range(len(scores)):
        scores[symbol] += (1 - head.coupling * total) * head.bias[symbol]


@kernel_step
def _update(row: _Row, predicted: Array, target: int, weights: Weights, rule: Rule) -> None:
    gains = 1.0
    for entry in range(0 if rule.softmax else len(row.features)):
        gains += _gain(row.features[entry], weights, rule) * row.values[entry] ** 2
    first = 0
    while first < len(row.features):
        end, block = (
            _same_block_until(first, row, weights),
            weights.features[row.features[first]].block,
        )
        length = _errors_by_column(block, predicted, target, row, weights)
        for entry in range(first, end):
            feature, value = weights.features[row.features[entry]], row.values[entry]
            if not feature.recent or feature.length < length:
                _move(row.features[entry], length, weights)
            if rule.softmax:
                _adagrad_step(feature, value, length, row, weights, rule)
            else:
                gain = _gain(row.features[entry], weights, rule) / gains
                _least_squares_step(feature, value, gain, length, row, weights)
        first = end


@kernel_step
def _visit(feature: Any, value: float) -> None:
    feature.recent += value * value + np.float32(1e-30)


@kernel_step
def _least_squares_step(
    feature: Any, value: float, gain: float, length: int, row: _Row, weights: Weights
) -> None:
    _visit(feature, value)
    for lane in range(0, length, LANES):
        place, slope = feature.address + lane, splat(value) * load(row.lanes, lane)
        store(weights.arena, place, load(weights.arena, place) - splat(gain) * slope)


@kernel_step
def _adagrad_step(
    feature: Any, value: float, length: int, row: _Row, weights: Weights, rule: Rule
) -> None:
    """With the plain step of the fast weights."""
    arena, left = weights.arena, splat(_unfaded(feature.last, weights))
    if rule.trust:
        _add_trust_slopes(feature, splat(value), left, row, arena)
    _visit(feature, value)
    feature.last = weights.now[0]
    fast_rate = splat(rule.fast * (1 + feature.visits + feature.recent) ** -_FAST_POWER)
    visits = splat(feature.visits ** np.float32(_VISITS_POWER))
    for lane in range(0, length, LANES):
        place, slope = feature.address + lane, splat(value) * load(row.lanes, lane)
        square = load(arena, place + length) + slope * slope
        store(arena, place + length, square)
        earlier = splat(_FIRST_SQUARES) + visits * load(row.spread, lane)
        store(arena, place, load(arena, place) - splat(rule.rate) * slope / sqrt(earlier + square))
        store(arena, place + 2 * length, left * load(arena, place + 2 * length) - fast_rate * slope)


@kernel_step
def _add_trust_slopes(feature: Any, value: Any, unfaded: Any, row: _Row, arena: Array) -> None:
    """The errors times what the feature added to the scores, which its update will change."""
    slow, fast = splat(0), splat(0)
    for lane in range(0, feature.length, LANES):
        errors, place = value * load(row.lanes, lane), feature.address + lane
        slow = slow + errors * load(arena, place)
        fast = fast + errors * load(arena, place + 2 * feature.length)
    own = 2 * LANES * _level(feature.visits + feature.recent)
    store(row.trust_slopes, own, load(row.trust_slopes, own) + slow)
    store(row.trust_slopes, own + LANES, load(row.trust_slopes, own + LANES) + unfaded * fast)


@kernel_step
def _update_trust(slopes: Array, weights: Weights, rate: float) -> None:
    """One step of AdaGrad, which also clears the slopes."""
    for level in range(LEVELS):
        for kind in range(2):
            first, slope = (2 * level + kind) * LANES, np.float32(0)
            for lane in range(first, first + LANES):
                slope += slopes[lane]
            store(slopes, first, splat(0))
            weights.trust_squares[level, kind] += slope * slope
            weights.trust[level, kind] -= rate * slope / np.sqrt(weights.trust_squares[level, kind])


@kernel_step
def _gain(number: int, weights: Weights, rule: Rule) -> float:
    """The inverse of ridge's diagonal, as if the feature were independent of the others."""
    feature = weights.features[number]
    return rule.rate / (feature.visits + feature.recent + rule.beta)


@kernel_step
def _errors_by_column(
    block: int, predicted: Array, target: int, row: _Row, weights: Weights
) -> int:
    """Fill the row's lanes, giving the target a column if it has none. Returns their length."""
    columns, known = weights.columns[block], False
    for place in range(weights.used[block]):
        known |= columns[place] == target
    if not known:
        columns[weights.used[block]] = target
        weights.used[block] += 1
    used = weights.used[block]
    length = (used // LANES + 1) * LANES
    for place in range(length):
        chance = predicted[columns[place]] if place < used else 0
        row.lanes[place] = chance - (place < used and columns[place] == target)
        # What a visit in training is likely to have added to this weight's squared slopes.
        row.spread[place] = _SQUARES_A_VISIT * (chance * (1 - chance) + _LEAST_DOUBT)
    return length


@kernel_step
def _move(number: int, length: int, weights: Weights) -> None:
    feature, arena, address = weights.features[number], weights.arena, weights.filled[0]
    home = arena if feature.recent else weights.trained
    arena[address : address + 3 * length] = 0
    for lane in range(0, feature.length, LANES):
        store(arena, address + lane, load(home, feature.address + lane))
        if feature.recent:
            store(
                arena, address + length + lane, load(arena, feature.address + feature.length + lane)
            )
    feature.address, feature.length = address, length
    weights.filled[0] += 3 * length


@kernel
def collect(weights: Weights, addresses: Array, into: Array) -> None:
    """Copy every row to its address in a new readout's zeros."""
    for number, feature in enumerate(weights.features):
        home, place = (
            weights.arena if feature.recent else weights.trained,
            addresses[number] >> BLOCK_BITS,
        )
        for lane in range(0, feature.length, LANES):
            store(into, place + lane, load(home, feature.address + lane))
