"""A ``Network`` as an anatomy: what the engines and the store ask of it."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked, checked_offsets
from lsm_text._base.errors import require
from lsm_text.config._grid import MOST_STEPS
from lsm_text.config._schema import TAU_STEPS, Config
from lsm_text.reservoir.liquid._dynamics import FORGOTTEN, Dynamics
from lsm_text.reservoir.liquid.anatomy._groups import group_arrays, groups_from
from lsm_text.reservoir.liquid.anatomy._network import NEURON, PLASTICITY, Network, require_each

_TIME_CONSTANTS = ("tau_m", "tau_syn_ex", "tau_syn_in")


def _public_fields(network: Network) -> dict[str, Any]:
    return {field.name: getattr(network, field.name) for field in fields(Network)}


@dataclass(frozen=True, eq=False, repr=False)
class FullNetwork(Network):
    """The general counterpart of ``PoolNetwork``, with the same methods."""

    pool_read: Array | None = None  # if it was altered from pools: the neurons of those read

    @classmethod
    def of(cls, network: Network) -> "FullNetwork":
        return cls(**_public_fields(network))

    def public(self) -> Network:
        """A copy, with none of these methods."""
        return Network(**_public_fields(self))

    @property
    def size(self) -> int:
        return len(self.excitatory)

    @property
    def synapse_count(self) -> int:
        return len(self.sources)

    def check(self, step: float, symbols: int) -> None:
        """Whether it suits a time grid and an alphabet."""
        require(
            self.stimulus.shape[0] == symbols,
            f"stimulus has {self.stimulus.shape[0]} rows; give one for each of {symbols} symbols, "
            "the last of which stands for unseen characters",
        )
        for name, times in (("delays", self.delays), ("t_ref", self.neurons["t_ref"])):
            steps = times / step
            on_grid = np.abs(steps - np.round(steps)) <= 1e-9 * steps
            require_each(
                on_grid, name, times, f"ms is off the time grid; use multiples of {step:g}"
            )
            require_each(steps <= MOST_STEPS, name, times, f"ms is more than {MOST_STEPS:,} steps")
        low, high = TAU_STEPS
        for name in _TIME_CONSTANTS:
            times = self.neurons[name]
            inside = (times >= low * step) & (times <= high * step)
            require_each(inside, name, times, f"ms must be from {low:g} to {high:g} steps long")

    def dynamics(self, config: Config) -> Dynamics:
        """The protocol's constants, with this network's longest times."""
        step = config.protocol.step
        plasticity = self.plasticity or {}
        slow = [self.neurons[name] for name in _TIME_CONSTANTS]
        slow += [times for name, times in plasticity.items() if name != "U"]
        slowest = min(max(times.max(initial=0) for times in slow) / step, TAU_STEPS[1])
        return replace(
            Dynamics.of(config),
            delay=max(1, round(self.delays.max(initial=0) / step)),
            refractory=round(self.neurons["t_ref"].max() / step),
            horizon=math.ceil(FORGOTTEN * slowest),
        )

    def in_full(self, config: Config) -> "FullNetwork":
        return self

    def thresholds(self, config: Config) -> Array:
        """In mV."""
        return self.neurons["V_th"]

    def input_lines(self) -> tuple[Any, Any]:
        """The stimulus as (symbols x lines) @ (lines x neurons). Here each symbol has a line."""
        from scipy import sparse

        return sparse.eye_array(self.stimulus.shape[0], format="csr"), self.stimulus

    def read(self, which: str) -> Array:
        """The neurons whose spikes make the state."""
        return read_neurons(which, self.excitatory, self.pool_read)

    def readable_pools(self) -> Array | None:
        return self.pool_read

    def stimulated_by(self, symbol: int) -> Array:
        return self.stimulus[[symbol]].toarray()[0] != 0

    def labels(self) -> Arrays:
        """What is stored beside ``arrays``, and changes no state."""
        synapse_groups = group_arrays(self.synapse_groups, "synapse_group")
        return group_arrays(self.groups, "group") | synapse_groups

    def arrays(self) -> Arrays:
        return {
            **{f"neuron_{name}": values for name, values in self.neurons.items()},
            "excitatory": self.excitatory,
            "sources": self.sources.astype(np.int32),
            "targets": self.targets.astype(np.int32),
            "weights": self.weights,
            "delays": self.delays,
            "stimulus_starts": self.stimulus.indptr.astype(np.int64),
            "stimulus_neurons": self.stimulus.indices.astype(np.int32),
            "stimulus_weights": self.stimulus.data,
            "dynamic": np.array([self.plasticity is not None]),
            **{f"synapse_{name}": values for name, values in (self.plasticity or {}).items()},
            **({} if self.pool_read is None else {"pool_read": self.pool_read}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, symbols: int) -> "FullNetwork":
        from scipy import sparse

        excitatory = checked(arrays, "excitatory", np.bool_).view(np.uint8)
        stimulated = checked(arrays, "stimulus_neurons", np.int32, low=0, high=len(excitatory))
        starts = checked_offsets(arrays, "stimulus_starts", symbols, len(stimulated))
        strengths = checked(arrays, "stimulus_weights", np.float64, stimulated.shape)
        plasticity = None
        if checked(arrays, "dynamic", np.bool_, (1,))[0]:
            plasticity = {name: checked(arrays, f"synapse_{name}", float) for name in PLASTICITY}
        pool_read = None
        if "pool_read" in arrays:
            pool_read = checked(arrays, "pool_read", np.bool_, excitatory.shape)
        return cls(
            neurons={name: checked(arrays, f"neuron_{name}", float) for name in NEURON},
            excitatory=excitatory,
            sources=checked(arrays, "sources", np.int32),
            targets=checked(arrays, "targets", np.int32),
            weights=checked(arrays, "weights", float),
            delays=checked(arrays, "delays", float),
            stimulus=sparse.csr_array((strengths, stimulated, starts), (symbols, len(excitatory))),
            plasticity=plasticity,
            groups=groups_from(arrays, "group"),
            synapse_groups=groups_from(arrays, "synapse_group"),
            pool_read=pool_read,
        )


def read_neurons(which: str, excitatory: Array, by_default: Array | None) -> Array:
    """The mask for the setting ``protocol.read``. Without a default, every neuron is read."""
    if which == "all" or by_default is None:
        by_default = np.ones(len(excitatory), bool)
    if which in ("auto", "all"):
        return by_default
    return by_default & (excitatory == (which == "excitatory"))


def configured_neurons(config: Config) -> dict[str, Any]:
    """The ``neuron`` settings under NEST's names."""
    neuron = config.neuron
    return {
        "C_m": neuron.c_m,
        "tau_m": neuron.tau_m,
        "tau_syn_ex": neuron.tau_syn,
        "tau_syn_in": neuron.inhibitory_tau,
        "t_ref": neuron.t_ref,
        "E_L": neuron.v_rest,
        "V_th": neuron.v_th,
        "V_reset": neuron.v_reset,
        "I_e": neuron.background,
    }
