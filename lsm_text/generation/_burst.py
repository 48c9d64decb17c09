"""Generation's loop in one compiled function, for a liquid on the event kernel.

It draws the same symbols as the plain loop in _loop.py, whose time goes mostly to Python.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES
from lsm_text.generation._sampler import draw
from lsm_text.readout._calibration import logits_of
from lsm_text.readout._linear import Readout, score_row
from lsm_text.reservoir.liquid._liquid import Liquid
from lsm_text.reservoir.liquid._spikes import count_spikes
from lsm_text.reservoir.liquid.engines._event_kernel import advance
from lsm_text.reservoir.liquid.engines._native import NativeEngine

_BURST = 64


def in_bursts(
    liquid: Liquid,
    readout: Readout,
    symbol: int,
    length: int,
    rule: tuple[float, int, float],
    uniform: Callable[[], float],
) -> Iterator[int]:
    """Feed ``symbol``, and yield the next ``length``. The liquid is of no use afterwards."""
    engine = liquid.engine
    assert isinstance(engine, NativeEngine)
    # The symbol being fed, the step at which it began, and its first entry in the log.
    cursor = np.array([symbol, *engine.position()])
    counting = liquid.read, liquid.bins
    scoring = readout.tables, readout.calibration, readout.log_prior
    while length:
        uniforms = np.array([uniform() for _ in range(min(length, _BURST))])
        length -= len(uniforms)
        while len(uniforms):
            drawn = _burst(cursor, engine.arguments(), counting, scoring, rule, uniforms)
            yield from drawn.tolist()
            uniforms = uniforms[len(drawn) :]
            if len(uniforms):
                cursor[2] -= engine.make_room(int(cursor[2]))


@kernel
def _burst(
    cursor: Array,
    arguments: Any,
    counting: tuple[Array, Array],
    scoring: Any,
    rule: tuple[float, int, float],
    uniforms: Array,
) -> Array:
    """One symbol for each uniform number, or fewer if the log fills up."""
    log = arguments[0]
    clock = log.clock[0]
    read, bins = counting
    tables, calibration, log_prior = scoring
    drawn, fed = np.empty(len(uniforms), np.int32), np.empty(1, np.int32)
    logits, lanes = np.empty((1, len(log_prior)), np.float32), np.empty(LANES, np.float32)
    for index, uniform in enumerate(uniforms):
        fed[0], start, first = cursor[0], cursor[1], cursor[2]
        advance(fed, start, *arguments)
        if clock.now < start + len(bins):
            return drawn[:index]
        steps, neurons = log.steps[first : clock.count] - start, log.neurons[first : clock.count]
        _, state = count_spikes(steps, neurons, read, 1, bins)
        score_row(state, fed[0], tables, np.empty(len(state) + 1, np.int64), lanes, logits[0])
        logits_of(logits, calibration, log_prior)
        drawn[index] = draw(logits[0], rule, uniform)
        cursor[0], cursor[1], cursor[2] = drawn[index], clock.now, clock.count
    return drawn
