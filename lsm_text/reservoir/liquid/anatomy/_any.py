"""What the engines and the analyses ask of a network, whether it is in full or in pools."""

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._grid import MOST_STEPS, TAU_STEPS
from lsm_text.reservoir.liquid.anatomy._checks import STDP, require_each
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import NEURON_MODEL, TIME_CONSTANTS
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork

AnyNetwork = PoolNetwork | Network
_FORGOTTEN = 40  # time constants, after which what an input leaves is below rounding error


def in_full(network: AnyNetwork) -> Network:
    return network.in_full() if isinstance(network, PoolNetwork) else network


def synapse_count(network: AnyNetwork) -> int:
    return network.out_degrees.sum() if isinstance(network, PoolNetwork) else len(network.sources)


def channel_count(network: AnyNetwork) -> int:
    if isinstance(network, PoolNetwork):
        return len(network.stimulus_starts) - 1
    return network.stimulus.shape[0]


def input_lines(network: AnyNetwork) -> tuple[Any, Any]:
    """The stimulus as (channels x lines) @ (lines x neurons). In full, each channel has a line."""
    from scipy import sparse

    if isinstance(network, PoolNetwork):
        return network.input_lines()
    return sparse.eye_array(channel_count(network), format="csr"), network.stimulus


def outgoing_charges(network: AnyNetwork) -> tuple[Array, Array]:
    """The excitatory and the inhibitory charge, in fC, that a spike of each neuron sends."""
    neurons = network.neurons
    if isinstance(network, PoolNetwork):  # whose neurons are alike, so a target does not matter
        constants = network.constants
        sources = targets = np.arange(network.size)
        weights = network.out_degrees * np.where(
            network.excitatory, constants.excitatory_weight, constants.inhibitory_weight
        )
    else:
        sources, targets, weights = network.sources, network.targets, network.weights
    exciting = np.maximum(weights, 0) * neurons["tau_syn_ex"][targets]
    inhibiting = np.maximum(-weights, 0) * neurons["tau_syn_in"][targets]
    size = network.size
    return np.bincount(sources, exciting, size), np.bincount(sources, inhibiting, size)


def stimulated_by(network: AnyNetwork, channels: Array) -> Any:
    """A sparse mask, with a row for each of the channels and a column for each neuron."""
    onto_lines, onto_neurons = input_lines(network)
    return (onto_lines[channels] @ onto_neurons) != 0


def learns(network: AnyNetwork) -> bool:
    """Whether its weights change while it runs."""
    return network.synapse_model == STDP


def has_other_neurons(network: AnyNetwork) -> bool:
    """Than ``iaf_psc_exp``. Only NEST knows what those do."""
    return network.neuron_model != NEURON_MODEL


class LongestTimes(NamedTuple):
    """A network's longest times, in steps."""

    delay: int
    refractory: int
    horizon: int  # after which what an input leaves is below rounding error

    @classmethod
    def of(cls, network: AnyNetwork, step: float) -> "LongestTimes":
        """Of other neuron models, only the times that the network names are known."""
        values = {**network.neurons, **(network.plasticity or {})}
        time_constants = [values[name] for name in values if name.startswith("tau_")]
        slowest = max((times.max(initial=0) for times in time_constants), default=0)
        return cls(
            delay=max(1, round(network.delays.max(initial=0) / step)),
            refractory=round(np.max(values.get("t_ref", 0)) / step),
            horizon=math.ceil(_FORGOTTEN * min(slowest / step, TAU_STEPS[1])),
        )

    @property
    def memory(self) -> int:
        """After which input has left nothing behind but the spikes since."""
        return self.horizon + self.delay + self.refractory + 1


def check_channels(network: Network, symbols: int | None) -> None:
    rows = channel_count(network)
    require(
        symbols in (None, rows),
        f"stimulus has {rows} rows; give one for each of {symbols} symbols, "
        "the last of which stands for unseen characters",
    )
    require(rows, "stimulus has no rows; give one for each input channel")


def check_network(network: Network, step: float, symbols: int | None = None) -> None:
    """Whether it suits a time grid, and an alphabet if there is one."""
    check_channels(network, symbols)
    _check_grid("delays", network.delays, step)
    if has_other_neurons(network):
        return
    _check_grid("t_ref", network.neurons["t_ref"], step)
    low, high = TAU_STEPS
    for name in TIME_CONSTANTS:
        times = network.neurons[name]
        inside = (times >= low * step) & (times <= high * step)
        require_each(inside, name, times, f"ms must be from {low:g} to {high:g} steps long")


def _check_grid(name: str, times: Array, step: float) -> None:
    if len(times) and times.min() == times.max():  # which spares large arrays' copies
        times = times[:1]
    steps = times / step
    on_grid = np.abs(steps - np.round(steps)) <= 1e-9 * steps
    advice = f"use multiples of {step:g}, or set a finer step"
    require_each(on_grid, name, times, f"ms is off the time grid; {advice}")
    require_each(steps <= MOST_STEPS, name, times, f"ms is more than {MOST_STEPS:,} steps")
