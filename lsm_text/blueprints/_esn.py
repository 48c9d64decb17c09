"""An echo state network as a blueprint."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Arrays
from lsm_text._base.errors import require
from lsm_text._base.symbols import Statistics
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._changes import changed_keys, check_changes
from lsm_text.config._layering import full_keys
from lsm_text.config._schema import Config
from lsm_text.presets._preset import Cost
from lsm_text.presets._registry import wiring_of
from lsm_text.presets._resolving import resolve_config
from lsm_text.reservoir.esn._update import Esn, Matrices
from lsm_text.reservoir.liquid.anatomy._any import in_full
from lsm_text.reservoir.liquid.anatomy._network import Network


@dataclass(frozen=True)
class EsnBlueprint(Blueprint):
    anatomy: Matrices

    spiking = False

    @classmethod
    def draw(cls, config: Config, text: Statistics) -> "EsnBlueprint":
        """A scale that is ``auto`` is 1 until training has chosen it."""
        from lsm_text.reservoir.esn._matrices import draw_matrices

        rng = np.random.default_rng(config.seed)
        if not config.esn.twin:
            return cls(config, draw_matrices(config.esn, text.channels, rng))
        liquid = wiring_of(config).wire(_with_usual_dynamics(config), text, rng)
        return cls.twin(config, in_full(liquid), rng)

    @classmethod
    def twin(cls, config: Config, network: Network, rng: np.random.Generator) -> "EsnBlueprint":
        from lsm_text.reservoir.esn._matrices import twin_matrices

        return cls(config, twin_matrices(config.esn, network, rng))

    @classmethod
    def from_arrays(cls, config: Config, arrays: Arrays, text: Statistics) -> "EsnBlueprint":
        return cls(config, Matrices.from_arrays(arrays, text.channels))

    @staticmethod
    def planned(config: Config, text: Statistics) -> tuple[int, Cost]:
        size = wiring_of(config).size(config, text) if config.esn.twin else config.esn.units
        matrix = config.esn.recurrent
        degree = matrix.connectedness or (1 - matrix.sparsity) * size
        stored = 12.0 * degree + 8 * text.channels
        return size, Cost(stored, drawing=2 * stored, splits=True)

    @staticmethod
    def width_at(config: Config, size: int) -> int:
        return size

    def start(self, engine: str | None = None) -> Esn:
        require(self._engine(engine) == "native", "an ESN has no spikes, so it cannot run on NEST")
        return Esn(self.anatomy, self.config.esn.leak_rate)

    def altered(
        self, network: Network | None, settings: Mapping[str, Any], alphabet: str
    ) -> "EsnBlueprint":
        require(network is None, "network= is a liquid, and this model is an ESN")
        config = self.config.changed(full_keys(settings, self.config))
        check_changes(changed_keys(self.config, config), config, alphabet)
        return replace(self, config=config)

    def cost(self, text: Statistics) -> Cost:
        return replace(Cost.of(self.physical_arrays(), self.size), splits=True)

    def physical_arrays(self) -> Arrays:
        return self.anatomy.arrays()

    def matrices(self) -> Matrices:
        return self.anatomy


def _with_usual_dynamics(config: Config) -> Config:
    """Neurons, timing and the weights' scale mean nothing to a twin, and must not change it."""
    usual = resolve_config(config.preset)
    kept = {
        name: getattr(usual.network, name) for name in ("weight_unit", "psc", "delay", "latches")
    }
    network = config.network.model_copy(update=kept)
    return config.model_copy(
        update={"neuron": usual.neuron, "protocol": usual.protocol, "network": network}
    )
