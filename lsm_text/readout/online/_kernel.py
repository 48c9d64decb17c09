"""The online loop: predict a symbol, then learn from it.

    s = Σ over the features of value x (gain x weights + fast gain x faded fast weights)
    scores = s + (1 - coupling sum(s)) bias
    errors = softmax(logits) - onehot(target), or for ridge scores - onehot(target)

The gains and the fast weights are there only if the rule has a rate for them. Each way of learning
from the errors has a file of its own.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, kernel_step
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text.readout.online._adagrad import adagrad_step, squares_a_visit
from lsm_text.readout.online._fast_weights import fast_weights_step, unfaded_share
from lsm_text.readout.online._gains import (
    FAST,
    SLOW,
    Gains,
    add_gain_gradients,
    gains_step,
    level_of,
)
from lsm_text.readout.online._least_mean_squares import least_mean_squares_step, normaliser_of
from lsm_text.readout.online._table import (
    Example,
    Rule,
    WeightTable,
    end_of_block,
    fast_weights_at,
    has_moved,
    move_to_arena,
    rows_a_feature,
    weights_of,
)
from lsm_text.readout.weights._calibration import Calibration, logits_of
from lsm_text.readout.weights._packing import NO_INPUT, row_length
from lsm_text.readout.weights._probabilities import LOWEST_TRAINING_LOGIT


class Head(NamedTuple):
    """The parts of a readout that do not learn here."""

    bias: Array
    coupling: float
    calibration: Calibration


class Lesson(NamedTuple):
    """Row i has ``features[starts[i] : starts[i + 1]]``, with ``values`` or else with ones."""

    starts: Array
    features: Array
    values: Array
    inputs: Array  # as features, or NO_INPUT where the readout does not see them
    symbols: Array  # the inputs as symbols
    targets: Array


class _Columns(NamedTuple):
    """Scratch space: a number for each column of one block."""

    sums: Array
    errors: Array
    visit_squares: Array


@kernel(fastmath=True)
def learn(
    first: int,
    lesson: Lesson,
    table: WeightTable,
    gains: Gains,
    head: Head,
    rule: Rule,
    logits: Array,
) -> int:
    """Fill the rows of ``logits`` from ``first`` on. Returns the row at which the arena ran out."""
    most_features = np.diff(lesson.starts).max() + 1
    longest_row = table.columns.shape[1]
    room_needed = rows_a_feature(rule) * most_features * longest_row
    features = np.empty(most_features, np.int64)
    values = np.empty(most_features, np.float32)
    predicted = np.empty(len(head.bias), np.float32)
    scratch = _Columns(
        np.empty(longest_row, np.float32),
        np.empty(longest_row, np.float32),
        np.empty(longest_row, np.float32),
    )
    counters = table.counters[0]
    for row in range(first, len(lesson.targets)):
        if counters.filled + room_needed > len(table.arena):
            return row
        count = _gather(row, lesson, table, features, values)
        example = Example(features[:count], values[:count])
        _score(example, table, gains, head, rule, scratch.sums, predicted)
        logits[row] = predicted
        logits_of(logits[row : row + 1], lesson.symbols[row : row + 1], head.calibration)
        if rule.softmax:
            largest = logits[row].max()
            for symbol in range(len(predicted)):
                shifted = max(logits[row, symbol] - largest, np.float32(LOWEST_TRAINING_LOGIT))
                predicted[symbol] = np.exp(shifted)
            predicted /= predicted.sum()
        _update(example, predicted, lesson.targets[row], table, gains, rule, scratch)
        counters.steps += 1
    return len(lesson.targets)


@kernel_step
def _gather(row: int, lesson: Lesson, table: WeightTable, features: Array, values: Array) -> int:
    """List the row's features. One that training never saw joins the block of the last one seen.

    After a symbol that training never saw, all are new, and they join the first block.
    """
    count = 0
    for entry in range(lesson.starts[row], lesson.starts[row + 1]):
        features[count] = lesson.features[entry]
        values[count] = lesson.values[entry] if len(lesson.values) else 1
        count += 1
    if lesson.inputs[row] != NO_INPUT:
        features[count] = lesson.inputs[row]
        values[count] = 1
        count += 1
    host_block = 0
    for entry in range(count):
        if table.features[features[entry]].block >= 0:
            host_block = table.features[features[entry]].block
    for entry in range(count):
        if table.features[features[entry]].block < 0:
            table.features[features[entry]].block = host_block
    return count


@kernel_step
def _score(
    example: Example,
    table: WeightTable,
    gains: Gains,
    head: Head,
    rule: Rule,
    sums: Array,
    scores: Array,
) -> None:
    scores[:] = 0
    total = 0.0
    first = 0
    while first < len(example.features):
        end = end_of_block(first, example, table)
        block = table.features[example.features[first]].block
        sums[: table.column_counts[block]] = 0
        for entry in range(first, end):
            _add_row(example.features[entry], example.values[entry], table, gains, rule, sums)
        for column in range(table.column_counts[block]):
            scores[table.columns[block, column]] += sums[column]
            total += sums[column]
        first = end
    for symbol in range(len(scores)):
        scores[symbol] += (1 - head.coupling * total) * head.bias[symbol]


@kernel_step
def _add_row(
    number: int, value: float, table: WeightTable, gains: Gains, rule: Rule, sums: Array
) -> None:
    feature = table.features[number]
    level = level_of(feature) if rule.gain_rate else 0  # where the gains never move, any will do
    gain = splat(gains.values[level, SLOW])
    if rule.fast_rate and has_moved(feature):
        fast_gain = splat(gains.values[level, FAST] * unfaded_share(feature, table))
        for lane in range(0, feature.length, LANES):
            slow = gain * load(table.arena, feature.address + lane)
            weights = slow + fast_gain * load(table.arena, fast_weights_at(feature) + lane)
            store(sums, lane, load(sums, lane) + splat(value) * weights)
    else:
        for lane in range(0, feature.length, LANES):
            weights = gain * weights_of(feature, lane, table)
            store(sums, lane, load(sums, lane) + splat(value) * weights)


@kernel_step
def _update(
    example: Example,
    predicted: Array,
    target: int,
    table: WeightTable,
    gains: Gains,
    rule: Rule,
    scratch: _Columns,
) -> None:
    normaliser = 1.0 if rule.softmax else normaliser_of(example, table, rule)
    errors = scratch.errors
    first = 0
    while first < len(example.features):
        end = end_of_block(first, example, table)
        block = table.features[example.features[first]].block
        length = _find_errors(block, predicted, target, table, scratch)
        for entry in range(first, end):
            feature = table.features[example.features[entry]]
            value = example.values[entry]
            if not has_moved(feature) or feature.length < length:
                move_to_arena(feature, length, table, rule)
            if rule.gain_rate:
                add_gain_gradients(feature, value, errors, gains, table, rule)
            if rule.softmax:
                adagrad_step(feature, value, errors, scratch.visit_squares, table, rule)
            else:
                least_mean_squares_step(feature, value, errors, normaliser, table, rule)
            if rule.fast_rate:
                fast_weights_step(feature, value, errors, table, rule)
        first = end
    if rule.gain_rate:
        gains_step(gains, rule.gain_rate)


@kernel_step
def _find_errors(
    block: int, predicted: Array, target: int, table: WeightTable, scratch: _Columns
) -> int:
    """Fill a row of errors, giving the target a column if it has none. Returns the row's length."""
    columns = table.columns[block]
    count = table.column_counts[block]
    target_column = 0
    while target_column < count and columns[target_column] != target:
        target_column += 1
    if target_column == count:
        columns[count] = target
        count += 1
        table.column_counts[block] = count
    length = row_length(count)
    for column in range(length):
        prediction = predicted[columns[column]] if column < count else 0
        scratch.errors[column] = prediction
        scratch.visit_squares[column] = squares_a_visit(prediction)
    scratch.errors[target_column] -= 1
    return length
