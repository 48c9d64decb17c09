"""How sure a difference in bpc is.

Two things could have been otherwise: the text that was scored, and the seed. The text's share of
the interval comes from a paired bootstrap over blocks of characters, since neighbours are not
independent. The seeds' share is Welch's interval. The two add in quadrature.

The blocks know nothing of the text beyond them. A gap that drifts along a book lies outside the
interval more often than its level says; results/intervals.md measures how often.
"""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import stats

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require

_LEVEL = 0.95
_BLOCKS = 40  # more would be shorter, and would miss a text's slow changes
_DRAWS = 4000


def check_seeds(seeds: Any) -> None:
    whole = isinstance(seeds, Integral) and int(seeds) >= 1
    require(whole, f"seeds must be a whole number from 1, not {seeds!r}")


def in_blocks(bits: Array, count: int = _BLOCKS) -> Array:
    """The means of consecutive blocks, weighted so that their mean is that of all the bits."""
    blocks = np.array_split(bits, min(count, len(bits)))
    return np.array([block.sum(dtype=float) for block in blocks]) * len(blocks) / len(bits)


def difference_of(one: Array, other: Array) -> dict[str, Any]:
    """The first less the second, with its interval. Each has a row of blocks for each seed."""
    count = min(one.shape[1], other.shape[1])
    gaps = in_blocks(one.mean(axis=0), count) - in_blocks(other.mean(axis=0), count)
    bpc = gaps.mean()
    below, above = np.hypot(_margins_of_text(gaps), _margin_of_seeds(one, other))
    return {"bpc": float(bpc), "interval": [float(bpc - below), float(bpc + above)]}


def _margins_of_text(gaps: Array) -> Array:
    count = len(gaps)
    drawn = np.random.default_rng(0).integers(count, size=(_DRAWS, count))
    # Plain percentiles are too narrow for so few blocks; this is Hesterberg's correction.
    reach = stats.t.ppf((1 + _LEVEL) / 2, count - 1) * np.sqrt(count / (count - 1))
    tail = stats.norm.sf(reach)
    return np.abs(np.quantile(gaps[drawn].mean(axis=1), [tail, 1 - tail]) - gaps.mean())


def _margin_of_seeds(*models: Array) -> float:
    """A model with one seed adds nothing, since its spread is not known."""
    seeded = [model.mean(axis=1) for model in models if len(model) > 1]
    variances = np.array([scores.var(ddof=1) / len(scores) for scores in seeded])
    if not variances.any():
        return 0.0
    degrees = np.array([len(scores) - 1 for scores in seeded])
    freedom = variances.sum() ** 2 / (variances**2 / degrees).sum()
    return float(stats.t.ppf((1 + _LEVEL) / 2, freedom) * np.sqrt(variances.sum()))
