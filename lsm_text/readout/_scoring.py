"""Bits per character and accuracy."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text._base.workers import Threads
from lsm_text.readout._calibration import surprise
from lsm_text.readout._examples import Batch
from lsm_text.readout._linear import Readout

_CELLS = 1 << 18


@dataclass(frozen=True)
class Score:
    """How well ``chars`` characters were predicted, each from those before it."""

    chars: int
    bpc: float  # the mean of -log2 p(character)
    accuracy: float  # the share that were the likeliest; an unseen character never is
    unseen: int | None = 0  # outside the alphabet, and scored as one symbol; None if not counted


def warn_of_unseen(score: Any, part: str) -> None:
    if score.unseen:
        warn(
            f"{score.unseen:,} of {score.chars:,} characters ({score.unseen / score.chars:.2%}) in "
            f"{part} are not in the model's alphabet; they count as wrong guesses, but as one "
            "shared symbol in the bpc, which flatters it"
        )


def score(readouts: Sequence[Readout], batches: Iterable[Batch]) -> list[Score]:
    """Each readout's score, from one pass over the batches."""
    rows = max(64, _CELLS // len(readouts[0].bias))
    pieces = (piece for batch in batches for piece in batch.pieces(rows))
    totals = sum(Threads().map(_tally, pieces, readouts))
    return [score_of(total) for total in np.asarray(totals)]


def score_of(total: Array) -> Score:
    """From a sum of ``tally``'s rows."""
    chars, nats, hits, unseen = total
    return Score(int(chars), float(nats / chars / math.log(2)), float(hits / chars), int(unseen))


def tally(logits: Array, targets: Array) -> Array:
    known = targets < logits.shape[1] - 1
    hits = ((logits.argmax(axis=1) == targets) & known).sum()
    return np.array([len(targets), surprise(logits, targets), hits, (~known).sum()])


def _tally(batch: Batch, readouts: Sequence[Readout]) -> Array:
    states = readouts[0].unpacked(batch.states)
    return np.array([tally(own.logits(states, batch.inputs), batch.targets) for own in readouts])
