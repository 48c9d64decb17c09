"""In which regime does a balanced network compute best? Brunel's, and the balanced liquid."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from common import DANTE, PLAIN, Page, Row, book_name, sectioned_parser, table

import lsm_text
from lsm_text import analysis, plots
from lsm_text.plots._canvas import new_figure

Settings = dict[str, Any]
SEEDS = 3
# g and η of Brunel's figure 8, by the names that he gives the regimes.
REGIMES = {
    "synchronous regular": (3, 2),
    "synchronous irregular, fast": (6, 4),
    "asynchronous irregular": (5, 2),
    "synchronous irregular, slow": (4.5, 0.9),
}
# Few neurons, and a tenth of the inputs, with stronger synapses that keep the mean input.
SMALL_BRUNEL: Settings = {"neurons": 300, "fan_out": 125, "psc": 1.0}
# No bigram hides a weak liquid, and the large β of a noisy one spares the input.
RIDGE: Settings = {"max_chars": 6000, "solver": "dense", "input_beta": 0.1, **PLAIN}
MAP = {"inhibition": [3, 4.5, 6], "drive": [0.5, 0.9, 2, 4]}
SMALL_BALANCED: Settings = {"neurons": 1000}
WEIGHTS = [0, 0.1, 0.19, 0.26, 0.35]
SOFTMAX: Settings = {"max_chars": 20_000, "readout": "softmax"}
COLUMNS = {
    "rate_hz": ("rate (Hz)", 1),
    "cv": ("CV", 2),
    "synchrony": ("synchrony", 2),
    "memory_capacity": ("memory (characters)", 2),
}


def grid(book: str, preset: str, vary: Settings, settings: Settings) -> Row:
    measures = ["activity", "memory"]
    return analysis.grid(
        book, vary, seeds=SEEDS, preset=preset, settings=settings, measures=measures
    )


def table_rows(result: Row, ending: str = "") -> list[list[str]]:
    lines = []
    for cell in result["cells"]:
        rows = [row for row in result["rows"] if row["settings"] == cell["settings"]]
        line = [", ".join(f"{value:g}" for value in cell["settings"].values()) + ending]
        for column, (_, digits) in COLUMNS.items():
            values = [row[column] for row in rows if row[column] is not None]
            line.append(f"{np.mean(values):.{digits}f}" if values else "")
        lines.append([*line, f"{cell['test_bpc']:.3f} ± {cell['test_sd']:.3f}"])
    return lines


def no_liquid(book: str, settings: Settings) -> list[str]:
    only_input = settings | {"features": "input", "neurons": 100}
    model = lsm_text.train(book, preset="balanced", settings=only_input)
    return ["no liquid", *[""] * len(COLUMNS), f"{model.metrics['test']['bpc']:.3f}"]


def header(first: str) -> Sequence[str]:
    return first, *(title for title, _ in COLUMNS.values()), "test bpc"


def four_regimes(page: Page) -> None:
    figure = new_figure(11, 6)
    rows = []
    silence = np.zeros((25, 1))
    for ax, (name, (g, eta)) in zip(figure.subplots(2, 2).flat, REGIMES.items(), strict=True):
        settings = {"inhibition": g, "drive": eta, "stimulus_weight": 0}
        liquid = lsm_text.Liquid.build(np.eye(2)[:, :1], "brunel", settings)
        spikes = liquid.record(silence)
        found = analysis.activity(spikes, after_ms=100, window_ms=50)
        figures = (f"{found[key]:.2f}" for key in ("rate_hz", "cv", "synchrony"))
        rows.append([name, g, eta, *figures, f"{found['peak_hz']:.0f}"])
        shown = (spikes.neurons < 100) & (spikes.times > 300)
        ax.plot(spikes.times[shown], spikes.neurons[shown], "k|", markersize=1.5)
        ax.set(title=f"{name}: g = {g}, η = {eta}", xlabel="time (ms)", ylabel="neuron")
    page.add(
        "## The four regimes",
        "`brunel` at its published size of 12,500 neurons, with no stimulus, from 100 to 500 ms. "
        "In so short a time a slow neuron has few intervals, which lowers its CV.",
        table(("regime", "g", "η", "rate (Hz)", "CV", "synchrony", "peak (Hz)"), rows),
    )
    page.figure(figure, "rasters", "A hundred neurons in each of the four regimes")


def brunel_map(page: Page, book: str) -> None:
    result = grid(book, "brunel", MAP, SMALL_BRUNEL | RIDGE)
    cut = grid(book, "brunel", {"drive": MAP["drive"]}, SMALL_BRUNEL | RIDGE | {"recurrent": False})
    rows = [*table_rows(result), *table_rows(cut, ", no recurrence"), no_liquid(book, RIDGE)]
    page.add(
        "## Text on Brunel's network",
        f"The first {RIDGE['max_chars']:,} characters, with ridge, its plain calibration and "
        "`input_beta=0.1`. The published size would take hours, "
        f"so this network has {SMALL_BRUNEL['neurons']} neurons, each with a tenth of the inputs "
        "at ten times the weight. That keeps the mean input and makes the noise three times as "
        "strong, so the regimes' borders are not the paper's. The rows without recurrence name η.",
        table(header("g, η"), rows),
        "No regime predicts text clearly better than no liquid. Memory is highest with strong "
        "inhibition and a weak drive, where the Poisson noise is least. It is the recurrence that"
        " carries that memory, since the same neurons without synapses have none, and so does the"
        " regular regime. On so short a text, half a character of noisy memory is worth next to "
        "nothing.",
    )
    figure = new_figure(14, 4)
    values = "rate_hz", "memory_capacity", "test_bpc"
    for ax, value in zip(figure.subplots(1, 3), values, strict=True):
        plots.heat_map(result, value=value, ax=ax)
    page.figure(figure, "map", "The rate, the memory and the score over g and η")


def balanced_weight(page: Page, book: str) -> None:
    result = grid(book, "balanced", {"psc": WEIGHTS}, SMALL_BALANCED | SOFTMAX)
    page.add(
        "## Text on the balanced liquid",
        f"The first {SOFTMAX['max_chars']:,} characters, with softmax and "
        f"{SMALL_BALANCED['neurons']:,} neurons. The weight 0 is no recurrence, and the preset has "
        "0.19.",
        table(header("`psc`"), [*table_rows(result), no_liquid(book, SOFTMAX)]),
        "Here the liquid has no noise, and it does help. Memory and score are both best just "
        "below the weight at which the rate takes off. A liquid that has run away still recalls "
        "its input, but predicts worse than none.",
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
    page = Page(options.out, "regimes", "Regimes", [book_name(options.book)], options.only)
    page.add(
        "The [manual](../docs/experiments.md#diagnose) defines the measures. On text, each figure "
        f"is the mean of {SEEDS} seeds, and a score has its standard deviation. Each model "
        "chooses its own β."
    )
    sections = {
        "The four regimes": partial(four_regimes, page),
        "Text on Brunel's network": partial(brunel_map, page, options.book),
        "Text on the balanced liquid": partial(balanced_weight, page, options.book),
    }
    for title, write in sections.items():
        if not page.keeps(title):
            write()


if __name__ == "__main__":
    main()
