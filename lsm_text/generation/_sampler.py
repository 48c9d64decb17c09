"""Drawing one symbol from a distribution."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text._base.jit import kernel


@dataclass(frozen=True)
class Sampler:
    """Temperature first, then top-k, then top-p. A temperature of 0 is argmax."""

    temperature: float
    top_k: int | None = None
    top_p: float | None = None

    def __post_init__(self) -> None:
        temperature, top_k, top_p = self.temperature, self.top_k, self.top_p
        require(0 <= temperature < math.inf, f"temperature must be 0 or more, not {temperature}")
        whole = top_k is None or isinstance(top_k, Integral) and top_k >= 1
        require(whole, f"top-k must be a whole number from 1, not {top_k}")
        require(
            top_p is None or 0 < top_p <= 1, f"top-p must be above 0 and at most 1, not {top_p}"
        )

    @property
    def rule(self) -> tuple[float, int, float]:
        return float(self.temperature), min(int(self.top_k or 0), 2**31), float(self.top_p or 1)


@kernel
def draw(logits: Array, rule: tuple[float, int, float], uniform: float) -> int:
    """The symbol at the quantile ``uniform``. The last symbol, the unknown one, is never drawn."""
    temperature, top_k, top_p = rule
    known = len(logits) - 1
    likeliest = int(np.argmax(logits[:known]))
    if temperature == 0:
        return likeliest
    weights = np.empty(known)
    for symbol in range(known):
        weights[symbol] = math.exp((logits[symbol] - logits[likeliest]) / temperature)
    if top_k or top_p < 1:
        order = np.argsort(-logits[:known], kind="mergesort")
        for symbol in order[top_k or known :]:
            weights[symbol] = 0
        missing = top_p * weights.sum()
        for symbol in order:
            weights[symbol], missing = weights[symbol] * (missing > 0), missing - weights[symbol]
    left = uniform * weights.sum()
    for symbol in range(known):
        left -= weights[symbol]
        if left < 0:
            return symbol
    return likeliest
