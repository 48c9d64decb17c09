"""Which characters teach a readout, and which choose its β and its calibration.

As a rule the training part teaches and the validation part chooses. But a validation part that is
unlike the training part, repeats what is learned or is too short would ruin a sound model.
docs/texts.md tells what happens then.
"""

from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.readout._scoring import flatters
from lsm_text.store._run import ChosenOn
from lsm_text.text._likeness import Likeness
from lsm_text.text._repeats import NO_FINGERPRINTS, among, said_before
from lsm_text.training._split import SplitText

# Of the training part's characters, a share is spared to choose on instead: this one, or a
# larger one if that gives too few.
_SPARED_SHARE = 0.05
_FEWEST_SPARED = 2000
_MOST_SPARED_SHARE = 0.25
_SPARED_STRETCHES = 10
# Characters to choose on. Ridge's calibration loses about 0.1 bpc on 100, and 0.03 on 600.
_ENOUGH = 600
_LEAST = 100
_LEAST_TO_GO_ON = 800  # on fewer, a model's own calibration is better than a new one
_WORTH_A_SECOND_FIT = 3  # times as many characters to choose on
_FOREIGN_SHARE = 0.2  # of a part, that may lie outside the alphabet of a model that goes on


@dataclass(frozen=True)
class HeldOutPlan:
    """The masks are as long as the text. None leaves a part as it is."""

    chosen_on: ChosenOn = "validation"
    choosing: Array | None = None  # the characters that choose
    teaching: Array | None = None  # those that may be learned
    warning: str | None = None


def plan_for(data: SplitText) -> HeldOutPlan:
    if data.named_validation:
        return HeldOutPlan()
    unsound, faults = _faults_of_validation(data)
    chars = len(unsound)
    goes_on = data.known is not None
    least = _LEAST_TO_GO_ON if goes_on else _LEAST
    if not faults and chars >= max(_ENOUGH, least):
        return HeldOutPlan()

    known = NO_FINGERPRINTS if data.known is None else data.known
    unlearned = ~among(data.symbols, data.tokenizer, known)
    if _is_foreign(data):
        unlearned &= data.symbols != data.tokenizer.unknown
    novel = unlearned & ~said_before(data.symbols, data.tokenizer)
    sound_chars = chars - int(unsound.sum())
    spared = _spared(data, novel)
    could_have_more = sound_chars < _ENOUGH and _WORTH_A_SECOND_FIT * sound_chars <= len(spared)
    is_short = sound_chars < least or could_have_more
    if not faults and not is_short:
        return HeldOutPlan()

    found = " and ".join(faults or [f"the validation part is too short, at {chars} characters"])
    choosing = np.zeros(len(data.symbols), bool)
    if not is_short and 2 * sound_chars >= chars:
        choosing[data.validation_start : data.test_start] = ~unsound
        done = f"its other {sound_chars:,} characters"
        return HeldOutPlan("sound validation", choosing, novel, _warning(found, done))
    if len(spared) >= least:
        choosing[spared] = True
        done = f"{len(spared):,} characters held out from the training part"
        return HeldOutPlan("training", choosing, novel, _warning(found, done))
    found += ", and the training part has no sound text to spare"
    if goes_on:
        done = "so the model keeps its calibration, and learns only what is new to it"
        return HeldOutPlan("nothing", None, unlearned, f"{found}, {done}")
    done = "so beta and the calibration may not suit other text; give more text, or --validation"
    return HeldOutPlan(warning=f"{found}, {done}")


def _warning(found: str, text: str) -> str:
    return (
        f"{found}, so beta and the calibration are chosen on {text}, which also give the "
        "validation score; --validation FILE names a part of your own"
    )


def _is_foreign(data: SplitText) -> bool:
    """Only a model that goes on can have a training part outside its alphabet."""
    return bool(data.statistics.counts[-1] > _FOREIGN_SHARE * data.validation_start)


def _faults_of_validation(data: SplitText) -> tuple[Array, list[str]]:
    """A mask of its characters that must not choose, and why not."""
    symbols = data.symbols[data.validation_start : data.test_start]
    if _is_foreign(data):
        return np.ones(len(symbols), bool), ["the text lies outside the model's alphabet"]
    faults = []
    unsound = Likeness(data.statistics, len(symbols)).unlike(symbols)
    # Where the training part has two kinds of text, the validation part may have only the rarer.
    to_validation = Likeness(data.tokenizer.statistics(symbols), len(symbols))
    if to_validation.is_far_from_most_of(data.training):
        unsound[:] = True
    if unsound.any():
        faults.append(f"{unsound.mean():.0%} of the validation part is unlike the training part")
    repeated = among(symbols, data.tokenizer, data.fingerprints)
    if flatters(repeated.mean()):
        faults.append(f"{repeated.mean():.0%} of the validation part repeats text that is learned")
        unsound |= repeated
    return unsound, faults


def _spared(data: SplitText, novel: Array) -> Array:
    """The places of evenly spread stretches, which so are as mixed as the training part is."""
    if _is_foreign(data):
        return np.zeros(0, np.int64)
    first = data.washout + 1
    places = first + np.flatnonzero(novel[first : data.validation_start])
    wanted = max(_SPARED_SHARE * len(places), _FEWEST_SPARED)
    length = int(min(wanted, _MOST_SPARED_SHARE * len(places))) // _SPARED_STRETCHES
    sections = np.array_split(places, _SPARED_STRETCHES)
    return np.concatenate([section[len(section) - length :] for section in sections])
