"""A network laid out for the clock kernel.

Two changes of variable leave a neuron's step with one product for each of its three numbers. A
voltage is measured from where the constant current would settle it, in units of the way from there
to threshold. A synaptic current is kept as the voltage that it will add in the next step.

Most currents decay alike, and the kernel keeps that *common decay* in one number. So a row of
constants holds each current's decay divided by the common one, which mostly leaves exactly 1.

That rounds otherwise than NEST does, which matters only to a neuron that its current holds at
threshold (at *rheobase*): there rounding alone decides when it fires. So a tile with such a neuron
keeps NEST's own variables, mV from rest and pA, and NEST's order of operations.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.simd import TILE
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid.anatomy._neuron import current_to_voltage
from lsm_text.reservoir.liquid.engines._clock_synapses import Currents, Synapses, synapses_of
from lsm_text.reservoir.liquid.engines._noise import Noise, poisson_noise

if TYPE_CHECKING:  # a kernel is compiled again when a file that it imports changes
    from lsm_text.reservoir.liquid.anatomy._network import Network

# Where each kind of constant begins within a tile's row of them.
VOLTAGE_DECAYS = 0 * TILE
EXCITATORY_DECAYS = 1 * TILE
INHIBITORY_DECAYS = 2 * TILE
THRESHOLDS = 3 * TILE
# Only a tile at rheobase needs these: the mV that each current adds in a step.
EXCITATORY_GAINS = 4 * TILE
INHIBITORY_GAINS = 5 * TILE
DRIFTS = 6 * TILE
_ROW_LENGTH = 7 * TILE
# Subnormal numbers are far too small to matter and slow to multiply, so they are cleared in time.
FLUSH_EVERY = 256  # steps
FLUSH_BELOW = 1e-100
_NEAR_RHEOBASE = 1e-9  # as a share of the way from rest to threshold

# The tiles from ``first`` to ``end`` share the constants that begin at ``row``. Where both kinds of
# current decay alike, they share the first.
_LIKE_TILES = np.dtype(
    [
        ("first", "i8"),
        ("end", "i8"),
        ("row", "i8"),
        ("two_currents", "i8"),
        ("only_fades", "i8"),  # whether its one current has the common decay
        ("at_rheobase", "i8"),
        ("lowest_threshold", "f8"),
    ]
)


def _settled(values: Mapping[str, Array]) -> Array:
    """The potential at which the constant current alone would leave each neuron."""
    return values["E_L"] + values["I_e"] * values["tau_m"] / values["C_m"]


def _tiles_at_rheobase(values: Mapping[str, Array]) -> Array:
    distance = np.abs(values["V_th"] - _settled(values))
    near = distance <= _NEAR_RHEOBASE * np.abs(values["V_th"] - values["E_L"])
    return _by_tile(near, 0).sum(axis=1) > 0


class Scale(NamedTuple):
    """A neuron's potential in mV is ``origin + unit x`` the kernel's voltage."""

    origin: Array
    unit: Array

    @classmethod
    def of(cls, network: Network) -> Scale:
        values = network.neurons
        settled = _settled(values)
        as_in_nest = _tiles_at_rheobase(values)[np.arange(network.size) // TILE]
        return cls(
            origin=np.where(as_in_nest, values["E_L"], settled),
            unit=np.where(as_in_nest, 1, np.abs(values["V_th"] - settled)),
        )

    def from_millivolts(self, potentials: Array) -> Array:
        return (potentials - self.origin) / self.unit


class Neurons(NamedTuple):
    constants: Array  # a row for each stretch
    stretches: Array  # of _LIKE_TILES
    common_decay: float
    first_voltages: Array
    resets: Array
    refractory_steps: Array
    scale: Scale


class Stimulus(NamedTuple):
    first_bundle: int  # that of channel 0
    first_mirrored: int  # that of channel 0 with every sign reversed, if it is laid out
    emits: Array  # for each step of a character, whether an input spike sets out


class NoiseInput(NamedTuple):
    """Without noise, the arrays are empty."""

    noise: Noise
    targets: Array  # each neuron's place among the currents
    weights: Array


def _currents(network: Network, neurons: Neurons, step: float) -> Currents:
    values = network.neurons
    to_voltage = np.vectorize(current_to_voltage)
    membrane = (step, values["C_m"], values["tau_m"])
    excitatory_scale = to_voltage(*membrane, values["tau_syn_ex"]) / neurons.scale.unit
    inhibitory_scale = to_voltage(*membrane, values["tau_syn_in"]) / neurons.scale.unit
    stretches = neurons.stretches
    by_neuron = np.repeat(stretches, TILE * (stretches["end"] - stretches["first"]))
    in_picoamperes = by_neuron["at_rheobase"][: network.size] > 0
    excitatory_scale[in_picoamperes] = 1
    inhibitory_scale[in_picoamperes] = 1
    return Currents(excitatory_scale, inhibitory_scale, by_neuron["two_currents"] > 0)


def rounded_weights(network: Network, step: float, targets: Array, weights: Array) -> Array:
    """The nearest whose sheets float32 holds exactly. A wiring gains speed by using these."""
    amounts = _currents(network, _neurons(network, step), step).amounts(targets, weights)
    return weights * np.divide(
        amounts.astype(np.float32), amounts, np.ones(len(amounts)), where=amounts != 0
    )


class ClockLayout:
    """A network's tables. They take long to make, and serve under any protocol with this step."""

    def __init__(self, network: Network, step: float, mirrored: bool) -> None:
        """Only input with negative weights needs the ``mirrored`` bundles."""
        self._neurons = _neurons(network, step)
        self._currents = _currents(network, self._neurons, step)
        stimulus = network.stimulus
        self._channels = stimulus.shape[0]
        if mirrored:
            from scipy import sparse

            stimulus = sparse.vstack([stimulus, -stimulus], format="csr")
        self._synapses = synapses_of(network, stimulus, self._currents, step)
        self._first_input = len(self._synapses.bundles) - stimulus.shape[0]

    def tables(self, protocol: Protocol) -> tuple[Neurons, Synapses, Stimulus, NoiseInput]:
        first = self._first_input
        stimulus = Stimulus(first, first + self._channels, protocol.emits())
        noisy = np.arange(len(self._neurons.resets) if protocol.noise_mean else 0)
        weights = np.full(len(noisy), protocol.noise_weight)
        noise = NoiseInput(
            noise=poisson_noise(protocol.seed, protocol.noise_mean),
            targets=self._currents.places(noisy, weights),
            weights=self._currents.amounts(noisy, weights),
        )
        return self._neurons, self._synapses, stimulus, noise


