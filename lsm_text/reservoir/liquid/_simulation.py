"""A network in motion: it runs and records in batches, and is stopped if it runs away.

It knows neither text nor settings. ``lsm_text.Liquid`` and the text pipeline are its two users.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError
from lsm_text._base.memory import require_memory
from lsm_text.reservoir._reservoir import Reservoir
from lsm_text.reservoir._states import SparseStates, join
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._memory import FadingMemory, LastingMemory
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid._spikes import Spikes, count_spikes
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork, LongestTimes
from lsm_text.reservoir.liquid.anatomy._groups import indices_of
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.reservoir.liquid.engines._nest import NestEngine

CALM_ADVICE = "lower network.psc or protocol.stimulus_weight, or raise network.inhibition"
_NOISE_ADVICE = "lower protocol.noise_rate or noise_weight"
_GUARDED_FRAMES = 64  # over which the spike limit is averaged, at least
_BYTES_A_VOLTAGE = 32  # with the copies that NEST and the joining make


class Simulation(Reservoir):
    def __init__(self, network: AnyNetwork, protocol: Protocol, read: Array, engine: str) -> None:
        """``read`` is a mask of the neurons whose spikes make the state."""
        self.network = network
        self.protocol = protocol
        self.spans = LongestTimes.of(network, protocol.step)
        self.engine = (NestEngine if engine == "nest" else NativeEngine)(network, protocol)
        self.read_neurons = read
        self.bins = np.array(protocol.bins)
        self.width = network.size * protocol.bin_count
        self.batch = self.engine.batch
        self.threaded = self.engine.threaded
        self._forget(0)

    def reset(self, position: int = 0) -> None:
        self.engine.reset(position)
        self._forget(position)

    def _forget(self, position: int) -> None:
        self._memory: FadingMemory | LastingMemory = LastingMemory(position)
        if NativeEngine.supports(self.network):
            self._memory = FadingMemory(self.spans.memory, self.protocol.period)
        self._guarded_spikes = 0
        self._guarded_frames = 0

    def state_digest(self) -> str:
        """Only after text, since it leaves out all other input."""
        return self._memory.digest()

    def run(self, symbols: Array | Drive) -> SparseStates:
        states = join(
            [self.states(self._advance(part), len(part)) for part in self._parts(symbols)]
        )
        assert isinstance(states, SparseStates)
        return states

    def simulate(self, given: Array | Drive, watched: Array | None = None) -> Spikes:
        """Every spike that some symbols or a drive cause, and the voltages of some neurons."""
        if watched is not None:
            values = len(given) * self.protocol.period * len(watched)
            require_memory(_BYTES_A_VOLTAGE * values, "recording so much", "choose fewer neurons")
        parts = [self._advance(part, watched) for part in self._parts(given)]
        return Spikes.joined(parts, self.batch * self.protocol.period)

    def record(self, given: Array | Drive, neurons: Any = None) -> Recording:
        """With the voltages of some ``neurons``, by their indices or a mask."""
        size = self.network.size
        spikes = self.simulate(
            given, None if neurons is None else indices_of(neurons, size, "neurons")
        )
        symbols = given.symbols if isinstance(given, Drive) else given
        return Recording._of(spikes, self.states(spikes, len(given)), symbols, self.protocol, size)

    def states(self, spikes: Spikes, frames: int) -> SparseStates:
        read = self.read_neurons
        starts, neurons = count_spikes(spikes.steps, spikes.neurons, read, frames, self.bins)
        return SparseStates(starts, neurons, self.width)

    def _parts(self, given: Array | Drive) -> Iterator[Drive]:
        """Of a batch each. Even no input gives one."""
        drive = given if isinstance(given, Drive) else Drive(self.protocol, given)
        for first in range(0, max(1, len(drive)), self.batch):
            yield drive[first : first + self.batch]

    def _advance(self, drive: Drive, watched: Array | None = None) -> Spikes:
        spikes = self.engine.simulate(drive, self._most_spikes(len(drive)), watched)
        self.guard(len(spikes), len(drive))
        self._memory.add(drive.symbols, spikes)
        return spikes

    def _most_spikes(self, frames: int) -> int:
        """That so many more frames may cause."""
        guarded = max(self._guarded_frames + frames, _GUARDED_FRAMES)
        return int(self.protocol.spike_limit * guarded) - self._guarded_spikes

    def guard(self, spikes: int, frames: int) -> None:
        """Count the latest spikes against the limit, in however small pieces the input comes."""
        if spikes > self._most_spikes(frames):
            self.reset()
            advice = _NOISE_ADVICE if self.protocol.noise_mean else CALM_ADVICE
            raise LsmTextError(
                f"the liquid ran away: it fires more than {self.protocol.spike_limit:,g} spikes a "
                f"character or frame; {advice} (or raise limits.spikes_per_char if you mean it)"
            )
        self._guarded_spikes += spikes
        self._guarded_frames += frames
        if self._guarded_frames >= _GUARDED_FRAMES:
            self._guarded_spikes = 0
            self._guarded_frames = 0
