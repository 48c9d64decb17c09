"""What ``analysis.grid`` found, as a curve or as a map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch, Rectangle

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.analysis._grid_measures import MEASURES
from lsm_text.analysis._grid_table import as_typed
from lsm_text.config._declarations import declarations
from lsm_text.config._layering import full_keys
from lsm_text.plots._canvas import BLUE, GREY, LITERAL, ORANGE, axes
from lsm_text.presets._registry import FullConfig

_LABELS = {
    "validation_bpc": "validation bits per character",
    "test_bpc": "test bits per character",
    "spikes_per_char": "spikes a character",
    **{column: label for columns in MEASURES.values() for column, label in columns.items()},
}
_LOGARITHMIC_FROM = 20  # the ratio of the largest value to the least
_MOST_NUMBERS = 120  # cells that get their figure written in them


def heat_map(
    result: Mapping[str, Any], *, value: str = "validation_bpc", ax: Axes | None = None
) -> Axes:
    """Draw a grid: a heat map of the means for two varied keys, or a curve for one.

    The curve's band is the range over the seeds, and the small figures in the map are standard
    deviations. Orange marks the combination that is best on the validation part, or all that tie.

    Parameters
    ----------
    result : dict
        What ``analysis.grid`` returned.
    value : str
        ``"validation_bpc"``, ``"test_bpc"``, ``"spikes_per_char"``, or a measure's column.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    require(value in _LABELS, f"there is no value {value!r}; choose from {', '.join(_LABELS)}")
    rows = result["rows"]
    keys = list(rows[0]["settings"])
    require(len(keys) <= 2, f"a plot shows one or two varied keys, and this grid has {len(keys)}")
    require(any(row.get(value) is not None for row in rows), f"no row of this grid has a {value}")
    levels: dict[str, list[Any]] = {key: [] for key in keys}
    for row in rows:
        for key in keys:
            if row["settings"][key] not in levels[key]:
                levels[key].append(row["settings"][key])

    def place_of(settings: Mapping[str, Any]) -> tuple[int, ...]:
        return tuple(levels[key].index(settings[key]) for key in keys)

    seeds = sorted({row["seed"] for row in rows})
    figures = np.full([*map(len, levels.values()), len(seeds)], np.nan)
    for row in rows:
        if row[value] is not None:
            figures[*place_of(row["settings"]), seeds.index(row["seed"])] = row[value]
    clear_best = [result["best"]["settings"]] if result.get("best") else []
    best = [place_of(settings) for settings in result.get("ties") or clear_best]
    ax = axes(ax, (7.5, 5))
    draw = _curve if len(keys) == 1 else _map
    draw(ax, levels, np.ma.masked_invalid(figures), best, _LABELS[value])
    return ax


def _names(values: list[Any]) -> list[str]:
    return [f"{value:g}" if isinstance(value, float) else str(as_typed(value)) for value in values]


def _with_unit(key: str) -> str:
    """The key as it was given, and its unit if it names a setting that has one."""
    config = FullConfig()
    try:
        (full_key,) = full_keys({key: None}, config)
    except LsmTextError:
        return key
    units = {declaration.key: declaration.unit for declaration in declarations(config)}
    unit = units[full_key]
    depends_on_a_setting = "`" in unit
    return f"{key} ({unit})" if unit and not depends_on_a_setting else key


def _verdict(best: list[tuple[int, ...]]) -> str:
    return "best on validation" if len(best) == 1 else "tied for best on validation"


def _is_wide(values: Any) -> bool:
    return bool(values.min() > 0 and values.max() > _LOGARITHMIC_FROM * values.min())


def _curve(
    ax: Axes, levels: dict[str, list[Any]], figures: Any, best: list[tuple[int, ...]], label: str
) -> None:
    ((key, values),) = levels.items()
    numeric = all(type(value) in (int, float) for value in values)
    places: Array = np.array(values) if numeric else np.arange(len(values))
    order = np.argsort(places)
    means = figures.mean(axis=1)
    if numeric and _is_wide(places):
        ax.set_xscale("log")
        ax.minorticks_off()
    lows = figures.min(axis=1)[order]
    highs = figures.max(axis=1)[order]
    if numeric:
        ax.fill_between(places[order], lows, highs, color=BLUE, alpha=0.2, linewidth=0)
    else:
        ax.vlines(places, lows, highs, color=BLUE, alpha=0.3, linewidth=8)
    seeds = figures.shape[1]
    name = "one seed" if seeds == 1 else f"mean and range of {seeds} seeds"
    ax.plot(places[order], means[order], "o-" if numeric else "o", color=BLUE, label=name)
    if best:
        marked = [place for (place,) in best]
        ax.plot(
            places[marked], means[marked], "*", color=ORANGE, markersize=16, label=_verdict(best)
        )
    ax.set_xticks(places, _names(values), **LITERAL)
    ax.set_xlabel(_with_unit(key), **LITERAL)
    ax.set_ylabel(label)
    ax.legend()


def _map(
    ax: Axes, levels: dict[str, list[Any]], figures: Any, best: list[tuple[int, ...]], label: str
) -> None:
    (row_key, row_values), (column_key, column_values) = levels.items()
    means = figures.mean(axis=2)
    norm = LogNorm() if _is_wide(means) else Normalize()
    image = ax.imshow(means, "viridis_r", norm=norm, origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=label)
    for row, column in np.ndindex(means.shape) if means.size <= _MOST_NUMBERS else ():
        found = figures[row, column].compressed()
        if not len(found):
            ax.text(column, row, "failed", ha="center", va="center", color=GREY)
            continue
        colour = "white" if norm(found.mean()) > 0.5 else "black"
        digits = ".3f" if found.mean() < 10 else ",.0f"
        ax.text(column, row, f"{found.mean():{digits}}", ha="center", va="bottom", color=colour)
        if len(found) > 1:
            spread = f"±{found.std(ddof=1):{digits}}"
            ax.text(column, row - 0.05, spread, ha="center", va="top", color=colour, fontsize=7)
    for row, column in best:
        frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, color=ORANGE, linewidth=3)
        ax.add_patch(frame).set_clip_on(False)
    if best:
        outline = Patch(fill=False, color=ORANGE, linewidth=3, label=_verdict(best))
        ax.legend(handles=[outline], loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    ax.set_xticks(range(len(column_values)), _names(column_values), **LITERAL)
    ax.set_yticks(range(len(row_values)), _names(row_values), **LITERAL)
    ax.set_xlabel(_with_unit(column_key), **LITERAL)
    ax.set_ylabel(_with_unit(row_key), **LITERAL)
