"""The plot command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lsm_text
from lsm_text import analysis
from lsm_text._base.errors import LsmTextError
from lsm_text.cli import _options as options
from lsm_text.cli._output import typed

_PLOTS = ("raster", "weights", "histogram", "cooccurrence", "sweep", "poles")


def plot(
    kind: Annotated[str, Argument(metavar="KIND", help=f"{', '.join(_PLOTS)}.")],
    run: options.RunFolder,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .png, .svg or .pdf.")],
    prompt: Annotated[str | None, Option(metavar="TEXT", help="What the raster reads.")] = None,
    tail: Annotated[float, Option(metavar="MS", help="Silence after the prompt.")] = 70,
    engine: options.Engine = None,
    betas: options.Betas = None,
) -> None:
    """Draw a run: its spikes, readout, text or beta curve.

    \b
    Examples:
      lsm-text plot raster runs/book -o raster.png --prompt "Charon the demon"
      lsm-text plot sweep runs/book -o beta.pdf
    """
    if kind not in _PLOTS:
        raise LsmTextError(f"there is no plot {kind!r}; choose from {', '.join(_PLOTS)}")
    from lsm_text import plots
    from lsm_text.plots._canvas import check_format, new_figure, save

    check_format(out)
    model = lsm_text.load(run)
    sizes = {"weights": (12, 8), "cooccurrence": (18, 8.5), "sweep": (7, 4.5), "poles": (6, 6)}
    figure = new_figure(*sizes.get(kind, (11, 5.5)))
    if kind == "raster":
        text = prompt and typed(prompt)
        plots.raster(model, text, tail_ms=tail, engine=engine, ax=figure.subplots())
    elif kind == "cooccurrence":
        for by_row, ax in zip((False, True), figure.subplots(1, 2), strict=True):
            plots.cooccurrence(model, by_row=by_row, ax=ax)
    elif kind == "sweep":
        plots.beta_curve(analysis.sweep(model, options.parse_betas(betas)), ax=figure.subplots())
    else:
        getattr(plots, kind)(model, ax=figure.subplots())
    save(figure, out)
