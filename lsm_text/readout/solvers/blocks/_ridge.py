"""Ridge regression on sparse states: conjugate gradients, block by block.

Only the bias joins the blocks, and it can be eliminated exactly. Let W₀ be the solution without a
bias, and R the sum of its residuals over all examples. The targets are one-hot, so they add up to
the bias's column of ones, and the full solution follows from W₀ alone:

    bias = R / (β + sum(R)),    scores = s + (1 - sum(s)) * bias,    s = x W₀
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import unmanaged_kernel
from lsm_text._base.simd import LANES, load, prefetch, splat, store
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._conjugate_gradients import Convergence, Settled, conjugate_gradients
from lsm_text.readout.solvers._protocol import BetaGuess, Solution, Workspace
from lsm_text.readout.solvers.blocks._layout import Block, BlockFit, BlockSolver
from lsm_text.readout.solvers.blocks._records import Page, features_of, target_of

# Neurons that code one context fire together, so XᵀX is larger along them than its diagonal says.
# Allowing for bundles of this many in the preconditioner halves the iterations needed.
_BUNDLE = 8
# All columns share one matrix. If the commonest settle within so many iterations, that matrix is
# easy: the rarer columns get as many, unchecked. Left to themselves they would double the time, for
# a thousandth of a bit.
_FEW_ITERATIONS = 20
_SETTLED = Settled(share=6e-4, from_beta=10, power=1.5)
_NEARLY_ZERO = 1e-6  # the least that is divided by
# A feature's vector of the direction p and that of the product XᵀX p lie side by side, so that one
# cache miss fetches both.
_DIRECTION = 0
_PRODUCT = LANES
_PAIR = 2 * LANES


class BlockRidge(BlockSolver):
    kind = "ridge"
    _weight_copies = 1.5

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        super().__init__(task, config, workspace)
        self.first_beta = BetaGuess.for_rows(len(task.train))

    def solve(self, beta: float, pilot: bool) -> Solution:
        settings = self._config.readout
        share = _SETTLED.share_at(beta, len(self._task.train))
        readout, fits = self._fit_blocks(_fit_block, beta, pilot, share, settings)
        residuals = np.zeros(len(readout.bias))
        for index, fit in fits.items():
            residuals[self._columns_of(index)] += fit.residual_sums
        # Exactly solved, the residuals' total is positive; the floor keeps rounding from ruling.
        bias_beta = settings.input_beta_at(beta)
        floor = max(bias_beta, np.abs(residuals).max(), _NEARLY_ZERO)
        bias = residuals / max(bias_beta + residuals.sum(), floor)
        coupling = np.ones(1, np.float32)
        readout = replace(readout, bias=bias.astype(np.float32), coupling=coupling)
        return Solution(readout, converged=all(fit.converged for fit in fits.values()))


def _fit_block(block: Block, beta: float, share: float, settings: ReadoutConfig) -> BlockFit:
    weights = np.zeros((block.features, block.row_length), np.float32)
    if not len(block.columns):  # its characters never occur in the training part
        return BlockFit(weights.ravel())
    feature_counts, followers = block.occurrences()
    penalties = np.full(block.features, beta, np.float32)
    penalties[block.features - block.inputs :] = settings.input_beta_at(beta)
    equations = _BlockEquations(block, feature_counts, penalties)
    # Columns do not interact, so one vector of them at a time keeps the working set small.
    firsts = range(0, len(block.columns), LANES)

    def solve_from(first: int, iterations: int | Literal["auto"]) -> Convergence:
        equations.start(first)
        progress = block.progress.piece(1 / len(firsts))
        outcome = conjugate_gradients(equations, share, iterations, progress)
        weights[:, first : first + LANES] = equations.solution.reshape(-1, LANES)
        return outcome

    iterations = settings.iterations
    commonest = solve_from(0, iterations)
    is_easy = commonest.settled and commonest.iterations <= _FEW_ITERATIONS
    if is_easy and iterations == "auto":
        iterations = commonest.iterations
    rarer = [solve_from(first, iterations) for first in firsts[1:]]
    converged = is_easy or all(outcome.settled for outcome in (commonest, *rarer))
    if block.inputs:
        # Each example has one input, so the inputs' equations give the sums. Unlike the difference
        # below, that does not magnify what error is left in the weights.
        residual_sums = settings.input_beta_at(beta) * weights[-block.inputs :].sum(axis=0)
    else:
        residual_sums = followers.sum(axis=0) - np.einsum("f,fc->c", feature_counts, weights)
    return BlockFit(weights.ravel(), residual_sums[: len(block.columns)], converged=converged)


class _BlockEquations:
    """``NormalEquations`` for sixteen of a block's columns: one vector a feature, M diagonal."""

    def __init__(self, block: Block, feature_counts: Array, penalties: Array) -> None:
        self._pages = block.train
        self._penalties = penalties
        diagonal = np.maximum(_BUNDLE * feature_counts + penalties, _NEARLY_ZERO)
        self._inverse_diagonal = (1 / diagonal).astype(np.float32)
        self.solution = aligned(block.features * LANES)
        self._residual = aligned(block.features * LANES)
        self._pairs = aligned(block.features * _PAIR)  # the product is zero between iterations

    def start(self, first_column: int) -> None:
        for vector in (self.solution, self._residual, self._pairs):
            vector[:] = 0
        for page in self._pages:
            _add_targets(page, first_column, self._residual)

    def residual_norm(self) -> Array:
        return self.advance(np.zeros(LANES, np.float32))

    def turn(self, turn: Array) -> None:
        _turn(turn, self._residual, self._inverse_diagonal, self._pairs)

    def curvature(self) -> Array:
        for page in self._pages:
            _add_gram_product(page, self._pairs)
        curvature = np.empty(LANES, np.float32)
        _curvature(self._pairs, self._penalties, curvature)
        return curvature

    def advance(self, step: Array) -> Array:
        norm = np.empty(LANES, np.float32)
        diagonal = self._inverse_diagonal
        _advance(step, self._pairs, self._penalties, diagonal, self.solution, self._residual, norm)
        return norm


