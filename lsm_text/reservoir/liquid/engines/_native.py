"""The native engine: the same spikes as NEST from one of two Numba kernels."""

import threading
from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.reservoir.liquid._inputs import SENT, Drive
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._any import (
    AnyNetwork,
    LongestTimes,
    has_other_neurons,
    in_full,
    learns,
)
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork
from lsm_text.reservoir.liquid.engines import _clock_kernel as clock_kernel
from lsm_text.reservoir.liquid.engines import _clock_state as clock_state
from lsm_text.reservoir.liquid.engines import _clock_tables as clock_tables
from lsm_text.reservoir.liquid.engines import _event_kernel as event_kernel
from lsm_text.reservoir.liquid.engines import _event_tables as event_tables
from lsm_text.reservoir.liquid.engines._log import Log, empty_log

_ROOM = 1 << 18  # spikes in a new log, beyond two for each neuron
# The event kernel pays for each neuron that is not at rest, and the clock kernel for every one.
_EVENTS_FROM_NEURONS = 1000
_LONGEST_ECHO = 16  # frames for which an input may keep a neuron from rest
# A call ends after this many frames or neuron steps, so that Ctrl-C is heeded soon.
_MOST_FRAMES_A_CALL = 2048
_MOST_UPDATES_A_CALL = 2**28
# Each network's layouts, by what else they depend on.
_LAYOUTS: WeakKeyDictionary[AnyNetwork, dict[Hashable, Any]] = WeakKeyDictionary()
_LAYING_OUT = threading.Lock()  # so that threads which start together do it once


def suits_events(network: AnyNetwork, protocol: Protocol) -> bool:
    """Whether the neurons are alike, and most of them at rest most of the time."""
    if not isinstance(network, PoolNetwork) or network.size < _EVENTS_FROM_NEURONS:
        return False
    neuron = network.constants.neuron
    has_one_current = neuron["tau_syn_ex"] == neuron["tau_syn_in"]
    is_undriven = not neuron["I_e"] and not protocol.noise_mean
    is_brief = LongestTimes.of(network, protocol.step).horizon <= _LONGEST_ECHO * protocol.period
    return has_one_current and is_undriven and is_brief


def _tables_of(network: AnyNetwork, protocol: Protocol, events: bool, mirrored: bool) -> Any:
    """Laid out once for a network, since every chunk of a harvest starts an engine of its own."""
    step = protocol.step
    with _LAYING_OUT:
        layouts = _LAYOUTS.setdefault(network, {})
        if events and isinstance(network, PoolNetwork):
            if protocol not in layouts:
                layouts[protocol] = event_tables.tables(
                    network, protocol, LongestTimes.of(network, step)
                )
            return layouts[protocol]
        if (step, mirrored) not in layouts:
            layouts[step, mirrored] = clock_tables.ClockLayout(in_full(network), step, mirrored)
    return layouts[step, mirrored].tables(protocol)


def _with_own_arrays(parts: Any) -> Any:
    """A named tuple of arrays, or of such tuples."""
    copies = (
        _with_own_arrays(part) if isinstance(part, tuple) else np.array(part) for part in parts
    )
    return type(parts)(*copies)


