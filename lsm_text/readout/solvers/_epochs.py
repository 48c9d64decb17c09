"""Softmax's loop over epochs, with its falling learning rate and its early stopping."""

import math
from dataclasses import dataclass
from typing import Protocol

from lsm_text._base.arrays import Array
from lsm_text.readout.solvers._protocol import BetaGuess

# Early stopping regularises too, so the valley in β is flat, and takes steps of a factor of ten.
_BETA_STRIDE = 2


class Descent(Protocol):
    """Gradient descent on one problem."""

    weights: Array

    def run_epoch(self, decay: float) -> None:
        """One pass over the training examples, at ``decay`` times the first learning rate."""

    def validation_loss(self) -> float:
        """Of the present weights."""


@dataclass(frozen=True)
class Schedule:
    decay: float  # of the learning rate, each epoch: lower settles sooner, but on a worse fit
    least_gain: float  # in validation loss that an epoch must bring for another to follow
    least_epochs: int = 1  # that run before the validation loss is first looked at
    usual_epochs: float = 5  # which the progress bar expects

    def epoch_share(self, most_epochs: int, fixed_epochs: int | None) -> float:
        """How much of a whole descent one epoch is likely to be."""
        return 1 / (fixed_epochs or min(self.usual_epochs, most_epochs))


def softmax_guess(index: int, only_upwards: bool = False) -> BetaGuess:
    return BetaGuess(index, _BETA_STRIDE, only_upwards=only_upwards)


def run_epochs(
    descent: Descent, schedule: Schedule, most_epochs: int, fixed_epochs: int | None
) -> tuple[Array, int]:
    """The weights with the least validation loss, and the epochs that they have had.

    With ``fixed_epochs`` it runs just so many, and never looks at the validation examples.
    """
    last_epoch = fixed_epochs or most_epochs
    first_judged = min(schedule.least_epochs, last_epoch)
    best_weights = descent.weights
    least_loss = math.inf
    for epoch in range(1, last_epoch + 1):
        descent.run_epoch(schedule.decay ** (epoch - 1))
        if fixed_epochs or epoch < first_judged:
            continue
        loss = descent.validation_loss()
        gain = least_loss - loss
        if gain <= 0:
            return best_weights, max(1, epoch - 1)
        if gain < schedule.least_gain or epoch == last_epoch:
            break
        best_weights = descent.weights.copy()
        least_loss = loss
    return descent.weights, epoch
