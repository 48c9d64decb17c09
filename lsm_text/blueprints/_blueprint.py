"""A reservoir as plain data, from which live ones start. Each kind answers for itself."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lsm_text._base.arrays import Array, Arrays
from lsm_text._base.errors import LsmTextError, require
from lsm_text._base.symbols import Statistics
from lsm_text.config._schema import ENGINES, Config
from lsm_text.presets._preset import Cost
from lsm_text.presets.automata._latches import closed_places
from lsm_text.reservoir._reservoir import WARM_UP, Reservoir
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.anatomy._network import Network

NOT_OF_STATES = "preset", "split", "max_chars", "washout", "readout", "limits"  # of the settings


@dataclass(frozen=True)
class Blueprint(ABC):
    config: Config
    anatomy: Any  # each kind names its own type

    spiking: ClassVar[bool]  # or else its states are dense

    @classmethod
    @abstractmethod
    def draw(cls, config: Config, text: Statistics) -> "Blueprint":
        """The only step that makes a reservoir from random numbers; a run stores the result."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, config: Config, arrays: Arrays, text: Statistics) -> "Blueprint":
        """Of the ``text``, this needs only the alphabet and its counts."""

    @staticmethod
    @abstractmethod
    def planned(config: Config, text: Statistics) -> tuple[int, Cost]:
        """The size and the cost of what ``draw`` would give."""

    @staticmethod
    @abstractmethod
    def width_at(config: Config, size: int) -> int:
        """Of a state."""

    @abstractmethod
    def start(self, engine: str | None = None) -> Reservoir:
        """A live reservoir at rest, on the given engine or else the configured one."""

    @abstractmethod
    def altered(
        self, network: Network | None, settings: Mapping[str, Any], alphabet: str
    ) -> "Blueprint":
        """The ``settings`` apply on top of the ``network``, or else of its own."""

    @abstractmethod
    def physical_arrays(self) -> Arrays:
        """Those that could change a state."""

    def arrays(self) -> Arrays:
        """All that a run stores."""
        return self.physical_arrays()

    def reading_all(self) -> "Blueprint":
        """Whose states have every neuron's spikes."""
        return replace(self, config=self.config.changed({"protocol.read": "all"}))

    def cost(self, text: Statistics) -> Cost:
        return self.planned(self.config, text)[1]

    def simulation(self, engine: str | None = None) -> Simulation:
        """As ``start``, for work that needs spikes."""
        raise LsmTextError("this needs a spiking network, and an ESN has none")

    def network(self) -> Network:
        """A copy, for the user."""
        raise LsmTextError("this needs a spiking network, and an ESN has none")

    def matrices(self) -> Matrices:
        raise LsmTextError("this needs an ESN's matrices; train with --preset esn")

    @property
    def size(self) -> int:
        return self.anatomy.size

    @property
    def width(self) -> int:
        return self.width_at(self.config, self.size)

    @property
    def splits(self) -> bool:
        """Whether the states may fall into blocks that share no neuron."""
        return True

    @property
    def quickest_engine(self) -> str:
        """For work whose result does not depend on the engine."""
        return "native"

    @property
    def may_forget(self) -> bool:
        """Whether a warm-up can stand in for all the text before it."""
        return True

    @property
    def latches(self) -> list[str]:
        return []

    def warm_up_starts(self, symbols: Array, alphabet: str, places: Array) -> Array:
        """For each place of a text, where to start from rest to be in the right state there."""
        starts = np.maximum(places - WARM_UP, 0)
        if not self.latches:
            return starts
        closed = closed_places(self.latches, alphabet, symbols)
        return closed[np.searchsorted(closed, starts, "right") - 1]

    def _engine(self, engine: str | None) -> str:
        engine = engine or self.config.engine
        require(engine in ENGINES, f"there is no engine {engine!r}; choose {' or '.join(ENGINES)}")
        return engine

    @cached_property
    def digest(self) -> str:
        """Changes with anything that could change a state, but not with a new setting."""
        digest = hashlib.sha256(self.config.fingerprint(NOT_OF_STATES).encode())
        for array in self.physical_arrays().values():
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
