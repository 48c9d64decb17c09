"""Memory capacity and NARMA10, for any reservoir. The readout sees its states alone."""

from collections.abc import Callable

import numpy as np

from lsm_text._base.arrays import Array

WASHOUT = 200
FITTED = 3200  # the row at which validation begins
VALIDATED = 4000
FRAMES = 6000
LAGS = 60
BETAS = 10.0 ** np.arange(-12, 1)  # times the mean eigenvalue


def narma10(inputs: Array) -> Array:
    """Row t is the output that follows the input t."""
    y = np.zeros(len(inputs) + 1)
    for t in range(9, len(inputs)):
        memory = 0.05 * y[t] * y[t - 9 : t + 1].sum()
        y[t + 1] = 0.3 * y[t] + memory + 1.5 * inputs[t - 9] * inputs[t] + 0.1
    return y[1:]


def predicted(states: Array, targets: Array) -> Array:
    """The last rows, by ridge at the β that is best on the rows before them."""
    known = slice(WASHOUT, FITTED)
    states = states - states[known].mean(axis=0)
    mean = targets[known].mean(axis=0)
    values, vectors = np.linalg.eigh(states[known].T @ states[known])
    turned = states @ vectors
    cross = turned[known].T @ (targets[known] - mean)
    values = np.maximum(values, 0)[:, None]
    fits = [cross / (values + beta * (values.mean() or 1)) for beta in BETAS]
    held_out = slice(FITTED, VALIDATED)
    best = min(
        fits, key=lambda fit: np.square(turned[held_out] @ fit + mean - targets[held_out]).sum()
    )
    return turned[VALIDATED:] @ best + mean


def scores(states_of: Callable[[Array], Array], seed: int) -> tuple[float, float, float]:
    """The capacity, NARMA10's error, and the sum of a frame's state, which counts its spikes."""
    inputs = np.random.default_rng(seed).uniform(0, 0.5, FRAMES)
    states = np.asarray(states_of(inputs[:, None]), float)
    lagged = np.column_stack([np.roll(inputs, lag) for lag in range(1, LAGS + 1)])
    estimates = predicted(states, lagged)
    pairs = zip(estimates.T, lagged[VALIDATED:].T, strict=True)
    capacity = sum(np.corrcoef(guess, truth)[0, 1] ** 2 for guess, truth in pairs if np.ptp(guess))
    wanted = narma10(inputs)
    errors = predicted(states, wanted[:, None])[:, 0] - wanted[VALIDATED:]
    narma = np.sqrt(np.mean(errors**2)) / wanted[VALIDATED:].std()
    return float(capacity), float(narma), float(states.sum(axis=1).mean())
