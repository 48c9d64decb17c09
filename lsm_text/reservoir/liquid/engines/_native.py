"""The native engine: the same spikes as NEST from one of two Numba kernels."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._pools import AnyNetwork, PoolNetwork
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.engines import _clock_kernel as clock_kernel
from lsm_text.reservoir.liquid.engines import _event_kernel as event_kernel
from lsm_text.reservoir.liquid.engines._clock_tables import tables
from lsm_text.reservoir.liquid.engines._log import empty_log

_ROOM = 1 << 18
_TABLES: WeakKeyDictionary[AnyNetwork, tuple[Any, tuple[Any, ...]]] = WeakKeyDictionary()


def suits_events(network: AnyNetwork, config: Config) -> bool:
    """Whether the neurons are alike, and most of them at rest most of the time."""
    dynamics, neuron = Dynamics.of(config), config.neuron
    alike = isinstance(network, PoolNetwork) and neuron.tau_syn == neuron.inhibitory_tau
    brief = not dynamics.drift and dynamics.horizon <= 16 * dynamics.period
    return alike and brief and network.size >= 1000


def _tables_of(network: AnyNetwork, config: Config, events: bool) -> tuple[Any, ...]:
    """Laid out once for a network, since every chunk of a harvest starts an engine of its own."""
    made = _TABLES.get(network)
    if made is None or made[0] != (config, events):
        laid_out: tuple[Any, ...]
        if events and isinstance(network, PoolNetwork):
            laid_out = event_kernel.tables(network, network.dynamics(config))
        else:
            laid_out = tables(
                network.in_full(config), network.dynamics(config), config.protocol.step
            )
        made = _TABLES[network] = (config, events), laid_out
    return made[1]


class NativeEngine:
    """Runs a kernel, which advances until the symbols end or its log might fill up."""

    def __init__(self, network: AnyNetwork, config: Config, events: bool | None = None) -> None:
        self.event_driven = events = suits_events(network, config) if events is None else events
        self._network, self._dynamics = network, (dynamics := network.dynamics(config))
        self._kernel: Any = event_kernel if events else clock_kernel
        self._tables = _tables_of(network, config, events)
        self.batch = 2048 if events else max(1, min(2048, 2**28 // network.size // dynamics.period))
        self.threaded = self.batch == 2048  # or else a thread would be slow to heed Ctrl-C
        self.reset()

    def reset(self) -> None:
        self._state = self._kernel.rest(*self._tables)
        self.log = empty_log(2 * self._network.size + _ROOM)

    def arguments(self) -> tuple[Any, ...]:
        """What the kernel takes after the symbols and the step at which they began."""
        return self.log, *self._tables, self._state

    def position(self) -> tuple[int, int]:
        """The step reached, and the number of spikes in the log."""
        now, count, _, _ = self.log.clock.item()
        return now, count

    def simulate(self, symbols: Array, limit: int) -> Spikes:
        """The spikes that the symbols cause. Gives up once there are more than ``limit``."""
        start, first = self.position()
        end = start + len(symbols) * self._dynamics.period
        while True:
            self._kernel.advance(symbols, start, *self.arguments())
            now, last = self.position()
            if now == end or last - first > limit:
                _, steps, neurons = self.log
                return Spikes(steps[first:last] - start, neurons[first:last].copy())
            first -= self.make_room(first)

    def make_room(self, first: int) -> int:
        """Drop spent spikes before ``first``, grow the log if need be, and count the dropped."""
        (now, count), old = self.position(), self.log
        dropped = min(first, int(np.searchsorted(old.steps[:count], now - self._dynamics.memory)))
        kept = count - dropped
        if 2 * kept + self._network.size > len(old.steps):
            self.log = empty_log(2 * len(old.steps))._replace(clock=old.clock)
        self.log.steps[:kept] = old.steps[dropped:count]
        self.log.neurons[:kept] = old.neurons[dropped:count]
        self.log.clock["count"] = kept
        return dropped
