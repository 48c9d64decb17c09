"""Multinomial regression on sparse states, by AdaGrad with feature dropout, block by block.

The loss is the sum of -ln p(target) plus β |W|² / 2. A block learns alone and from its own random
numbers, so the result does not depend on how many threads there are.

The bias is fixed, since the input's weights can stand in for it. Symbols that never followed a
block's inputs have only that bias, so they share one column, the *rest*, which keeps the
normalisation exact at the cost of one lane.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numba
import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel, kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, sqrt, store
from lsm_text._base.workers import Workers
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._blocks import Block, Blocks, Page, occurrences
from lsm_text.readout._linear import Readout

_DECAY = 0.7  # of the learning rate, each epoch
_LEAST_GAIN = 2e-3  # nats a validation example that an epoch must bring for another to follow
_BLIND_EPOCHS = 2  # always run: a small block's validation examples are too few to judge by
_FLOOR = -25.0


class _Learner(NamedTuple):
    weights: Array
    squares: Array  # the sums of their slopes' squares
    bias: Array
    rest: int  # the column of the symbols that never followed
    penalties: Array
    paces: Array  # each feature's factor on the learning rate
    dropout: float
    spared: int  # features at the end of a record that are never dropped


def solve_sparse_softmax(
    blocks: Blocks,
    beta: float,
    config: ReadoutConfig,
    seed: int,
    workers: Workers,
    only: Array | None,
    bar: Any,
) -> tuple[Readout, Array]:
    """The readout, and the epochs that each input's block has had."""
    # A symbol that follows many different characters is the likeliest to follow a new one.
    followers = blocks.followers() + 0.5
    bias = np.log(followers / followers.sum())
    readout, counts = blocks.solve(_solve_block, workers, only, bar, beta, config, seed, bias)
    epochs = np.zeros(blocks.input_blocks.max() + 1, np.int64)
    epochs[[index for index, _ in counts]] = [count for _, count in counts]
    return replace(readout, bias=bias.astype(np.float32)), epochs[blocks.input_blocks]


def _solve_block(
    block: Block, beta: float, config: ReadoutConfig, seed: int, full_bias: Array
) -> tuple[Array, tuple[int, int]]:
    counts, targets = occurrences(block)
    width, rest = len(targets), len(block.columns)
    weights, squares = aligned(block.features * width), aligned(block.features * width, 1.0)
    bias = np.full(width, 4 * _FLOOR, np.float32)
    bias[:rest] = full_bias[block.columns]
    bias[rest] = np.log(max(1 - np.exp(full_bias[block.columns]).sum(), 1e-12))
    _start_inputs(block, weights.reshape(-1, width), bias)
    # A feature pays its share of the penalty each time that it occurs.
    penalties = (beta / np.maximum(counts * (1 - config.dropout), 1)).astype(np.float32)
    paces = (1 + config.rare_boost / np.maximum(counts, 1)).astype(np.float32)
    rng = np.random.default_rng([seed, block.index])
    learner = _Learner(
        weights, squares, bias, rest, penalties, paces, config.dropout, int(block.inputs > 0)
    )
    best, least = weights, np.inf
    for epoch in range(block.epochs or config.epochs):
        rate = config.learning_rate * _DECAY**epoch
        for index in rng.permutation(len(block.train)):
            _epoch(block.train[index], learner, rate, rng)
        if block.epochs or epoch + 1 < min(_BLIND_EPOCHS, config.epochs):
            continue
        losses = [
            (_loss(page.words, page.starts, weights, bias), len(page.starts))
            for page in block.validation
        ]
        loss = sum(total for total, _ in losses) / max(1, sum(rows for _, rows in losses))
        if loss > least - _LEAST_GAIN:
            return (
                (weights, (block.index, epoch + 1))
                if loss < least
                else (best, (block.index, epoch))
            )
        best, least = weights.copy(), loss
    return best, (block.index, block.epochs or config.epochs)


def _start_inputs(block: Block, weights: Array, bias: Array) -> None:
    """Start the inputs' weights near their best without states; rare inputs learn too slowly."""
    if not block.inputs:
        return
    seen = np.zeros((block.inputs, weights.shape[1]))
    for page in block.train:
        inputs = page.words[page.starts + 1 + page.words[page.starts]]
        np.add.at(seen, (inputs - len(weights) + block.inputs, page.words[page.starts + 1]), 1)
    variety = np.maximum((seen > 0).sum(axis=1, keepdims=True), 1)
    weights[-block.inputs :] = np.log1p(seen / (variety * np.exp(bias.astype(float))))


