"""The native engine: the same spikes as NEST from one of two Numba kernels."""

import sys
import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._pools import AnyNetwork, PoolNetwork
from lsm_text.reservoir.liquid.engines import _clock_kernel as clock_kernel
from lsm_text.reservoir.liquid.engines import _clock_tables as clock_tables
from lsm_text.reservoir.liquid.engines import _event_kernel as event_kernel
from lsm_text.reservoir.liquid.engines import _event_tables as event_tables
from lsm_text.reservoir.liquid.engines._log import empty_log

_ROOM = 1 << 18  # spikes in a new log, beyond two for each neuron
# The event kernel pays for each neuron that is not at rest, and the clock kernel for every one.
_EVENTS_FROM_NEURONS = 1000
_LONGEST_ECHO = 16  # characters for which an input may keep a neuron from rest
# A call ends after this many characters or neuron steps, so that Ctrl-C is heeded soon.
_MOST_CHARS_A_CALL = 2048
_MOST_UPDATES_A_CALL = 2**28
# For each network and kernel: the settings that it was last laid out for, and the result.
_LAYOUTS: WeakKeyDictionary[AnyNetwork, dict[bool, tuple[Any, Any]]] = WeakKeyDictionary()
_LAYING_OUT = threading.Lock()  # so that threads which start together do it once
_NOISE_SETTINGS: Any = {"seed": True, "protocol": {"noise_rate", "noise_weight"}}


def suits_events(network: AnyNetwork, config: Config) -> bool:
    """Whether the neurons are alike, and most of them at rest most of the time."""
    dynamics = Dynamics.of(config)
    neuron = config.neuron
    alike = isinstance(network, PoolNetwork) and neuron.tau_syn == neuron.inhibitory_tau
    undriven = not dynamics.drift and not dynamics.noise_mean
    brief = undriven and dynamics.horizon <= _LONGEST_ECHO * dynamics.period
    return alike and brief and network.size >= _EVENTS_FROM_NEURONS


def _tables_of(network: AnyNetwork, config: Config, events: bool) -> tuple[Any, ...]:
    """Laid out once for a network, since every chunk of a harvest starts an engine of its own."""
    dynamics = network.dynamics(config)
    settings = config.model_dump(exclude=_NOISE_SETTINGS)
    with _LAYING_OUT:
        layouts = _LAYOUTS.setdefault(network, {})
        made_for, layout = layouts.get(events, (None, None))
        if made_for != settings:
            if events and isinstance(network, PoolNetwork):
                layout = event_tables.tables(network, dynamics)
            else:
                layout = clock_tables.Layout(network.in_full(config), config.protocol.step)
            layouts[events] = (settings, layout)
    return layout if events else layout.tables(dynamics, config.seed)


class NativeEngine:
    """Runs a kernel, which advances until the symbols end or its log might fill up."""

    def __init__(self, network: AnyNetwork, config: Config, events: bool | None = None) -> None:
        self.event_driven = suits_events(network, config) if events is None else events
        self._network = network
        self._dynamics = network.dynamics(config)
        self._tables = _tables_of(network, config, self.event_driven)
        self._advance = event_kernel.advance if self.event_driven else clock_kernel.advance
        self._rest: Any = event_tables.rest if self.event_driven else clock_kernel.rest
        self.batch = _MOST_CHARS_A_CALL
        if not self.event_driven:
            affordable = _MOST_UPDATES_A_CALL // network.size // self._dynamics.period
            self.batch = max(1, min(self.batch, affordable))
        # A thread is given a whole chunk, which would be too long to wait for on a slower liquid.
        self.threaded = self.batch == _MOST_CHARS_A_CALL
        self.reset()

    def reset(self, position: int = 0) -> None:
        self._state = self._rest(*self._tables)
        self.log = empty_log(2 * self._network.size + _ROOM, position * self._dynamics.period)

    def silence(self, neurons: Array) -> None:
        """Until the next reset, those in this mask never fire, as if no threshold were in reach."""
        silenced = event_kernel.silenced if self.event_driven else clock_kernel.silenced
        self._state = silenced(self._state, neurons)

    def arguments(self) -> tuple[Any, ...]:
        """What the kernel takes after the symbols and the step at which they began."""
        return self.log, *self._tables, self._state

    def position(self) -> tuple[int, int]:
        """The step reached, and the number of spikes in the log."""
        clock = self.log.clock
        return clock["now"].item(), clock["count"].item()

    def simulate(self, symbols: Array, limit: int) -> Spikes:
        """The spikes that the symbols cause. Gives up once there are more than ``limit``."""
        start, first = self.position()
        end = start + len(symbols) * self._dynamics.period
        while True:
            self._advance(symbols, start, *self.arguments())
            now, last = self.position()
            if now == end or last - first > limit:
                steps = self.log.steps[first:last] - start
                return Spikes(steps, self.log.neurons[first:last].copy())
            first -= self.make_room(first)

    def voltages(self, symbols: Array, neurons: Array) -> Array:
        """In mV, at the end of each step that the symbols take from rest, by the clock kernel."""
        assert not self.event_driven
        self.reset()
        period = self._dynamics.period
        traces = np.empty((len(symbols) * period, len(neurons)))
        for first in range(0, len(symbols), self.batch):
            self._state = self._state._replace(watched=neurons, traces=traces[first * period :])
            self.simulate(symbols[first : first + self.batch], sys.maxsize)
        self.reset()
        cells: clock_tables.Neurons = self._tables[0]
        return cells.scale.to_millivolts(traces, neurons)

    def make_room(self, first: int) -> int:
        """Drop spent spikes before ``first``, grow the log if need be, and count the dropped."""
        now, count = self.position()
        old = self.log
        spent = int(np.searchsorted(old.steps[:count], now - self._dynamics.memory))
        dropped = min(first, spent)
        kept = count - dropped
        if 2 * kept + self._network.size > len(old.steps):
            self.log = empty_log(2 * len(old.steps))._replace(clock=old.clock)
        self.log.steps[:kept] = old.steps[dropped:count]
        self.log.neurons[:kept] = old.neurons[dropped:count]
        self.log.clock["count"] = kept
        return dropped
