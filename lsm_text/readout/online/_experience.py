"""How much a readout has learned already, which format 1 did not keep and learning on needs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lsm_text.readout._examples import Batch
from lsm_text.readout.solvers.dense._statistics import batch_statistics, packed_factor
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir._states import SparseStates


def with_experience(
    readout: Readout, batches: Iterable[Batch], rows: int, beta: float | None, with_input: bool
) -> Readout:
    """Estimate it from batches that stand for the ``rows`` of training.

    With a ``beta``, the readout also gets the factor that recursive least squares starts from.
    """
    symbols = len(readout.bias)
    visits = np.zeros(len(readout.feature_blocks))
    state_visits, input_visits = np.split(visits, [readout.width])
    gram_size = 0 if beta is None else len(visits) + 1
    gram = np.zeros((gram_size, gram_size))
    seen = 0
    for batch in batches:
        seen += len(batch)
        if isinstance(batch.states, SparseStates):
            state_visits += np.bincount(batch.states.neurons, minlength=readout.width)
        else:
            state_visits += (batch.states.dense() ** 2).sum(axis=0)
        input_visits += np.bincount(batch.inputs, minlength=symbols)
        if beta is not None:
            gram += batch_statistics(batch, symbols, with_input).gram
    least_visits = np.where(readout.feature_blocks >= 0, 1, 0)  # whatever has weights was seen
    visits = np.maximum(visits * rows / seen, least_visits).astype(np.float32)
    if beta is None:
        return replace(readout, visits=visits)
    return replace(readout, visits=visits, factor=packed_factor(gram * rows / seen, beta))
