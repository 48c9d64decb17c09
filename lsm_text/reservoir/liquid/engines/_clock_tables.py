"""A network laid out for the clock kernel.

Two changes of variable leave a neuron's step with one product for each of its three numbers. A
voltage is measured from where the constant current would settle it, in units of the way from there
to threshold. A synaptic current is kept as the voltage that it will add in the next step.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text.reservoir.liquid._dynamics import Dynamics, current_to_voltage
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork
from lsm_text.reservoir.liquid.engines._noise import Noise, poisson_noise

TILE = 64  # neurons whose threshold crossings fill one word
# Where each kind of constant begins within a tile's row of them.
VOLTAGE_DECAYS = 0 * TILE
EXCITATORY_DECAYS = 1 * TILE
INHIBITORY_DECAYS = 2 * TILE
THRESHOLDS = 3 * TILE
_ROW_LENGTH = 4 * TILE

_PLASTICITY = np.dtype([("U", "f8"), ("tau_rec", "f8"), ("tau_fac", "f8")])  # times in steps


class Scale(NamedTuple):
    """A neuron's potential in mV is ``origin + unit x`` the kernel's voltage."""

    origin: Array
    unit: Array

    @classmethod
    def of(cls, network: FullNetwork) -> "Scale":
        values = network.neurons
        settled = values["E_L"] + values["I_e"] * values["tau_m"] / values["C_m"]
        distance = np.abs(values["V_th"] - settled)
        return cls(settled, np.where(distance == 0, 1, distance))

    def from_millivolts(self, potentials: Array) -> Array:
        return (potentials - self.origin) / self.unit

    def to_millivolts(self, voltages: Array, neurons: Array) -> Array:
        return self.origin[neurons] + self.unit[neurons] * voltages


class Neurons(NamedTuple):
    # Tiles with the same time constants share one row of constants, which then stays in the cache.
    constants: Array
    constant_rows: Array  # where each tile's begins
    two_currents: Array  # for each tile; where both kinds decay alike, they share the first
    first_voltages: Array
    resets: Array
    refractory_steps: Array
    longest_refractory: int
    scale: Scale


class Synapses(NamedTuple):
    delays: Array  # the distinct ones, in steps
    starts: Array  # [source, d] is where that source's synapses with the d-th delay begin
    targets: Array  # places among the currents
    weights: Array
    plasticity: Array  # a _PLASTICITY for each synapse, or none if they are static


class Stimulus(NamedTuple):
    starts: Array  # by symbol
    targets: Array
    weights: Array
    emits: Array  # for each step of a character, whether an input spike sets out


class NoiseInput(NamedTuple):
    """Without noise, the arrays are empty."""

    noise: Noise
    targets: Array  # each neuron's place among the currents
    weights: Array


class _Currents:
    """Where a weight in pA goes among the kernel's currents, and what it becomes there."""

    def __init__(self, network: FullNetwork, neurons: Neurons, step: float) -> None:
        values = network.neurons
        to_voltage = np.vectorize(current_to_voltage)
        membrane = (step, values["C_m"], values["tau_m"])
        unit = neurons.scale.unit
        self._excitatory_scale = to_voltage(*membrane, values["tau_syn_ex"]) / unit
        self._inhibitory_scale = to_voltage(*membrane, values["tau_syn_in"]) / unit
        self._two_currents = neurons.two_currents

    def places(self, targets: Array, weights: Array) -> Array:
        kept_apart = (weights < 0) & self._two_currents[targets // TILE]
        first_inhibitory = TILE * len(self._two_currents)
        return np.where(kept_apart, first_inhibitory + targets, targets).astype(np.uint32)

    def amounts(self, targets: Array, weights: Array) -> Array:
        inhibitory = self._inhibitory_scale[targets]
        return weights * np.where(weights < 0, inhibitory, self._excitatory_scale[targets])


def tables(
    network: FullNetwork, dynamics: Dynamics, step: float, seed: int
) -> tuple[Neurons, Synapses, Stimulus, NoiseInput]:
    neurons = _neurons(network, step)
    currents = _Currents(network, neurons, step)
    matrix = network.stimulus
    stimulus = Stimulus(
        starts=matrix.indptr.astype(np.uint64),
        targets=currents.places(matrix.indices, matrix.data),
        weights=currents.amounts(matrix.indices, matrix.data),
        emits=dynamics.emits(),
    )
    noisy = np.arange(network.size if dynamics.noise_mean else 0)
    weights = np.full(len(noisy), dynamics.noise_weight)
    noise = NoiseInput(
        noise=poisson_noise(seed, dynamics.noise_mean),
        targets=currents.places(noisy, weights),
        weights=currents.amounts(noisy, weights),
    )
    return neurons, _synapses(network, currents, step), stimulus, noise


def _neurons(network: FullNetwork, step: float) -> Neurons:
    values = network.neurons
    scale = Scale.of(network)
    excitatory_decays = _by_tile(np.exp(-step / values["tau_syn_ex"]), 0)
    inhibitory_decays = _by_tile(np.exp(-step / values["tau_syn_in"]), 0)
    rows = np.empty((len(excitatory_decays), _ROW_LENGTH))
    for first, constants in (
        (VOLTAGE_DECAYS, _by_tile(np.exp(-step / values["tau_m"]), 0)),
        (EXCITATORY_DECAYS, excitatory_decays),
        (INHIBITORY_DECAYS, inhibitory_decays),
        (THRESHOLDS, _by_tile(scale.from_millivolts(values["V_th"]), np.inf)),
    ):
        rows[:, first : first + TILE] = constants
    distinct_rows: dict[bytes, int] = {}
    row_numbers = [distinct_rows.setdefault(row.tobytes(), len(distinct_rows)) for row in rows]
    refractory_steps = np.round(values["t_ref"] / step).astype(np.int32)
    return Neurons(
        constants=_by_tile(np.frombuffer(b"".join(distinct_rows)), 0).ravel(),
        constant_rows=np.array(row_numbers) * _ROW_LENGTH,
        two_currents=(excitatory_decays != inhibitory_decays).any(axis=1),
        first_voltages=scale.from_millivolts(values["V_m"]),
        resets=scale.from_millivolts(values["V_reset"]),
        refractory_steps=refractory_steps,
        longest_refractory=int(refractory_steps.max()),
        scale=scale,
    )


def _synapses(network: FullNetwork, currents: _Currents, step: float) -> Synapses:
    """Sorted by source and then by delay. Each source has one more start, which is its end."""
    delay_steps = np.round(network.delays / step).astype(np.int64)
    delays, delay_numbers = np.unique(delay_steps, return_inverse=True)
    starts_a_source = len(delays) + 1
    groups = network.sources * starts_a_source + delay_numbers
    order = np.argsort(groups, kind="stable")
    starts = offsets(np.bincount(groups, minlength=network.size * starts_a_source))[:-1]
    plasticity = np.zeros(0, _PLASTICITY)
    if network.plasticity is not None:
        plasticity = np.zeros(len(order), _PLASTICITY)
        plasticity["U"] = network.plasticity["U"][order]
        plasticity["tau_rec"] = network.plasticity["tau_rec"][order] / step
        plasticity["tau_fac"] = network.plasticity["tau_fac"][order] / step
    targets = network.targets[order]
    weights = network.weights[order]
    return Synapses(
        delays=delays,
        starts=starts.astype(np.uint32).reshape(network.size, starts_a_source),
        targets=currents.places(targets, weights),
        weights=currents.amounts(targets, weights),
        plasticity=plasticity,
    )


def _by_tile(values: Array, padding: float) -> Array:
    """A row a tile, aligned, with the last one padded."""
    tiles = -(-len(values) // TILE)
    whole = aligned(tiles * TILE, padding, np.float64)
    whole[: len(values)] = values
    return whole.reshape(tiles, TILE)
