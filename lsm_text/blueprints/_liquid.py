"""A liquid as a blueprint. Here the settings end: a simulation gets a network and a protocol."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked
from lsm_text._base.errors import require, warn
from lsm_text._base.symbols import Statistics
from lsm_text.blueprints._alteration import has_the_same_median_neuron, with_settings
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.config._schema import Config, OwnConfig
from lsm_text.presets._preset import Cost
from lsm_text.presets._registry import preset_of, wiring_of
from lsm_text.presets._units import describing, pool_constants, protocol_of
from lsm_text.presets.automata._latches import latches_among
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork, check_network, learns
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork
from lsm_text.reservoir.liquid.anatomy._storing import network_arrays, network_from, network_labels
from lsm_text.reservoir.liquid.engines._native import NativeEngine

Builder = Callable[..., Network] | Network  # of the counts, a generator, and any varied values


@dataclass(frozen=True)
class LiquidBlueprint(Blueprint):
    anatomy: AnyNetwork
    pool_read: Array | None = None  # if it was altered from pools: the neurons of those read

    spiking = True

    @classmethod
    def draw(cls, config: Config, text: Statistics) -> "LiquidBlueprint":
        network = wiring_of(config).wire(config, text, np.random.default_rng(config.seed))
        return cls(config, network).checked(text.channels)

    @classmethod
    def own(cls, config: Config, network: Network, symbols: int | None = None) -> "LiquidBlueprint":
        """With a copy of a user's network, which the ``neuron`` settings then describe."""
        require(config.reservoir == "liquid", "network= is a liquid; for its ESN, set twin=true")
        network = own_copy(network, config)
        check_network(network, config.protocol.step, symbols)
        return cls(describing(config, network), network)

    @classmethod
    def from_arrays(cls, config: Config, arrays: Arrays, text: Statistics) -> "LiquidBlueprint":
        blueprint = cls.stored(config, arrays, text.channels)
        wiring = preset_of(config).wiring
        is_labelled = "group_names" in arrays or "pool_circuits" in arrays
        if is_labelled or not wiring or not wiring.label:
            return blueprint
        return replace(blueprint, anatomy=wiring.label(blueprint.anatomy, config, text))

    @classmethod
    def stored(cls, config: Config, arrays: Arrays, channels: int) -> "LiquidBlueprint":
        if "excitatory" not in arrays:
            return cls(config, PoolNetwork.from_arrays(arrays, channels, pool_constants(config)))
        network = network_from(arrays, channels)
        pool_read = None
        if "pool_read" in arrays:
            pool_read = checked(arrays, "pool_read", np.bool_, (network.size,))
        return cls(config, network, pool_read).checked(channels)

    def checked(self, channels: int) -> "LiquidBlueprint":
        if isinstance(self.anatomy, Network):
            check_network(self.anatomy, self.config.protocol.step, channels)
        return self

    @staticmethod
    def planned(config: Config, text: Statistics) -> tuple[int, Cost]:
        wiring = wiring_of(config)
        return wiring.size(config, text), wiring.cost(config, text)

    @staticmethod
    def width_at(config: Config, size: int) -> int:
        return size * config.protocol.bin_count

    def start(self, engine: str | None = None) -> Simulation:
        return Simulation(self.anatomy, self.protocol, self._read_neurons, self._engine(engine))

    def simulation(self, engine: str | None = None) -> Simulation:
        return self.start(engine)

    def network(self) -> Network:
        anatomy = self.anatomy
        return anatomy.in_full() if isinstance(anatomy, PoolNetwork) else replace(anatomy)

    def altered(
        self, network: Network | None, settings: Mapping[str, Any], alphabet: str
    ) -> "LiquidBlueprint":
        symbols = len(alphabet) + 1
        config = self.config
        anatomy = self.anatomy
        if network is not None:
            anatomy = _copy_of(network)
            require(
                anatomy.size == self.size,
                f"the network has {anatomy.size:,} neurons, and the readout was trained on "
                f"{self.size:,}; silence neurons instead of removing them, or train again with "
                "network=",
            )
            check_network(anatomy, config.protocol.step, symbols)
            if not has_the_same_median_neuron(anatomy, self.anatomy):
                config = describing(config, anatomy)
            if not NativeEngine.supports(anatomy):
                config = config.changed({"engine": "nest"})
        anatomy, config = with_settings(anatomy, config, settings, alphabet)
        pool_read = None if isinstance(anatomy, PoolNetwork) else self._read_by_default()
        blueprint = LiquidBlueprint(config, anatomy, pool_read).checked(symbols)
        if not NativeEngine.supports(anatomy):
            blueprint.start()  # which refuses a wrong engine or model now, and not at the first use
        return blueprint

    def physical_arrays(self) -> Arrays:
        if isinstance(self.anatomy, PoolNetwork):
            return self.anatomy.arrays()
        read = {} if self.pool_read is None else {"pool_read": self.pool_read}
        return network_arrays(self.anatomy) | read

    def arrays(self) -> Arrays:
        anatomy = self.anatomy
        labels = anatomy.labels() if isinstance(anatomy, PoolNetwork) else network_labels(anatomy)
        return self.physical_arrays() | labels

    def cost(self, text: Statistics) -> Cost:
        if isinstance(self.anatomy, PoolNetwork):
            return super().cost(text)
        cost = Cost.of(self.physical_arrays(), self.size)
        if self.pool_read is None:
            return cost
        return replace(cost, splits=True, block_weights=super().cost(text).block_weights)

    @property
    def splits(self) -> bool:
        return isinstance(self.anatomy, PoolNetwork) or self.pool_read is not None

    @property
    def quickest_engine(self) -> str:
        return "native" if NativeEngine.supports(self.anatomy) else "nest"

    @property
    def may_forget(self) -> bool:
        return NativeEngine.supports(self.anatomy)

    @property
    def latches(self) -> list[str]:
        anatomy = self.anatomy
        return latches_among(
            anatomy.pool_circuits if isinstance(anatomy, PoolNetwork) else anatomy.groups
        )

    @cached_property
    def protocol(self) -> Protocol:
        return protocol_of(self.config, self.anatomy)

    def _read_by_default(self) -> Array | None:
        anatomy = self.anatomy
        return anatomy.readable_pools() if isinstance(anatomy, PoolNetwork) else self.pool_read

    @cached_property
    def _read_neurons(self) -> Array:
        """The mask for the setting ``protocol.read``."""
        which = self.config.protocol.read
        read = self._read_by_default()
        if which == "all" or read is None:
            read = np.ones(self.size, bool)
        if which in ("auto", "all"):
            return read
        return read & (self.anatomy.excitatory == (which == "excitatory"))


def own_copy(network: Network, config: Config) -> Network:
    """With the settings that apply to a user's network."""
    network = _copy_of(network)
    factors = config.own
    if config.reservoir == "liquid" and factors != OwnConfig():
        network.stimulus.data *= factors.stimulus_factor
        is_exciting = network.weights > 0
        network.weights *= np.where(
            is_exciting, factors.excitation_factor, factors.inhibition_factor
        )
    if config.network.recurrent:
        return network
    no_synapses: Any = dict.fromkeys(("sources", "targets", "weights", "delays"), ())
    return replace(network, **no_synapses, plasticity=None, synapse_model=None)


def _copy_of(network: Network) -> Network:
    """Checked anew, since the user may have changed its arrays."""
    kind = type(network).__name__
    require(isinstance(network, Network), f"the network must be an lsm_text.Network, not {kind}")
    network = replace(network)
    if learns(network) and network.plasticity:
        beyond = int((network.weights / network.plasticity["Wmax"] > 1).sum())
        if beyond:
            warn(f"{beyond:,} weights lie beyond Wmax, and STDP will cut them down; raise Wmax")
    return network
