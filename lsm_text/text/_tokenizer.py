"""Characters to symbols and back."""

import unicodedata
from collections.abc import Iterator

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.symbols import UNKNOWN, Statistics

_LOOKALIKES = ("'’‘ʼ`´′", '"”“„«»″', "-—–‐‑−", " \u00a0\t\u3000", ",，、", ".。．", "?？", "!！")
_OPENING_QUOTES = {"'": "‘", '"': "“„«"}
_CHARS_AT_ONCE = 1 << 20


def _code_points(text: str) -> Iterator[Array]:
    for first in range(0, len(text), _CHARS_AT_ONCE):
        encoded = text[first : first + _CHARS_AT_ONCE].encode("utf-32-le", "surrogatepass")
        yield np.frombuffer(encoded, "<u4")


class Tokenizer:
    """Symbol i is ``alphabet[i]``. One more symbol, the last, stands for every other character."""

    def __init__(self, alphabet: str) -> None:
        self.alphabet = alphabet
        self.unknown = len(alphabet)
        self.size = len(alphabet) + 1
        self.chars = alphabet + UNKNOWN
        self._known = set(alphabet)
        self._symbols = np.full(max(map(ord, alphabet), default=0) + 2, self.unknown, np.int32)
        self._symbols[[ord(char) for char in alphabet]] = np.arange(len(alphabet))

    @classmethod
    def fit(cls, text: str) -> "Tokenizer":
        return cls("".join(sorted(set(text))))

    def encode(self, text: str) -> Array:
        parts = [self._symbols.take(points, mode="clip") for points in _code_points(text)]
        return np.concatenate([np.zeros(0, np.int32), *parts])

    def decode(self, symbols: Array) -> str:
        return "".join([self.chars[symbol] for symbol in symbols.tolist()])

    def statistics(self, symbols: Array) -> Statistics:
        names = []
        tallies = []
        for first in range(0, max(1, len(symbols) - 1), _CHARS_AT_ONCE):
            part = symbols[first : first + _CHARS_AT_ONCE + 1].astype(np.int64)
            name, tally = np.unique(part[:-1] * self.size + part[1:], return_counts=True)
            names.append(name)
            tallies.append(tally)
        pairs, which = np.unique(np.concatenate(names), return_inverse=True)
        return Statistics(
            self.alphabet,
            np.bincount(symbols, minlength=self.size),
            np.array(np.divmod(pairs, self.size)),
            np.bincount(which, np.concatenate(tallies)),
            symbols,
        )

    def adapt(self, prompt: str) -> tuple[str, list[str]]:
        """The prompt with stand-ins for unseen characters, and those that have none."""
        readings = self.readings(prompt)
        unseen = dict.fromkeys(char for char, stand_in in readings if stand_in is None)
        return "".join(stand_in or char for char, stand_in in readings), list(unseen)

    def readings(self, prompt: str) -> list[tuple[str, str | None]]:
        """Each character of the tidied prompt, with the known text that is read for it, if any."""
        prompt = unicodedata.normalize("NFC", prompt.replace("\r\n", "\n").replace("\r", "\n"))
        return [
            (char, self.stand_in(char, opens=before.isspace() or before in "([—"))
            for before, char in zip(f" {prompt}", prompt, strict=False)
        ]

    def stand_in(self, char: str, opens: bool) -> str | None:
        """The closest known text, for a character that ``opens`` a word or not."""
        return next((s for s in _stand_ins(char, opens) if s and set(s) <= self._known), None)

    def stand_ins(self, char: str) -> list[str]:
        """What ``adapt`` puts for an unseen character: at the start of a word, and elsewhere."""
        found = [self.adapt(f"{before}{char}")[0][1:] for before in " ."]
        return [stand_in for stand_in in dict.fromkeys(found) if stand_in not in ("", char)]


def _stand_ins(char: str, opens: bool) -> Iterator[str]:
    """The character itself, then what could take its place, the closest first."""
    yield char
    if opens:
        yield from _OPENING_QUOTES.get(char, "")
    for family in _LOOKALIKES:
        if char in family:
            yield from family
    bare = "".join(c for c in unicodedata.normalize("NFKD", char) if not unicodedata.combining(c))
    yield bare
    # The other case of ß is two capitals, which do not belong inside a word.
    if len(char.swapcase()) > 1:
        yield char.casefold()
    yield from (char.swapcase(), bare.swapcase())