def _neurons(network: Network, step: float) -> Neurons:
    values = network.neurons
    scale = Scale.of(network)
    at_rheobase = _tiles_at_rheobase(values)
    rows = np.zeros((len(at_rheobase), _ROW_LENGTH))
    excitatory_decays = _by_tile(np.exp(-step / values["tau_syn_ex"]), 0)
    inhibitory_decays = _by_tile(np.exp(-step / values["tau_syn_in"]), 0)
    common_decay = 1.0 if at_rheobase.any() else _common_decay(excitatory_decays)
    for first, constants in (
        (VOLTAGE_DECAYS, _by_tile(np.exp(-step / values["tau_m"]), 0)),
        (EXCITATORY_DECAYS, excitatory_decays / common_decay),
        (INHIBITORY_DECAYS, inhibitory_decays / common_decay),
        (THRESHOLDS, _by_tile(scale.from_millivolts(values["V_th"]), np.inf)),
    ):
        rows[:, first : first + TILE] = constants
    for neuron in np.flatnonzero(at_rheobase[np.arange(network.size) // TILE]):
        tile, lane = divmod(neuron, TILE)
        its_values = {name: float(array[neuron]) for name, array in values.items()}
        for first, constant in _as_nest_rounds(its_values, step).items():
            rows[tile, first + lane] = constant
    two_currents = (excitatory_decays != inhibitory_decays).any(axis=1) | at_rheobase
    only_fades = (excitatory_decays == common_decay).all(axis=1) & ~two_currents
    firsts = np.append(0, np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1)
    stretches = np.zeros(len(firsts), _LIKE_TILES)
    stretches["first"] = firsts
    stretches["end"] = np.append(firsts[1:], len(rows))
    stretches["row"] = np.arange(len(firsts)) * _ROW_LENGTH
    stretches["two_currents"] = two_currents[firsts]
    stretches["only_fades"] = only_fades[firsts]
    stretches["at_rheobase"] = at_rheobase[firsts]
    stretches["lowest_threshold"] = rows[firsts, THRESHOLDS : THRESHOLDS + TILE].min(axis=1)
    return Neurons(
        constants=_by_tile(rows[firsts].ravel(), 0).ravel(),
        stretches=stretches,
        common_decay=common_decay,
        first_voltages=scale.from_millivolts(values["V_m"]),
        resets=scale.from_millivolts(values["V_reset"]),
        refractory_steps=np.round(values["t_ref"] / step).astype(np.int32),
        scale=scale,
    )


def _common_decay(decays: Array) -> float:
    """The most frequent; or 1, if it is so fast that its powers would leave the range of floats."""
    kinds, counts = np.unique(decays, return_counts=True)
    decay = float(kinds[counts.argmax()])
    return decay if decay**FLUSH_EVERY > FLUSH_BELOW else 1.0


def _as_nest_rounds(values: dict[str, float], step: float) -> dict[int, float]:
    """A neuron's constants, by the C library's exp; NumPy's may differ in the last bit."""
    tau_m = values["tau_m"]
    c_m = values["C_m"]
    voltage_decay = math.exp(-step / tau_m)
    return {
        VOLTAGE_DECAYS: voltage_decay,
        EXCITATORY_DECAYS: math.exp(-step / values["tau_syn_ex"]),
        INHIBITORY_DECAYS: math.exp(-step / values["tau_syn_in"]),
        EXCITATORY_GAINS: _gain(step, c_m, tau_m, values["tau_syn_ex"]),
        INHIBITORY_GAINS: _gain(step, c_m, tau_m, values["tau_syn_in"]),
        DRIFTS: values["I_e"] * (tau_m / c_m * (1 - voltage_decay)),
    }


def _gain(step: float, c_m: float, tau_m: float, tau_syn: float) -> float:
    """``current_to_voltage``, factored as in NEST's IAFPropagatorExp."""
    if tau_m == tau_syn:
        return step * (1 / c_m) * math.exp(-step * (1 / tau_m))
    beta = tau_syn * tau_m / (tau_m - tau_syn)
    inverse_beta = (tau_m - tau_syn) / (tau_syn * tau_m)
    return beta / c_m * math.exp(-step * (1 / tau_syn)) * math.expm1(step * inverse_beta)


def _by_tile(values: Array, padding: float) -> Array:
    """A row a tile, aligned, with the last one padded."""
    tiles = -(-len(values) // TILE)
    whole = aligned(tiles * TILE, padding, np.float64)
    whole[: len(values)] = values
    return whole.reshape(tiles, TILE)
