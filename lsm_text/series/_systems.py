"""Three classic dynamical systems, as arrays with one row a time step."""

from collections.abc import Callable

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require

LORENZ_LYAPUNOV_EXPONENT = 0.9056


def _runge_kutta(
    derivative: Callable[[Array], Array], state: Array, steps: int, dt: float
) -> Array:
    """Fourth order, in substeps of at most 0.01, after 20 time units to reach the attractor."""
    require(steps >= 1 and dt > 0, "steps and dt must be above 0")
    substeps = int(np.ceil(dt / 0.01))
    skipped = int(20 / dt)
    h = dt / substeps
    rows = np.empty((skipped + steps, len(state)))
    for row in rows:
        for _ in range(substeps):
            first = derivative(state)
            second = derivative(state + h / 2 * first)
            third = derivative(state + h / 2 * second)
            state = state + h / 6 * (first + 2 * second + 2 * third + derivative(state + h * third))
        row[:] = state
    return rows[skipped:]


def lorenz(steps: int = 6250, *, dt: float = 0.02, seed: int = 0) -> Array:
    """Lorenz's 1963 system, with σ = 10, ρ = 28 and β = 8/3.

    Parameters
    ----------
    steps : int
        How many rows.
    dt : float
        The time between two rows, in the system's own unit.
    seed : int
        Picks the starting point.

    Returns
    -------
    numpy.ndarray
        Of shape (steps, 3), on the attractor from the first row.
    """

    def derivative(state: Array) -> Array:
        x, y, z = state.tolist()
        return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    return _runge_kutta(derivative, np.random.default_rng(seed).uniform(5, 10, 3), steps, dt)


def lorenz96(steps: int = 10_000, *, size: int = 40, dt: float = 0.02, seed: int = 0) -> Array:
    """Lorenz's 1996 ring of sites, with forcing 8.

    Parameters
    ----------
    steps : int
        How many rows.
    size : int
        How many sites.
    dt : float
        The time between two rows, in the system's own unit.
    seed : int
        Picks the starting point.

    Returns
    -------
    numpy.ndarray
        Of shape (steps, size), on the attractor from the first row.
    """
    require(size >= 4, "the ring needs at least four sites")
    sites = np.arange(size)

    def derivative(x: Array) -> Array:
        return (x[(sites + 1) % size] - x[sites - 2]) * x[sites - 1] - x + 8

    return _runge_kutta(derivative, 8 + np.random.default_rng(seed).normal(0, 1, size), steps, dt)


def mackey_glass(steps: int = 10_000, *, exponent: float = 9.65, dt: float = 0.01) -> Array:
    """The Mackey-Glass delay equation, with x = 0.5 up to t = 0.

        dx/dt = 2 x(t - 2) / (1 + x(t - 2) ** exponent) - x

    Parameters
    ----------
    steps : int
        How many rows.
    exponent : float
        The system is chaotic at the default, and settles at 4.5.
    dt : float
        The time between two rows, in the system's own unit. It must divide the delay of 2.

    Returns
    -------
    numpy.ndarray
        Of shape (steps, 1).
    """
    require(steps >= 1 and dt > 0, "steps and dt must be above 0")
    lag = round(2 / dt)
    require(abs(lag * dt - 2) < 1e-9, "dt must divide the delay of 2")
    x = [0.5] * (lag + 1)
    for now in range(lag, lag + steps - 1):  # the trapezoidal rule, solved for the new value
        feed = sum(past / (1 + past**exponent) for past in x[now - lag : now - lag + 2])
        x.append((x[now] * (1 - dt / 2) + dt * feed) / (1 + dt / 2))
    return np.array(x[lag:])[:, None]
