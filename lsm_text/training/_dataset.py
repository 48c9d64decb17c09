"""A split text as a readout's examples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._scoring import count_of_repeated, warn_of_repeated, warn_of_unseen
from lsm_text.store._cache import StateCache
from lsm_text.store._run import Metrics, Run
from lsm_text.text._repeats import NO_FINGERPRINTS, among
from lsm_text.text._tokenizer import Tokenizer
from lsm_text.training._parts import Parts
from lsm_text.training._plan import HeldOutPlan, plan_for
from lsm_text.training._split import SplitText

_LEAST_TRAINING = 50
_LEAST_HELD_OUT = 10


def _check_lengths(training: int, validation: int, test: int, config: Config) -> None:
    least = config.washout + _LEAST_TRAINING
    require(
        training >= least and min(validation, test) >= _LEAST_HELD_OUT,
        f"the text is too short: its {training + validation + test:,} characters leave "
        f"{training:,} to train, {validation:,} to validate and {test:,} to test, and the least "
        f"are {least} (with the washout), {_LEAST_HELD_OUT} and {_LEAST_HELD_OUT}; give more text, "
        "raise --max-chars or change --split",
    )


def _known_to(earlier: Run) -> Array:
    if not earlier.knows_what_it_learned:
        warn(
            "the model no longer has its text, so there is no telling whether the new validation "
            "and test parts repeat what it has learned"
        )
    return NO_FINGERPRINTS if earlier.fingerprints is None else earlier.fingerprints


@dataclass(frozen=True)
class Dataset(SplitText):
    """With the plan of which characters teach and which choose, and the tasks that follow."""

    @classmethod
    def of(cls, text: str | Parts, config: Config, earlier: Run | None = None) -> "Dataset":
        """The alphabet comes from the ``earlier`` model, or else from the training part alone."""
        parts = Parts(text) if isinstance(text, str) else text
        training, validation, test = parts.cut(config)
        _check_lengths(len(training), len(validation), len(test), config)
        tokenizer = earlier.tokenizer if earlier else Tokenizer.fit(training)
        require(tokenizer.size > 2, "the training part repeats one character; give real text")
        return cls(
            tokenizer=tokenizer,
            symbols=np.concatenate(
                [tokenizer.encode(part) for part in (training, validation, test)]
            ),
            validation_start=len(training),
            test_start=len(training) + len(validation),
            washout=config.washout,
            named_validation=parts.validation is not None,
            known=None if earlier is None else _known_to(earlier),
            all_is_known=earlier is None or earlier.knows_what_it_learned,
        )

    def repeated(self, examples: Examples) -> int | None:
        """How many of these held-out targets lie in passages that are learned."""
        if examples.kept is not None:  # the plan has left those out
            return 0 if self.all_is_known else None
        targets = self.symbols[examples.first + 1 : examples.end + 1]
        return count_of_repeated(
            among(targets, self.tokenizer, self.fingerprints), self.all_is_known
        )

    @cached_property
    def plan(self) -> HeldOutPlan:
        return plan_for(self)

    def warn_of_plan(self) -> None:
        if self.plan.warning:
            warn(self.plan.warning)

    def warn_of_flattered(self, metrics: Metrics) -> None:
        """Of held-out scores that unknown characters or repeated passages make too good."""
        warn_of_unseen(metrics.validation, "the validation part")
        warn_of_unseen(metrics.test, "the test part")
        if self.named_validation:
            warn_of_repeated(metrics.validation, "the validation part")
        warn_of_repeated(metrics.test, "the test part")

    def without_test(self) -> "Dataset":
        return replace(self, symbols=self.symbols[: self.test_start])

    def task(self, cache: StateCache, blueprint: Blueprint) -> Task:
        """With the characters that choose held out, wherever they lie."""
        plan = self.plan
        teaching = plan.teaching
        validation = cache.predicting(self.validation_start, self.test_start, plan.choosing)
        if plan.chosen_on == "training":
            assert plan.teaching is not None and plan.choosing is not None
            teaching = plan.teaching & ~plan.choosing
            validation = cache.predicting(1, self.validation_start, plan.choosing)
        return Task(
            cache.predicting(self.washout + 1, self.validation_start, teaching),
            validation,
            cache.width,
            self.counts(self.validation_start, teaching),
            with_input=blueprint.config.readout.features != "states",
            splits=blueprint.splits,
        )

    def counts(self, end: int, kept: Array | None) -> Array:
        """Of each symbol before ``end``, among the characters that a mask keeps."""
        symbols = self.symbols[:end] if kept is None else self.symbols[:end][kept[:end]]
        return np.bincount(symbols, minlength=self.tokenizer.size)

    def test(self, cache: StateCache) -> Examples:
        return cache.predicting(self.test_start, len(self.symbols))
