"""Latches in the cortex wiring: loops of quick neurons, which gate some of the principal ones.

A cell is as quick as a relay. Its character and the last character's cells each take it part of the
way to threshold, and their spikes are delayed so that they meet. Each latch also has some principal
neurons that fire only while it is open, and some only while it is closed. So the readout sees the
state and the context together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.symbols import Statistics
from lsm_text.config._schema import Config
from lsm_text.presets.automata._automaton import NOWHERE, Automaton, Cells, Entry
from lsm_text.presets.automata._finding import latches_for
from lsm_text.presets.automata._latches import GROUP, INDENT, table_of
from lsm_text.presets.automata._table import cells_for
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid.anatomy._neuron import current_to_voltage, peak_voltage

CELL_TAU = 0.5  # steps; at this, input spikes in a row add up to only 1.34 times one
_MOST_SHARE = 0.12  # of the neurons
_COPIES = 8
# In what lifts a cell to its threshold in one step, as a multiple of its potential's peak.
_THRESHOLD = float(peak_voltage(1, CELL_TAU, CELL_TAU)) / current_to_voltage(
    1, 1, CELL_TAU, CELL_TAU
)
_INPUT = {Entry.IF_EXCITED: 0.6 * _THRESHOLD, Entry.UNLESS_INHIBITED: 2.5 * _THRESHOLD}
_EXCITATION = 0.6 * _THRESHOLD
_INHIBITION = -2.2 * _THRESHOLD  # less than the input, so that what is left of it stops nothing
# The share of the principal neurons that each state of the first latch gates, and of the others.
_GATED_BY_THE_FIRST = 0.05
_GATED_BY_OTHERS = 0.02
_GATE = -3.0  # thresholds


class SynapseList(NamedTuple):
    sources: Array
    targets: Array
    weights: Array  # in units whose potential peaks at the threshold
    delays: Array
    dynamic: Array  # whether each depresses or facilitates

    @classmethod
    def alike(cls, sources: Array, targets: Array, weight: float, delay: float) -> "SynapseList":
        count = len(sources)
        return cls(
            sources, targets, np.full(count, weight), np.full(count, delay), np.zeros(count, bool)
        )


@dataclass(frozen=True)
class Latches:
    """Their neurons are numbered from ``first``."""

    automata: list[Automaton]
    is_open: dict[Cells, Array]  # for each cell
    first: int

    @classmethod
    def of(cls, config: Config, text: Statistics, end: int) -> "Latches":
        """Placed just before the neuron ``end``."""

        def wired(latch: str) -> tuple[Automaton, dict[Cells, Array]]:
            table = table_of(latch, text.alphabet)
            automaton, states_of = cells_for(table, _COPIES, all_twins=True)
            return automaton, {cells: table.meanings[states_of[cells]] > 0 for cells in states_of}

        room = int(_MOST_SHARE * end)
        chosen = latches_for(config, text, lambda latch: wired(latch)[0].neurons, room, INDENT)
        parts = [wired(latch) for latch in chosen]
        automata = [automaton for automaton, _ in parts]
        is_open = {cells: opens for _, its_own in parts for cells, opens in its_own.items()}
        return cls(automata, is_open, end - sum(automaton.neurons for automaton in automata))

    @property
    def neurons_of(self) -> dict[Cells, Array]:
        starts = self.first + offsets([cells.neurons for cells in self.is_open])
        return {cells: np.arange(*starts[n : n + 2]) for n, cells in enumerate(self.is_open)}

    @property
    def excitatory(self) -> Array:
        signs = [np.full(cells.neurons, not cells.inhibitory) for cells in self.is_open]
        return np.concatenate([np.zeros(0, bool), *signs])

    def groups(self) -> dict[str, Array]:
        neurons_of = self.neurons_of
        each = {
            automaton.name: np.concatenate([neurons_of[cells] for cells in automaton.cells])
            for automaton in self.automata
        }
        return {GROUP: np.concatenate(list(each.values())), **each} if each else {}

    def stimulus(self, symbols: int) -> Array:
        stimulus = np.zeros((symbols, len(self.excitatory)), np.float32)
        for cells, neurons in self.neurons_of.items():
            stimulus[np.ix_(np.array(cells.symbols), neurons - self.first)] = _INPUT[cells.entry]
        return stimulus

    def loops(self, protocol: Protocol) -> list[SynapseList]:
        """Excitation meets the next character's first input spike, and inhibition each of them."""
        neurons_of = self.neurons_of
        delays = protocol.milliseconds(protocol.period - 2 + np.array(protocol.pulses))
        synapses = []
        for move in (move for automaton in self.automata for move in automaton.moves):
            for places in move.fans():
                sources = neurons_of[move.sources][places != NOWHERE]
                targets = neurons_of[move.targets][places[places != NOWHERE]]
                if move.sources.inhibitory:
                    synapses += [
                        SynapseList.alike(sources, targets, _INHIBITION, d) for d in delays
                    ]
                else:
                    synapses.append(SynapseList.alike(sources, targets, _EXCITATION, delays[0]))
        return synapses

    def gates(self, candidates: Array, step: float, rng: np.random.Generator) -> list[SynapseList]:
        """Each state's inhibitory twins silence some of the ``candidates``."""
        neurons_of = self.neurons_of
        free = rng.permutation(candidates) if self.automata else candidates
        synapses = []
        for number, automaton in enumerate(self.automata):
            count = round((_GATED_BY_OTHERS if number else _GATED_BY_THE_FIRST) * len(candidates))
            twins = [cells for cells in automaton.cells if cells.inhibitory]
            neurons = np.concatenate([neurons_of[cells] for cells in twins])
            is_open = np.concatenate([self.is_open[cells] for cells in twins])
            for silencing in (neurons[is_open], neurons[~is_open]):
                gated, free = np.split(free, [count])
                sources, targets = np.meshgrid(silencing, gated)
                synapses.append(SynapseList.alike(sources.ravel(), targets.ravel(), _GATE, step))
        return synapses


NO_LATCHES = Latches([], {}, 0)
