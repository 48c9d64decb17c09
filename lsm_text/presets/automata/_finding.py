"""Which latches a text calls for, told from the training part's characters alone."""

import unicodedata
from collections.abc import Callable
from itertools import permutations

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn, warn_of_unused
from lsm_text._base.symbols import Statistics
from lsm_text.config._schema import Config
from lsm_text.presets.automata._latches import INDENT, table_of

_LOOKED_AT = 2_000_000  # characters; more would only take time
_MOST_MARKS = 40  # the commonest, among which latches are looked for
_MOST_LATCHES = 6  # each makes every character cost more
_FEWEST = 10  # times that a mark must occur
_RAREST = 1e-4  # as a share of the text; a latch for a rarer mark costs more than it brings
_MOST_UNEVEN = 1.25  # the ratio of a pair's two counts
_LEAST_SOUND = 0.85  # the share of the marks that must behave as a latch's do
_LEAST_SOUND_BY_CHANCE = 0.95  # for other pairs than Unicode's, since any two match in 0.75
_ENCLOSING = (
    "Ps",
    "Pe",
    "Pi",
    "Pf",
)  # Unicode's brackets and quotes, which pair only with their like
# Other marks that nearly always close within so many characters, as in <unk>, need no latch.
_REMEMBERED = 4
_MOSTLY_REMEMBERED = 0.99
_APOSTROPHES = "'’ʼ"
# An indent is worth following if it has so many widths, each on this share of the lines.
_FEWEST_WIDTHS = 4
_COMMON_WIDTH = 0.04
_FEWEST_LINES = 50


def latches_for(
    config: Config, text: Statistics, neurons_of: Callable[[str], int], room: int, but: str = ""
) -> list[str]:
    """Those of the setting. Of those that are found, as many as fit into ``room`` neurons.

    The wiring has every kind of latch ``but`` this one.
    """
    wanted = config.network.latches
    if wanted == "none" or not config.network.recurrent:
        return []
    if wanted != "auto":
        warn_of_unused("to pooled", {f"the latch {but!r}": but in wanted})
        latches = [latch for latch in wanted if latch != but and _is_in(latch, text.alphabet)]
        needed = sum(map(neurons_of, latches))
        require(
            needed <= room,
            f"these latches need {needed:,} neurons, and this liquid can spare {max(room, 0):,}; "
            "raise network.neurons, or name fewer",
        )
        return latches
    latches = []
    for latch in found_latches(text):
        if latch != but and sum(map(neurons_of, [*latches, latch])) <= room:
            latches.append(latch)
    return latches


def _is_in(latch: str, alphabet: str) -> bool:
    missing = [char for char in ("\n" if latch == INDENT else latch) if char not in alphabet]
    if missing:
        warn(f"the latch {latch!r} has no effect here: the training part has no {missing[0]!r}")
    return not missing


def found_latches(text: Statistics) -> list[str]:
    """Those of the commonest marks first, and then any indent."""
    symbols = text.symbols[:_LOOKED_AT]
    alphabet = text.alphabet
    counts = np.bincount(symbols, minlength=text.channels)
    fewest = max(_FEWEST, _RAREST * len(symbols))
    marks = [
        symbol
        for symbol in np.argsort(-counts[:-1], kind="stable").tolist()
        if counts[symbol] >= fewest and unicodedata.category(alphabet[symbol])[0] in "PS"
    ][:_MOST_MARKS]
    reader = _Reader(alphabet, symbols, marks)
    soundness = {}
    for opener, closer in permutations(marks, 2):
        pair = alphabet[opener] + alphabet[closer]
        enclose = {unicodedata.category(char) in _ENCLOSING for char in pair}
        fewer, more = sorted(counts[[opener, closer]])
        if len(enclose) == 1 and more <= _MOST_UNEVEN * fewer:
            share = reader.matched_share(opener, closer)
            soundness[pair] = share if all(enclose) or share >= _LEAST_SOUND_BY_CHANCE else 0
    for mark in marks:
        if alphabet[mark] not in _APOSTROPHES:
            soundness[alphabet[mark]] = reader.toggling_share(mark)
    latches: list[str] = []
    for latch in sorted(soundness, key=lambda latch: (-len(latch), -soundness[latch])):
        if soundness[latch] >= _LEAST_SOUND and set(latch).isdisjoint("".join(latches)):
            latches.append(latch)
    latches.sort(key=lambda latch: -counts[alphabet.index(latch[0])])
    return latches[:_MOST_LATCHES] + [INDENT] * _has_nested_indents(alphabet, symbols)


