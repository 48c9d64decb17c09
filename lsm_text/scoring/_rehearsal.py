"""A run's learners. One of format 1 must first recall how much it has learned already."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lsm_text.generation._loop import continuation
from lsm_text.generation._sampler import Sampler
from lsm_text.readout._examples import Batch
from lsm_text.readout._fitting import solver_for
from lsm_text.readout.online._experience import with_experience
from lsm_text.readout.online._rates import Learner, learners_for
from lsm_text.scoring._replay import batches_of
from lsm_text.store._run import Run

_WRITTEN = 50_000  # characters that stand in for a training text whose cache is gone


def learners_of(run: Run, lasting: bool = False) -> list[Learner]:
    """``lasting`` leaves out what a stored readout would not keep."""
    config = run.config
    beta = run.description.metrics.beta
    readout = run.readout
    if not len(readout.visits):
        rows = run.split_points[0] - config.washout - 1
        solver = solver_for(config, readout.width, run.blueprint.splits)
        factor_beta = beta if solver.keeps_factor else None
        with_input = config.readout.features != "states"
        readout = with_experience(readout, _rehearsal(run, rows), rows, factor_beta, with_input)
    transient = not lasting and run.blueprint.spiking
    return learners_for(readout, config.readout, beta, transient)


def _rehearsal(run: Run, rows: int) -> Iterator[Batch]:
    """The training part if the cache has it, or else text of the model's own."""
    if run.has_cache():
        return iter(run.cache().predicting(run.config.washout + 1, run.config.washout + 1 + rows))
    start = partial(run.blueprint.start, run.blueprint.quickest_engine)
    first = np.array([run.counts.argmax()], np.int32)
    length = min(rows, _WRITTEN)
    written = continuation(start(), run.readout, first, length, Sampler(1), 0, compiled=True)
    return batches_of(start(), np.fromiter(written, np.int32))
