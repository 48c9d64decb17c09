"""The inner loops of softmax on states that do not split."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, sqrt, store
from lsm_text.readout.solvers.joint._spans import BATCH_ROWS, Spans, spans_in
from lsm_text.readout.weights._probabilities import exponentiate

_AHEAD = 8  # spans by which the cache is warned


class JointLearner(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    squares: Array  # each weight's sum of squared gradients
    penalties: Array  # the share of β that a feature pays each time that it occurs
    bias: Array  # a fixed logit for each column
    logits: Array  # scratch space: a padded row for each of a batch's, and one more
    summed_errors: Array  # likewise: for each row, the sum of the errors of those before it


@unmanaged_kernel(fastmath=True)
def learn(batches: Array, spans: Spans, targets: Array, rate: float, learner: JointLearner) -> None:
    """One step of AdaGrad for each of the batches in turn."""
    for batch in batches:
        _find_logits(spans_in(batch, spans), learner)
        _sum_errors(targets[batch * BATCH_ROWS : (batch + 1) * BATCH_ROWS], learner)
        _descend(spans_in(batch, spans), rate, learner)


@unmanaged_kernel(fastmath=True)
def summed_loss(spans: Spans, targets: Array, learner: JointLearner) -> float:
    """The sum of -ln p(target) over the rows."""
    row_length = len(learner.bias)
    loss = 0.0
    for row, target in enumerate(targets):
        batch, place = divmod(row, BATCH_ROWS)
        if place == 0:
            _find_logits(spans_in(batch, spans), learner)
        logits = learner.logits[place * row_length : (place + 1) * row_length]
        whole = exponentiate(logits)
        loss -= np.log(logits[target] / whole)
    return loss


@kernel_step
def _later_row(index: int, spans: Array, row_length: int) -> int:
    return spans[np.uint64(min(index + _AHEAD, len(spans) - 1))].feature * row_length


@kernel_step(fastmath=True)
def _find_logits(spans: Array, learner: JointLearner) -> None:
    """bias + x W for each row x. A span adds its weights, and takes them back at its end."""
    logits = learner.logits
    row_length = len(learner.bias)
    logits[:] = 0
    for index, span in enumerate(spans):
        place = span.feature * row_length
        first = span.first * row_length
        end = span.end * row_length
        later = _later_row(index, spans, row_length)
        for lane in range(0, row_length, LANES):
            prefetch(learner.weights, later + lane)
            weight = load(learner.weights, place + lane)
            store(logits, first + lane, load(logits, first + lane) + weight)
            store(logits, end + lane, load(logits, end + lane) - weight)
    for lane in range(0, row_length, LANES):
        total = load(learner.bias, lane)
        for place in range(lane, len(logits), row_length):
            total = total + load(logits, place)
            store(logits, place, total)


@kernel_step(fastmath=True)
def _sum_errors(targets: Array, learner: JointLearner) -> None:
    """A row's error is softmax(logits) - onehot(target)."""
    sums = learner.summed_errors
    row_length = len(learner.bias)
    for row, target in enumerate(targets):
        first = row * row_length
        logits = learner.logits[first : first + row_length]
        share = splat(1 / exponentiate(logits))
        for lane in range(0, row_length, LANES):
            total = load(sums, first + lane) + load(logits, lane) * share
            store(sums, first + row_length + lane, total)
        sums[first + row_length + target] -= 1


@kernel_step(fastmath=True)
def _descend(spans: Array, rate: float, learner: JointLearner) -> None:
    """The weights w of a span of n rows move by

    g = the sum of those rows' errors + n penalty w,    G <- G + g²,    w <- w - rate g / √G
    """
    sums = learner.summed_errors
    row_length = len(learner.bias)
    for index, span in enumerate(spans):
        row = span.feature * row_length
        first = span.first * row_length
        end = span.end * row_length
        later = _later_row(index, spans, row_length)
        penalty = splat(learner.penalties[span.feature] * (span.end - span.first))
        for lane in range(0, row_length, LANES):
            prefetch(learner.squares, later + lane)
            place = row + lane
            weight = load(learner.weights, place)
            gradient = load(sums, end + lane) - load(sums, first + lane) + penalty * weight
            square = load(learner.squares, place) + gradient * gradient
            store(learner.squares, place, square)
            store(learner.weights, place, weight - splat(rate) * gradient / sqrt(square))
