"""The n-gram baseline: interpolated Kneser-Ney with three discounts an order."""

import random
from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.generation._sampler import Sampler
from lsm_text.readout._scoring import Score
from lsm_text.training._dataset import Dataset

HIGHEST_ORDER = 12
_MOST_TUNING_CHARS = 200_000  # more would not move 36 numbers


def _estimated_discounts(counts: Array) -> Array:
    """Chen and Goodman's formula, from how many n-grams occur once, twice and so on."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    times = np.arange(1, 4)
    if not seen.all():
        return times / 2
    ratio = seen[0] / (seen[0] + 2 * seen[1])
    return np.maximum(times - (times + 1) * ratio * seen[1:] / seen[:3], 0.1)


@dataclass(frozen=True)
class _Smoothed:
    """p(symbol | context) = discounted[n-gram] + backoff[context] * p(symbol | shorter context)."""

    counts: Array
    discounts: Array
    discounted: Array
    backoff: Array

    @classmethod
    def of(
        cls, counts: Array, contexts: Array, context_count: int, discounts: Array | None = None
    ) -> "_Smoothed":
        if discounts is None:
            discounts = _estimated_discounts(counts)
        taken = np.append(0, discounts)[np.minimum(counts, 3)]
        totals = np.bincount(contexts, counts, context_count)
        backoff = np.bincount(contexts, taken, context_count) / np.maximum(totals, 1)
        discounted = (counts - taken) / np.maximum(totals, 1)[contexts]
        return cls(counts.astype(np.int32), discounts, discounted, np.where(totals, backoff, 1))


def bigram_bpc(data: Dataset) -> float:
    """On the test part. It equals ``KneserNey`` of order 2, in little memory on any text."""
    size = data.tokenizer.size
    firsts, seconds = data.statistics.pairs
    pairs = _Smoothed.of(data.statistics.pair_counts.astype(np.int64), firsts, size)
    singles = _Smoothed.of(np.bincount(seconds, minlength=size), np.zeros(size, int), 1)
    inputs = data.symbols[data.test_start - 1 : -1]
    targets = data.symbols[data.test_start :]
    keys = firsts * size + seconds
    wanted = inputs.astype(np.int64) * size + targets
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    seen = np.where(keys[places] == wanted, pairs.discounted[places], 0)
    unigram = singles.discounted + singles.backoff / size
    return float(-np.log2(seen + pairs.backoff[inputs] * unigram[targets]).mean())


class KneserNey:
    """An n-gram's key is its context's number times the alphabet's size, plus its last symbol."""

    def __init__(self, symbols: Array, size: int, highest: int = HIGHEST_ORDER) -> None:
        self._size = size
        self.order = highest
        self._keys: list[Array] = []
        self._raw: list[_Smoothed] = []  # for the highest order in use
        self._continued: list[_Smoothed] = []  # for the lower ones
        numbers = np.zeros(len(symbols) + 1, np.int64)
        sizes = [1]
        for order in range(highest):
            keys, firsts, inverse, counts = np.unique(
                numbers[:-1] * size + symbols[order:], True, True, True
            )
            if order:  # a shorter n-gram counts once for each symbol that precedes it
                variety = np.bincount(numbers[1:][firsts], minlength=sizes[-1])
                self._continued.append(_Smoothed.of(variety, self._keys[-1] // size, sizes[-2]))
            self._raw.append(_Smoothed.of(counts, keys // size, sizes[-1]))
            self._keys.append(keys)
            sizes.append(len(keys))
            numbers = inverse

    @classmethod
    def untuned(cls, data: Dataset) -> "KneserNey":
        """With the formula's discounts, at the order that scores best on the validation part."""
        model = cls(data.training, data.tokenizer.size)
        symbols = data.symbols[: data.test_start]
        first = data.validation_start
        orders = range(1, HIGHEST_ORDER + 1)
        model.order = min(orders, key=lambda order: model.bpc(symbols, first, order))
        return model

    @classmethod
    def tuned(cls, data: Dataset) -> "KneserNey":
        """With discounts fitted on the characters that choose a readout's β.

        They can switch a long order off, so the order is always the highest.
        """
        plan = data.plan
        size = data.tokenizer.size
        positions = np.arange(data.test_start)
        in_training = positions < data.validation_start
        teaching = in_training if plan.teaching is None else in_training & plan.teaching[positions]
        choosing = ~in_training if plan.choosing is None else plan.choosing[positions]
        symbols = data.symbols[: data.test_start]
        model = cls(symbols[teaching & ~choosing], size)
        discounts = model._fitted_discounts(symbols[choosing][-_MOST_TUNING_CHARS:])
        if plan.chosen_on == "training":
            model = cls(symbols[teaching], size)
        model._discount_by(discounts)
        return model

    def _fitted_discounts(self, symbols: Array) -> Array:
        from lsm_text.analysis._discounts import Evidence, fit_discounts

        orders = []
        for level, (contexts, grams) in enumerate(self._walk(symbols, self.order)):
            table = self._table(level, self.order)
            owners = self._keys[level] // self._size
            kinds = np.minimum(table.counts, 3)
            totals = np.bincount(owners, table.counts, len(table.backoff))[contexts]
            is_known = (contexts >= 0) & (totals > 0)
            scale = is_known / np.maximum(totals, 1)
            counts = np.where(grams >= 0, table.counts[grams], 0)
            own = np.minimum(counts, 3)[:, None] == np.arange(1, 4)
            followers = np.column_stack(
                [np.bincount(owners, kinds == n, len(table.backoff))[contexts] for n in (1, 2, 3)]
            )
            by_row = scale[:, None]
            orders.append(Evidence(counts * scale, own * by_row, followers * by_row, ~is_known))
        start = [self._table(level, self.order).discounts for level in range(self.order)]
        return fit_discounts(orders, np.array(start), self._size)

    def _discount_by(self, discounts: Array) -> None:
        for level, its_discounts in enumerate(discounts):
            tables = self._raw if level == self.order - 1 else self._continued
            old = tables[level]
            contexts = self._keys[level] // self._size
            tables[level] = _Smoothed.of(old.counts, contexts, len(old.backoff), its_discounts)

    @property
    def parameters(self) -> int:
        return sum(len(keys) for keys in self._keys[: self.order])

    def _table(self, level: int, order: int) -> _Smoothed:
        return self._raw[level] if level == order - 1 else self._continued[level]

    def _walk(self, symbols: Array, order: int) -> list[tuple[Array, Array]]:
        """For each length, the number of every position's context and n-gram; -1 if unseen."""
        contexts = np.zeros(len(symbols), np.int64)
        found = []
        for keys in self._keys[:order]:
            wanted = contexts * self._size + symbols
            places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            grams = np.where(keys[places] == wanted, places, -1)
            found.append((contexts, grams))
            contexts = np.append(-1, grams[:-1])
        return found

    def bpc(self, symbols: Array, first: int, order: int | None = None) -> float:
        return float(self.bits(symbols, first, order).mean())

    def bits(self, symbols: Array, first: int, order: int | None = None) -> Array:
        """Of each of ``symbols[first:]``."""
        order = order or self.order
        lead = min(first, order)
        probabilities = np.full(len(symbols) - first + lead, 1 / self._size)
        for level, (contexts, grams) in enumerate(self._walk(symbols[first - lead :], order)):
            table = self._table(level, order)
            mixed = (
                np.where(grams >= 0, table.discounted[grams], 0)
                + table.backoff[contexts] * probabilities
            )
            probabilities = np.where(contexts >= 0, mixed, probabilities)
        return -np.log2(probabilities[lead:])

    def _distribution(self, contexts: list[int]) -> Array:
        probabilities = np.full(self._size, 1 / self._size)
        for level, context in enumerate(contexts):
            if context >= 0:
                table = self._table(level, self.order)
                keys = self._keys[level]
                low, high = keys.searchsorted((context * self._size, (context + 1) * self._size))
                probabilities *= table.backoff[context]
                probabilities[keys[low:high] % self._size] += table.discounted[low:high]
        return probabilities

    def after(self, history: Array) -> Array:
        """The distribution of the next symbol."""
        walk = self._walk(np.append(history[-self.order :], 0), self.order)
        return self._distribution([int(contexts[-1]) for contexts, _ in walk])

    def score(self, symbols: Array, first: int) -> Score:
        lead = min(first, self.order)
        walk = self._walk(symbols[first - lead :], self.order)
        contexts = np.column_stack([contexts[lead:] for contexts, _ in walk])
        distinct, which = np.unique(contexts, axis=0, return_inverse=True)
        guesses = np.array([self._distribution(row).argmax() for row in distinct.tolist()])
        known = symbols[first:] < self._size - 1
        accuracy = float(((guesses[which.ravel()] == symbols[first:]) & known).mean())
        return Score(len(contexts), self.bpc(symbols, first), accuracy, int((~known).sum()))

    def continuation(self, prompt: Array, length: int, sampler: Sampler, seed: int) -> Array:
        uniform = random.Random(seed).random
        symbols = prompt.tolist()
        for _ in range(length):
            logits = np.log(self.after(np.array(symbols[-self.order :]))).astype(np.float32)
            symbols.append(sampler.draw(logits, uniform()))
        return np.array(symbols[len(prompt) :])
