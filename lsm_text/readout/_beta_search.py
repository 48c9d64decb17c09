"""Choosing β on validation text: a ladder of values to try, and a walk downhill."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from lsm_text.readout.solvers._protocol import BetaGuess

WORTH_A_STEP = 5e-4  # bpc that a further β must gain; less would buy noise with a whole fit
# States without noise gain a little from every smaller β, which takes twice the iterations.
_DEARER_DOWNWARDS = 2
_LONGEST_WALK = 12  # steps
_FIRST_DISTANCE = 4  # places on a wide ladder between the values that are tried first
_WIDENING = 10  # the factor between the edge of a survey and the β that it tries next


class Trial(Protocol):
    """What the search needs to know of a fit."""

    @property
    def beta(self) -> float: ...

    @property
    def loss(self) -> float: ...


Tried = TypeVar("Tried", bound=Trial)
FitEach = Callable[[Sequence[float]], Iterator[Tried]]


def beta_at(index: int) -> float:
    """The β grid: ..., 0.1, 0.3, 1, 3, 10, ... at the indices ..., -2, -1, 0, 1, 2, ..."""
    digit = 3 if index % 2 else 1
    return float(f"{digit}e{index // 2}")


def ladder(guess: BetaGuess) -> list[float]:
    """A range of β that should hold the best."""
    steps = range(-guess.steps_below, guess.steps_above + 1)
    return [beta_at(guess.index + guess.stride * step) for step in steps]


def survey(fit_each: FitEach[Tried], guess: BetaGuess) -> Iterator[Tried]:
    """Fits over the ladder, which grows at either end for as long as that pays."""
    losses = {}
    betas = ladder(guess)
    for _ in range(_LONGEST_WALK):
        for fit in fit_each(betas):
            losses[fit.beta] = fit.loss
            yield fit
        tried = sorted(losses)
        best = min(losses, key=losses.__getitem__)
        if best == tried[0]:
            neighbour = tried[1]
            beyond = best / _WIDENING
        elif best == tried[-1]:
            neighbour = tried[-2]
            beyond = best * _WIDENING
        else:
            return
        if losses[neighbour] - losses[best] < WORTH_A_STEP:
            return
        betas = [float(f"{beyond:g}")]


def _closed_in(fit_each: FitEach[Tried], betas: list[float]) -> Tried:
    """A few values far apart, and then the best one's neighbours, ever nearer."""
    far_apart = betas[1::_FIRST_DISTANCE] or betas
    best = min(fit_each(far_apart), key=lambda fit: fit.loss)
    for distance in (_FIRST_DISTANCE // 2, 1):
        middle = betas.index(best.beta)
        places = (middle - distance, middle + distance)
        neighbours = [betas[place] for place in places if 0 <= place < len(betas)]
        best = min([best, *fit_each(neighbours)], key=lambda fit: fit.loss)
    return best


def best_fit(fit_each: FitEach[Tried], guess: BetaGuess) -> Tried:
    """The loss has one valley in β. Walk down into it, or close in on it from a wide ladder."""
    if guess.close_in:
        return _closed_in(fit_each, ladder(guess))
    steps = [guess.stride * count for count in range(1, _LONGEST_WALK + 1)]
    # The fits come lazily, so a solver that makes several at once is a step or so ahead.
    upwards = fit_each([beta_at(guess.index + step) for step in (0, *steps)])
    best = _downhill(next(upwards), upwards)
    del upwards  # or else three readouts would be in memory during the next fit
    if guess.only_upwards or best.beta != beta_at(guess.index):
        return best
    downwards = fit_each([beta_at(guess.index - step) for step in steps])
    return _downhill(best, downwards, _DEARER_DOWNWARDS)


def _downhill(best: Tried, fits: Iterator[Tried], dearer: float = 1) -> Tried:
    """Each step must gain ``dearer`` times what the last one had to."""
    price = WORTH_A_STEP
    for fit in fits:
        gain = best.loss - fit.loss
        if gain < price:
            break
        best = fit
        price *= dearer
        if gain < price:  # and the next gain would be smaller still
            break
    return best
