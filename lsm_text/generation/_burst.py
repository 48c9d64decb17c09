"""Generation's loop in one compiled function, for a liquid on the native engine.

It draws the same symbols as the plain loop in _loop.py, whose time goes mostly to Python.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lsm_text.generation._burst_kernel import CURSOR, BurstPredictor, burst
from lsm_text.generation._sampler import Sampler
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.engines._native import NativeEngine

_BURST = 64  # symbols a call: more are faster, and waste more when the reader stops early


def in_bursts(
    liquid: Simulation,
    readout: Readout,
    symbol: int,
    length: int,
    sampler: Sampler,
    uniform: Callable[[], float],
) -> Iterator[int]:
    """Feed ``symbol``, and yield the next ``length``. The liquid is of no use afterwards."""
    engine = liquid.engine
    assert isinstance(engine, NativeEngine)
    cursor = np.array([(symbol, *engine.position())], CURSOR)
    predictor = BurstPredictor(
        liquid.read_neurons, liquid.bins, readout.packed, readout.calibration_tables
    )
    rule = float(sampler.temperature), sampler.top
    while length:
        uniforms = np.array([uniform() for _ in range(min(length, _BURST))])
        length -= len(uniforms)
        while len(uniforms):
            log, *network = engine.arguments()
            by_events = tuple(network) if engine.event_driven else None
            by_clock = None if engine.event_driven else tuple(network)
            _, spikes_before = engine.position()
            drawn = burst(cursor, log, by_events, by_clock, predictor, *rule, uniforms)
            _, spikes_after = engine.position()
            liquid.guard(spikes_after - spikes_before, len(drawn))
            yield from drawn.tolist()
            uniforms = uniforms[len(drawn) :]
            if len(uniforms):
                cursor["first_spike"] -= engine.make_room(int(cursor["first_spike"][0]))
