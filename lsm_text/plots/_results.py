"""Plots of what ``lsm_text.analysis`` returns."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from lsm_text.plots._canvas import BLUE, GREY, LITERAL, ORANGE, axes
from lsm_text.readout._scoring import flatters


def beta_curve(result: Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """Draw the validation bpc against β. A cross marks a fit that had not converged.

    Parameters
    ----------
    result : dict
        What ``analysis.sweep`` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = axes(ax, (7, 4.5))
    curve = {row["beta"]: row["validation_bpc"] for row in result["rows"]}
    best = result["best_beta"]
    ax.plot(list(curve), list(curve.values()), "o-", color=BLUE)
    ax.plot(best, curve[best], "*", color=ORANGE, markersize=16, label=f"best: β = {best:g}")
    unsettled = [row["beta"] for row in result["rows"] if not row.get("converged", True)]
    if unsettled:
        scores = [curve[beta] for beta in unsettled]
        ax.plot(unsettled, scores, "x", color="black", markersize=12, label="not converged")
    if 0 in curve:
        ax.set_xscale("symlog", linthresh=min((beta for beta in curve if beta), default=1))
    else:
        ax.set_xscale("log")
    ax.set(xlabel="β", ylabel="validation bits per character")
    ax.legend()
    return ax


def _name_of(row: Mapping[str, Any]) -> str:
    name = row["name"]
    if row.get("readout") and row["readout"] not in name:
        name += f" ({row['readout']})"
    return f"{name}, {row['neurons']:,} neurons" if row.get("neurons") else name


def _figures_of(row: Mapping[str, Any]) -> str:
    spread = "" if row.get("test_sd") is None else f" ± {row['test_sd']:.3f}"
    return f"{row['test_bpc']:.3f}{spread} in {row['seconds']:.1f} s"


def comparison(result: Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """Draw each model's test bpc, with its training time.

    Parameters
    ----------
    result : dict
        What ``analysis.compare`` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = axes(ax, (9, 4))
    rows = sorted(result["rows"], key=lambda row: -row["test_bpc"])
    colours = [BLUE if row["name"].startswith("liquid") else GREY for row in rows]
    bars = ax.barh(range(len(rows)), [row["test_bpc"] for row in rows], color=colours)
    ax.bar_label(bars, [_figures_of(row) for row in rows], padding=4)
    if flatters(result.get("repeated_share", 0)):
        ax.set_title(f"{result['repeated_share']:.0%} of the test part repeats learned text")
    ax.set_yticks(range(len(rows)), [_name_of(row) for row in rows], **LITERAL)
    ax.set(xlabel="test bits per character (lower is better)", xlim=(0, 1.45 * rows[0]["test_bpc"]))
    return ax
