"""A liquid's anatomy in compact form: pools of like neurons, and projections between them."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked, checked_offsets, offsets
from lsm_text._base.errors import require
from lsm_text._base.memory import require_memory
from lsm_text.reservoir.liquid.anatomy._groups import by_sign, name_array, stored_names
from lsm_text.reservoir.liquid.anatomy._hashed import hashed_places
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import NEURON_MODEL

# With the copies that a user's changes and the clock kernel's tables make.
_FULL_BYTES_A_SYNAPSE = 200
_FULL_BYTES_A_NEURON = 600
KEY, SPAN = range(2)  # the columns of ``PoolNetwork.hashes``


class Constants(NamedTuple):
    """What all the neurons and all the synapses of a network of pools share."""

    neuron: dict[str, float]  # under NEST's names
    excitatory_weight: float  # pA
    inhibitory_weight: float
    delay: float  # ms


@dataclass(frozen=True, eq=False)
class PoolNetwork:
    """Neurons in pools, joined by projections.

    A *pool* is a range of neurons that get the same stimulus; its excitatory neurons come first.
    A *projection* gives each neuron of one pool at most one synapse onto another pool. A synapse's
    weight follows from its source neuron, so it is not stored.
    """

    constants: Constants
    pool_starts: Array  # int64; pool p is neurons pool_starts[p] to pool_starts[p + 1] - 1
    pool_excitatory: Array  # int64; how many of each pool are excitatory
    pool_weights: Array  # float64; pA that one input spike brings
    pool_read: Array  # bool; whether the readout sees the pool by default
    stimulus_starts: Array  # int64; symbol s has stimulus_pools[starts[s] : starts[s + 1]]
    stimulus_pools: Array  # int64
    projection_sources: Array  # int64 pools, rising within each target pool
    projection_targets: Array  # int64 pools, rising
    synapses: Array  # int32; for each listed projection and source, a place in the target or -1
    # int64, a row of (key, span) a projection. One with a span above 0 is not listed: its places
    # are hashed from the key, and those past the target's end are no synapses. Format 1 has none.
    hashes: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    pool_circuits: tuple[str, ...] = ()  # each pool's name; formats 1 and 2 have none

    # It answers as a ``Network`` does, as far as that needs no list of its synapses.
    neuron_model = NEURON_MODEL
    synapse_model = None
    plasticity = None

    @property
    def neurons(self) -> dict[str, Array]:
        values = self.constants.neuron
        return {name: np.broadcast_to(values[name], self.size) for name in values}

    @property
    def delays(self) -> Array:
        """The one that all synapses share."""
        return np.array([self.constants.delay])

    @property
    def groups(self) -> dict[str, Array]:
        masks = by_sign(self.excitatory) | self.circuits()
        return {name: np.flatnonzero(mask) for name, mask in masks.items()}

    @property
    def size(self) -> int:
        return int(self.pool_starts[-1])

    @cached_property
    def pool_sizes(self) -> Array:
        return np.diff(self.pool_starts)

    @cached_property
    def projection_starts(self) -> Array:
        """Where each projection's part of ``synapses`` begins."""
        source_sizes = self.pool_sizes[self.projection_sources]
        return offsets(np.where(self.hash_spans == 0, source_sizes, 0))

    @cached_property
    def hash_keys(self) -> Array:
        return self.hashes[:, KEY] if len(self.hashes) else np.zeros_like(self.projection_sources)

    @cached_property
    def hash_spans(self) -> Array:
        return self.hashes[:, SPAN] if len(self.hashes) else np.zeros_like(self.projection_sources)

    def places(self, projection: int) -> Array:
        """For each neuron of the projection's source, a place in its target or -1."""
        span = self.hash_spans[projection]
        if not span:
            first, end = self.projection_starts[projection : projection + 2]
            return self.synapses[first:end]
        sources = self.pool_sizes[self.projection_sources[projection]]
        targets = self.pool_sizes[self.projection_targets[projection]]
        return hashed_places(self.hash_keys[projection], sources, span, targets)

    @cached_property
    def excitatory(self) -> Array:
        counts = np.column_stack([self.pool_excitatory, self.pool_sizes - self.pool_excitatory])
        return np.repeat(np.tile([True, False], len(counts)), counts.ravel())

    def readable_pools(self) -> Array:
        """The neurons of the pools that the readout sees by default."""
        return np.repeat(self.pool_read, self.pool_sizes)

    def circuits(self) -> dict[str, Array]:
        """A mask of the neurons for each name that a pool has, and for each name's first word."""
        masks = {}
        for names in ([name.partition(" ")[0] for name in self.pool_circuits], self.pool_circuits):
            for name in dict.fromkeys(names):
                masks[name] = np.repeat(np.array(names) == name, self.pool_sizes)
        return masks

    def edges(self) -> tuple[Array, Array]:
        """The source and the target neuron of every synapse."""
        sources = [np.zeros(0, np.int64)]
        targets = [np.zeros(0, np.int64)]
        first_sources = self.pool_starts[self.projection_sources]
        first_targets = self.pool_starts[self.projection_targets]
        for projection in range(len(first_sources)):
            places = self.places(projection)
            sources.append(first_sources[projection] + np.flatnonzero(places >= 0))
            targets.append(first_targets[projection] + places[places >= 0])
        return np.concatenate(sources), np.concatenate(targets)

    @property
    def out_degrees(self) -> Array:
        degrees = np.zeros(self.size, np.int64)
        for projection, pool in enumerate(self.projection_sources):
            first, end = self.pool_starts[pool : pool + 2]
            degrees[first:end] += self.places(projection) >= 0
        return degrees

    def input_lines(self) -> tuple[Any, Any]:
        """The stimulus as (symbols x lines) @ (lines x neurons). Here each pool has a line."""
        from scipy import sparse

        shape = len(self.stimulus_starts) - 1, len(self.pool_sizes)
        ones = np.ones(len(self.stimulus_pools))
        weights = self.pool_weights.repeat(self.pool_sizes)
        return (
            sparse.csr_array((ones, self.stimulus_pools, self.stimulus_starts), shape),
            sparse.csr_array((weights, np.arange(self.size), self.pool_starts)),
        )

    def in_full(self) -> Network:
        """A circuit's synapses are those onto its neurons."""
        most_synapses = self.pool_sizes[self.projection_sources].sum()
        require_memory(
            _FULL_BYTES_A_SYNAPSE * most_synapses + _FULL_BYTES_A_NEURON * self.size,
            f"writing out all {self.size:,} neurons and their synapses",
            "train with a lower network.neurons",
        )
        constants = self.constants
        sources, targets = self.edges()
        circuits = self.circuits()
        synapse_circuits = {name: mask[targets] for name, mask in circuits.items()}
        onto_lines, onto_neurons = self.input_lines()
        return Network(
            neurons=constants.neuron,
            excitatory=self.excitatory,
            sources=sources,
            targets=targets,
            weights=np.where(
                self.excitatory[sources], constants.excitatory_weight, constants.inhibitory_weight
            ),
            delays=constants.delay,
            stimulus=onto_lines @ onto_neurons,
            groups=by_sign(self.excitatory) | circuits,
            synapse_groups=by_sign(self.excitatory[sources]) | synapse_circuits,
        )

    def labels(self) -> Arrays:
        """What is stored beside ``arrays``, and changes no state."""
        return {"pool_circuits": name_array(list(self.pool_circuits))}

    def arrays(self) -> Arrays:
        """The constants are not among them, since a run's settings give those."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, symbols: int, constants: Constants) -> "PoolNetwork":
        """The network in ``arrays``, once every index is known to be in range."""
        ends = checked(arrays, "pool_starts", np.int64, high=2**28)
        require(len(ends) > 1, "the network has no neurons")
        pools = len(ends) - 1
        stimulated = checked(arrays, "stimulus_pools", np.int64, low=0, high=pools)
        sources = checked(arrays, "projection_sources", np.int64, low=0, high=pools)
        targets = checked(arrays, "projection_targets", np.int64, sources.shape, 0, pools)
        starts = checked_offsets(arrays, "pool_starts", pools, int(ends[-1]))
        sizes = np.diff(starts)
        hashes = np.zeros((0, 2), np.int64)
        if "hashes" in arrays:
            hashes = checked(arrays, "hashes", np.int64, (None, 2), low=0)
            require(len(hashes) in (0, len(sources)), "hashes has the wrong shape")
            require((hashes[:, SPAN] < 2**32).all(), "hashes holds values out of range")
        listed = hashes[:, SPAN] == 0 if len(hashes) else np.ones(len(sources), bool)
        network = cls(
            constants,
            starts,
            checked(arrays, "pool_excitatory", np.int64, (pools,), low=0),
            checked(arrays, "pool_weights", np.float64, (pools,), low=0),
            checked(arrays, "pool_read", np.bool_, (pools,)),
            checked_offsets(arrays, "stimulus_starts", symbols, len(stimulated)),
            stimulated,
            sources,
            targets,
            checked(arrays, "synapses", np.int32, (int(sizes[sources][listed].sum()),), low=-1),
            hashes,
            tuple(stored_names(arrays, "pool_circuits")) if "pool_circuits" in arrays else (),
        )
        require(len(network.pool_circuits) in (0, pools), "pool_circuits has the wrong shape")
        require((sizes > 0).all(), "a pool is empty")
        require((network.pool_excitatory <= sizes).all(), "pool_excitatory exceeds a pool's size")
        require((np.diff(targets * pools + sources) >= 0).all(), "projections are out of order")
        if listed.any():
            furthest = np.maximum.reduceat(network.synapses, network.projection_starts[:-1][listed])
            require((furthest < sizes[targets][listed]).all(), "synapses holds values out of range")
        return network


def projections_of(
    pool_starts: Array, sources: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """Any list of synapses as a network's projection sources, targets and ``synapses``."""
    pools = len(pool_starts) - 1
    size = pool_starts[-1]
    source_pools = np.searchsorted(pool_starts, sources, "right") - 1
    target_pools = np.searchsorted(pool_starts, targets, "right") - 1
    # A neuron's n-th synapse onto a pool goes into the n-th projection between the two pools.
    key = target_pools * size + sources
    order = np.argsort(key, kind="stable")
    nth = np.empty(len(key), np.int64)
    nth[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    most = nth.max(initial=0) + 1
    names, which = np.unique(
        (target_pools * pools + source_pools) * most + nth, return_inverse=True
    )
    projection_targets, projection_sources = np.divmod(names // most, pools)
    starts = offsets(np.diff(pool_starts)[projection_sources])
    synapses = np.full(starts[-1], -1, np.int32)
    synapses[starts[which] + sources - pool_starts[source_pools]] = (
        targets - pool_starts[target_pools]
    )
    return projection_sources, projection_targets, synapses
