"""The NEST engine, which defines the right spikes."""

from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork
from lsm_text.reservoir.liquid.anatomy._pools import AnyNetwork
from lsm_text.reservoir.liquid.engines._nest_kernel import import_nest, threads_for, using_kernel
from lsm_text.reservoir.liquid.engines._nest_noise import NestNoise
from lsm_text.reservoir.liquid.engines._noise import poisson_noise

_CONNECT_BATCH = 1 << 21  # synapses a call, which bounds the memory that NEST copies
# A call ends after this many characters or neuron steps, so that Ctrl-C is heeded soon.
_MOST_CHARS_A_CALL = 2000
_MOST_UPDATES_A_CALL = 2**26

_owner: object = None  # the token of the engine whose network is in the kernel


class NestEngine:
    """``iaf_psc_exp`` neurons, one spike generator an input line, and one recorder.

    A ``spike_recorder`` costs NEST about 35 kB for each neuron that it watches. So each neuron
    gets one synapse onto a sink, and a ``weight_recorder`` logs what crosses those synapses. That
    log is a step late, so NEST's clock runs one step ahead, and input takes two steps to arrive.

    An engine that finds the kernel taken by another builds its network again and replays the
    symbols it has seen since its last reset, so two live models do not disturb each other.
    """

    threaded = False

    def __init__(self, network: AnyNetwork, config: Config) -> None:
        self._nest = import_nest()
        self._network = network
        self._config = config
        self._dynamics = Dynamics.of(config)
        affordable = _MOST_UPDATES_A_CALL // network.size // self._dynamics.period
        self.batch = max(1, min(_MOST_CHARS_A_CALL, affordable))
        self._history: list[Array] = []
        self._token = object()
        self._position = 0
        self._watched: Array | None = None  # the neurons that a multimeter is to record

    def reset(self, position: int = 0) -> None:
        if self._history or position != self._position:
            self._history = []
            self._token = object()
            self._position = position

    def voltages(self, symbols: Array, neurons: Array) -> Array:
        """In mV, at the end of each step that the symbols take from rest, by NEST's multimeter."""
        self._watched, columns = np.unique(neurons, return_inverse=True)
        self.reset()
        self._token = object()
        traces = np.empty((len(symbols) * self._dynamics.period, len(self._watched)))
        if not traces.size:
            return traces[:, columns]
        with using_kernel(self._nest):
            for first in range(0, len(symbols), self.batch):
                self.simulate(symbols[first : first + self.batch], limit=0)
            events = self._multimeter.events
        rows = np.asarray(events["times"], np.int64) - 1
        senders = np.searchsorted(self._watched, np.asarray(events["senders"]) - 1)
        traces[rows, senders] = events["V_m"]
        self._watched = None
        self.reset()
        return traces[:, columns]

    def simulate(self, symbols: Array, limit: int) -> Spikes:
        """The spikes that the symbols cause, all of them scheduled ahead in one call to NEST."""
        global _owner
        with using_kernel(self._nest):
            owner, _owner = _owner, None  # nobody's, should this call be interrupted
            if owner is not self._token or self._nest.biological_time != self._time:
                self._build()
                for earlier in self._history:
                    self._advance(earlier)
            spikes = self._advance(symbols)
            if len(symbols):
                self._history.append(symbols.copy())
            _owner = self._token
        return spikes

    def _build(self) -> None:
        nest = self._nest
        step = self._config.protocol.step
        network = self._network.in_full(self._config)
        nest.ResetKernel()
        threads = threads_for(network.size)
        # NEST logs every resizing of its spike buffer, and a long log slows each status query.
        nest.set(resolution=step, local_num_threads=threads, spike_buffer_shrink_limit=0.0)
        neurons = self._create_neurons(network)  # neuron i is NEST's node i + 1
        self._record(neurons)
        self._connect_input()
        self._connect_recurrent(network)
        self._noise = self._connect_noise(neurons)
        if self._watched is not None:
            recorded = {"record_from": ["V_m"], "interval": step, "time_in_steps": True}
            self._multimeter = nest.Create("multimeter", params=recorded)
            nest.Connect(
                self._multimeter, neurons[self._watched.tolist()], syn_spec={"delay": step}
            )
        nest.Simulate(step)
        self._now = 0
        self._time = nest.biological_time

    def _create_neurons(self, network: FullNetwork) -> Any:
        nest = self._nest
        values = network.neurons
        nest.SetDefaults("iaf_psc_exp", {name: float(array[0]) for name, array in values.items()})
        neurons = nest.Create("iaf_psc_exp", network.size)
        if any(np.ptp(array) for array in values.values()):
            rows = np.column_stack(list(values.values())).tolist()
            neurons.set([dict(zip(values, row, strict=True)) for row in rows])
        return neurons

    def _record(self, neurons: Any) -> None:
        nest = self._nest
        step = self._config.protocol.step
        self._recorder = nest.Create("weight_recorder", params={"time_in_steps": True})
        nest.CopyModel("static_synapse", "logged", {"weight_recorder": self._recorder})
        silent_port = {"synapse_model": "logged", "delay": step, "receptor_type": 1}
        nest.Connect(neurons, nest.Create("parrot_neuron"), syn_spec=silent_port)

    def _connect_input(self) -> None:
        self._lines, onto_neurons = self._network.input_lines()
        self._generators = self._nest.Create("spike_generator", onto_neurons.shape[0])
        wires = onto_neurons.tocoo()
        first = self._generators[0].global_id
        delays = np.full(wires.nnz, self._config.protocol.step)
        self._connect(wires.row + first, wires.col + 1, {"weight": wires.data, "delay": delays})

    def _connect_noise(self, neurons: Any) -> NestNoise | None:
        dynamics = self._dynamics
        if not dynamics.noise_mean:
            return None
        noise = poisson_noise(self._config.seed, dynamics.noise_mean)
        step = self._config.protocol.step
        steps_before = self._position * dynamics.period
        return NestNoise(self._nest, neurons, noise, dynamics.noise_weight, step, steps_before)

    def _connect_recurrent(self, network: FullNetwork) -> None:
        values = {"weight": network.weights, "delay": network.delays}
        model = "static_synapse"
        if (plasticity := network.plasticity) is not None:
            rested = {"u": plasticity["U"], "x": np.ones(network.synapse_count)}
            values = {**values, **plasticity, **rested}
            model = "tsodyks2_synapse"
        self._connect(network.sources + 1, network.targets + 1, values, model)

    def _connect(
        self, sources: Array, targets: Array, values: Arrays, model: str = "static_synapse"
    ) -> None:
        for first in range(0, len(sources), _CONNECT_BATCH):
            part = slice(first, first + _CONNECT_BATCH)
            synapses: dict[str, Any] = {name: array[part] for name, array in values.items()}
            synapses["synapse_model"] = model
            ends = (nodes[part].astype(np.int64) for nodes in (sources, targets))
            self._nest.Connect(*ends, "one_to_one", synapses)

    def _advance(self, symbols: Array) -> Spikes:
        if not len(symbols):
            return Spikes(np.zeros(0, np.int64), np.zeros(0, np.int32))
        dynamics = self._dynamics
        step = self._config.protocol.step
        positions: dict[int, list[int]] = {}
        starts = self._lines.indptr
        lines = self._lines.indices
        for position in np.flatnonzero(symbols >= 0).tolist():
            for line in lines[starts[symbols[position]] : starts[symbols[position] + 1]].tolist():
                positions.setdefault(line, []).append(position)
        for line, places in positions.items():
            steps = np.add.outer(
                self._now + 1 + np.array(places) * dynamics.period, dynamics.pulses
            )
            self._generators[line].set(spike_times=steps.ravel() * step, allow_offgrid_times=True)
        reached = self._now
        end = reached + len(symbols) * dynamics.period
        while reached < end:
            until = end if self._noise is None else min(end, self._noise.ready_from(reached))
            self._nest.Simulate(round((until - reached) * step, 6))
            reached = until
        events = self._recorder.events
        self._recorder.n_events = 0
        steps = np.asarray(events["times"], np.int64) - self._now
        order = np.argsort(steps, kind="stable")
        self._now = end
        self._time = self._nest.biological_time
        return Spikes(steps[order], np.asarray(events["senders"], np.int32)[order] - 1)
