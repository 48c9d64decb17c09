"""The sweep command."""

from typing import Annotated, Any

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
    calibration: options.Calibration = None,
    input_beta: Annotated[
        str | None, Option(metavar="auto|X", help="Ridge's penalty on the input and the bias.")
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
      lsm-text sweep runs/book --calibration plain --input-beta 0.01
      lsm-text sweep runs/book --readout softmax --apply
    """
    result = analysis.sweep(
        run,
        options.parse_betas(betas),
        readout=readout,
        features=features,
        calibration=calibration,
        input_beta=input_beta,
        prompt=prompt and typed(prompt),
        length=length,
        temperature=temperature,
        apply=apply,
    )
    (say_json if json else say_sweep)(result)


def say_sweep(result: dict[str, Any]) -> None:
    rows = [
        (
            f"{row['beta']:g}",
            f"{row['validation_bpc']:.4f}{'' if row['converged'] else ' (not converged)'}",
            f"{row['validation_accuracy']:.1%}",
            one_line(row.get("sample", "")),
        )
        for row in result["rows"]
    ]
    has_samples = "sample" in result["rows"][0]
    say_table(("beta", "validation bpc", "accuracy", "sample" if has_samples else ""), rows)
    say(f"best beta: {result['best_beta']:g}{' (stored)' if result['applied'] else ''}")