class _Reader:
    """Tries a latch on the text, of which it needs only the marks and the empty lines."""

    def __init__(self, alphabet: str, symbols: Array, marks: list[int]) -> None:
        self._alphabet = alphabet
        self._symbols = symbols
        is_newline = symbols == alphabet.find("\n")
        is_empty_line = np.append(False, is_newline[1:] & is_newline[:-1])
        self._places = np.flatnonzero(np.isin(symbols, marks) | is_empty_line)
        self._events = symbols[self._places]
        # Scripts with wide characters put no spaces between their words.
        is_narrow = [unicodedata.east_asian_width(char) != "W" for char in alphabet]
        self._is_letter = np.append([char.isalnum() for char in alphabet], False)
        self._is_letter[:-1] &= is_narrow
        self._is_space = np.append([char.isspace() for char in alphabet], False)

    def _closing(self, latch: str) -> tuple[Array, Array]:
        """The places of a latch's marks, and whether each closes an open one."""
        marks = [self._alphabet.index(char) for char in latch]
        is_empty_line = self._events == self._alphabet.find("\n")
        times = np.isin(self._events, marks) + 2 * is_empty_line  # which takes two newlines
        events = np.repeat(self._events, times)
        table = table_of(latch, self._alphabet)
        depths = table.meanings[table.states_after(events)]
        is_mark = np.isin(events, marks)
        return np.repeat(self._places, times)[is_mark], (np.diff(depths, prepend=0) < 0)[is_mark]

    def matched_share(self, opener: int, closer: int) -> float:
        places, closes = self._closing(self._alphabet[opener] + self._alphabet[closer])
        is_near = np.diff(places, prepend=0) <= _REMEMBERED
        if unicodedata.category(self._alphabet[opener]) not in _ENCLOSING:
            for side in (closes, ~closes):  # the second is the same pair, the wrong way round
                if is_near[side].sum() > _MOSTLY_REMEMBERED * side.sum():
                    return 0.0
        return 2 * float(closes.mean())

    def toggling_share(self, mark: int) -> float:
        """Of the marks that pair up, and that stand around some words as quotation marks do."""
        places, closes = self._closing(self._alphabet[mark])
        ends = places[closes]
        starts = places[np.flatnonzero(closes) - 1]
        last = len(self._symbols) - 1
        before = self._symbols[np.maximum(starts - 1, 0)]
        after = self._symbols[np.minimum(ends + 1, last)]
        is_within_a_word = self._is_letter[before] | self._is_letter[after]
        is_loose = (
            self._is_space[self._symbols[starts + 1]] | self._is_space[self._symbols[ends - 1]]
        )
        is_sound = (ends > starts + 1) & ~is_within_a_word & ~is_loose
        stand_apart = 2 * self._is_space[before].sum() > len(starts)
        if not stand_apart and not self._is_even_in_paragraphs(mark):
            return 0.0  # nothing tells an opening mark from a closing one
        return 2 * int(is_sound.sum()) / len(places)

    def _is_even_in_paragraphs(self, mark: int) -> bool:
        paragraphs = np.cumsum(self._events == self._alphabet.find("\n"))
        counts = np.unique(paragraphs[self._events == mark], return_counts=True)[1]
        return bool(len(counts) >= _FEWEST and np.mean(counts % 2 == 0) >= _LEAST_SOUND)


def _has_nested_indents(alphabet: str, symbols: Array) -> bool:
    is_newline = symbols == alphabet.find("\n")
    is_blank = (symbols == alphabet.find(" ")) | (symbols == alphabet.find("\t"))
    solid = np.flatnonzero(~is_blank)
    begins_a_line = is_newline[solid[:-1]] & ~is_newline[solid[1:]]
    widths = np.diff(solid)[begins_a_line]
    common = np.count_nonzero(np.bincount(widths) >= _COMMON_WIDTH * len(widths))
    return bool(len(widths) >= _FEWEST_LINES and common >= _FEWEST_WIDTHS)
