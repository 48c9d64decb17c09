"""Whether one model really predicts better than another."""

from typing import Any

from lsm_text._base.errors import require, warn
from lsm_text._base.symbols import UNKNOWN
from lsm_text.analysis._intervals import difference_of, in_blocks
from lsm_text.model import RunSource, run_of
from lsm_text.readout._scoring import flatters
from lsm_text.scoring._evaluation import bits_of_test_part
from lsm_text.store._run import Run


def difference(a: RunSource, b: RunSource, *, progress: bool = True) -> dict[str, Any]:
    """The difference between two models' static test scores, and how sure it is.

    The two must have the same test part. The interval allows for chance within that part. It
    does not allow for another seed, nor for a gap that drifts along a book (results/intervals.md).

    Parameters
    ----------
    a : Model or path
        A model, or the folder of a run.
    b : Model or path
        The model to set it against.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``bpc`` is a's test bpc less b's, so it is negative if a is better. ``interval`` holds the
        low and the high end of its 95% interval, from a paired bootstrap over blocks of characters.

    Examples
    --------
    >>> lesioned = model.altered(settings={"recurrent": False})
    >>> low, high = analysis.difference(lesioned, model)["interval"]
    >>> low > 0
    True
    """
    runs = run_of(a), run_of(b)
    _check_shared(*map(_test_text, runs))
    for run, which in zip(runs, ("first", "second"), strict=True):
        _check_held_out(run, which)
    one, other = (in_blocks(bits_of_test_part(run, progress)) for run in runs)
    return difference_of(one[None], other[None])


def _test_text(run: Run) -> str:
    return run.tokenizer.decode(run.text()[run.split_points[1] :])


def _check_shared(one: str, other: str) -> None:
    """A run does not know which characters lay outside its alphabet, so those match any."""
    advice = "train both on one text with one split, or give both the same --test FILE"
    require(
        len(one) == len(other),
        f"the two test parts differ, with {len(one):,} and {len(other):,} characters; {advice}",
    )
    unequal = [pair for pair in zip(one, other, strict=True) if pair[0] != pair[1]]
    is_same_text = all(UNKNOWN in pair for pair in unequal)
    require(is_same_text, f"the two test parts are different texts; {advice}")
    if unequal:
        warn(
            f"{len(unequal):,} characters of the test part are in only one model's alphabet; the "
            "other scores them as one shared symbol, so the two are not judged quite alike"
        )


def _check_held_out(run: Run, which: str) -> None:
    require(
        not run.description.metrics.scored_before_refit,
        f"the {which} model has learned its test part in a refit; train it without --refit",
    )
    test = run.text()[run.split_points[1] :]
    repeated = run.repeated(test)
    if repeated is None:
        warn(
            f"the {which} model has learned a text that it no longer has, so there is no telling "
            "whether the test part repeats it"
        )
    elif flatters(share := repeated / len(test)):
        warn(f"{share:.0%} of the test part repeats text that the {which} model has learned")
