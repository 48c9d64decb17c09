"""Plots indexed by character. A large alphabet shows its 80 commonest."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from lsm_text._base.arrays import Array
from lsm_text.analysis._texts import dataset_of
from lsm_text.model import RunSource, run_of
from lsm_text.plots._canvas import BLUE, axes, label_chars
from lsm_text.store._run import Run

_MOST_CHARS = 80
_MOST_STATES = 400


def _commonest(run: Run) -> tuple[Array, str]:
    symbols = np.argsort(-run.counts[:-1], kind="stable")[:_MOST_CHARS]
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
    symbols, chars = _commonest(stored)
    ax.bar(range(len(symbols)), stored.counts[symbols], color=BLUE, log=True)
    label_chars(ax.xaxis, range(len(symbols)), chars, 9)
    which = f"{len(symbols)} of {len(stored.counts) - 1:,}"
    ax.set(xlim=(-1, len(symbols)), xlabel=f"character ({which})", ylabel="count in training text")
    return ax


def cooccurrence(run: RunSource, *, by_row: bool = False, ax: Axes | None = None) -> Axes:
    """Draw which character follows which in the training part. This needs the run's cache.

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
    (symbols, chars) = _commonest(stored)
    places = np.full(stored.tokenizer.size, len(symbols))
    places[symbols] = np.arange(len(symbols))
    counts = np.zeros((len(symbols) + 1,) * 2)
    np.add.at(counts, tuple(places[pairs.pairs]), pairs.pair_counts)
    values = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) if by_row else counts
    ax = axes(ax, (9, 8))
    norm = Normalize(0, 1) if by_row else LogNorm()
    image = ax.imshow(np.ma.masked_equal(values[:-1, :-1], 0), "viridis_r", norm=norm)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="share of the row" if by_row else "count")
    for axis in (ax.xaxis, ax.yaxis):
        label_chars(axis, range(len(symbols)), chars, 6.5)
    ax.set(xlabel="next character", ylabel="character", title="by row" if by_row else "raw")
    return ax


def weights(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """Draw the readout's matrix, one row an output. A large state shows 400 of its neurons.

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
    ax = axes(ax, (12, 8))
    readout = stored.readout
    (symbols, chars) = _commonest(stored)
    used = np.flatnonzero(readout.feature_blocks[: readout.width] >= 0)
    used = used if len(used) else np.arange(readout.width)
    states = used[np.linspace(0, len(used) - 1, min(len(used), _MOST_STATES)).astype(int)]
    matrix = readout.matrix(np.concatenate([states, readout.width + symbols]))[:, symbols].T
    edges = np.cumsum([0, len(states), len(symbols), max(1, matrix.shape[1] // 30)])
    matrix = np.hstack([matrix, np.repeat(matrix[:, -1:], edges[3] - edges[2] - 1, axis=1)])
    # The blocks differ in size by orders of magnitude, so each gets its own colour scale.
    names = [f"states ({len(states):,} of {readout.width:,})", "input", "bias"]
    for block, (first, end) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        sizes = np.abs(matrix[:, first:end])
        limit = float(np.quantile(sizes[sizes > 0], 0.99)) if sizes.any() else 0.0
        matrix[:, first:end] /= limit or 1
        names[block] += f"\n±{limit:.2g}"
    image = ax.imshow(matrix, "RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="weight, in units of its block's range")
    for edge in edges[1:3]:
        ax.axvline(edge - 0.5, color="black", linewidth=1)
    ax.set_xticks((edges[:-1] + edges[1:]) / 2 - 0.5, names)
    label_chars(ax.yaxis, range(len(symbols)), chars, 6.5)
    metrics = stored.description.metrics
    ax.set(ylabel="next character", title=f"{metrics.readout} readout, β = {metrics.beta:g}")
    return ax
