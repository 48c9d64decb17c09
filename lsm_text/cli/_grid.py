"""The grid command."""

from itertools import groupby
from pathlib import Path
from statistics import fmean, stdev
from typing import Annotated, Any

from typer import Exit, Option

from lsm_text import analysis
from lsm_text._base.errors import require
from lsm_text._base.files import same_file
from lsm_text.cli import _options as options
from lsm_text.cli._output import mean_and_sd, one_line, plotted, resumable, say, say_json, say_table


@options.with_reading_flags
def grid(
    text: options.Texts,
    vary: Annotated[
        list[str], Option(metavar="KEY=V1,V2,...", help="A setting's values; may be repeated.")
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.csv", help="The table to write.")],
    seeds: options.Seeds = 1,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a curve for one key, or a map for two.")
    ] = None,
    measures: Annotated[
        str | None,
        Option(metavar="A,B", help="More columns: activity, charge, one_more_spike or memory."),
    ] = None,
    preset: options.Preset = None,
    engine: options.Engine = None,
    readout: options.Readout = None,
    beta: options.Beta = None,
    max_chars: options.MaxChars = None,
    split: options.Split = None,
    validation: options.ValidationFile = None,
    test: options.TestFile = None,
    seed: options.Seed = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, Option("--force", help="Discard what the table holds.")] = False,
    json: options.Json = False,
) -> None:
    """Train every combination of some settings. If interrupted, the same command resumes.

    \b
    Examples:
      lsm-text grid book.txt --preset cortex --vary tau_quiet=8,18,38 --seeds 3 -o quiet.csv
      lsm-text grid book.txt --vary neurons=20000,80000 --vary beta=1,10 -o g.csv --plot g.png
    """
    from lsm_text.config._layering import parse_assignments, parse_variations

    varied = parse_variations(vary)
    if plot:
        require(not same_file(plot, out), "-o and --plot name the same file; give each its own")
        require(len(varied) <= 2, f"--plot draws one or two varied keys, not {len(varied)}")
    report = say_json if json else _say_summary
    with resumable(), plotted(plot, "heat_map", (7.5, 5)) as draw:
        result = analysis.grid(
            reading.read(text, max_chars),
            varied,
            **reading.read_named(validation, test),
            seeds=seeds,
            out=out,
            measures=[name.strip() for name in measures.split(",")] if measures else (),
            preset=preset,
            engine=engine,
            readout=readout,
            beta=beta,
            max_chars=max_chars,
            split=split,
            seed=seed,
            config=config,
            settings=parse_assignments(assignments or []),
            scheduler=scheduler,
            force=force,
        )
        if all(row["error"] for row in result["rows"]):
            report(result)
            raise Exit(2)
        draw(result)
    report(result)


def _say_summary(result: dict[str, Any]) -> None:
    """A line for each combination, with the mean and the standard deviation over its seeds."""
    from lsm_text.analysis._grid_measures import MEASURES
    from lsm_text.analysis._grid_table import as_typed

    columns = (column for its_columns in MEASURES.values() for column in its_columns)
    measured = [column for column in columns if column in result["rows"][0]]
    lines = []
    for settings, same in groupby(result["rows"], key=lambda row: row["settings"]):
        rows = list(same)
        line = [one_line(str(as_typed(value))) for value in settings.values()]
        line.append(_spread(rows, "validation_bpc", ".3f"))
        line.append(_spread(rows, "test_bpc", ".3f"))
        line.append(_spread(rows, "spikes_per_char", ".1f"))
        line += [_spread(rows, column, ".3g") for column in measured]
        line.append(one_line(next((row["error"] for row in rows if row["error"]), "")))
        lines.append(line)
    keys = result["rows"][0]["settings"]
    say_table([*keys, "validation bpc", "test bpc", "spikes a character", *measured, ""], lines)
    if result["ties"]:
        say("no clear winner; these tie on the validation part, within a 95% interval:")
        for settings in result["ties"]:
            say(f"  {_named(settings)}")
    elif result["best"]:
        say(f"best on the validation part: {_named(result['best']['settings'])}")
    if len(result["cells"]) > 1 and result["best"]["validation_sd"] is None:
        say("with one seed, that allows for chance in the text, but not in the seed; try --seeds 3")


def _named(settings: dict[str, Any]) -> str:
    from lsm_text.analysis._grid_table import as_typed

    return one_line(", ".join(f"{key}={as_typed(value)}" for key, value in settings.items()))


def _spread(rows: list[dict[str, Any]], figure: str, style: str) -> str:
    values = [row[figure] for row in rows if row[figure] is not None]
    if not values:
        return ""
    return mean_and_sd(fmean(values), stdev(values) if len(values) > 1 else None, style)
