"""The two halves of a step of softmax on states that do not split."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, sqrt, store
from lsm_text.readout.solvers.joint._rows import Rows, features_of
from lsm_text.readout.weights._probabilities import exponentiate

_FEATURES_A_CACHE_LINE = 32


class Learner(NamedTuple):
    weights: Array  # flat, with a padded row a feature
    squares: Array  # each weight's sum of squared gradients
    penalties: Array  # the share of β that a feature pays each time that it occurs
    bias: Array  # a fixed logit for each column
    errors: Array  # flat, with a padded row for each of the batch's


@unmanaged_kernel(fastmath=True)
def find_errors(
    part: int, parts: int, batch: Array, rows: Rows, targets: Array, learner: Learner
) -> None:
    """errors = softmax(bias + x W) - onehot(target), for this part of the batch's rows x."""
    weights = learner.weights
    row_length = len(learner.bias)
    for index in range(len(batch) * part // parts, len(batch) * (part + 1) // parts):
        row = batch[index]
        features = features_of(rows, row)
        next_features = features_of(rows, batch[min(index + 1, len(batch) - 1)])
        for entry in range(0, len(next_features), _FEATURES_A_CACHE_LINE):
            prefetch(next_features, entry)
        for feature in features:
            for lane in range(0, row_length, LANES):
                prefetch(weights, feature * row_length + lane)
        errors = learner.errors[index * row_length : (index + 1) * row_length]
        for lane in range(0, row_length, LANES):
            total = load(learner.bias, lane)
            for feature in features:
                total = total + load(weights, feature * row_length + lane)
            store(errors, lane, total)
        share = np.float32(1) / exponentiate(errors)
        for column in range(row_length):
            errors[column] *= share
        errors[targets[row]] -= 1


@kernel(fastmath=True)
def move_weights(
    part: int, feature_edges: Array, batch: Array, rows: Rows, rate: float, learner: Learner
) -> None:
    """One step of AdaGrad for each of this part's features that occurs n > 0 times in the batch:

    g = the sum of its rows' errors + n penalty w,    G <- G + g²,    w <- w - rate g / √G
    """
    row_length = len(learner.bias)
    low = feature_edges[part]
    high = feature_edges[part + 1]
    list_ends, members = _rows_by_feature(batch, rows, low, high)
    first = np.uint32(0)
    for feature in range(low, high):
        end = list_ends[feature - low]
        if end == first:
            continue
        penalty = splat(learner.penalties[feature] * (end - first))
        for lane in range(0, row_length, LANES):
            place = feature * row_length + lane
            weight = load(learner.weights, place)
            gradient = penalty * weight
            for entry in range(first, end):
                gradient = gradient + load(learner.errors, members[entry] * row_length + lane)
            square = load(learner.squares, place) + gradient * gradient
            store(learner.squares, place, square)
            store(learner.weights, place, weight - splat(rate) * gradient / sqrt(square))
        first = end


@kernel
def _rows_by_feature(batch: Array, rows: Rows, low: int, high: int) -> tuple[Array, Array]:
    """A counting sort: for each feature from ``low`` to ``high``, the batch's rows that have it.

    Returns where each feature's list ends, and the lists. Indices are unsigned for speed.
    """
    firsts = np.empty(len(batch), np.uint64)  # of each row's entries in that range
    ends = np.empty(len(batch), np.uint64)
    cursors = np.zeros(high - low + 1, np.uint32)
    for index, row in enumerate(batch):
        features = features_of(rows, row)
        firsts[index] = rows.firsts[row] + np.searchsorted(features, low)
        ends[index] = rows.firsts[row] + np.searchsorted(features, high)
        for entry in range(firsts[index], ends[index]):
            cursors[np.uint64(rows.features[entry] - low + 1)] += 1
    for feature in range(high - low):
        cursors[feature + 1] += cursors[feature]
    members = np.empty(cursors[-1], np.uint16)
    for index in range(len(batch)):
        for entry in range(firsts[index], ends[index]):
            place = np.uint64(rows.features[entry] - low)
            members[cursors[place]] = index
            cursors[place] += 1
    return cursors, members
