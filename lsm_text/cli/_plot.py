"""The plot command."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lsm_text
from lsm_text import analysis
from lsm_text._base.errors import LsmTextError, warn_of_unused
from lsm_text.cli import _options as options
from lsm_text.cli._output import typed

_PLOTS = ("raster", "voltage", "weights", "histogram", "cooccurrence", "sweep", "poles")


def plot(
    kind: Annotated[str, Argument(metavar="KIND", help=f"{', '.join(_PLOTS)}.")],
    run: options.RunFolder,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .png, .svg or .pdf.")],
    prompt: Annotated[str | None, Option(metavar="TEXT", help="What the liquid reads.")] = None,
    tail: Annotated[
        float | None,
        Option(metavar="MS", help="Silence after the prompt; by default as long as spikes go on."),
    ] = None,
    neurons: Annotated[
        str | None, Option(metavar="7,40-49", help="Which neurons a raster or voltage plot shows.")
    ] = None,
    groups: Annotated[
        str | None, Option(metavar="latch,line", help="Which groups a raster shows.")
    ] = None,
    engine: options.Engine = None,
    betas: options.Betas = None,
    calibration: options.Calibration = None,
) -> None:
    """Draw a run: its spikes, voltages, readout, text or beta curve.

    \b
    Examples:
      lsm-text plot raster runs/book -o raster.png --prompt "Charon the demon"
      lsm-text plot voltage runs/cortex -o voltage.png --neurons 400,401
      lsm-text plot raster runs/book -o latch.png --groups latch,line
      lsm-text plot weights runs/book -o shrink.png --betas 1,100,10000
      lsm-text plot sweep runs/book -o beta.pdf
    """
    if kind not in _PLOTS:
        raise LsmTextError(f"there is no plot {kind!r}; choose from {', '.join(_PLOTS)}")
    from lsm_text import plots
    from lsm_text.plots._canvas import check_format, new_figure, save

    check_format(out)
    for kinds, flags in (
        (("raster", "voltage"), {"--prompt": prompt, "--engine": engine, "--neurons": neurons}),
        (("raster",), {"--tail": tail, "--groups": groups}),
        (("sweep", "weights"), {"--betas": betas}),
        (("sweep",), {"--calibration": calibration}),
    ):
        if kind not in kinds:
            warn_of_unused(f"to the {' and '.join(kinds)} plot", flags)
    text = prompt and typed(prompt)
    model = lsm_text.load(run)
    sizes = {"weights": (12, 6), "cooccurrence": (12, 5.4), "sweep": (7, 4.5), "poles": (6, 6)}
    figure = new_figure(*sizes.get(kind, (11, 5.5)))
    chosen = None if neurons is None else _parse_neurons(neurons)
    if kind == "raster":
        names = None if groups is None else [name.strip() for name in typed(groups).split(",")]
        plots.raster(
            model,
            text,
            engine=engine,
            tail_ms=tail,
            neurons=chosen,
            groups=names,
            ax=figure.subplots(),
        )
    elif kind == "weights":
        plots.weights(model, betas=options.parse_betas(betas), ax=figure.subplots())
    elif kind == "voltage":
        plots.voltage(model, text, neurons=chosen, engine=engine, ax=figure.subplots())
    elif kind == "cooccurrence":
        for by_row, ax in zip((False, True), figure.subplots(1, 2), strict=True):
            plots.cooccurrence(model, by_row=by_row, ax=ax)
    elif kind == "sweep":
        result = analysis.sweep(model, options.parse_betas(betas), calibration=calibration)
        plots.beta_curve(result, ax=figure.subplots())
    else:
        getattr(plots, kind)(model, ax=figure.subplots())
    save(figure, out)


def _parse_neurons(neurons: str) -> list[int]:
    chosen: list[int] = []
    for part in neurons.split(","):
        found = re.fullmatch(r"\s*(\d{1,8})(?:-(\d{1,8}))?\s*", part)
        if not found:
            raise LsmTextError(f"--neurons takes numbers such as 7,40-49, not {neurons!r}")
        chosen += range(int(found[1]), int(found[2] or found[1]) + 1)
    return chosen