@numba.njit(inline="always", fastmath=True)
def exponentiate(logits: Array) -> np.float32:
    """Replace logits with exp(logit - largest), to five digits, and return their sum."""
    largest = logits[0]
    for column in range(len(logits)):
        largest = max(largest, logits[column])
    for column in range(len(logits)):
        logits[column] = max(logits[column] - largest, np.float32(_FLOOR))
    for lane in range(0, len(logits), LANES):
        small, power = load(logits, lane) * splat(1 / 64), splat(1)
        for order in range(7, 0, -1):
            power = splat(1) + power * small * splat(1 / order)
        for _ in range(6):
            power = power * power
        store(logits, lane, power)
    total = np.float32(0)
    for column in range(len(logits)):
        total += logits[column]
    return total


def _epoch(page: Page, learner: _Learner, rate: float, rng: np.random.Generator) -> None:
    order, noise = rng.permutation(page.starts), int(rng.integers(2**62))
    # Unsigned, which spares every look-up the test for a negative index.
    active = np.empty(page.words[page.starts].max() + 1, np.uint32)
    _learn(page.words, order, learner, rate, noise, active, np.empty_like(learner.bias))


@unmanaged_kernel(fastmath=True)
def _learn(
    words: Array,
    starts: Array,
    learner: _Learner,
    rate: float,
    noise: int,
    active: Array,
    errors: Array,
) -> None:
    """Learn the examples in the order of ``starts``. The last two arrays are scratch space."""
    state, last = np.uint64(noise), len(starts) - 1
    for index, start in enumerate(starts):
        for line in range(0, 5 * LANES, LANES):
            prefetch(words, starts[min(index + 3, last)] + line)
        features, after = words[start + 2 : start + 2 + words[start]], starts[min(index + 1, last)]
        kept, state = _drop_out(features, state, learner, active)
        _errors(active, kept, words[start + 1], learner, errors)
        following = words[after + 2 : after + 2 + words[after]]
        _descend(active[: kept + learner.spared], errors, rate, following, learner)


@kernel_step
def _drop_out(features: Array, state: Any, learner: _Learner, active: Array) -> tuple[int, Any]:
    """List the features that are kept, and then the spared one. Returns how many were kept."""
    cut, kept = np.uint64(learner.dropout * 2**32), 0
    for entry in range(len(features) - learner.spared):
        # Knuth's 64-bit linear congruential generator; its upper half is the random part.
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        active[np.uint64(kept)] = features[entry]
        kept += int(state >> np.uint64(32) >= cut)
    if learner.spared:
        active[kept] = features[-1]
    return kept, state


@kernel_step(fastmath=True)
def _errors(active: Array, kept: int, target: int, learner: _Learner, errors: Array) -> None:
    """The chances that the readout gives, less one for the target."""
    width, boost = len(errors), splat(1 / (1 - learner.dropout))
    for lane in range(0, width, LANES):
        total = splat(0)
        for entry in range(kept):
            total = total + load(learner.weights, active[entry] * width + lane)
            prefetch(learner.squares, active[entry] * width + lane)
        total = total * boost + load(learner.bias, lane)
        if learner.spared:
            total = total + load(learner.weights, active[kept] * width + lane)
        store(errors, lane, total)
    share = np.float32(1) / exponentiate(errors)
    for column in range(width):
        errors[column] = errors[column] * share if column < learner.rest else 0
    errors[target] -= 1


@kernel_step(fastmath=True)
def _descend(
    active: Array, errors: Array, rate: float, following: Array, learner: _Learner
) -> None:
    """One step of AdaGrad, during which the ``following`` example's weights are fetched."""
    weights, squares, width = learner.weights, learner.squares, len(errors)
    for entry, feature in enumerate(active):
        penalty, pace = splat(learner.penalties[feature]), splat(rate * learner.paces[feature])
        ahead = following[entry] if entry < len(following) else 0
        for lane in range(0, learner.rest, LANES):
            prefetch(weights, ahead * width + lane)
            place = feature * width + lane
            weight = load(weights, place)
            slope = load(errors, lane) + penalty * weight
            square = load(squares, place) + slope * slope
            store(squares, place, square)
            store(weights, place, weight - pace * slope / sqrt(square))


@kernel(fastmath=True)
def _loss(words: Array, starts: Array, weights: Array, bias: Array) -> float:
    width, loss = len(bias), 0.0
    logits = np.empty(width, np.float32)
    for start in starts:
        for lane in range(0, width, LANES):
            total = load(bias, lane)
            for entry in range(start + 2, start + 2 + words[start]):
                total = total + load(weights, words[entry] * width + lane)
            store(logits, lane, total)
        whole = exponentiate(logits)
        loss -= np.log(logits[words[start + 1]] / whole)
    return loss
