"""Ridge regression on sparse states: preconditioned conjugate gradients, block by block.

Only the bias joins the blocks, and it can be eliminated exactly. Let W₀ be the solution without a
bias, and R the sum of its residuals over all examples. The targets are one-hot, so they add up to
the bias's column of ones, and the full solution follows from W₀ alone:

    bias = R / (β + sum(R)),    scores = s + (1 - sum(s)) * bias,    s = x W₀
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text._base.workers import Workers
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout._blocks import Block, Blocks, occurrences
from lsm_text.readout._linear import Readout

_TOLERANCE = 1e-6
# Neurons that code one context fire together, so XᵀX is larger along them than its diagonal says.
# Allowing for that in the preconditioner halves the iterations needed.
_BUNDLE = 8


def solve_sparse_ridge(
    blocks: Blocks,
    beta: float,
    config: ReadoutConfig,
    workers: Workers,
    only: Array | None,
    bar: Any,
) -> Readout:
    readout, extras = blocks.solve(_solve_block, workers, only, bar, beta, config.iterations)
    residuals = np.zeros(len(readout.bias))
    for columns, sums in extras:
        residuals[columns] += sums
    # Exactly solved, the residuals' total is positive; the floor keeps rounding from ruling.
    bias = residuals / max(beta + residuals.sum(), beta, np.abs(residuals).max(), 1e-6)
    return replace(readout, bias=bias.astype(np.float32), coupling=np.ones(1, np.float32))


def _solve_block(block: Block, beta: float, iterations: int) -> tuple[Array, tuple[Array, Array]]:
    counts, targets = occurrences(block)
    weights = np.zeros((block.features, len(targets)), np.float32)
    inverse_diagonal = (1 / np.maximum(_BUNDLE * counts + beta, 1e-6)).astype(np.float32)
    solution, residual, direction, product = (aligned(block.features * LANES) for _ in range(4))
    # Columns do not interact, so sixteen at a time keep the working set small.
    for lane in range(0, len(block.columns), LANES):
        solution[:] = residual[:] = direction[:] = product[:] = 0
        for page in block.train:
            _add_targets(page.words, page.starts, lane, residual)
        size = np.zeros(LANES, np.float32)
        state = solution, residual, direction, product, inverse_diagonal, size
        _step(*state, beta)  # with no direction yet, this only picks the first one
        enough = size * _TOLERANCE**2
        for _ in range(iterations):
            for page in block.train:
                _add_gram_product(page.words, page.starts, direction, product)
            _step(*state, beta)
            if (size <= enough).all():
                break
        weights[:, lane : lane + LANES] = solution.reshape(-1, LANES)
    residuals = targets - np.einsum("f,fc->c", counts, weights)
    return weights.ravel(), (block.columns, residuals[: len(block.columns)])


@kernel
def _add_targets(words: Array, starts: Array, lane: int, cross: Array) -> None:
    """cross += XᵀY for the sixteen columns from ``lane``."""
    for start in starts:
        column = words[start + 1] - lane
        if 0 <= column < LANES:
            for entry in range(start + 2, start + 2 + words[start]):
                cross[words[entry] * LANES + column] += 1


@kernel
def _add_gram_product(words: Array, starts: Array, direction: Array, product: Array) -> None:
    """product += XᵀX direction."""
    rows = words.view(np.uint32)
    for start in starts:
        first, end = np.uint64(start + 2), np.uint64(start + 2 + words[start])
        total = splat(0)
        for entry in range(first, end):
            total = total + load(direction, rows[entry] * LANES)
        for entry in range(first, end):
            place = rows[entry] * LANES
            store(product, place, load(product, place) + total)


@kernel(error_model="numpy")
def _step(
    solution: Array,
    residual: Array,
    direction: Array,
    product: Array,
    inverse_diagonal: Array,
    size: Array,
    beta: float,
) -> None:
    """One step in each lane. ``product`` comes in as XᵀX direction and leaves as zero.

    ``size`` is the residual's squared norm under the preconditioner.
    """
    lanes = np.empty(LANES, np.float32)
    total = splat(0)
    for place in range(0, len(solution), LANES):
        along = load(direction, place)
        total = total + along * (load(product, place) + splat(beta) * along)
    store(lanes, 0, total)
    for lane in range(LANES):
        lanes[lane] = size[lane] / lanes[lane] if min(size[lane], lanes[lane]) > 1e-20 else 0
    length, total = load(lanes, 0), splat(0)
    for feature in range(len(inverse_diagonal)):
        place = feature * LANES
        along = load(direction, place)
        store(solution, place, load(solution, place) + length * along)
        left = load(residual, place) - length * (load(product, place) + splat(beta) * along)
        store(residual, place, left)
        store(product, place, splat(0))
        total = total + left * left * splat(inverse_diagonal[feature])
    store(lanes, 0, total)
    for lane in range(LANES):
        before, size[lane] = size[lane], lanes[lane]
        lanes[lane] = size[lane] / before if before > 1e-20 else 0
    turn = load(lanes, 0)
    for feature in range(len(inverse_diagonal)):
        place = feature * LANES
        steepest = load(residual, place) * splat(inverse_diagonal[feature])
        store(direction, place, steepest + turn * load(direction, place))
