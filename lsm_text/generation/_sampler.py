"""Drawing one symbol from a distribution."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text._base.jit import kernel


class SamplingRule(NamedTuple):
    """A ``Sampler`` as the kernels read it."""

    temperature: float
    top_k: int  # 0 keeps every symbol
    top_p: float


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
    def rule(self) -> SamplingRule:
        top_k = min(int(self.top_k or 0), 2**31)
        return SamplingRule(float(self.temperature), top_k, float(self.top_p or 1))


@kernel
def draw(logits: Array, rule: SamplingRule, uniform: float) -> int:
    """The symbol at the quantile ``uniform`` of p ∝ exp(logit / temperature).

    The last symbol, the unknown one, is never drawn.
    """
    known = len(logits) - 1
    likeliest = int(np.argmax(logits[:known]))
    if rule.temperature == 0:
        return likeliest
    weights = np.empty(known)
    for symbol in range(known):
        weights[symbol] = math.exp((logits[symbol] - logits[likeliest]) / rule.temperature)
    if rule.top_k or rule.top_p < 1:
        _keep_the_top(weights, np.argsort(-logits[:known], kind="mergesort"), rule)
    remaining = uniform * weights.sum()
    for symbol in range(known):
        remaining -= weights[symbol]
        if remaining < 0:
            return symbol
    return likeliest


@kernel
def _keep_the_top(weights: Array, likeliest_first: Array, rule: SamplingRule) -> None:
    """Zero all but the top k, and then all but the fewest that hold the share p of the rest."""
    if rule.top_k:
        for symbol in likeliest_first[rule.top_k :]:
            weights[symbol] = 0
    missing = rule.top_p * weights.sum()
    for symbol in likeliest_first:
        if missing > 0:
            missing -= weights[symbol]
        else:
            weights[symbol] = 0
