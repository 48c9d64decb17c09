"""Small made-up problems for a readout, with their features written out for checking."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import offsets
from lsm_text._base.workers import Threads
from lsm_text.presets._resolving import resolve_config
from lsm_text.readout._examples import Batch, Examples, Task
from lsm_text.readout._fitting import fitter_for
from lsm_text.reservoir._states import SparseStates

SOLVERS = ["dense", "sparse", "joint"]


def problem(seed, size, groups, rows=300, with_input=True):
    """Spike counts that hint at the next symbol; inputs of one group share their neurons."""
    rng = np.random.default_rng(seed)
    symbols = rng.integers(0, size, rows + 1, np.int32)
    spikes = [
        np.sort(now % groups * 12 + np.append(rng.integers(0, 12, rng.integers(5)), after % 12))
        for now, after in zip(symbols, symbols[1:], strict=False)
    ]
    return task_of(symbols, spikes, 12 * groups, size, with_input)


def task_of(symbols, spikes, width, size, with_input=True):
    """The task, its training rows as a batch, and their dense features. It validates on them."""
    neurons = np.concatenate(spikes).astype(np.int32)
    states = SparseStates(offsets([len(row) for row in spikes]), neurons, width)
    examples = Examples(
        lambda index: states[64 * index : 64 * index + 64], 64, symbols, 7, len(spikes)
    )
    task = Task(examples, examples, width, np.bincount(symbols, minlength=size), with_input)
    batch = Batch(states, symbols[:-1], symbols[1:])[7:]
    inputs = np.eye(size)[batch.inputs] * with_input
    return task, batch, np.hstack([batch.states.dense(), inputs, np.ones((len(batch), 1))])


def held_out(task, first):
    """The task with its rows from ``first`` on kept for validation."""
    validation = replace(task.validation, first=first)
    return replace(task, train=replace(task.train, end=first), validation=validation)


@contextmanager
def fitter_of(task, **readout):
    if readout.get("solver") == "joint":
        task = replace(task, splits=False)
        readout = {**readout, "solver": "sparse"}
    config = resolve_config("paper", None, {"readout": readout})
    with fitter_for(task, config, None, Threads(), False) as fitter:
        yield fitter


def fitted(task, **readout):
    with fitter_of(task, **readout) as fitter:
        return fitter.finished(fitter.best()).readout
