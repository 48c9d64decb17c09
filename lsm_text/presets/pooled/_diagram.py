"""A circuit diagram of pools and links, and its drawing as a network of a given size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.errors import require
from lsm_text._base.symbols import Statistics
from lsm_text.presets._units import pool_constants, unit_weight
from lsm_text.presets.automata._automaton import Automaton, Cells, Entry
from lsm_text.presets.pooled._settings import PooledConfig
from lsm_text.reservoir.liquid.anatomy._pools import KEY, SPAN, PoolNetwork

Pools = list[int]
# A link's synapses are random, with this probability that a neuron has one, or else are listed by a
# function of the two pools' sizes: for each source, a place in the target, or one past its end.
Rule = float | Callable[[int, int, np.random.Generator], Array]


def shifted(by: int) -> Rule:
    """Neuron i excites neuron i + ``by``."""
    return lambda sources, targets, rng: np.arange(by, by + sources)


def listed(places: Array) -> Rule:
    return lambda sources, targets, rng: places


@dataclass
class Pool:
    circuit: str  # the name of its group
    symbols: Sequence[int]  # that stimulate it
    size: float  # neurons if fixed, or else a share of those left over
    fixed: bool = False
    entry: Entry = Entry.IF_EXCITED  # an anchor's is ALWAYS
    read: bool = False
    inhibitory: float | None = None  # its share of such neurons, if not the network's


@dataclass
class Diagram:
    pools: list[Pool] = field(default_factory=list)
    links: list[tuple[Pools, Pools, Rule]] = field(default_factory=list)
    essential: set[int] = field(default_factory=set)  # links that no budget may drop

    def add(self, pool: Pool) -> Pools:
        """The pool's number in a list, which is empty if the pool would be."""
        if not pool.size or not len(pool.symbols):
            return []
        self.pools.append(pool)
        return [len(self.pools) - 1]

    def anchors(self, symbols: Sequence[int], count: int) -> Pools:
        return self.add(Pool("anchor", symbols, count, fixed=True, entry=Entry.ALWAYS))

    def link(
        self, sources: Pools, targets: Pools, rule: Rule = 1.0, essential: bool = False
    ) -> None:
        """An ``essential`` one joins one pool to one, whether or not the text ever uses it."""
        if sources and targets:
            if essential:
                self.essential.add(len(self.links))
            self.links.append((sources, targets, rule))

    def wire(self, automaton: Automaton) -> dict[Cells, Pools]:
        """Its cells become pools, and its moves become links."""
        pools = {}
        for cells in automaton.cells:
            pool = Pool(automaton.name, cells.symbols, cells.neurons, True, cells.entry, cells.read)
            pools[cells] = self.add(replace(pool, inhibitory=float(cells.inhibitory)))
        for move in automaton.moves:
            for places in move.fans():
                self.link(pools[move.sources], pools[move.targets], listed(places), essential=True)
        return pools

    @property
    def fewest_neurons(self) -> int:
        return int(sum(pool.size if pool.fixed else 1 for pool in self.pools))


def draw_diagram(
    diagram: Diagram, neurons: int, config: PooledConfig, text: Statistics, rng: np.random.Generator
) -> PoolNetwork:
    sizes = _sizes(diagram, neurons)
    budget = config.network.fan_out * neurons if config.network.recurrent else 0
    projections = _projections(diagram, text, sizes, budget)
    synapses = [np.zeros(0, np.int32)]
    hashes = np.zeros((len(projections), 2), np.int64)
    hashes[:, KEY] = rng.integers(0, 2**63, len(hashes))
    for index, (source, target, link) in enumerate(projections.tolist()):
        rule = diagram.links[link][2]
        if callable(rule):
            places = rule(sizes[source], sizes[target], rng)
            synapses.append(np.where(places < sizes[target], places, -1))
        else:
            hashes[index, SPAN] = round(sizes[target] / rule)
    stimulated = np.array(
        sorted(
            (symbol, index) for index, pool in enumerate(diagram.pools) for symbol in pool.symbols
        )
    )
    weights = _input_weights(config)
    return PoolNetwork(
        constants=pool_constants(config),
        pool_starts=offsets(sizes),
        pool_excitatory=sizes - _inhibitory(diagram, sizes, 1 - config.network.excitatory_share),
        pool_weights=np.array([weights[pool.entry] for pool in diagram.pools]),
        pool_read=np.array([pool.read for pool in diagram.pools]),
        stimulus_starts=offsets(np.bincount(stimulated[:, 0], minlength=len(text.counts))),
        stimulus_pools=stimulated[:, 1].copy(),
        projection_sources=projections[:, 0].copy(),
        projection_targets=projections[:, 1].copy(),
        synapses=np.concatenate(synapses).astype(np.int32),
        hashes=hashes,
        pool_circuits=tuple(pool.circuit for pool in diagram.pools),
    )