class NativeEngine:
    """Runs a kernel, which advances until the input ends or its log might fill up."""

    takes_restarts = True
    log: Log
    _state: Any

    def __init__(self, network: AnyNetwork, protocol: Protocol, events: bool | None = None) -> None:
        require(
            self.supports(network),
            "the native engine has only iaf_psc_exp neurons with static or tsodyks2 synapses; "
            'run this network with engine="nest" (--engine nest)',
        )
        self.event_driven = suits_events(network, protocol) if events is None else events
        self._network = network
        self._protocol = protocol
        self._memory = LongestTimes.of(network, protocol.step).memory
        self._mirrored = False
        self._lay_out()
        self.batch = _MOST_FRAMES_A_CALL
        if not self.event_driven:
            affordable = _MOST_UPDATES_A_CALL // network.size // protocol.period
            self.batch = max(1, min(self.batch, affordable))
        # A thread is given a whole chunk, which would be too long to wait for on a slower liquid.
        self.threaded = self.batch == _MOST_FRAMES_A_CALL
        self.reset()

    @staticmethod
    def supports(network: AnyNetwork) -> bool:
        return not has_other_neurons(network) and not learns(network)

    def _lay_out(self) -> None:
        self._tables = _tables_of(self._network, self._protocol, self.event_driven, self._mirrored)

    def __getstate__(self) -> dict[str, Any]:
        """Without what can be laid out again, or the log's empty room."""
        _, count = self.position()
        log = self.log._replace(steps=self.log.steps[:count], neurons=self.log.neurons[:count])
        return {**vars(self), "_tables": None, "log": log}

    def __setstate__(self, values: dict[str, Any]) -> None:
        """The arrays are copied, since joblib may hand them over as read-only maps."""
        vars(self).update(values)
        self._state = _with_own_arrays(self._state)
        self.log = _with_own_arrays(self.log)
        self._lay_out()
        self.make_room(len(self.log.steps))

    def reset(self, position: int = 0) -> None:
        rest: Any = event_tables.rest if self.event_driven else clock_state.rest
        self._state = rest(*self._tables)
        self.log = empty_log(self._usual_room, position * self._protocol.period)

    @property
    def _usual_room(self) -> int:
        return 2 * self._network.size + _ROOM

    def silence(self, neurons: Array) -> None:
        """Until the next reset, those in this mask never fire, as if no threshold were in reach."""
        silenced = event_kernel.silenced if self.event_driven else clock_state.silenced
        self._state = silenced(self._state, neurons)

    def arguments(self) -> tuple[Any, ...]:
        """What the kernel takes after the symbols and the step at which they began."""
        return self.log, *self._tables, self._state

    def position(self) -> tuple[int, int]:
        """The step reached, and the number of spikes in the log."""
        clock = self.log.clock
        return clock["now"].item(), clock["count"].item()

    def simulate(self, drive: Drive, limit: int, watched: Array | None = None) -> Spikes:
        """The spikes that the drive causes. Gives up once there are more than ``limit``."""
        start, first = self.position()
        self._queue(drive, start)
        state = self._state
        voltages = None
        if watched is not None:
            voltages = np.empty((drive.steps, len(watched)))
            state = state._replace(watched=watched, traces=voltages)
        advance = event_kernel.advance if self.event_driven else clock_kernel.advance
        while True:
            advance(drive.symbols, start, self.log, *self._tables, state)
            now, last = self.position()
            if now == start + drive.steps or last - first > limit:
                steps = self.log.steps[first:last] - start
                return Spikes(steps, self.log.neurons[first:last].copy(), voltages)
            first -= self.make_room(first)

    def _queue(self, drive: Drive, now: int) -> None:
        """Put its listed spikes behind those of the last call that are still on their way."""
        if not len(drive.spikes) and not len(drive.restarts):
            return
        if not self._mirrored and (drive.spikes["weight"] < 0).any():
            self._mirrored = True
            self._lay_out()
        clock = self.log.clock
        under_way = self.log.inputs[clock["inputs_done"].item() :]
        inputs = drive.spikes_after(now)
        if len(under_way):
            # Only the first few new ones can be due before some of those.
            early = np.searchsorted(inputs["step"], under_way["step"][-1])
            mixed = np.concatenate([under_way, inputs[:early]])
            mixed = mixed[np.argsort(mixed["step"], kind="stable")]
            inputs = np.concatenate([mixed.view(np.int64), inputs[early:].view(np.int64)]).view(
                SENT
            )
        restarts = now + drive.restarts * self._protocol.period
        self.log = self.log._replace(inputs=inputs, restarts=restarts)
        clock["inputs_done"] = 0
        clock["restarts_done"] = 0

    def make_room(self, first: int) -> int:
        """Drop spent spikes before ``first``, grow the log if need be, and count the dropped."""
        now, count = self.position()
        old = self.log
        spent = int(np.searchsorted(old.steps[:count], now - self._memory))
        dropped = min(first, spent)
        kept = count - dropped
        if 2 * kept + self._network.size > len(old.steps):
            larger = empty_log(max(2 * len(old.steps), self._usual_room))
            self.log = old._replace(steps=larger.steps, neurons=larger.neurons)
        self.log.steps[:kept] = old.steps[dropped:count]
        self.log.neurons[:kept] = old.neurons[dropped:count]
        self.log.clock["count"] = kept
        return dropped

    def network_now(self) -> AnyNetwork:
        return self._network
