"""The pooled wiring: coincidence detectors that hash contexts of every length into spikes.

A character lifts its pools to just under threshold and its *anchors* over it. A pool's neuron
then fires if the previous character's spikes bring it a positive net input. Anchors stand for one
character, their targets for two, and so on until the echo dies. Which pools follow which decides
what a spike stands for; docs/liquids.md describes the circuits. The text shapes only the sizes of
the pools and which of them are joined. Every target within a pool is random, and stays fixed.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.simd import LANES
from lsm_text._base.symbols import UNKNOWN, Statistics
from lsm_text.presets._preset import Cost, Wiring
from lsm_text.presets.automata._counters import (
    LONGEST_LINE,
    line_clock,
    stanza_counter,
)
from lsm_text.presets.pooled._diagram import Diagram, Pool, Pools, Rule, draw_diagram, shifted
from lsm_text.presets.pooled._latches import Circuits, wire_latches
from lsm_text.presets.pooled._settings import PooledConfig, PooledSection
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork

# Each circuit's share of the neurons that are not anchors. With more, fewer contexts share one.
_CONTEXT = 0.38
_WORD = 0.26
_PHRASES = (0.17, 0.17, 0.1)  # that reach one, two and three words back
_SKIP = 0.1
_CUE = 0.15
_GAP = 0.03
_SHAPE = 0.01
_SHAPE_KINDS = "Aa \n."
_PLACES_A_TARGET = 8  # neighbouring places in a line that share a target
_OPEN_ENDS = (80, 36)  # the places, over the chains, from which all later ones share it
_SIZE_POWER = 0.8  # of a character's frequency; 1 would starve the rare ones
_FEWEST_NEURONS = 20_000
_MOST_NEURONS = 10_000_000
_LEAST_NEURONS_A_SYMBOL = 20  # beyond its anchors
# The readout may have as many weights as the larger of these allows.
_MOST_WEIGHTS = 100_000_000
_MOST_WEIGHTS_PER_CHAR = 90
# A short text can afford more neurons a character, so that fewer of its contexts share one.
_ROOMY_PER_CHAR = 4
_ROOMY_UP_TO = 500_000
# Long echoes pay only where long contexts recur, so these go by the training part's characters.
_GROWING = (1_000_000, 5_000_000)  # over which the next two grow
_BRANCHING = (0.6, 0.79)
_NEURONS_PER_CHAR = (1.2, 2.0)
_WORDS_BACK_FROM = (0, 1_500_000, 4_000_000)
_SKIP_FROM = 4_000_000
_FORKS = 2  # of an echo that goes on into a third word or a fourth


def _grown(ends: tuple[float, float], text: Statistics) -> float:
    return round(float(np.interp(np.log(text.counts.sum()), np.log(_GROWING), ends)), 3)


def _size(config: PooledConfig, text: Statistics) -> int:
    """The configured size; ``auto`` follows the text's length while the readout stays bounded."""
    if config.network.neurons != "auto":
        return config.network.neurons
    chars = text.counts.sum()
    roomy = min(_ROOMY_PER_CHAR * chars, _ROOMY_UP_TO)
    wanted = np.clip(
        max(roomy, _grown(_NEURONS_PER_CHAR, text) * chars), _FEWEST_NEURONS, _MOST_NEURONS
    )
    anchors = config.pooled.context_anchors + config.pooled.case_anchors
    weights = max(_MOST_WEIGHTS, _MOST_WEIGHTS_PER_CHAR * chars)
    least = (anchors + _LEAST_NEURONS_A_SYMBOL) * len(text.counts)
    return int(round(max(least, min(wanted, weights / _weights_per_neuron(text))), -3))


def _weights_per_neuron(text: Statistics) -> float:
    """About how many characters a read neuron has weights for: those that follow its own."""
    followers = np.bincount(text.pairs[0], minlength=len(text.counts)) + LANES  # the padding
    return float(np.average(followers, weights=(text.counts + 1.0) ** _SIZE_POWER))


@dataclass(frozen=True)
class _Reach:
    """How far back the echoes go. Long contexts recur only in a long text, so ``auto`` grows."""

    branching: float
    words_back: int
    skip_word: bool

    @classmethod
    def of(cls, settings: PooledSection, text: Statistics) -> "_Reach":
        chars = text.counts.sum()
        branching = settings.branching
        if branching == "auto":
            branching = _grown(_BRANCHING, text)
        if not (settings.word_anchors and settings.previous_word):
            return cls(branching, words_back=0, skip_word=False)
        words_back = settings.words_back
        if words_back == "auto":
            words_back = bisect_right(_WORDS_BACK_FROM, chars)
        skip_word = chars >= _SKIP_FROM if settings.skip_word == "auto" else settings.skip_word
        return cls(branching, words_back, bool(skip_word))


