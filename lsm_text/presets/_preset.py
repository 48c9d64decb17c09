"""All that the rest of the package asks of a preset. Most of it has a default."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, Arrays
from lsm_text._base.symbols import Statistics
from lsm_text.config._conditions import Traits
from lsm_text.config._schema import Config, ProtocolConfig
from lsm_text.presets._signal import Signal
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork
from lsm_text.reservoir.liquid.anatomy._network import Network

Sample = Statistics | Signal
Settings = dict[str, Any]  # by their full keys
TIMING = "protocol.tau_stim", "protocol.tau_quiet"


@dataclass(frozen=True)
class Cost:
    """What a neuron takes, on the high side, so that a run can be refused before it is drawn."""

    stored: float  # bytes of the network
    drawing: float  # further bytes while it is drawn
    splits: bool = False  # whether it is made of pools, whose states may fall into blocks
    block_weights: float | None = (
        None  # of the readout, if those blocks are known to have few columns
    )

    @classmethod
    def of(cls, arrays: Arrays, neurons: int) -> "Cost":
        stored = sum(array.nbytes for array in arrays.values()) / neurons
        return cls(stored, drawing=4 * stored)


def plain_cost(config: Config, sample: Sample) -> Cost:
    """For ``network.fan_out`` synapses a neuron, and up to a hundred of input."""
    stored = 48.0 * config.network.fan_out + 12 * min(sample.channels, 100)
    return Cost(stored, drawing=4 * stored)


def search_weights(trial: Any, config: Config, least_inhibition: float = 1) -> dict[str, Any]:
    """The strengths of input, excitation and inhibition, which any liquid has."""
    stimulus = config.protocol.stimulus_weight or 1
    psc = config.network.psc or 1
    return {
        "protocol.stimulus_weight": stimulus * trial.suggest_float("stimulus", 0.2, 10, log=True),
        "network.psc": psc * trial.suggest_float("psc", 0.2, 8, log=True),
        "network.inhibition": trial.suggest_float("inhibition", least_inhibition, 12),
    }


@dataclass(frozen=True)
class Wiring:
    """How a liquid is drawn. Each function takes the settings first, with the preset's section."""

    # ``size`` and ``cost`` get a ``Signal`` too, if there is a ``wire_signal``.
    size: Callable[[Any, Any], int]  # neurons
    wire: Callable[[Any, Statistics, np.random.Generator], AnyNetwork]
    cost: Callable[[Any, Any], Cost] = plain_cost
    # Names the groups of a network that was stored without them, from its text's counts alone.
    label: Callable[[Any, Any, Statistics], AnyNetwork] | None = None
    # Draws a liquid for numbers or spike trains, unless the wiring is for text alone.
    wire_signal: Callable[[Any, Signal, np.random.Generator], AnyNetwork] | None = None


def rounded(value: float) -> float:
    """Without the last digits' noise, which would show in run.json."""
    return float(f"{value:.10g}")


def same_charge(preset: Config, protocol: ProtocolConfig) -> Settings:
    """A longer stimulus brings the same charge, in more spikes."""
    charge = preset.protocol.stimulus_weight * preset.protocol.pulses
    return {"protocol.stimulus_weight": rounded(charge / protocol.pulses)}


@dataclass(frozen=True)
class Timing:
    """What follows when a user changes ``tau_stim`` or ``tau_quiet``."""

    # From the preset's settings and the new protocol. The preset's timing gives its own values.
    rule: Callable[[Any, ProtocolConfig], Settings] = lambda preset, protocol: {}
    fewest_steps: int = 1  # in a character; the grid is made finer to keep them
    once_drawn: tuple[str, ...] = ()  # its own settings that ``Preset.follow`` can still change


class Held(NamedTuple):
    """Masks of the parts of a drawn network that the shared settings do not speak of."""

    neurons: Array
    weights: Array
    delays: Array
    stimulus: Array  # of its entries

    @classmethod
    def nothing(cls, network: Network) -> "Held":
        synapses = len(network.sources)
        lengths = network.size, synapses, synapses, len(network.stimulus.data)
        return cls(*(np.zeros(length, bool) for length in lengths))


@dataclass(frozen=True)
class Preset:
    """Its folder also has ``preset.toml``, and ``signals.toml`` if numbers need other values."""

    about: str  # a sentence or two, for the page
    first_settings: tuple[str, ...] = ()  # those that teach the most about it
    wiring: Wiring | None = None  # which ``network.wiring`` names
    settings: type[Config] = Config  # or a subclass, with a section under the preset's name
    traits: Traits = Traits()
    timing: Timing = Timing()
    # Settings that follow from the others, unless the user gives them.
    derive: Callable[[Any], Settings] = lambda config: {}
    alterable: tuple[str, ...] = ()  # its own settings that act only through those
    # The settings that ``tune`` tries next, from an Optuna trial and the settings it started with.
    search: Callable[[Any, Any], Settings] = search_weights
    # For ``Model.altered``: what it must leave, and what it must then change in place, given the
    # old settings and the new.
    held: Callable[[Network], Held] = Held.nothing
    follow: Callable[[Network, Any, Any], None] = lambda network, old, new: None
    groups: Mapping[str, str] = field(default_factory=dict)  # a sentence on each
    noise_rates: tuple[float, ...] = (5, 10, 20, 50, 100, 200, 500)  # Hz, that the page offers
    voltage_caveat: str = ""  # which a plot of its voltages carries
    sparse_features: bool = False  # whether ``LiquidFeatures`` gives sparse rows
