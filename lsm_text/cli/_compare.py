"""The compare command."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option

import lsm_text
from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import complain, one_line, say_json, say_table, typed


def compare(
    text: options.Texts,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="By default a new compare.png.")
    ] = None,
    preset: Annotated[
        str, Option(metavar="NAME", help="The liquid: pooled, cortex, maass or paper.")
    ] = "pooled",
    prompt: Annotated[str, Option(metavar="TEXT", help="What the samples continue.")] = "",
    max_chars: options.MaxChars = None,
    split: options.Split = None,
    seed: options.Seed = None,
    encoding: options.Encoding = None,
    keep_boilerplate: options.KeepBoilerplate = False,
    column: options.Column = None,
    format: options.Format = "auto",
    separator: options.Separator = None,
    assignments: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """Set the liquid beside an ESN, no reservoir and Kneser-Ney.

    \b
    Example:
      lsm-text compare book.txt -o comparison.png
    """
    from lsm_text import plots
    from lsm_text.config._layering import parse_assignments
    from lsm_text.plots._canvas import check_format, new_figure, save

    names = (Path("compare.png" if number == 1 else f"compare-{number}.png") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    check_format(out)
    result = analysis.compare(
        lsm_text.read_corpus(
            text,
            encoding=encoding,
            keep_boilerplate=keep_boilerplate,
            column=column,
            format=format,
            separator=separator,
            max_chars=max_chars,
        ),
        preset=preset,
        max_chars=max_chars,
        split=split,
        seed=seed or 0,
        prompt=typed(prompt),
        settings=parse_assignments(assignments or []),
    )
    if json:
        say_json(result)
    else:
        header = ("model", "test bpc", "accuracy", "parameters", "seconds", "known words")
        rows = [
            (
                *(row["name"], f"{row['test_bpc']:.3f}", f"{row['test_accuracy']:.1%}"),
                *(f"{row['parameters']:,}", f"{row['seconds']:.1f}"),
                *(f"{row['known_word_share']:.1%}", f"{len(row['longest_copy'])} characters"),
                one_line(row["sample"][:60]),
            )
            for row in result["rows"]
        ]
        say_table((*header, "longest copy", "sample"), rows)
    figure = new_figure(8, 3.5)
    plots.comparison(result, ax=figure.subplots())
    save(figure, out)
    complain(f"wrote {out}")
