"""The compiled loop of _burst.py: feed a symbol, count the spikes, score them, and draw."""

from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES
from lsm_text.generation._sampler import Top, draw
from lsm_text.readout.weights._calibration import Calibration, logits_of
from lsm_text.readout.weights._packing import PackedWeights, score_row
from lsm_text.reservoir.liquid._spikes import count_spikes
from lsm_text.reservoir.liquid.engines import _clock_kernel as clock_kernel
from lsm_text.reservoir.liquid.engines import _event_kernel as event_kernel
from lsm_text.reservoir.liquid.engines._log import Log

# The symbol being fed, the step at which it began, and its first entry in the log.
CURSOR = np.dtype([("symbol", "i4"), ("start", "i8"), ("first_spike", "i8")], align=True)


class BurstPredictor(NamedTuple):
    """All that lies between a character's spikes and the next one's logits."""

    read: Array
    bins: Array
    weights: PackedWeights
    calibration: Calibration


@kernel
def burst(
    cursors: Array,
    log: Log,
    by_events: Any,
    by_clock: Any,
    predictor: BurstPredictor,
    temperature: float,
    top: Top | None,
    uniforms: Array,
) -> Array:
    """One symbol for each uniform number, or fewer if the log fills up.

    One of ``by_events`` and ``by_clock`` is that kernel's arguments. Numba drops the other branch.
    """
    cursor = cursors[0]
    clock = log.clock[0]
    period = len(predictor.bins)
    drawn = np.empty(len(uniforms), np.int32)
    fed = np.empty(1, np.int32)
    logits = np.empty((1, len(predictor.weights.bias)), np.float32)
    lanes = np.empty(LANES, np.float32)
    for index, uniform in enumerate(uniforms):
        fed[0] = cursor.symbol
        if by_events is not None:
            event_kernel.advance(fed, cursor.start, log, *by_events)
        if by_clock is not None:
            clock_kernel.advance(fed, cursor.start, log, *by_clock)
        if clock.now < cursor.start + period:
            return drawn[:index]
        steps = log.steps[cursor.first_spike : clock.count] - cursor.start
        neurons = log.neurons[cursor.first_spike : clock.count]
        _, state = count_spikes(steps, neurons, predictor.read, 1, predictor.bins)
        found = np.empty(len(state) + 1, np.int64)
        score_row(state, cursor.symbol, predictor.weights, found, lanes, logits[0])
        logits_of(logits, fed, predictor.calibration)
        drawn[index] = draw(logits[0], temperature, top, uniform)
        cursor.symbol = drawn[index]
        cursor.start = clock.now
        cursor.first_spike = clock.count
    return drawn