@unmanaged_kernel
def _add_targets(page: Page, first_column: int, cross: Array) -> None:
    """cross += XᵀY, for the sixteen columns from ``first_column``."""
    for record in page.records:
        lane = target_of(page.words, record) - first_column
        if 0 <= lane < LANES:
            for feature in features_of(page.words, record):
                cross[feature * LANES + lane] += 1


@unmanaged_kernel
def _add_gram_product(page: Page, pairs: Array) -> None:
    """product += XᵀX p, which is x (x · p) summed over the examples x."""
    last = len(page.records) - 1
    for index, record in enumerate(page.records):
        features = features_of(page.words, record)
        next_features = features_of(page.words, page.records[min(index + 1, last)])
        along = splat(0)
        for feature in features:
            along = along + load(pairs, feature * _PAIR + _DIRECTION)
        for entry, feature in enumerate(features):
            # A large block does not fit in the cache, so the next record's pairs are sent for.
            coming = next_features[entry] if entry < len(next_features) else 0
            prefetch(pairs, coming * _PAIR + _DIRECTION)
            prefetch(pairs, coming * _PAIR + _PRODUCT)
            product = feature * _PAIR + _PRODUCT
            store(pairs, product, load(pairs, product) + along)


@unmanaged_kernel
def _curvature(pairs: Array, penalties: Array, curvature: Array) -> None:
    """curvature = p · (XᵀX p + β p)."""
    total = splat(0)
    for feature, beta in enumerate(penalties):
        pair = feature * _PAIR
        along = load(pairs, pair + _DIRECTION)
        total = total + along * (load(pairs, pair + _PRODUCT) + splat(beta) * along)
    store(curvature, 0, total)


@unmanaged_kernel
def _advance(
    steps: Array,
    pairs: Array,
    penalties: Array,
    inverse_diagonal: Array,
    solution: Array,
    residual: Array,
    norm: Array,
) -> None:
    """x += step p, r -= step (XᵀX p + β p) and norm = r · M⁻¹r in one pass, which clears XᵀX p."""
    step = load(steps, 0)
    total = splat(0)
    for feature, beta in enumerate(penalties):
        place = feature * LANES
        along = load(pairs, feature * _PAIR + _DIRECTION)
        product = load(pairs, feature * _PAIR + _PRODUCT)
        store(solution, place, load(solution, place) + step * along)
        remaining = load(residual, place) - step * (product + splat(beta) * along)
        store(residual, place, remaining)
        store(pairs, feature * _PAIR + _PRODUCT, splat(0))
        total = total + remaining * remaining * splat(inverse_diagonal[feature])
    store(norm, 0, total)


@unmanaged_kernel
def _turn(turns: Array, residual: Array, inverse_diagonal: Array, pairs: Array) -> None:
    """p <- M⁻¹r + turn p."""
    turn = load(turns, 0)
    for feature in range(len(inverse_diagonal)):
        steepest = load(residual, feature * LANES) * splat(inverse_diagonal[feature])
        direction = feature * _PAIR + _DIRECTION
        store(pairs, direction, steepest + turn * load(pairs, direction))
