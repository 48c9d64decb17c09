"""The pooled wiring: coincidence detectors that hash contexts of every length into spikes.

A character lifts its pools to just under threshold and its *anchors* over it. A pool's neuron
then fires if the previous character's spikes bring it a positive net input. Anchors stand for one
character, their targets for two, and so on until the echo dies. Which pools follow which decides
what a spike stands for; docs/liquids.md describes the circuits. The text shapes only the sizes of
the pools and which of them are joined. Every target within a pool is random, and stays fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._schema import Config, PooledConfig
from lsm_text.reservoir.liquid._plan import Plan, Pool, Pools, Rule, at_random, draw_plan, shifted
from lsm_text.reservoir.liquid._pools import PoolNetwork
from lsm_text.reservoir.liquid.wirings._wiring import Cost, Wiring
from lsm_text.text._tokenizer import UNKNOWN, Statistics

# Shares of the neurons that are not anchors.
_CONTEXT, _WORD, _PHRASE, _CUE, _GAP, _SHAPE = 0.38, 0.26, 0.17, 0.15, 0.03, 0.01
_LONGEST_LINE = 250
_STRETCH = 8  # neighbouring places in a line that share a target
_OPEN_ENDS = 80, 36  # the places, over the chains, from which all later ones share it
_SIZE_POWER = 0.8  # of a character's frequency; 1 would starve the rare ones
_NEURONS_PER_CHAR = 1.2
_FEWEST_NEURONS, _MOST_NEURONS = 20_000, 1_000_000
_MOST_WEIGHTS = 100_000_000


def _size(config: Config, text: Statistics) -> int:
    """The configured size; ``auto`` follows the text's length while the readout stays bounded."""
    if config.network.neurons != "auto":
        return config.network.neurons
    wanted = np.clip(_NEURONS_PER_CHAR * text.counts.sum(), _FEWEST_NEURONS, _MOST_NEURONS)
    anchors = config.pooled.context_anchors + config.pooled.case_anchors
    least = (anchors + 20) * len(text.counts)
    return int(round(max(least, min(wanted, _MOST_WEIGHTS / _weights_per_neuron(text))), -3))


def _weights_per_neuron(text: Statistics) -> float:
    """About how many characters a read neuron has weights for: those that follow its own."""
    followers = np.bincount(text.pairs[0], minlength=len(text.counts)) + 16
    return float(np.average(followers, weights=(text.counts + 1.0) ** _SIZE_POWER))


@dataclass
class _Columns:
    """The pools that each character has of its own, and the symbols by kind."""

    chars: list[str]
    anchors: Pools
    context: Pools
    word: Pools
    phrase: Pools
    cue: Pools  # where shapes and places meet the present character, for the readout to see

    def symbols(self, test: Callable[[str], bool]) -> list[int]:
        return [symbol for symbol, char in enumerate(self.chars) if test(char)]

    def of_letters(self, plan: Plan, pools: Pools) -> Pools:
        return [pool for pool in pools if self.chars[plan.pools[pool].symbols[0]].isalnum()]


def _columns(plan: Plan, settings: PooledConfig, text: Statistics) -> _Columns:
    """One character's pools lie side by side, so its state touches one stretch of memory."""
    columns = _Columns([*text.alphabet, UNKNOWN], [], [], [], [], [])
    groups: dict[str, list[int]] = {}
    for symbol, char in enumerate(columns.chars):
        groups.setdefault(char.lower() if settings.fold_case else char, []).append(symbol)
    weights = np.array([text.counts[group].sum() + 1.0 for group in groups.values()]) ** _SIZE_POWER
    words = settings.word_anchors > 0
    cues = settings.shape_anchors > 0 or settings.line_chains > 0 and "\n" in columns.chars
    layers = (
        (columns.context, _CONTEXT),
        (columns.word, _WORD * words),
        (columns.phrase, _PHRASE * (words and settings.previous_word)),
        (columns.cue, _CUE * cues),
    )
    for group, weight in zip(groups.values(), weights / weights.sum(), strict=True):
        columns.anchors += plan.anchors(group, settings.context_anchors)
        for symbol in group:
            columns.anchors += plan.anchors([symbol], settings.case_anchors)
        for layer, share in layers:
            layer += plan.add(Pool(group, share * weight, read=True))
    return columns


def _context_circuit(plan: Plan, columns: _Columns, keep: float) -> None:
    """A spike stands for the last few characters: each one starts echoes, which die at random."""
    plan.link(columns.anchors, columns.context)
    plan.link(columns.context, columns.context, at_random(keep))


def _is_separator(char: str) -> bool:
    return not char.isalnum()


def _word_circuit(plan: Plan, columns: _Columns, anchors: int) -> None:
    """A spike stands for the word so far: separators start its echoes, and end them."""
    letters = columns.of_letters(plan, columns.word)
    plan.link(plan.anchors(columns.symbols(_is_separator), anchors), letters)
    plan.link(letters, columns.word)


