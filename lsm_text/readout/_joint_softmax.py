"""Multinomial regression on states that do not split, by AdaGrad on small batches.

The loss is the block solver's. Each step has two halves: threads share out the batch's rows to
find their errors, and then the features to move their weights. Every sum runs in the batch's
order whoever makes it, so threads do not change the result.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, sqrt, store
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._joint import Joint, Rows
from lsm_text.readout._linear import Readout
from lsm_text.readout._scoring import score
from lsm_text.readout._sparse_softmax import exponentiate

_BATCH = 512
_DECAY = 0.6  # of the learning rate, each epoch
_LEAST_GAIN = 3e-3  # bpc that an epoch must bring for another to follow
_UNUSED = -1e4  # the logit of a column that only pads the last vector


class _Learner(NamedTuple):
    weights: Array  # a row a feature
    squares: Array  # the sums of their slopes' squares
    penalties: Array  # the share of β that a feature pays each time that it occurs
    prior: Array  # a fixed logit for each column
    errors: Array  # a row for each of the batch's


def solve_joint_softmax(
    joint: Joint, beta: float, config: ReadoutConfig, seed: int, pilot: bool, bar: Any
) -> tuple[Readout, int]:
    """The readout, and the epochs that it has had."""
    task, rows, targets, columns = (
        joint.task,
        joint.rows,
        joint.targets(pilot),
        joint.columns(pilot),
    )
    width = -(-(columns.max() + 1) // LANES) * LANES
    prior = np.full(width, _UNUSED, np.float32)
    prior[: columns.max() + 1] = np.log(np.bincount(columns, np.exp(task.log_prior)))
    learner = _Learner(
        weights=aligned(joint.features * width),
        squares=aligned(joint.features * width, 1.0),
        penalties=(beta / np.maximum(joint.counts, 1)).astype(np.float32),
        prior=prior,
        errors=aligned(_BATCH * width),
    )
    threads = thread_count()
    busy = np.cumsum(np.sqrt(joint.counts))
    edges = np.searchsorted(busy, np.linspace(0, busy[-1], threads + 1))
    edges[-1] = joint.features
    rng, best, least = np.random.default_rng(seed), None, np.inf
    bar.total = bar.n + config.epochs
    with ThreadPoolExecutor(threads) as pool:

        def together(half: Any, *arguments: Any) -> None:
            others = [pool.submit(half, part, *arguments) for part in range(1, threads)]
            half(0, *arguments)
            for other in others:
                other.result()

        for epoch in range(config.epochs if task.epochs is None else task.epochs.max()):
            order, rate = rng.permutation(len(targets)), config.learning_rate * _DECAY**epoch
            for first in range(0, len(order), _BATCH):
                batch = order[first : first + _BATCH]
                together(_find_errors, threads, batch, rows, targets, learner)
                together(_move_weights, edges, batch, rows, rate, learner)
            readout = joint.readout(learner.weights.reshape(-1, width)[:, columns], task.log_prior)
            bar.update()
            if task.epochs is not None:
                best, epochs = readout, epoch + 1
                continue
            gain = least - (loss := score([readout], task.validation)[0].bpc)
            if best is None or gain > 0:
                best, least, epochs = readout, loss, epoch + 1
            if gain < _LEAST_GAIN:
                break
    assert best is not None
    return best, epochs


@kernel(fastmath=True)
def _find_errors(
    part: int, parts: int, batch: Array, rows: Rows, targets: Array, learner: _Learner
) -> None:
    """The predicted chances less the one-hot target, for this part of the batch."""
    width, weights = len(learner.prior), learner.weights
    for index in range(len(batch) * part // parts, len(batch) * (part + 1) // parts):
        row, following = batch[index], batch[min(index + 1, len(batch) - 1)]
        for entry in range(rows.firsts[following], rows.ends[following], 32):
            prefetch(rows.features, entry)
        errors = learner.errors[index * width : (index + 1) * width]
        for entry in range(np.uint64(rows.firsts[row]), np.uint64(rows.ends[row])):
            for lane in range(0, width, LANES):
                prefetch(weights, rows.features[entry] * width + lane)
        for lane in range(0, width, LANES):
            total = load(learner.prior, lane)
            for entry in range(np.uint64(rows.firsts[row]), np.uint64(rows.ends[row])):
                total = total + load(weights, rows.features[entry] * width + lane)
            store(errors, lane, total)
        errors *= np.float32(1) / exponentiate(errors)
        errors[targets[row]] -= 1


@kernel(fastmath=True)
def _move_weights(
    part: int, edges: Array, batch: Array, rows: Rows, rate: float, learner: _Learner
) -> None:
    """One AdaGrad step for each of this part's features that the batch has."""
    width, low = len(learner.prior), edges[part]
    ends, members = _by_feature(batch, rows, low, edges[part + 1])
    first = np.uint32(0)
    for feature in range(low, edges[part + 1]):
        end = ends[feature - low]
        penalty = splat(learner.penalties[feature] * (end - first))
        for lane in range(0, width if end > first else 0, LANES):
            place = feature * width + lane
            weight = load(learner.weights, place)
            slope = penalty * weight
            for entry in range(first, end):
                slope = slope + load(learner.errors, members[entry] * width + lane)
            square = load(learner.squares, place) + slope * slope
            store(learner.squares, place, square)
            store(learner.weights, place, weight - splat(rate) * slope / sqrt(square))
        first = end


@kernel
def _by_feature(batch: Array, rows: Rows, low: int, high: int) -> tuple[Array, Array]:
    """For the features from ``low`` to ``high``, the rows that have each, and the lists' ends."""
    spans, cursors = np.empty((len(batch), 2), np.uint64), np.zeros(high - low + 1, np.uint32)
    for index, row in enumerate(batch):
        own = rows.features[rows.firsts[row] : rows.ends[row]]
        spans[index, 0] = rows.firsts[row] + np.searchsorted(own, low)
        spans[index, 1] = rows.firsts[row] + np.searchsorted(own, high)
        for entry in range(spans[index, 0], spans[index, 1]):
            cursors[np.uint64(rows.features[entry] - low + 1)] += 1
    for feature in range(high - low):
        cursors[feature + 1] += cursors[feature]
    members = np.empty(cursors[-1], np.uint16)
    for index in range(len(batch)):
        for entry in range(spans[index, 0], spans[index, 1]):
            own_list = np.uint64(rows.features[entry] - low)
            members[cursors[own_list]] = index
            cursors[own_list] += 1
    return cursors, members
