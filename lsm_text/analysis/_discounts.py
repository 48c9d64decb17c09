"""Fitting Kneser-Ney's discounts to held-out text.

At each order, a character's probability is linear in that order's three discounts:

    p = share - own · discounts + (followers · discounts + passed_on) x p_shorter

So the gradient of the loss follows by the chain rule, from the longest order down.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lsm_text._base.arrays import Array

_LEAST_DISCOUNT = 0.01  # so that no character is impossible
_MOST_STEPS = 100


class Evidence(NamedTuple):
    """What one order's counts say of each held-out character, over its context's total count."""

    share: Array  # its n-gram's count
    own: Array  # [character, 3]: 1 for the discount that this count takes
    followers: Array  # [character, 3]: the context's n-grams that take each discount
    passed_on: Array  # 1 where the context never occurred, and the shorter one decides alone


def fit_discounts(orders: list[Evidence], start: Array, symbols: int) -> Array:
    """[order, 3], for counts of 1, of 2 and of more. No discount may exceed its count."""
    bounds = [(_LEAST_DISCOUNT, count) for _ in orders for count in (1, 2, 3)]
    found = minimize(
        _loss_and_gradient,
        start.ravel(),
        args=(orders, symbols),
        jac=True,
        bounds=bounds,
        method="L-BFGS-B",
        options={"maxiter": _MOST_STEPS},
    )
    return found.x.reshape(-1, 3)


def _loss_and_gradient(flat: Array, orders: list[Evidence], symbols: int) -> tuple[float, Array]:
    discounts = flat.reshape(-1, 3)
    probabilities = [np.full(len(orders[0].share), 1 / symbols)]
    backoffs = []
    for order, its_discounts in zip(orders, discounts, strict=True):
        backoffs.append(order.followers @ its_discounts + order.passed_on)
        kept = order.share - order.own @ its_discounts
        probabilities.append(kept + backoffs[-1] * probabilities[-1])
    slopes = -1 / (len(probabilities[-1]) * probabilities[-1])  # of the loss, by each probability
    gradient = np.empty_like(discounts)
    for level in reversed(range(len(orders))):
        order = orders[level]
        gradient[level] = (slopes * probabilities[level]) @ order.followers - slopes @ order.own
        slopes = slopes * backoffs[level]
    return float(-np.log(probabilities[-1]).mean()), gradient.ravel()
