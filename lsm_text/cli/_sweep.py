"""The sweep command."""

from typing import Annotated

from typer import Option

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import one_line, say, say_json, say_table, typed


def sweep(
    run: options.RunFolder,
    betas: options.Betas = None,
    readout: options.Readout = None,
    features: Annotated[
        str | None, Option(metavar="all|states|input", help="What the readout sees.")
    ] = None,
    prompt: Annotated[str | None, Option(metavar="TEXT", help="Write a sample a beta.")] = None,
    length: Annotated[int, Option("--length", "-n", metavar="CHARS", help="Of a sample.")] = 80,
    temperature: options.Temperature = 0.7,
    apply: Annotated[bool, Option("--apply", help="Store the best fit in the run.")] = False,
    json: options.Json = False,
) -> None:
    """Refit the readout for several betas from the cached states.

    \b
    Examples:
      lsm-text sweep runs/book --betas 1,10,100 --prompt planet
      lsm-text sweep runs/book --features input
      lsm-text sweep runs/book --readout softmax --apply
    """
    result = analysis.sweep(
        run,
        options.parse_betas(betas),
        readout=readout,
        features=features,
        prompt=prompt and typed(prompt),
        length=length,
        temperature=temperature,
        apply=apply,
    )
    if json:
        return say_json(result)
    rows = [
        (
            f"{row['beta']:g}",
            f"{row['validation_bpc']:.4f}",
            f"{row['validation_accuracy']:.1%}",
            one_line(row.get("sample", "")),
        )
        for row in result["rows"]
    ]
    say_table(("beta", "validation bpc", "accuracy", "" if prompt is None else "sample"), rows)
    say(f"best beta: {result['best_beta']:g}{' (stored)' if apply else ''}")
