"""Drawing one symbol from a distribution."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text._base.jit import kernel


class Top(NamedTuple):
    """The symbols that may be drawn."""

    k: int  # 0 keeps every symbol
    p: float


@dataclass(frozen=True)
class Sampler:
    """Temperature first, then top-k, then top-p. A temperature of 0 is argmax."""

    temperature: float
    top_k: int | None = None
    top_p: float | None = None

    def __post_init__(self) -> None:
        usable = 0 <= self.temperature < math.inf
        require(usable, f"temperature must be 0 or more, not {self.temperature}")
        if self.top_k is not None:
            whole = isinstance(self.top_k, Integral) and self.top_k >= 1
            require(whole, f"top-k must be a whole number from 1, not {self.top_k}")
        if self.top_p is not None:
            require(0 < self.top_p <= 1, f"top-p must be above 0 and at most 1, not {self.top_p}")

    @property
    def top(self) -> Top | None:
        if self.top_k is None and self.top_p in (None, 1):
            return None
        return Top(min(int(self.top_k or 0), 2**31), float(self.top_p or 1))

    def draw(self, logits: Array, uniform: float) -> int:
        return draw(logits, float(self.temperature), self.top, uniform)


@kernel
def draw(logits: Array, temperature: float, top: Top | None, uniform: float) -> int:
    """The symbol at the quantile ``uniform`` of p ∝ exp(logit / temperature).

    The last symbol, the unknown one, is never drawn. Without a ``top``, Numba drops the sorting,
    which takes most of the time to compile.
    """
    known = len(logits) - 1
    likeliest = 0
    for symbol in range(known):
        if logits[symbol] > logits[likeliest]:
            likeliest = symbol
    if temperature == 0:
        return likeliest
    weights = np.empty(known)
    for symbol in range(known):
        weights[symbol] = math.exp((logits[symbol] - logits[likeliest]) / temperature)
    if top is not None:
        _keep_the_top(weights, np.argsort(-logits[:known], kind="mergesort"), top)
    total = 0.0
    for weight in weights:
        total += weight
    remaining = uniform * total
    for symbol in range(known):
        remaining -= weights[symbol]
        if remaining < 0:
            return symbol
    return likeliest


@kernel
def _keep_the_top(weights: Array, likeliest_first: Array, top: Top) -> None:
    """Zero all but the top k, and then all but the fewest that hold the share p of the rest."""
    if top.k:
        for symbol in likeliest_first[top.k :]:
            weights[symbol] = 0
    missing = top.p * weights.sum()
    for symbol in likeliest_first:
        if missing > 0:
            missing -= weights[symbol]
        else:
            weights[symbol] = 0
