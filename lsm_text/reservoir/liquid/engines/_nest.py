"""The NEST engine, which defines the right spikes."""

import os
import sys
import threading
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._pools import PoolNetwork
from lsm_text.reservoir.liquid._spikes import Spikes

_CONNECT_BATCH = 1 << 21
_THREADS_FROM_NEURONS = 20_000

# A process has one NEST kernel. Whoever uses it holds the lock and leaves their token behind.
KERNEL_LOCK = threading.RLock()
_owner: object = None


def import_nest() -> Any:
    os.environ.setdefault("PYNEST_QUIET", "1")
    arguments, sys.argv = sys.argv, sys.argv[:1]  # NEST would read the command line as its own
    try:
        import nest
    except ImportError as error:
        raise LsmTextError(
            f"NEST cannot be imported ({error}); install nest-simulator 3.10 or later, "
            "or use --engine native"
        ) from error
    finally:
        sys.argv = arguments
    return nest


class NestEngine:
    """``iaf_psc_exp`` neurons, one spike generator a pool, and one recorder.

    A ``spike_recorder`` costs NEST about 35 kB for each neuron that it watches. So each neuron
    gets one synapse onto a sink, and a ``weight_recorder`` logs what crosses those synapses. That
    log is a step late, so NEST's clock runs one step ahead, and input takes two steps to arrive.

    An engine that finds the kernel taken by another builds its network again and replays the
    symbols it has seen since its last reset, so two live models do not disturb each other.
    """

    threaded = event_driven = False

    def __init__(self, network: PoolNetwork, config: Config) -> None:
        self._nest = import_nest()
        self._network, self._config, self._dynamics = network, config, Dynamics.of(config)
        self.batch = max(1, min(2000, 2**26 // network.size // self._dynamics.period))
        self._history: list[Array] = []
        self._token = object()

    def reset(self) -> None:
        if self._history:
            self._history, self._token = [], object()

    def simulate(self, symbols: Array, limit: int) -> Spikes:
        """The spikes that the symbols cause, all of them scheduled ahead in one call to NEST."""
        global _owner
        with KERNEL_LOCK:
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
        nest, network, dynamics = self._nest, self._network, self._dynamics
        neuron, step = self._config.neuron, self._config.protocol.step
        nest.verbosity = nest.VerbosityLevel.ERROR
        nest.ResetKernel()
        threads = thread_count() if network.size >= _THREADS_FROM_NEURONS else 1
        # NEST logs every resizing of its spike buffer, and a long log slows each status query.
        nest.set(resolution=step, local_num_threads=threads, spike_buffer_shrink_limit=0.0)
        parameters = {
            "tau_m": neuron.tau_m,
            "tau_syn_ex": neuron.tau_syn,
            "tau_syn_in": neuron.tau_syn,
            "C_m": neuron.c_m,
            "t_ref": neuron.t_ref,
            "E_L": neuron.v_rest,
            "V_m": neuron.v_rest,
            "V_reset": neuron.v_reset,
            "V_th": neuron.v_th,
            "I_e": neuron.background,
        }
        nest.SetDefaults("iaf_psc_exp", parameters)
        neurons = nest.Create("iaf_psc_exp", network.size)  # neuron i is NEST's node i + 1
        self._generators = nest.Create("spike_generator", len(network.pool_sizes))
        self._recorder = nest.Create("weight_recorder", params={"time_in_steps": True})
        nest.CopyModel("static_synapse", "logged", {"weight_recorder": self._recorder})
        sink = nest.Create("parrot_neuron")
        silent_port = {"synapse_model": "logged", "delay": step, "receptor_type": 1}
        nest.Connect(neurons, sink, syn_spec=silent_port)
        for pool in np.unique(network.stimulus_pools).tolist():
            first, end = network.pool_starts[pool : pool + 2].tolist()
            synapse = {"weight": float(network.pool_weights[pool]), "delay": step}
            nest.Connect(self._generators[pool], neurons[first:end], syn_spec=synapse)
        sources, targets = network.edges()
        for first in range(0, len(sources), _CONNECT_BATCH):
            part = slice(first, first + _CONNECT_BATCH)
            excites = network.excitatory[sources[part]]
            synapses = {
                "weight": np.where(excites, dynamics.excitatory_weight, dynamics.inhibitory_weight),
                "delay": np.full(len(excites), dynamics.delay * step),
            }
            nest.Connect(sources[part] + 1, targets[part] + 1, "one_to_one", synapses)
        nest.Simulate(step)
        self._now, self._time = 0, nest.biological_time

    def _advance(self, symbols: Array) -> Spikes:
        if not len(symbols):
            return Spikes(np.zeros(0, np.int64), np.zeros(0, np.int32))
        dynamics, step = self._dynamics, self._config.protocol.step
        positions: dict[int, list[int]] = {}
        for position, symbol in enumerate(symbols.tolist()):
            for pool in self._network.pools_of(symbol).tolist():
                positions.setdefault(pool, []).append(position)
        for pool, places in positions.items():
            steps = np.add.outer(
                self._now + 1 + np.array(places) * dynamics.period, dynamics.pulses
            )
            self._generators[pool].set(spike_times=steps.ravel() * step, allow_offgrid_times=True)
        self._nest.Simulate(len(symbols) * dynamics.period * step)
        events = self._recorder.events
        self._recorder.n_events = 0
        steps = np.asarray(events["times"], np.int64) - self._now
        order = np.argsort(steps, kind="stable")
        self._now += len(symbols) * dynamics.period
        self._time = self._nest.biological_time
        return Spikes(steps[order], np.asarray(events["senders"], np.int32)[order] - 1)
