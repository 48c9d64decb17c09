"""Calibrating a readout on held-out rows, and scoring it there without flattery.

A calibration is fitted, so it must not be scored on its own rows. The rows are dealt into two
folds, and each fold is scored with a calibration that was fitted on the other.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._examples import Batch, Examples
from lsm_text.readout._scoring import Score, tallies
from lsm_text.readout.weights._calibrating import fit_curves, fit_temperature
from lsm_text.readout.weights._curves_kernel import Sample
from lsm_text.readout.weights._readout import Readout

# A calibration has few numbers, so more rows than these only cost time.
_CALIBRATION_ROWS = {"softmax": 20_000, "ridge": 30_000}
_ROUGH_ROWS = 8000  # that calibrate ridge well enough to tell which β is best
_CALIBRATION_SCORES = 8_000_000  # rows x symbols, which bounds the memory for a large alphabet
_STRETCHES = 10  # of consecutive rows, which are dealt to the two folds in turn


def calibrated(
    readout: Readout, sample: Batch, settings: ReadoutConfig, near: Array | None = None
) -> Readout:
    scores = readout.scores(sample.states, sample.inputs)
    if settings.kind == "softmax":
        return replace(readout, calibration=fit_temperature(scores, sample.targets))
    rows = Sample(scores, sample.inputs, sample.targets)
    plain = settings.calibration == "plain"
    return replace(readout, calibration=fit_curves(rows, readout.calibration_tables, plain, near))


def _two_folds(examples: Examples) -> tuple[Examples, Examples]:
    in_first = np.zeros(len(examples.symbols), bool)
    for stretch in np.array_split(examples.rows, _STRETCHES)[::2]:
        in_first[stretch] = True
    return examples.where(in_first), examples.where(~in_first)


class HeldOut:
    """Rows that no weight was fitted on. ``rough`` calibrates on fewer of them."""

    def __init__(
        self, examples: Examples, symbols: int, settings: ReadoutConfig, rough: bool = False
    ) -> None:
        self._examples = examples
        self._settings = settings
        is_rough = rough and settings.kind == "ridge"
        rows = _ROUGH_ROWS if is_rough else _CALIBRATION_ROWS[settings.kind]
        self._most_rows = min(rows, _CALIBRATION_SCORES // symbols + 1)
        self._folds = _two_folds(examples)

    @property
    def uses_every_row(self) -> bool:
        """For calibrating."""
        return all(len(fold) <= self._most_rows // 2 for fold in self._folds)

    @cached_property
    def _sample(self) -> Batch:
        return self._examples.sample(self._most_rows)

    @cached_property
    def _fold_samples(self) -> list[Batch]:
        return [fold.sample(self._most_rows // 2) for fold in self._folds]

    def calibrated(self, readout: Readout) -> Readout:
        """On both folds. It is for use on other text, and is never scored here."""
        return calibrated(readout, self._sample, self._settings)

    def calibrated_by_fold(self, readout: Readout, near: Sequence[Array] = ()) -> list[Readout]:
        """It is quicker if it can start ``near``: from each fold's calibration at a similar β."""
        return [
            calibrated(readout, sample, self._settings, its_near)
            for sample, its_near in zip_longest(self._fold_samples, near)
        ]

    def scores(self, readouts: Sequence[list[Readout]]) -> list[Score]:
        """Each of ``readouts`` is what ``calibrated_by_fold`` gave."""
        first_fold, second_fold = self._folds
        on_second = tallies([by_fold[0] for by_fold in readouts], second_fold)
        on_first = tallies([by_fold[1] for by_fold in readouts], first_fold)
        return [(one + other).score() for one, other in zip(on_first, on_second, strict=True)]

    def score(self, readout: Readout) -> Score:
        return self.scores([self.calibrated_by_fold(readout)])[0]
