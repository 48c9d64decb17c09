"""Bits per character and accuracy."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Batch
from lsm_text.readout.weights._probabilities import negative_log_likelihood
from lsm_text.readout.weights._readout import Readout

_SCORES_AT_ONCE = 1 << 18  # few enough to stay in the processor's cache
_FEWEST_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Score:
    """How well a text's characters were predicted, each from those before it.

    Attributes
    ----------
    chars : int
        How many characters were predicted.
    bpc : float
        The mean of -log2 p(character), in bits per character.
    accuracy : float
        The share that were the likeliest. A character outside the alphabet never is.
    unseen : int or None
        How many were outside the alphabet, and so were scored as one shared symbol. It is None
        for a score that was stored without this count.
    """

    chars: int
    bpc: float
    accuracy: float
    unseen: int | None = 0


@dataclass(frozen=True)
class Tally:
    """The sums behind a score. Tallies of stretches of text add up."""

    chars: int = 0
    nats: float = 0.0
    hits: int = 0
    unseen: int = 0

    @classmethod
    def of(cls, logits: Array, targets: Array) -> "Tally":
        known = targets < logits.shape[1] - 1
        hits = (logits.argmax(axis=1) == targets) & known
        nats = negative_log_likelihood(logits, targets)
        return cls(len(targets), nats, int(hits.sum()), int((~known).sum()))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            chars=self.chars + other.chars,
            nats=self.nats + other.nats,
            hits=self.hits + other.hits,
            unseen=self.unseen + other.unseen,
        )

    def score(self) -> Score:
        bpc = self.nats / self.chars / math.log(2)
        return Score(self.chars, bpc, self.hits / self.chars, self.unseen)


def warn_of_unseen(score: Any, part: str, names: str = "") -> None:
    """``names`` lists the characters."""
    if score.unseen:
        warn_of_unknown(score.unseen, score.chars, part, names)


def warn_of_unknown(unseen: int, chars: int, part: str, names: str) -> None:
    warn(
        f"{unseen:,} of {chars:,} characters ({unseen / chars:.2%}) in {part} are not in the "
        "model's alphabet; they count as wrong guesses, but as one shared symbol in the bpc, which "
        f"flatters it{names and '. They are '}{names}"
    )


def score(readouts: Sequence[Readout], batches: Iterable[Batch]) -> list[Score]:
    """Each readout's score, from one pass over the batches."""
    rows = max(_FEWEST_ROWS_AT_ONCE, _SCORES_AT_ONCE // len(readouts[0].bias))
    pieces = (piece for batch in batches for piece in batch.pieces(rows))
    totals = [Tally()] * len(readouts)
    for tallies in Threads().map(_tallies, pieces, readouts):
        totals = [total + tally for total, tally in zip(totals, tallies, strict=True)]
    return [total.score() for total in totals]


def _tallies(batch: Batch, readouts: Sequence[Readout]) -> list[Tally]:
    states = readouts[0].unpacked(batch.states)
    return [Tally.of(readout.logits(states, batch.inputs), batch.targets) for readout in readouts]
