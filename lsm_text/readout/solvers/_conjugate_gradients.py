"""Preconditioned conjugate gradients for ridge's normal equations, A x = b with A = XᵀX + βI.

With the residual r = b - A x, a preconditioner M that resembles A, and the direction p:

    step = (r · M⁻¹r) / (p · A p),    x <- x + step p,    r <- r - step A p
    turn = the new r · M⁻¹r over the old,    p <- M⁻¹r + turn p

Each column of b is a problem of its own, so every scalar here is an array with one entry a column.
"""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text.readout.solvers._progress import Part

_MANY_ROWS = 100_000
_MOST_ITERATIONS = 1000  # unless the settings give a number
_USUAL_ITERATIONS = 10  # for the progress bar
_TOLERANCE = 1e-6  # of the first residual's norm, which is as far as single precision goes
_NEGLIGIBLE = 1e-20  # a column whose norms are below this has been solved, and stands still


class Settled(NamedTuple):
    """How much of the first r · M⁻¹r may be left, which depends on the kind of M.

    Along the directions that few examples have, a residual r leaves x off by r / β. So at a small β
    the share must shrink too. So it must on a short text, since few held-out rows do not
    average the errors out. results/readouts.md sets the scores beside exact ones.
    """

    share: float
    from_beta: float
    power: float = 1  # of β, by which the share shrinks below that

    def share_at(self, beta: float, rows: int) -> float:
        share = self.share * min(1, beta / self.from_beta) ** self.power
        share *= min(1, rows / _MANY_ROWS)
        return max(share, _TOLERANCE**2)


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


class Convergence(NamedTuple):
    iterations: int
    settled: bool


def conjugate_gradients(
    equations: NormalEquations, share: float, iterations: int | Literal["auto"], progress: Part
) -> Convergence:
    """Move x towards the solution.

    With ``auto`` it stops once only that ``share`` of r · M⁻¹r is left. A number of ``iterations``
    goes on for more digits.
    """
    norm = equations.residual_norm()
    exact = norm * _TOLERANCE**2
    settled = share * norm.sum()
    turn = np.zeros(len(norm), np.float32)
    most_iterations = _MOST_ITERATIONS if iterations == "auto" else iterations
    for done in range(1, most_iterations + 1):
        equations.turn(turn)
        step = _ratio(norm, equations.curvature())
        new_norm = equations.advance(step)
        turn = _ratio(new_norm, norm)
        norm = new_norm
        progress.advance_by_guess(done, _USUAL_ITERATIONS)
        if (norm <= exact).all() or (iterations == "auto" and norm.sum() <= settled):
            break
    progress.finish()
    return Convergence(done, bool(norm.sum() <= settled or norm.max() <= _NEGLIGIBLE))


@kernel(nogil=False)  # too brief to be worth handing the GIL over
def _ratio(above: Array, below: Array) -> Array:
    ratios = np.zeros(len(above), np.float32)
    for column in range(len(above)):
        if min(above[column], below[column]) > _NEGLIGIBLE:
            ratios[column] = above[column] / below[column]
    return ratios
