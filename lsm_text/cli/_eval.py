"""The eval command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lsm_text
from lsm_text import analysis
from lsm_text._base.errors import require
from lsm_text.cli import _options as options
from lsm_text.cli._output import complain, describe, say, say_json, with_interval


@options.with_reading_flags
def evaluate(
    run: options.RunFolder,
    text: Annotated[
        list[str] | None, Argument(metavar="[TEXT]...", help="By default the run's test part.")
    ] = None,
    adapt: Annotated[
        bool,
        Option("--adapt", help="Learn from each character after predicting it; saves nothing."),
    ] = False,
    lines: Annotated[
        bool, Option("--lines", help="Print each line's bits, with the line read on its own.")
    ] = False,
    against: Annotated[
        Path | None,
        Option(metavar="RUN", help="Give the difference from this run, with its interval."),
    ] = None,
    engine: options.Engine = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Add noise or change the neurons; may be repeated."
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Score a model in bits per character.

    \b
    Examples:
      lsm-text eval runs/book
      lsm-text eval runs/book --adapt
      lsm-text eval runs/book --against runs/cortex
      lsm-text eval runs/cortex --set noise_rate=200
      lsm-text eval runs/book other.txt --json
      lsm-text eval runs/names candidates.txt --lines
    """
    from lsm_text.config._layering import parse_assignments

    require(text or not lines, "--lines needs a TEXT, whose lines it scores")
    require(not (lines and adapt), "--lines scores each line on its own, so it cannot --adapt")
    require(
        against is None or not (text or adapt or engine),
        "--against compares static scores on the runs' own test part and engines; drop TEXT, "
        "--adapt and --engine",
    )
    model = lsm_text.load(run)
    if assignments:
        model = model.altered(settings=parse_assignments(assignments))
    read = reading.read_any(text)
    if against is not None:
        return _say_difference(model, against, json)
    if lines and read is not None:
        return _say_lines(model, read.text.removesuffix("\n").split("\n"), engine, json)
    score = vars(model.evaluate(read, adapt=adapt, engine=engine))
    if json:
        say_json({**score, "adaptive": True} if adapt else score)
    else:
        say(f"{describe(score)} (adaptive)" if adapt else describe(score))


def _say_difference(model: "lsm_text.Model", other: Path, json: bool) -> None:
    difference = analysis.difference(model, other)
    if json:
        return say_json(difference)
    low, high = difference["interval"]
    if low <= 0 <= high:
        verdict = "the interval holds 0, so neither is shown to be better"
    else:
        verdict = f"this run is {'better' if high < 0 else 'worse'} on this test part"
    say(f"{with_interval(difference)} bpc against {other}, at 95%; {verdict}")
    complain("the interval is for this stretch of text; elsewhere in the book the gap may differ")


def _say_lines(model: "lsm_text.Model", lines: list[str], engine: str | None, json: bool) -> None:
    scored = zip(lines, model.score_lines(lines, engine=engine).tolist(), strict=True)
    if json:
        return say_json({"lines": [{"text": line, "bits": bits} for line, bits in scored]})
    for line, bits in scored:
        say(f"{bits:.2f}\t{line}")