@dataclass
class _SymbolPools:
    """The pools that each character has of its own, and the symbols by kind."""

    chars: list[str]
    anchors: Pools
    context: Pools
    word: Pools
    phrases: list[Pools]  # that reach one, two and three words back
    skip: Pools
    cue: Pools  # where shapes and places meet the present character, for the readout to see

    def symbols(self, test: Callable[[str], bool]) -> list[int]:
        return [symbol for symbol, char in enumerate(self.chars) if test(char)]

    def of_letters(self, diagram: Diagram, pools: Pools) -> Pools:
        return [pool for pool in pools if self.chars[diagram.pools[pool].symbols[0]].isalnum()]


def _columns(
    diagram: Diagram, settings: PooledSection, reach: _Reach, text: Statistics
) -> _SymbolPools:
    """One character's pools lie side by side, so its state touches one stretch of memory."""
    columns = _SymbolPools(
        [*text.alphabet, UNKNOWN], [], [], [], [[] for _ in range(reach.words_back)], [], []
    )
    groups: dict[str, list[int]] = {}
    for symbol, char in enumerate(columns.chars):
        groups.setdefault(char.lower() if settings.fold_case else char, []).append(symbol)
    weights = np.array([text.counts[group].sum() + 1.0 for group in groups.values()]) ** _SIZE_POWER
    counts_lines = "\n" in columns.chars and (settings.line_chains or settings.stanza_chains)
    layers = (
        ("context", columns.context, _CONTEXT),
        ("word", columns.word, _WORD if settings.word_anchors else 0),
        *zip(repeat("phrase"), columns.phrases, _PHRASES, strict=False),
        ("skip", columns.skip, _SKIP if reach.skip_word else 0),
        ("cue", columns.cue, _CUE if settings.shape_anchors or counts_lines else 0),
    )
    for group, weight in zip(groups.values(), weights / weights.sum(), strict=True):
        columns.anchors += diagram.anchors(group, settings.context_anchors)
        for symbol in group:
            columns.anchors += diagram.anchors([symbol], settings.case_anchors)
        for circuit, layer, share in layers:
            layer += diagram.add(Pool(circuit, group, share * weight, read=True))
    return columns


def _context_circuit(diagram: Diagram, columns: _SymbolPools, keep: float) -> None:
    """A spike stands for the last few characters: each one starts echoes, which die at random."""
    diagram.link(columns.anchors, columns.context)
    diagram.link(columns.context, columns.context, keep)


def _is_separator(char: str) -> bool:
    return not char.isalnum()


def _word_circuit(diagram: Diagram, columns: _SymbolPools, anchors: int) -> None:
    """A spike stands for the word so far: separators start its echoes, and end them."""
    letters = columns.of_letters(diagram, columns.word)
    diagram.link(diagram.anchors(columns.symbols(_is_separator), anchors), letters)
    diagram.link(letters, columns.word)


def _gap(diagram: Diagram, circuit: str, columns: _SymbolPools, sources: Pools) -> Pools:
    """Where a finished word's echoes wait for as long as separators come."""
    gap = diagram.add(Pool(circuit, columns.symbols(_is_separator), _GAP))
    diagram.link(sources, gap)
    diagram.link(gap, gap, shifted(0))
    return gap


def _phrase_circuit(
    diagram: Diagram, columns: _SymbolPools, earlier: Pools, phrase: Pools, forks: int
) -> Pools:
    """A spike stands for the word so far, and for what ``earlier`` held when the last word ended.

    Echoes are few after a word or two, so each may fork. Returns the gap between the two.
    """
    gap = _gap(diagram, "phrase", columns, columns.of_letters(diagram, earlier))
    letters = columns.of_letters(diagram, phrase)
    for _ in range(forks):
        diagram.link(gap, letters)
    diagram.link(letters, phrase)
    return gap


