"""Plots indexed by character. Each shows only as many of the commonest as can be read."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, PowerNorm

from lsm_text._base.arrays import Array
from lsm_text.analysis._texts import dataset_of
from lsm_text.model import RunSource, run_of
from lsm_text.plots._canvas import BLUE, axes, label_chars
from lsm_text.store._run import Run

_MOST_BARS = 80
_MOST_PAIRED = 32


def commonest(run: Run, most: int) -> tuple[Array, str]:
    symbols = np.argsort(-run.counts[:-1], kind="stable")[:most]
    return symbols, run.tokenizer.decode(symbols)


def histogram(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """Draw how often each character occurs in the training part.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    stored = run_of(run)
    ax = axes(ax, (11, 4))
    symbols, chars = commonest(stored, _MOST_BARS)
    ax.bar(range(len(symbols)), stored.counts[symbols], color=BLUE, log=True)
    label_chars(ax.xaxis, range(len(symbols)), chars, 9)
    which = f"{len(symbols)} of {len(stored.counts) - 1:,}"
    ax.set(xlim=(-1, len(symbols)), xlabel=f"character ({which})", ylabel="count in training text")
    return ax


def cooccurrence(run: RunSource, *, by_row: bool = False, ax: Axes | None = None) -> Axes:
    """Draw which character follows which in the training part. This needs the run's cache.

    The 32 commonest characters are shown. A darker pair is commoner, and a white one never occurs.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    by_row : bool
        Whether to show each row's shares, and not the counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    stored = run_of(run)
    pairs = dataset_of(stored).statistics
    symbols, chars = commonest(stored, _MOST_PAIRED)
    places = np.full(stored.tokenizer.size, len(symbols))
    places[symbols] = np.arange(len(symbols))
    counts = np.zeros((len(symbols) + 1,) * 2)
    np.add.at(counts, tuple(places[pairs.pairs]), pairs.pair_counts)
    values = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) if by_row else counts
    ax = axes(ax, (7, 6))
    norm = PowerNorm(0.5, 0, 1) if by_row else LogNorm()
    image = ax.imshow(np.ma.masked_equal(values[:-1, :-1], 0), "Blues", norm=norm)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="share of the row" if by_row else "count")
    for axis in (ax.xaxis, ax.yaxis):
        label_chars(axis, range(len(symbols)), chars, 9)
    title = "what a character is followed by" if by_row else "how often each pair occurs"
    ylabel = f"character (the {len(symbols)} commonest)"
    ax.set(xlabel="next character", ylabel=ylabel, title=title)
    return ax
