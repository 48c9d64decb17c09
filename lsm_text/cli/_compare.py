"""The compare command."""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import (
    complain,
    mean_and_sd,
    one_line,
    say,
    say_json,
    say_table,
    typed,
    with_interval,
)


@options.with_reading_flags
def compare(
    text: options.Texts,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="By default a new compare.png.")
    ] = None,
    preset: Annotated[
        str, Option(metavar="NAME", help="The liquid: any preset but esn.")
    ] = "pooled",
    prompt: Annotated[str, Option(metavar="TEXT", help="What the samples continue.")] = "",
    max_chars: options.MaxChars = None,
    split: options.Split = None,
    validation: options.ValidationFile = None,
    test: options.TestFile = None,
    seed: options.Seed = None,
    seeds: options.Seeds = 1,
    reading: options.ReadingFlags = options.USUAL_READING,
    assignments: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """Set the liquid beside its controls, an ESN and tuned Kneser-Ney.

    \b
    Example:
      lsm-text compare book.txt --seeds 3 -o comparison.png
    """
    from lsm_text import plots
    from lsm_text.config._layering import parse_assignments
    from lsm_text.plots._canvas import check_format, new_figure, save

    names = (Path("compare.png" if number == 1 else f"compare-{number}.png") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    check_format(out)
    result = analysis.compare(
        reading.read(text, max_chars),
        **reading.read_named(validation, test),
        preset=preset,
        max_chars=max_chars,
        split=split,
        seed=seed or 0,
        seeds=seeds,
        prompt=typed(prompt),
        settings=parse_assignments(assignments or []),
    )
    figure = new_figure(9, 4)
    plots.comparison(result, ax=figure.subplots())
    save(figure, out)
    (say_json if json else _say_rows)(result)
    complain(f"wrote {out}")


def _say_rows(result: dict[str, Any]) -> None:
    from lsm_text.readout._scoring import flatters

    lines = [
        {
            "model": row["name"],
            "neurons": f"{row['neurons']:,}" if row["neurons"] else "",
            "readout": row["readout"] or "",
            "test bpc": mean_and_sd(row["test_bpc"], row["test_sd"]),
            "behind the best (95%)": (
                "" if row["name"] == result["best"] else with_interval(row["behind_best"])
            ),
            "accuracy": f"{row['test_accuracy']:.1%}",
            "parameters": f"{row['parameters']:,}",
            "seconds": f"{row['seconds']:.1f}",
            "known words": f"{row['known_word_share']:.1%}",
            "longest copy": f"{len(row['longest_copy'])} characters",
            "sample": one_line(row["sample"][:60]),
        }
        for row in result["rows"]
    ]
    say_table(list(lines[0]), [list(line.values()) for line in lines])
    complain("the intervals are for this test part; elsewhere in the book the gaps may differ")
    if flatters(result["repeated_share"]):
        say(f"{result['repeated_share']:.0%} of the test part is repeated from learned text")
