"""A liquid in plain NumPy, one step at a time. The tests hold both tuned kernels to it.

With voltages measured from rest, a neuron between spikes follows

    dV/dt = -V / tau_m + (I_ex + I_in + I_e) / C_m,    dI/dt = -I / tau_syn

That is linear, so over one step it is exactly a sum of products with constants, the *propagators*.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import current_to_voltage
from lsm_text.reservoir.liquid.engines._noise import FIRST_NOISY_STEP, draw_noise, poisson_noise

_EXCITATORY, _INHIBITORY = range(2)  # the rows of an array of currents


@dataclass(frozen=True)
class Propagators:
    voltage_decay: Array
    current_decays: Array
    current_gains: Array  # the mV that a pA adds in a step
    drift: Array  # the mV that the constant current adds
    threshold: Array
    reset: Array
    refractory_steps: Array

    @classmethod
    def of(cls, neurons: dict[str, Array], step: float) -> "Propagators":
        tau_m = neurons["tau_m"]
        tau_syn = np.array([neurons["tau_syn_ex"], neurons["tau_syn_in"]])
        voltage_decay = np.exp(-step / tau_m)
        return cls(
            voltage_decay=voltage_decay,
            current_decays=np.exp(-step / tau_syn),
            current_gains=np.vectorize(current_to_voltage)(step, neurons["C_m"], tau_m, tau_syn),
            drift=neurons["I_e"] * tau_m / neurons["C_m"] * (1 - voltage_decay),
            threshold=neurons["V_th"] - neurons["E_L"],
            reset=neurons["V_reset"] - neurons["E_L"],
            refractory_steps=np.round(neurons["t_ref"] / step),
        )


@dataclass(frozen=True)
class PlainState:
    voltages: Array
    currents: Array
    refractory_steps_left: Array


def step(state: PlainState, arriving: Array, constants: Propagators) -> tuple[PlainState, Array]:
    """The next state, and a mask of the neurons that fire.

    The order is NEST's. The voltage moves before the currents do, so what arrives in this step
    first shows in the next step's voltage.
    """
    from_currents = (constants.current_gains * state.currents).sum(axis=0)
    moved = constants.voltage_decay * state.voltages + from_currents + constants.drift
    voltages = np.where(state.refractory_steps_left > 0, state.voltages, moved)
    steps_left = np.maximum(state.refractory_steps_left - 1, 0)
    currents = constants.current_decays * state.currents + arriving
    fired = voltages >= constants.threshold
    voltages = np.where(fired, constants.reset, voltages)
    steps_left = np.where(fired, constants.refractory_steps, steps_left)
    return PlainState(voltages, currents, steps_left), fired


class Releases:
    """The share x u of its weight that a Tsodyks-Markram synapse passes on, h after its last spike.

    x <- 1 + (x - x u - 1) exp(-h / tau_rec),    u <- U + u (1 - U) exp(-h / tau_fac)
    """

    def __init__(self, network: Network) -> None:
        self._plasticity = network.plasticity
        self._x = np.ones(len(network.sources))
        self._u = np.zeros(len(network.sources))
        self._last_time = np.full(len(network.sources), -np.inf)

    def shares(self, synapses: Array, time: float) -> Array:
        if self._plasticity is None:
            return np.ones(len(synapses))
        use, tau_rec, tau_fac = (values[synapses] for values in self._plasticity.values())
        h = time - self._last_time[synapses]
        x = self._x[synapses]
        u = self._u[synapses]
        self._x[synapses] = 1 + (x - x * u - 1) * np.exp(-h / tau_rec)
        with np.errstate(divide="ignore"):  # a tau_fac of 0 leaves no facilitation
            self._u[synapses] = use + u * (1 - use) * np.exp(-h / tau_fac)
        self._last_time[synapses] = time
        return self._x[synapses] * self._u[synapses]


def simulate(network: Network, drive: Drive) -> Spikes:
    """From rest, with every neuron's voltage."""
    step_ms = drive.protocol.step
    neurons = dict(network.neurons)
    constants = Propagators.of(neurons, step_ms)
    delays = np.round(network.delays / step_ms).astype(int)
    arriving = np.zeros((drive.steps + 3 + delays.max(initial=0), 2, network.size))
    _add_input(arriving, network, drive)
    _add_noise(arriving, drive)
    releases = Releases(network)
    state = PlainState(neurons["V_m"] - neurons["E_L"], arriving[0], np.zeros(network.size))
    raster = np.zeros((drive.steps + 1, network.size), bool)
    voltages = np.empty((drive.steps, network.size))
    for now in range(1, drive.steps + 1):
        state, raster[now] = step(state, arriving[now], constants)
        voltages[now - 1] = neurons["E_L"] + state.voltages
        synapses = np.flatnonzero(raster[now, network.sources])
        weights = network.weights[synapses] * releases.shares(synapses, now * step_ms)
        _add(arriving, now + delays[synapses], network.targets[synapses], weights)
    steps, fired = np.nonzero(raster)
    return Spikes(steps, fired.astype(np.int32), voltages)


def _add(arriving: Array, steps: Any, targets: Array, weights: Array) -> None:
    kinds = np.where(weights < 0, _INHIBITORY, _EXCITATORY)
    np.add.at(arriving, (steps, kinds, targets), weights)


def _add_input(arriving: Array, network: Network, drive: Drive) -> None:
    stimulus = network.stimulus.toarray()
    for sent, channel, weight in drive.written_out().spikes_after(0).tolist():
        _add(arriving, sent + 1, np.arange(network.size), weight * stimulus[channel])


def _add_noise(arriving: Array, drive: Drive) -> None:
    protocol = drive.protocol
    noise = poisson_noise(protocol.seed, protocol.noise_mean)
    counts = np.empty(arriving.shape[2], np.uint32)
    for now in range(FIRST_NOISY_STEP, drive.steps + 1):
        draw_noise(noise, now, np.empty_like(counts), counts)
        _add(arriving, now, np.arange(len(counts)), protocol.noise_weight * counts)