def _skip_circuit(diagram: Diagram, columns: _SymbolPools, gap: Pools) -> None:
    """A spike stands for the word before last and the word so far, whatever came between."""
    held = diagram.add(Pool("skip", columns.symbols(str.isalnum), _GAP))
    diagram.link(gap, held)
    diagram.link(held, held, shifted(0))
    letters = columns.of_letters(diagram, columns.skip)
    diagram.link(_gap(diagram, "skip", columns, held), letters)
    diagram.link(letters, columns.skip)


def _shape_of(char: str) -> str:
    if char.isalnum():
        return "A" if char.isupper() else "a"
    return char if char in " \n" else "."


def _shape_circuit(diagram: Diagram, columns: _SymbolPools, anchors: int, keep: float) -> None:
    """A spike stands for the recent pattern of capitals, letters, spaces, newlines and marks."""
    if not anchors:
        return
    starters = []
    shapes = []
    for kind in _SHAPE_KINDS:
        symbols = [symbol for symbol, char in enumerate(columns.chars) if _shape_of(char) == kind]
        starters += diagram.anchors(symbols, anchors)
        shapes += diagram.add(Pool("shape", symbols, _SHAPE / len(_SHAPE_KINDS)))
    diagram.link(starters, shapes)
    diagram.link(shapes, shapes, (1 + keep) / 2)
    diagram.link(shapes, columns.cue)


def _counting_circuits(diagram: Diagram, columns: _SymbolPools, settings: PooledSection) -> None:
    """A spike stands for the place in the line, or for the number of lines since an empty one."""
    if "\n" not in columns.chars:
        return
    others = columns.symbols(lambda char: char != "\n")
    if settings.line_chains:
        clock, places = line_clock(others, settings.line_chains)
        diagram.link(diagram.wire(clock)[places], columns.cue, _by_stretch(settings.line_chains))
    if settings.stanza_chains:
        counter, waiting = stanza_counter(columns.chars.index("\n"), others, settings.stanza_chains)
        diagram.link(diagram.wire(counter)[waiting], columns.cue)


def _by_stretch(chains: int) -> Rule:
    """Neighbouring places of one chain share a random target.

    The chains cut the line at different places, so together they still tell each place apart.
    Their last stretches are open-ended, which lets "this line is long" carry past any seen line.
    """
    place, chain = np.divmod(np.arange(chains * LONGEST_LINE), chains)
    ends = np.linspace(*_OPEN_ENDS, chains).astype(np.int64)
    shift = chain * _PLACES_A_TARGET // chains
    stretch = (np.minimum(place, ends[chain]) + shift) // _PLACES_A_TARGET
    names = stretch * chains + chain

    def places(sources: int, targets: int, rng: np.random.Generator) -> Array:
        return rng.integers(0, targets, names.max() + 1, np.int32)[names]

    return places


def _diagram(config: PooledConfig, text: Statistics) -> Diagram:
    settings = config.pooled
    diagram = Diagram()
    reach = _Reach.of(config.pooled, text)
    # An echo also dies when it reaches an inhibitory neuron.
    keep = min(1.0, reach.branching / config.network.excitatory_share)
    columns = _columns(diagram, settings, reach, text)
    _context_circuit(diagram, columns, keep)
    _word_circuit(diagram, columns, settings.word_anchors)
    earlier = columns.word
    for back, phrase in enumerate(columns.phrases):
        gap = _phrase_circuit(diagram, columns, earlier, phrase, forks=_FORKS if back else 1)
        if not back and reach.skip_word:
            _skip_circuit(diagram, columns, gap)
        earlier = phrase
    _shape_circuit(diagram, columns, settings.shape_anchors, keep)
    _counting_circuits(diagram, columns, settings)
    circuits = Circuits(columns.cue, columns.context, columns.word)
    wire_latches(diagram, circuits, _size(config, text), config, text)
    return diagram


def _wire(config: PooledConfig, text: Statistics, rng: np.random.Generator) -> PoolNetwork:
    return draw_diagram(_diagram(config, text), _size(config, text), config, text, rng)


def _label(network: PoolNetwork, config: PooledConfig, text: Statistics) -> PoolNetwork:
    """The same settings give the same pools, unless another release or text has planned them."""
    pools = _diagram(config, text).pools
    if [pool.read for pool in pools] != network.pool_read.tolist():
        return network
    return replace(network, pool_circuits=tuple(pool.circuit for pool in pools))


def _cost(config: PooledConfig, text: Statistics) -> Cost:
    return Cost(stored=1, drawing=8, splits=True, block_weights=_weights_per_neuron(text))


WIRING = Wiring(_size, _wire, _cost, _label)
