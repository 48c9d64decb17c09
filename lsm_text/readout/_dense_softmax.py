"""Multinomial regression on dense states, by Adam on standardised features.

The loss is the sparse solver's. A step's examples are cut into tiles of a fixed size, whose
gradients are added in order, so the result does not depend on how many threads there are.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._calibration import normalise, surprise
from lsm_text.readout._examples import Batch, Task
from lsm_text.readout._linear import Readout

_TILE, _TILES = 256, 2
_DECAY = 0.6
_LEAST_GAIN = 2e-3
_SAMPLE = 8192


def solve_dense_softmax(
    task: Task, beta: float, config: ReadoutConfig, seed: int, bar: Any
) -> tuple[Readout, int]:
    """The readout, and the epochs that it has had."""
    sample = task.train.sample(_SAMPLE).features(task.symbols, task.with_input)
    mean, spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), 0.1)
    mean[-1], spread[-1] = 0, 1
    weights = np.zeros((len(mean), task.symbols), np.float32)
    weights[-1] = task.log_prior
    momentum, squares = np.zeros_like(weights), np.zeros_like(weights)
    penalties = (beta / len(task.train) / spread**2)[:, None].astype(np.float32)
    penalties[-1] = 0

    def gradient(tile: Batch) -> Array:
        features = tile.features(task.symbols, task.with_input)
        features -= mean
        features /= spread
        errors = normalise(features @ weights, np.float32)
        errors[np.arange(len(tile)), tile.targets] -= 1
        return features.T @ errors

    rng = np.random.default_rng(seed)
    best, least, steps = None, np.inf, 0
    bar.total = bar.n + config.epochs * len(task.train.chunks)
    with ThreadPoolExecutor(thread_count()) as pool:
        for epoch in range(config.epochs if task.epochs is None else task.epochs.max()):
            rate = 2 * config.learning_rate / len(mean) ** 0.5 * _DECAY**epoch
            for chunk in rng.permutation(task.train.chunks):
                batch = task.train.batch(int(chunk))
                for step in batch.take(rng.permutation(len(batch))).pieces(_TILE * _TILES):
                    slope = (
                        sum(pool.map(gradient, step.pieces(_TILE)))
                        + len(step) * penalties * weights
                    )
                    slope /= _TILE * _TILES
                    steps += 1
                    momentum += 0.1 * (slope - momentum)
                    squares += 0.001 * (slope * slope - squares)
                    unbiased = rate * (1 - 0.999**steps) ** 0.5 / (1 - 0.9**steps)
                    weights -= unbiased * momentum / (np.sqrt(squares) + 1e-5)
                bar.update()
            plain = weights / spread[:, None]
            plain[-1] -= mean @ plain
            readout = Readout.dense(plain, task.log_prior)
            if task.epochs is not None:
                best, epochs = readout, epoch + 1
                continue
            loss = sum(
                surprise(readout.scores(piece.states, piece.inputs), piece.targets)
                for batch in task.validation
                for piece in batch.pieces(2048)
            ) / len(task.validation)
            gain = least - loss
            if best is None or gain > 0:
                best, least, epochs = readout, loss, epoch + 1
            if gain < _LEAST_GAIN:
                break
    assert best is not None
    squares = len(task.train) * (sample[:, :-1] ** 2).mean(axis=0)
    return replace(best, visits=squares), epochs
