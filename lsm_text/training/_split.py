"""A text as symbols, split in order into training, validation and test parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.symbols import Statistics
from lsm_text.text._repeats import fingerprints_of
from lsm_text.text._tokenizer import Tokenizer


@dataclass(frozen=True)
class SplitText:
    tokenizer: Tokenizer
    symbols: Array
    validation_start: int
    test_start: int
    washout: int = 0
    named_validation: bool = False  # by the user, and so it is used as it is
    known: Array | None = None  # the fingerprints of a model that goes on to learn this text
    all_is_known: bool = True  # or else that model has learned more than they show

    @property
    def training(self) -> Array:
        return self.symbols[: self.validation_start]

    @cached_property
    def statistics(self) -> Statistics:
        return self.tokenizer.statistics(self.training)

    @cached_property
    def fingerprints(self) -> Array:
        """Of all that is learned once the training part is."""
        return self.fingerprints_up_to(self.validation_start)

    def fingerprints_up_to(self, end: int) -> Array:
        own = fingerprints_of(self.symbols[:end], self.tokenizer)
        return own if self.known is None else np.union1d(self.known, own)
