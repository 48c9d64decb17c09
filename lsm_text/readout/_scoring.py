"""Bits per character and accuracy."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Batch
from lsm_text.readout.weights._probabilities import negative_log_likelihood, surprises
from lsm_text.readout.weights._readout import Readout

_SCORES_AT_ONCE = 1 << 18  # few enough to stay in the processor's cache
_FEWEST_ROWS_AT_ONCE = 64
_MARKED_SHARE = 0.05  # of a text, that may be repeated before its score is flattered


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
    repeated : int or None
        How many lie in passages that the model had learned word for word. They flatter the score.
        It is None where that is not known.
    """

    chars: int
    bpc: float
    accuracy: float
    unseen: int | None = 0
    repeated: int | None = 0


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


def flatters(repeated_share: float) -> bool:
    return bool(repeated_share >= _MARKED_SHARE)


def count_of_repeated(found: Array, all_is_known: bool) -> int | None:
    """From a mask. If some learned text is unknown, to find few repeats proves nothing."""
    return int(found.sum()) if all_is_known or flatters(found.mean()) else None


def warn_of_repeated(score: Any, part: str) -> None:
    if flatters((score.repeated or 0) / score.chars):
        warn(
            f"{score.repeated / score.chars:.0%} of {part} repeats text that the model has "
            "learned, so its score is better than new text would get"
        )


def warn_of_unknown(unseen: int, chars: int, part: str, names: str) -> None:
    warn(
        f"{unseen:,} of {chars:,} characters ({unseen / chars:.2%}) in {part} are not in the "
        "model's alphabet; they count as wrong guesses, but as one shared symbol in the bpc, which "
        f"flatters it{names and '. They are '}{names}"
    )


def score(readouts: Sequence[Readout], batches: Iterable[Batch]) -> list[Score]:
    """Each readout's score, from one pass over the batches."""
    return [total.score() for total in tallies(readouts, batches)]


def tallies(readouts: Sequence[Readout], batches: Iterable[Batch]) -> list[Tally]:
    totals = [Tally()] * len(readouts)
    for of_piece in Threads().map(_tallies, _pieces(batches, readouts[0]), readouts):
        totals = [total + tally for total, tally in zip(totals, of_piece, strict=True)]
    return totals


def bits_of(readout: Readout, batches: Iterable[Batch]) -> Array:
    """-log2 p(target), for each row."""
    nats = Threads().map(_nats, _pieces(batches, readout), readout)
    return np.concatenate(list(nats)) / math.log(2)


def _pieces(batches: Iterable[Batch], readout: Readout) -> Iterator[Batch]:
    rows = max(_FEWEST_ROWS_AT_ONCE, _SCORES_AT_ONCE // len(readout.bias))
    return (piece for batch in batches for piece in batch.pieces(rows))


def _nats(batch: Batch, readout: Readout) -> Array:
    return surprises(readout.logits(batch.states, batch.inputs), batch.targets)


def _tallies(batch: Batch, readouts: Sequence[Readout]) -> list[Tally]:
    states = readouts[0].unpacked(batch.states)
    return [Tally.of(readout.logits(states, batch.inputs), batch.targets) for readout in readouts]
