"""A text as symbols, split in order into training, validation and test parts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Examples, Task
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.store._cache import StateCache
from lsm_text.text._tokenizer import Statistics, Tokenizer

_LEAST_TRAINING = 50
_LEAST_HELD_OUT = 10
_SAMPLE = 1 << 16
_LEAST_LINES = 50
_SORTED_SHARE = 0.9


def split_points(chars: int, config: Config) -> tuple[int, int]:
    """Where the validation part and the test part begin, if the text is long enough."""
    first, second = config.split_points(chars)
    least = config.washout + _LEAST_TRAINING
    require(
        first >= least and min(second - first, chars - second) >= _LEAST_HELD_OUT,
        f"the text is too short: its {chars:,} characters leave {first:,} to train, "
        f"{second - first:,} to validate and {chars - second:,} to test, and the least are {least} "
        f"(with the washout), {_LEAST_HELD_OUT} and {_LEAST_HELD_OUT}; give more text, raise "
        "--max-chars or change --split",
    )
    return first, second


def _in_order(lines: list[str]) -> bool:
    """Whether nearly all rise, or nearly all fall. A line that repeats tells nothing."""
    distinct = [line for line, _ in groupby(filter(None, lines))]
    rises = [earlier < later for earlier, later in pairwise(distinct)]
    in_order = max(sum(rises), len(rises) - sum(rises))
    return len(rises) >= _LEAST_LINES and in_order > _SORTED_SHARE * len(rises)


def warn_if_sorted(text: str) -> None:
    lines = text[:_SAMPLE].splitlines()
    if _in_order(lines) or _in_order([line.casefold() for line in lines]):
        warn(
            "the lines are sorted, so the validation and test parts, which come last, are unlike "
            "the training part; shuffle the lines for a better model"
        )


@dataclass(frozen=True)
class Dataset:
    tokenizer: Tokenizer
    symbols: Array
    validation_start: int
    test_start: int

    @classmethod
    def of(cls, text: str, config: Config, tokenizer: Tokenizer | None = None) -> "Dataset":
        """The alphabet, unless it is given, comes from the training part alone."""
        text = text if config.max_chars == "all" else text[: config.max_chars]
        first, second = split_points(len(text), config)
        tokenizer = tokenizer or Tokenizer.fit(text[:first])
        require(tokenizer.size > 2, "the training part repeats one character; give real text")
        return cls(tokenizer, tokenizer.encode(text), first, second)

    @property
    def training(self) -> Array:
        return self.symbols[: self.validation_start]

    @cached_property
    def statistics(self) -> Statistics:
        return self.tokenizer.statistics(self.training)

    def without_test(self) -> "Dataset":
        symbols = self.symbols[: self.test_start]
        return Dataset(self.tokenizer, symbols, self.validation_start, self.test_start)

    def task(self, cache: StateCache, blueprint: Blueprint) -> Task:
        config = blueprint.config
        return Task(
            cache.predicting(config.washout + 1, self.validation_start),
            cache.predicting(self.validation_start, self.test_start),
            cache.width,
            np.bincount(self.training, minlength=self.tokenizer.size),
            with_input=config.readout.features != "states",
            splits=blueprint.splits,
        )

    def test(self, cache: StateCache) -> Examples:
        return cache.predicting(self.test_start, len(self.symbols))
