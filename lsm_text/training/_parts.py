"""A text as the user gives it: whole, or with its held-out parts named."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from lsm_text._base.errors import warn, warn_of_unused
from lsm_text.config._schema import Config
from lsm_text.sources._budget import Budget
from lsm_text.sources._reading import Reading
from lsm_text.text.corpus import Corpus, Text, read_corpus, read_within

_SAMPLE = 1 << 16
_LEAST_LINES = 50
_SORTED_SHARE = 0.9
_PART_NAME = re.compile(
    r"(?<![a-z])(?:(?P<train>train(?:ing)?)|(?P<valid>val|valid|validation|dev)|(?P<test>test))"
    r"(?![a-z])"
)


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


def warn_of_split_files(sources: Sequence[str]) -> None:
    """Of files whose names show that someone has split the text already."""
    parts = {}
    for name in map(os.path.basename, sources):
        if found := _PART_NAME.search(name.casefold()):
            parts[found.lastgroup] = name
    if "train" in parts and len(parts) > 1:
        warn(
            f"{', '.join(parts.values())} are joined in this order and split anew; to keep their "
            "split, give the training file alone, with --validation FILE and --test FILE"
        )


def _text_of(source: Text | None, reading: Reading | None) -> str | None:
    if source is None:
        return None
    if reading is None or isinstance(source, Corpus):
        return read_corpus(source).text
    return read_within(source, Budget(), reading).text


@dataclass(frozen=True)
class Parts:
    """A text, with any held-out parts that the user has named."""

    text: str
    validation: str | None = None
    test: str | None = None

    @classmethod
    def of(
        cls,
        corpus: Corpus,
        validation: Text | None,
        test: Text | None,
        given: Mapping[str, Any],
        reading: Reading | None = None,
    ) -> "Parts":
        """``given`` has the user's settings, by their full keys."""
        warn_of_split_files(corpus.sources)
        if validation is not None and test is not None:
            warn_of_unused("to parts that are not named", {"split": given.get("split")})
        return cls(corpus.text, _text_of(validation, reading), _text_of(test, reading))

    def cut(self, config: Config) -> tuple[str, str, str]:
        """All three parts. Those not named come from the text, in the proportions of ``split``."""
        text = self.text if config.max_chars == "all" else self.text[: config.max_chars]
        train, validation, test = config.split
        if self.validation is not None:
            validation = 0
        if self.test is not None:
            test = 0
        total = train + validation + test
        cut = config.model_copy(update={"split": (train / total, validation / total, test / total)})
        first, second = cut.split_points(len(text))
        return (
            text[:first],
            text[first:second] if self.validation is None else self.validation,
            text[second:] if self.test is None else self.test,
        )
