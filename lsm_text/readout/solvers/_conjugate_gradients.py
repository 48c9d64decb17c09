"""Preconditioned conjugate gradients for ridge's normal equations, A x = b with A = XᵀX + βI.

With the residual r = b - A x, a preconditioner M that resembles A, and the direction p:

    step = (r · M⁻¹r) / (p · A p),    x <- x + step p,    r <- r - step A p
    turn = the new r · M⁻¹r over the old,    p <- M⁻¹r + turn p

Each column of b is a problem of its own, so every scalar here is an array with one entry a column.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel

_TOLERANCE = 1e-6  # of the first residual's norm, which is as far as single precision goes
_NEGLIGIBLE = 1e-20  # a column whose norms are below this has been solved, and stands still


class NormalEquations(Protocol):
    """The vectors x, r and p, laid out as suits the examples. They start as 0, b and 0."""

    def residual_norm(self) -> Array:
        """r · M⁻¹r."""

    def turn(self, turn: Array) -> None:
        """p <- M⁻¹r + turn p."""

    def curvature(self) -> Array:
        """p · A p. This is the costly part: it passes over the examples."""

    def advance(self, step: Array) -> Array:
        """x <- x + step p and r <- r - step A p. Returns the new ``residual_norm``."""


def conjugate_gradients(
    equations: NormalEquations, iterations: int, on_iteration: Callable[[], object] | None = None
) -> None:
    """Move x towards the solution, for so many iterations or until it is there."""
    norm = equations.residual_norm()
    enough = norm * _TOLERANCE**2
    turn = np.zeros(len(norm), np.float32)
    for _ in range(iterations):
        equations.turn(turn)
        step = _ratio(norm, equations.curvature())
        new_norm = equations.advance(step)
        turn = _ratio(new_norm, norm)
        norm = new_norm
        if on_iteration is not None:
            on_iteration()
        if (norm <= enough).all():
            break


@kernel(nogil=False)  # too brief to be worth handing the GIL over
def _ratio(above: Array, below: Array) -> Array:
    ratios = np.zeros(len(above), np.float32)
    for column in range(len(above)):
        if min(above[column], below[column]) > _NEGLIGIBLE:
            ratios[column] = above[column] / below[column]
    return ratios
