"""The bits of single lines, each read on its own from the start of a line."""

import math

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import progress_bar
from lsm_text.generation._prompts import starting_symbols
from lsm_text.generation._replay import batches_of
from lsm_text.readout.weights._probabilities import negative_log_likelihood
from lsm_text.reservoir._protocol import Reservoir
from lsm_text.store._run import Run


def bits_of_lines(run: Run, lines: list[str], engine: str | None, progress: bool) -> Array:
    """Every line follows the same hidden opening, so nothing else bears on its score."""
    opening = starting_symbols(run, "", seed=0, temperature=0)
    reservoir = run.blueprint.start(engine)
    bits = dict.fromkeys(lines, 0.0)
    with progress_bar("score", len(bits), "line", progress) as bar:
        for line in bits:
            reservoir.reset()
            reservoir.run(opening[:-1])
            symbols = np.append(opening[-1], run.tokenizer.encode(line + "\n"))
            bits[line] = _nats(run, reservoir, symbols) / math.log(2)
            bar.update(1)
    return np.array([bits[line] for line in lines], float)


def _nats(run: Run, reservoir: Reservoir, symbols: Array) -> float:
    nats = 0.0
    for batch in batches_of(reservoir, symbols):
        logits = run.readout.logits(batch.states, batch.inputs)
        nats += negative_log_likelihood(logits, batch.targets)
    return nats
