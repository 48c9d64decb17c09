"""The noise of _noise.py on NEST: a spike generator for each neuron, filled ahead of time.

NEST's own ``poisson_generator`` would give other spikes for every number of threads.
"""

from typing import Any

import numpy as np

from lsm_text._base.arrays import offsets
from lsm_text.reservoir.liquid.engines._noise import FIRST_NOISY_STEP, Noise, draw_noise

_DRAWS_AHEAD = 1 << 22  # neurons x steps: more make the costly filling rarer, and take memory
_MOST_STEPS_AHEAD = 20_000


class NestNoise:
    def __init__(
        self, nest: Any, neurons: Any, noise: Noise, weight: float, step: float, steps_before: int
    ) -> None:
        """``steps_before`` is how far into the text the simulation starts."""
        self._noise = noise
        self._step = step
        self._steps_before = steps_before
        self._filled_until = 0
        self._generators = nest.Create("spike_generator", len(neurons))
        nest.Connect(self._generators, neurons, "one_to_one", {"weight": weight, "delay": step})

    def ready_from(self, now: int) -> int:
        """Fill the generators if they have run dry. Returns the step up to which NEST may go."""
        if now == self._filled_until:
            steps = min(max(1, _DRAWS_AHEAD // len(self._generators)), _MOST_STEPS_AHEAD)
            self._fill(now + FIRST_NOISY_STEP + np.arange(steps))
            self._filled_until = now + steps
        return self._filled_until

    def _fill(self, arrivals: Any) -> None:
        size = len(self._generators)
        counts = np.empty((len(arrivals), size), np.uint32)
        uniforms = np.empty(size, np.uint32)
        for row, arrival in zip(counts, arrivals, strict=True):
            draw_noise(self._noise, self._steps_before + arrival, uniforms, row)
        neurons, rows = np.nonzero(counts.T)
        repeats = counts[rows, neurons]
        times = np.repeat((arrivals[rows] - 1) * self._step, repeats)  # a spike takes one step
        starts = offsets(counts.sum(axis=0, dtype=np.int64))
        trains = np.split(times, starts[1:-1])
        self._generators.set(
            [{"spike_times": train, "allow_offgrid_times": True} for train in trains]
        )
