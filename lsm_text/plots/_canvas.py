"""Figures that need no display, and labels that show a character for what it is."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsm_text._base.errors import require
from lsm_text._base.files import replacing

BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#555555"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_BLANKS = {" ": "␣", "\n": "↵", "\t": "⇥"}
_FORMATS = (".png", ".svg", ".pdf")


def axes(ax: Axes | None, size: tuple[float, float] = (10, 5)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def check_format(path: Path) -> None:
    require(path.suffix.lower() in _FORMATS, f"{path} must end in {', '.join(_FORMATS)}")
    require(not path.is_dir(), f"{path} is a folder; name a file")


def save(figure: Figure, path: Path, dpi: int = 120) -> None:
    check_format(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=dpi)


def char_labels(chars: Iterable[str]) -> list[str]:
    """Blanks get a sign. What is invisible, or in none of the fonts, gets its code point."""
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]

    def label(char: str) -> str:
        shown = _BLANKS.get(char, char)
        drawable = any(font.get_char_index(ord(shown)) for font in fonts)
        visible = unicodedata.category(shown)[0] not in "CZM"
        return shown if drawable and visible else f"U+{ord(char):04X}"

    return [label(char) for char in chars]


def label_chars(axis: Any, places: Iterable[float], chars: Iterable[str], size: float = 7) -> None:
    labels = char_labels(chars)
    axis.set_ticks(list(places), labels, fontsize=size, **LITERAL)
    axis.set_tick_params(length=0)
    if axis.axis_name == "x":
        for text in axis.get_ticklabels():
            text.set_rotation(90 if len(text.get_text()) > 1 else 0)