def _input_weights(config: PooledConfig) -> dict[Entry, float]:
    """In pA. A neuron that fires unless inhibited gets half an inhibitory spike over threshold."""
    unit = unit_weight(config)
    to_threshold = unit_weight(config.changed({"weight_unit": "threshold"}))
    return {
        Entry.ALWAYS: config.pooled.anchor_weight * unit,
        Entry.IF_EXCITED: config.protocol.stimulus_weight * unit,
        Entry.UNLESS_INHIBITED: to_threshold - pool_constants(config).inhibitory_weight / 2,
    }


def _inhibitory(diagram: Diagram, sizes: Array, usual: float) -> Array:
    """Rounding the running total keeps the whole at the right share, however small the pools."""
    shares = [usual if pool.inhibitory is None else pool.inhibitory for pool in diagram.pools]
    running = (np.cumsum(np.round(1000 * sizes * np.array(shares))) + 500) // 1000
    return np.diff(running, prepend=0).astype(np.int64)


def _sizes(diagram: Diagram, neurons: int) -> Array:
    """Whole sizes, none below one, that add up to ``neurons``."""
    fixed = np.array([pool.fixed for pool in diagram.pools])
    wanted = np.array([pool.size for pool in diagram.pools])
    sizes = np.where(fixed, wanted, 1).astype(np.int64)
    require(
        sizes.sum() <= neurons,
        f"the pooled wiring needs at least {sizes.sum():,} neurons for this alphabet; "
        "raise network.neurons, or set it to auto",
    )
    edges = np.round(np.cumsum(wanted[~fixed]) / wanted[~fixed].sum() * (neurons - sizes.sum()))
    sizes[~fixed] += np.diff(edges, prepend=0).astype(np.int64)
    return sizes


def _projections(diagram: Diagram, text: Statistics, sizes: Array, budget: int) -> Array:
    """Rows of (source, target, link): the essential ones, and then the most used for their cost."""
    from scipy import sparse

    symbols = len(text.counts)
    members = [pool.symbols for pool in diagram.pools]
    starts = offsets([len(group) for group in members])
    stimulated = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), (len(members), symbols)
    )
    follows = sparse.csr_array((text.pair_counts, tuple(text.pairs)), (symbols, symbols))

    @cache  # a latch links the same pools many times
    def followers_of(sources: tuple[int, ...]) -> Any:
        return stimulated[list(sources)] @ follows

    @cache
    def symbols_of(targets: tuple[int, ...]) -> Any:
        return stimulated[list(targets)].T.tocsr()

    @cache
    def uses_between(sources: tuple[int, ...], targets: tuple[int, ...]) -> Any:
        return (followers_of(sources) @ symbols_of(targets)).tocoo()

    rows = []
    uses = []
    for index, (sources, targets, _) in enumerate(diagram.links):
        if index in diagram.essential:
            rows.append(np.array([[sources[0], targets[0], index]]))
            uses.append(np.array([np.inf]))
            continue
        used = uses_between(tuple(sources), tuple(targets))
        ends = np.array(sources)[used.row], np.array(targets)[used.col]
        rows.append(np.column_stack([*ends, np.full(used.nnz, index)]))
        uses.append(used.data)
    found = np.concatenate(rows)
    cost = sizes[found[:, 0]]
    order = np.lexsort((found[:, 1], found[:, 0], -np.concatenate(uses) / cost))
    is_essential = np.isin(found[order, 2], list(diagram.essential)) & (budget > 0)
    kept = found[order[is_essential | (np.cumsum(cost[order]) <= budget)]]
    return kept[np.lexsort((kept[:, 0], kept[:, 1]))]
