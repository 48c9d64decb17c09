"""The NEST engine, which defines the right spikes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, warn
from lsm_text.reservoir.liquid._inputs import NO_SPIKES, Drive
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork, has_other_neurons, in_full, learns
from lsm_text.reservoir.liquid.engines._nest_devices import Generators, Multimeter, SpikeLog
from lsm_text.reservoir.liquid.engines._nest_kernel import (
    fewest_threads,
    import_nest,
    nest_seed,
    threads_for,
    using_kernel,
)
from lsm_text.reservoir.liquid.engines._nest_network import (
    check_neuron_model,
    connect_recurrent,
    create_neurons,
    learned_weights,
)
from lsm_text.reservoir.liquid.engines._nest_noise import NestNoise
from lsm_text.reservoir.liquid.engines._noise import poisson_noise

# A call ends after this many frames or neuron steps, so that Ctrl-C is heeded soon.
_MOST_FRAMES_A_CALL = 2000
_MOST_UPDATES_A_CALL = 2**26
_REPLAYS_BEFORE_A_WARNING = 20
_NOBODY = np.zeros(0, np.int64)


class _Built:
    """A network in NEST's kernel. NEST's clock runs one step ahead, since the logs are late."""

    def __init__(
        self, nest: Any, network: AnyNetwork, protocol: Protocol, position: int, watched: Array
    ) -> None:
        self._nest = nest
        self._step = protocol.step
        nest.ResetKernel()
        # Another model may draw random numbers, which NEST does by thread.
        threads = (fewest_threads if has_other_neurons(network) else threads_for)(network.size)
        nest.set(
            resolution=protocol.step,
            local_num_threads=threads,
            rng_seed=nest_seed(protocol.seed),
            spike_buffer_shrink_limit=0.0,  # NEST logs each resizing, and a long log is slow
        )
        full = in_full(network)
        neurons = create_neurons(nest, full)
        self._log = SpikeLog(nest, neurons, protocol.step)
        self.generators = Generators(nest, network, protocol.step)
        connect_recurrent(nest, full)
        self._noise = None
        if protocol.noise_mean:
            noise = poisson_noise(protocol.seed, protocol.noise_mean)
            before = position * protocol.period
            self._noise = NestNoise(nest, neurons, noise, protocol.noise_weight, self._step, before)
        self.watched = watched
        self._multimeter = Multimeter(nest, neurons, watched, protocol.step)
        self._now = 0

    def start(self, spikes: Array) -> None:
        """Schedule the first input, and put NEST's clock ahead."""
        self.generators.schedule(spikes)
        self._nest.Simulate(self._step)
        self._left_as = self._kernel_state()

    def _kernel_state(self) -> tuple[float, int]:
        status = self._nest.kernel_status
        return status["biological_time"], status["network_size"]

    def is_untouched(self) -> bool:
        """By the user's own work in NEST."""
        return self._kernel_state() == self._left_as

    def advance(self, steps: int, watched: Array | None = None) -> Spikes:
        start = self._now
        end = start + steps
        while self._now < end:
            until = end if self._noise is None else min(end, self._noise.ready_from(self._now))
            self._nest.Simulate(round((until - self._now) * self._step, 6))
            self._now = until
        self._left_as = self._kernel_state()
        fired_at, neurons = self._log.take()
        voltages = self._multimeter.take(start, steps, _NOBODY if watched is None else watched)
        return Spikes(fired_at - start, neurons, None if watched is None else voltages)


_in_kernel: _Built | None = None


class NestEngine:
    """Its state is the input since its last reset.

    Whenever NEST's kernel does not hold that state, the engine builds its network again and replays
    the input. So two live liquids do not disturb each other, and one can be copied or pickled.
    """

    threaded = False
    takes_restarts = False

    def __init__(self, network: AnyNetwork, protocol: Protocol) -> None:
        nest = import_nest()
        if has_other_neurons(network):
            with using_kernel(nest):
                check_neuron_model(nest, in_full(network), protocol.step)
        self._network = network
        self._protocol = protocol
        affordable = _MOST_UPDATES_A_CALL // network.size // protocol.period
        self.batch = max(1, min(_MOST_FRAMES_A_CALL, affordable))
        self._history: list[Drive] = []
        self._now = 0
        self._position = 0
        self._early_calls = 0
        self._built: _Built | None = None

    @staticmethod
    def supports(network: AnyNetwork) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": None}

    def reset(self, position: int = 0) -> None:
        if self._history or position != self._position:
            self._history = []
            self._now = 0
            self._position = position
            self._early_calls = 0
            self._built = None

    def simulate(self, drive: Drive, limit: int, watched: Array | None = None) -> Spikes:
        """The spikes that the drive causes, all of it scheduled ahead in one call to NEST."""
        coming = drive.written_out().spikes_after(self._now)
        with self._ready_for(coming, _NOBODY if watched is None else watched) as built:
            spikes = built.advance(drive.steps, watched)
            if len(drive):
                self._history.append(replace(drive, symbols=drive.symbols.copy()))
                self._now += drive.steps
        return spikes

    def network_now(self) -> AnyNetwork:
        """With the weights that it has learned."""
        if not learns(self._network) or not self._history:
            return self._network
        network = in_full(self._network)
        with self._ready_for(NO_SPIKES, _NOBODY):
            weights = learned_weights(import_nest(), network)
        return replace(network, weights=weights)

    @contextmanager
    def _ready_for(self, coming: Array, watched: Array) -> Iterator[_Built]:
        """Hold the kernel, with this engine's state in it and the coming input scheduled."""
        global _in_kernel
        nest = import_nest()
        is_early = self._has_gone_past(coming)
        with using_kernel(nest):
            built = self._built if self._built is _in_kernel else None
            _in_kernel = None  # nobody's, should this call be interrupted
            if built is not None and not built.is_untouched():
                built = None
            try:
                if built is None or is_early or not np.isin(watched, built.watched).all():
                    earlier = _NOBODY if built is None else built.watched
                    built = self._rebuilt(nest, coming, np.union1d(earlier, watched))
                else:
                    built.generators.schedule(coming)
                yield built
            except nest.NESTErrors.KernelException as error:
                raise LsmTextError(f"NEST cannot run this network: {error}") from None
            self._built = _in_kernel = built

    def _has_gone_past(self, coming: Array) -> bool:
        """Whether NEST's clock is already beyond the first of these input spikes."""
        if not len(coming) or coming["step"][0] > self._now + 1:
            return False
        self._early_calls += 1
        if self._early_calls == _REPLAYS_BEFORE_A_WARNING:
            warn(
                "many calls have had a spike in their first step, and for each NEST simulates all "
                "since the last reset again; the spikes are right, but longer calls are faster"
            )
        return True

    def _rebuilt(self, nest: Any, coming: Array, watched: Array) -> _Built:
        built = _Built(nest, self._network, self._protocol, self._position, watched)
        inputs = []
        start = 0
        for drive in self._history:
            inputs.append(drive.written_out().spikes_after(start))
            start += drive.steps
        spikes = np.concatenate([*inputs, coming])
        built.start(spikes[np.argsort(spikes["step"], kind="stable")])
        for drive in self._history:
            built.advance(drive.steps)
        return built
