"""Bits per character and accuracy."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array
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
    accuracy: float  # the share that were the likeliest


def score(readouts: Sequence[Readout], batches: Iterable[Batch]) -> list[Score]:
    """Each readout's score, from one pass over the batches."""
    rows = max(64, _CELLS // len(readouts[0].bias))
    pieces = (piece for batch in batches for piece in batch.pieces(rows))
    totals = sum(Threads().map(_tally, pieces, readouts))
    return [
        Score(int(chars), float(nats / chars / math.log(2)), float(hits / chars))
        for chars, nats, hits in np.asarray(totals)
    ]


def _tally(batch: Batch, readouts: Sequence[Readout]) -> Array:
    rows, states = [], readouts[0].unpacked(batch.states)
    for readout in readouts:
        logits = readout.logits(states, batch.inputs)
        hits = (logits.argmax(axis=1) == batch.targets).sum()
        rows.append((len(batch), surprise(logits, batch.targets), hits))
    return np.array(rows)