def _phrase_circuit(plan: Plan, columns: _Columns) -> None:
    """A spike stands for the previous word and the word so far.

    A finished word's echoes wait in the *gap* for as long as separators come, and then go on.
    """
    gap = plan.add(Pool(columns.symbols(_is_separator), _GAP * bool(columns.phrase)))
    letters = columns.of_letters(plan, columns.phrase)
    plan.link(columns.of_letters(plan, columns.word), gap)
    plan.link(gap, gap, shifted(0))
    plan.link(gap, letters)
    plan.link(letters, columns.phrase)


def _shape_of(char: str) -> str:
    if char.isalnum():
        return "A" if char.isupper() else "a"
    return char if char in " \n" else "."


def _shape_circuit(plan: Plan, columns: _Columns, anchors: int, keep: float) -> None:
    """A spike stands for the recent pattern of capitals, letters, spaces, newlines and marks."""
    starters, shapes = [], []
    for kind in "Aa \n." if anchors else "":
        symbols = [symbol for symbol, char in enumerate(columns.chars) if _shape_of(char) == kind]
        starters += plan.anchors(symbols, anchors)
        shapes += plan.add(Pool(symbols, _SHAPE / 5))
    plan.link(starters, shapes)
    plan.link(shapes, shapes, at_random((1 + keep) / 2))
    plan.link(shapes, columns.cue)


def _line_circuit(plan: Plan, columns: _Columns, chains: int) -> None:
    """A spike stands for the place in the line: all but a newline move its chain one neuron on.

    A starter excites the chains' first neurons all the time, and a brake that it drives stops
    them from a character later. So they start once a line, and from rest too, which gives a
    prompt's first line its places.
    """
    if not chains or "\n" not in columns.chars:
        return
    others = columns.symbols(lambda char: char != "\n")
    starter = plan.add(Pool(others, 1, fixed=True, anchor=True, inhibitory=0.0))
    brake = plan.add(Pool(others, 1, fixed=True, inhibitory=1.0))
    clock = plan.add(Pool(others, chains * _LONGEST_LINE, fixed=True, inhibitory=0.0))
    plan.link(starter, brake, shifted(0))
    for chain in range(chains):
        plan.link(starter + brake, clock, shifted(chain))
    plan.link(clock, clock, shifted(chains))
    plan.link(clock, columns.cue, _by_stretch(chains))


def _by_stretch(chains: int) -> Rule:
    """Neighbouring places of one chain share a random target.

    The chains cut the line at different places, so together they still tell each place apart.
    Their last stretches are open-ended, which lets "this line is long" carry past any seen line.
    """
    place, chain = np.divmod(np.arange(chains * _LONGEST_LINE), chains)
    ends = np.linspace(*_OPEN_ENDS, chains).astype(np.int64)
    stretch = (np.minimum(place, ends[chain]) + chain * _STRETCH // chains) // _STRETCH
    names = stretch * chains + chain

    def places(sources: int, targets: int, rng: np.random.Generator) -> Array:
        return rng.integers(0, targets, names.max() + 1, np.int32)[names]

    return places


def _wire(config: Config, text: Statistics, rng: np.random.Generator) -> PoolNetwork:
    settings, plan = config.pooled, Plan()
    # An echo also dies when it reaches an inhibitory neuron.
    keep = min(1.0, settings.branching / config.network.excitatory_share)
    columns = _columns(plan, settings, text)
    _context_circuit(plan, columns, keep)
    _word_circuit(plan, columns, settings.word_anchors)
    _phrase_circuit(plan, columns)
    _shape_circuit(plan, columns, settings.shape_anchors, keep)
    _line_circuit(plan, columns, settings.line_chains)
    return draw_plan(plan, _size(config, text), config, text, rng)


def _cost(config: Config, text: Statistics) -> Cost:
    return Cost(
        4.0 * config.network.fan_out,
        drawing=0,
        splits=True,
        block_weights=_weights_per_neuron(text),
    )


def _search(trial: Any, config: Config) -> dict[str, Any]:
    """The protocol and weights only make the coincidence rule hold, so the wiring is searched."""
    return {
        "pooled.branching": trial.suggest_float("branching", 0.4, 0.8),
        "pooled.context_anchors": trial.suggest_int("context_anchors", 3, 30),
        "pooled.case_anchors": trial.suggest_int("case_anchors", 0, 12),
        "pooled.word_anchors": trial.suggest_int("word_anchors", 0, 80),
        "pooled.shape_anchors": trial.suggest_int("shape_anchors", 0, 12),
        "pooled.line_chains": trial.suggest_int("line_chains", 0, 16),
        "network.inhibition": trial.suggest_float("inhibition", 1, 8),
        "network.fan_out": trial.suggest_int("fan_out", 12, 48),
    }


WIRING = Wiring(_size, _wire, _cost, _search)
