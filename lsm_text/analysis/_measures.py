"""Measures of a reservoir's richness, for spike counts and activations alike."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Threads
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._fitting import fitter_for
from lsm_text.reservoir._reservoir import Reservoir
from lsm_text.reservoir._states import SparseStates, States

_BINS = 32
LAGS = 8  # by default
_STANDARD_ERRORS = 3
_SAME = 1e-3
_DECODER_BETA = 10.0
# Stopping early regularises, which lets one β serve every reservoir.
_DECODER = {"kind": "ridge", "calibration": "full", "input_beta": "auto", "iterations": 10}


def _entropy(tallies: Array) -> float:
    shares = tallies[tallies > 0] / tallies.sum()
    return float(-(shares * np.log2(shares)).sum())


def activation_entropy(activations: Array) -> float:
    """Bits in a row's histogram (32 bins from -1 to 1), averaged over the rows."""
    bins = np.clip(((activations + 1) * (_BINS / 2)).astype(int), 0, _BINS - 1)
    return float(np.mean([_entropy(np.bincount(row)) for row in bins]))


def _matrix(states: States) -> Array:
    """Dense rows, without the neurons that never fire in them."""
    if isinstance(states, SparseStates):
        active, neurons = np.unique(states.neurons, return_inverse=True)
        states = SparseStates(states.starts, neurons.astype(np.int32), len(active))
    return states.dense()


def state_entropy(states: States) -> float:
    """Average state entropy. Spike counts get one bin for each count."""
    if not isinstance(states, SparseStates):
        return activation_entropy(states.dense())
    entropies = []
    for row in range(len(states)):
        counts = np.unique(states[row : row + 1].neurons, return_counts=True)[1]
        entropies.append(_entropy(np.append(np.bincount(counts), states.width - len(counts))))
    return float(np.mean(entropies))


def kernel_rank(states: States) -> int:
    """The rank of the states, counting no direction that is down at their rounding error."""
    matrix = _matrix(states).astype(float)
    if not matrix.size:
        return 0
    noise = 0 if isinstance(states, SparseStates) else sum(np.sqrt(matrix.shape)) / states.ONE
    values = np.linalg.svd(matrix, compute_uv=False)
    return int((values > max(noise, 1e-10 * values[0])).sum())


def recall(
    states: States, symbols: Array, size: int, config: Config, lags: int, features: str = "all"
) -> list[float]:
    """For each lag k, how often ridge decodes the character k steps back from these ``features``.

    The first 80% of the rows train the decoder and the rest score it.
    """
    cut = _training_rows(len(symbols))
    counts = np.bincount(symbols, minlength=size)
    decoder = _DECODER | {"features": features}
    settings = config.changed({"readout": decoder})
    accuracies = []
    for lag in range(1, lags + 1):
        train = Examples(lambda _: states, len(symbols), symbols, max(lags, LAGS), cut, lead=-lag)
        task = Task(train, replace(train, first=cut, end=len(symbols)), states.width, counts, True)
        with fitter_for(task, settings, None, Threads(), False) as fitter:
            accuracies.append(next(fitter.fits([_DECODER_BETA])).validation.accuracy)
    return accuracies


def recall_rows(
    states: States, symbols: Array, size: int, config: Config, lags: int = LAGS
) -> list[dict[str, float]]:
    """For each lag, the recall from all the features and from the input alone."""
    both = (recall(states, symbols, size, config, lags, seen) for seen in ("all", "input"))
    return [
        {"lag": lag, "accuracy": accuracy, "input_only": input_only}
        for lag, (accuracy, input_only) in enumerate(zip(*both, strict=True), 1)
    ]


def _training_rows(chars: int) -> int:
    return chars * 4 // 5


def is_above_chance(row: dict[str, float], chars: int) -> bool:
    """Whether a lag's recall beats the input's by more than its noise."""
    chance = row["input_only"]
    standard_error = (chance * (1 - chance) / (chars - _training_rows(chars))) ** 0.5
    return row["accuracy"] > chance + _STANDARD_ERRORS * standard_error


def memory_capacity(rows: list[dict[str, float]]) -> float:
    """Characters recalled: over the lags, the share of the input's errors that the states mend."""
    return sum(
        max(0.0, row["accuracy"] - row["input_only"]) / max(1e-9, 1 - row["input_only"])
        for row in rows
    )


def convergence(
    start: Callable[[], Reservoir], pasts: tuple[Array, Array], common: Array
) -> int | None:
    """After how many common symbols two pasts' states stay within 0.1%; None if they never do."""
    tails = []
    for past in pasts:
        reservoir = start()
        reservoir.run(past)
        tails.append(reservoir.run(common))
    last_apart = 0
    for row in range(len(common)):
        one, other = (tail[row : row + 1].dense() for tail in tails)
        if np.abs(one - other).sum() > _SAME * np.abs(one).sum():
            last_apart = row + 1
    # A few equal states at the very end could be luck.
    return last_apart if last_apart <= 0.8 * len(common) else None
