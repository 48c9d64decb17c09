"""How often each symbol followed each input in training, which ridge's calibration draws on."""

from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked, offsets
from lsm_text._base.errors import require

_PAIRS_AT_ONCE = 1 << 20  # bounds the memory that counting takes
_CONTEXT = 4  # symbols before a pair, by which one occurrence differs from another
_HASH_PRIME = 1_000_003
_HASH_BITS = 24


@dataclass(frozen=True)
class Bigram:
    """Only the pairs that occurred are listed, so a large alphabet costs little.

    A pair has two counts. A row of ornaments or a table of contents makes a few pairs common
    without making them likely anywhere else, and only its count of distinct contexts shows that.
    """

    pairs: Array  # int64, rising: the input x the number of symbols + the symbol that followed
    counts: Array  # int64: the times that each occurred
    contexts: Array  # int64: the distinct contexts in which it did

    @classmethod
    def empty(cls) -> "Bigram":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))

    @classmethod
    def of(cls, inputs: Array, targets: Array, symbols: int) -> "Bigram":
        total = cls.empty()
        for first in range(0, len(inputs), _PAIRS_AT_ONCE):
            part = slice(first, first + _PAIRS_AT_ONCE)
            pairs = inputs[part].astype(np.int64) * symbols + targets[part]
            in_context = np.unique(pairs << _HASH_BITS | _context_hashes(inputs[part]))
            _, contexts = np.unique(in_context >> _HASH_BITS, return_counts=True)
            distinct, counts = np.unique(pairs, return_counts=True)
            total += cls(distinct, counts, contexts)
        return total

    def __add__(self, other: "Bigram") -> "Bigram":
        pairs, places = np.unique(np.append(self.pairs, other.pairs), return_inverse=True)
        counts = np.bincount(places, np.append(self.counts, other.counts), len(pairs))
        contexts = np.bincount(places, np.append(self.contexts, other.contexts), len(pairs))
        return Bigram(pairs, counts.astype(np.int64), contexts.astype(np.int64))

    def witten_bell(self, log_prior: Array) -> tuple[Array, Array, Array, Array]:
        """With N the contexts of an input, and T its distinct followers,

            p(symbol | input) = (contexts + T prior) / (N + T)
            log p = log prior + backoff[input] + lift[pair, or 0 for one that never occurred]

        Returns where each input's pairs start, their symbols, their lifts, and the backoffs.
        """
        symbols = len(log_prior)
        inputs, followers = np.divmod(self.pairs, symbols)
        distinct = np.bincount(inputs, minlength=symbols)
        spared = np.maximum(distinct, 1)
        backoffs = np.log(spared / (np.bincount(inputs, self.contexts, symbols) + spared))
        prior = np.exp(log_prior[followers], dtype=float)
        lifts = np.log1p(self.contexts / (spared[inputs] * prior))
        return offsets(distinct), followers, lifts.astype(np.float32), backoffs.astype(np.float32)

    def repetition(self, symbols: int) -> Array:
        """The log of how much more a pair recurs in the same contexts than its input does, or 0."""
        inputs = self.pairs // symbols
        usual = np.bincount(inputs, self.counts) / np.maximum(np.bincount(inputs, self.contexts), 1)
        excess = self.counts / self.contexts / usual[inputs]
        return np.log(np.maximum(excess, 1)).astype(np.float32)

    def log_continuation(self, symbols: int) -> Array:
        """Kneser-Ney's prior: a symbol's share of the distinct pairs."""
        preceders = np.bincount(self.pairs % symbols, minlength=symbols) + 0.5
        return np.log(preceders / preceders.sum()).astype(np.float32)

    def arrays(self) -> Arrays:
        return {
            "bigram_pairs": self.pairs,
            "bigram_counts": self.counts,
            "bigram_contexts": self.contexts,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, symbols: int) -> "Bigram":
        pairs = checked(arrays, "bigram_pairs", np.int64, low=0, high=symbols**2)
        require((np.diff(pairs) > 0).all(), "bigram_pairs does not rise")
        counts = checked(arrays, "bigram_counts", np.int64, pairs.shape, 1, 2**53)
        contexts = checked(arrays, "bigram_contexts", np.int64, pairs.shape, 1, 2**53)
        return cls(pairs, counts, contexts)


def _context_hashes(inputs: Array) -> Array:
    """Of the symbols before each input."""
    hashes = np.zeros(len(inputs), np.int64)
    for lag in range(1, _CONTEXT + 1):
        hashes[lag:] = (hashes[lag:] * _HASH_PRIME + inputs[:-lag]) % (1 << _HASH_BITS)
    return hashes
