"""A liquid as a reservoir: an engine's spikes, counted in each character's window."""

import hashlib
from collections import deque

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError
from lsm_text.config._schema import Config
from lsm_text.reservoir._states import SparseStates, join
from lsm_text.reservoir.liquid._spikes import Spikes, count_spikes
from lsm_text.reservoir.liquid.anatomy._pools import AnyNetwork
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.reservoir.liquid.engines._nest import NestEngine

CALM_ADVICE = "lower network.psc or protocol.stimulus_weight, or raise network.inhibition"
_NOISE_ADVICE = "lower protocol.noise_rate or noise_weight"
_RUNAWAY_STRETCH = 64  # characters over which the spike limit is averaged, at least


class Liquid:
    def __init__(self, network: AnyNetwork, config: Config, engine: str) -> None:
        self.network = network
        self.dynamics = network.dynamics(config)
        self.engine = (NestEngine if engine == "nest" else NativeEngine)(network, config)
        self.width = network.size * config.protocol.bin_count
        self.batch = self.engine.batch
        self.bins = np.array(self.dynamics.bins)
        self.threaded = self.engine.threaded
        self.read = network.read(config.protocol.read)
        self._limit = config.limits.spikes_per_char
        self._memory = self.dynamics.memory
        self._recent: deque[tuple[Array, Spikes]] = deque()
        self._recent_steps = 0
        self._begin_stretch()

    def reset(self, position: int = 0) -> None:
        self.engine.reset(position)
        self._recent.clear()
        self._recent_steps = 0
        self._begin_stretch()

    def simulate(self, symbols: Array) -> Spikes:
        """Every spike that the symbols cause. The symbol -1 is a period without input."""
        spikes = self.engine.simulate(symbols, self._most_spikes(len(symbols)))
        self.guard(len(spikes.steps), len(symbols))
        recent = self._recent
        period = self.dynamics.period
        recent.append((symbols, spikes))
        self._recent_steps += len(symbols) * period
        while self._recent_steps - len(recent[0][0]) * period >= self._memory:
            self._recent_steps -= len(recent.popleft()[0]) * period
        return spikes

    def _most_spikes(self, chars: int) -> int:
        """That so many more characters may cause."""
        stretch = max(self._chars_in_stretch + chars, _RUNAWAY_STRETCH)
        return int(self._limit * stretch) - self._spikes_in_stretch

    def guard(self, spikes: int, chars: int) -> None:
        """Count the latest spikes against the limit, in however small pieces the text comes."""
        if spikes > self._most_spikes(chars):
            self.reset()
            advice = _NOISE_ADVICE if self.dynamics.noise_mean else CALM_ADVICE
            raise LsmTextError(
                f"the liquid ran away: it fires more than {self._limit:,g} spikes a character; "
                f"{advice} (or raise limits.spikes_per_char if you mean it)"
            )
        self._spikes_in_stretch += spikes
        self._chars_in_stretch += chars
        if self._chars_in_stretch >= _RUNAWAY_STRETCH:
            self._begin_stretch()

    def _begin_stretch(self) -> None:
        self._spikes_in_stretch = 0
        self._chars_in_stretch = 0

    def run(self, symbols: Array) -> SparseStates:
        if len(symbols) > self.batch:
            firsts = range(0, len(symbols), self.batch)
            states = join([self.run(symbols[first : first + self.batch]) for first in firsts])
            assert isinstance(states, SparseStates)
            return states
        return self.states(self.simulate(symbols), len(symbols))

    def states(self, spikes: Spikes, chars: int) -> SparseStates:
        starts, neurons = count_spikes(spikes.steps, spikes.neurons, self.read, chars, self.bins)
        return SparseStates(starts, neurons, self.width)

    def state_digest(self) -> str:
        steps = [np.zeros(0, np.int64)]
        neurons = [np.zeros(0, np.int32)]
        end = 0
        for symbols, spikes in reversed(self._recent):
            end += len(symbols) * self.dynamics.period
            ages = end - spikes.steps
            steps.append(ages[ages < self._memory])
            neurons.append(spikes.neurons[ages < self._memory])
        digest = hashlib.sha256(Spikes(np.concatenate(steps), np.concatenate(neurons)).keys().data)
        if self._recent:
            symbols = np.concatenate([part for part, _ in self._recent])
            digest.update(symbols[-(self._memory // self.dynamics.period + 1) :].tobytes())
        return digest.hexdigest()
