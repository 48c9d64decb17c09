"""The tune command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lsm_text import analysis
from lsm_text._base.errors import LsmTextError, warn, warn_of_unused
from lsm_text.cli import _options as options
from lsm_text.cli._output import resumable, say, say_json

_MAX_CHARS = 100_000


@options.with_reading_flags
def tune(
    text: options.Texts,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.toml", help="For --config.")] = Path(
        "tuned.toml"
    ),
    preset: Annotated[str | None, Option(metavar="NAME", help="Where the search starts.")] = None,
    series: Annotated[
        bool, Option("--series", help="TEXT is a series; implied by .csv, .npy or a built-in name.")
    ] = False,
    seconds: Annotated[float, Option(metavar="S", help="No trial starts after this.")] = 120,
    trials: Annotated[int | None, Option(metavar="N", help="Stop after N more trials.")] = None,
    max_chars: Annotated[int, Option(metavar="N", help="The text that a trial uses.")] = _MAX_CHARS,
    validation: options.ValidationFile = None,
    test: options.TestFile = None,
    seed: options.Seed = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
    uneven: options.Uneven = False,
    where: options.Where = None,
    missing: options.Missing = None,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, Option("--force", help="Discard the earlier search.")] = False,
    json: options.Json = False,
) -> None:
    """Search for better settings. Run it again to search on.

    \b
    Examples:
      lsm-text tune book.txt --preset paper --seconds 300 -o paper.toml
      lsm-text tune lorenz -o lorenz.toml --scheduler local
    """
    from lsm_text.config._layering import parse_assignments

    shared: dict[str, Any] = {"preset": preset, "seconds": seconds, "trials": trials}
    shared |= {"seed": seed, "config": config, "scheduler": scheduler, "force": force}
    shared["settings"] = parse_assignments(assignments or [])
    if reading.column is None and (
        series
        or text[0] in ("lorenz", "mackey-glass")
        or text[0].lower().endswith((".csv", ".npy"))
    ):
        from lsm_text.series import read_series
        from lsm_text.series import tune as tune_series

        of_texts = {"--max-chars": max_chars != _MAX_CHARS, **reading.given(but=("encoding",))}
        of_texts |= {"--validation": validation is not None, "--test": test is not None}
        warn_of_unused("to a text", of_texts)
        if len(text) > 1:
            raise LsmTextError("tune takes one series at a time")
        picked = columns.split(",") if columns else None
        rows = read_series(
            text[0],
            columns=picked,
            decimal=decimal,
            uneven=uneven,
            encoding=reading.encoding,
            where=options.parse_where(where),
            missing=missing or None,
        )
        if isinstance(rows, list):
            rows = max(rows, key=len)
            warn(f"tune takes one sequence, so it uses the longest, of {len(rows):,} rows")
        search = partial(tune_series, rows)
    else:
        warn_of_unused(
            "to a series",
            {
                "--columns": columns,
                "--decimal": decimal,
                "--uneven": uneven,
                "--where": bool(where),
                "--missing": bool(missing),
            },
        )
        read = reading.read(text, max_chars)
        named = reading.read_named(validation, test)
        search = partial(analysis.tune, read, max_chars=max_chars, **named)
    with resumable(f"the same command{', without --force,' if force else ''} searches on"):
        result = search(out, **shared)
    if json:
        return say_json(result)
    say(f"{result['measure']}: {result['baseline']:.4g} at the start, {result['best']:.4g} at best")
    for key, value in result["settings"].items():
        say(f"  {key} = {value:.4g}" if isinstance(value, float) else f"  {key} = {value}")
    say(f"{result['trials']} trials; use the result with --config {out}")
