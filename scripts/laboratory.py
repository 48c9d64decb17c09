"""The report's two open questions, and how the cortex liquid bears lesions and noise."""

import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from common import DANTE, PLAIN, Page, Row, book_name, sectioned_parser, table

import lsm_text
from lsm_text import Corpus, Model, Network, analysis, plots
from lsm_text.plots._canvas import BLUE, ORANGE, new_figure

CHARS = 30_000
SEEDS = 3
LIQUIDS: dict[str, dict[str, Any]] = {
    "paper": {"engine": "native", **PLAIN},
    "cortex": {"network.neurons": 2000, **PLAIN},
}
TIMINGS: dict[str, dict[str, list[float]]] = {
    "paper": {"tau_stim": [0.5, 1, 5], "tau_quiet": [0.5, 3, 15, 45]},
    "cortex": {"tau_stim": [1, 2, 8], "tau_quiet": [3, 8, 18, 58]},
}
# The fastest and the slowest of each map, with the preset's own between them.
PROTOCOLS: dict[str, list[tuple[float, float]]] = {
    "paper": [(0.5, 0.5), (1, 3), (5, 45)],
    "cortex": [(1, 3), (2, 18), (8, 58)],
}
STRENGTHS = 0, 0.5, 1, 2, 4, 8  # times the preset's
PAPER_NOISE = 200, 1000, 4000  # Hz
LESIONS = 0, 0.05, 0.1, 0.25, 0.5
CORTEX_NOISE = 0, 10, 50, 200  # Hz


def spread(values: Sequence[float], digits: int = 3) -> str:
    return f"{statistics.mean(values):.{digits}f} ± {statistics.stdev(values):.{digits}f}"


def against(values: Sequence[float], reference: Sequence[float]) -> str:
    """Claims a difference only if every seed shows it, and it is twice its own spread."""
    gaps = [value - other for value, other in zip(values, reference, strict=True)]
    if abs(statistics.mean(gaps)) <= 2 * statistics.stdev(gaps) or min(gaps) * max(gaps) <= 0:
        return "no clear difference"
    return f"{'worse' if gaps[0] > 0 else 'better'} by {abs(statistics.mean(gaps)):.3f}"


def trained(text: Corpus, preset: str, seed: int, change: dict[str, Any]) -> Model:
    settings = LIQUIDS[preset] | change
    return lsm_text.train(text, preset=preset, seed=seed, settings=settings, progress=False)


def diagnosed(text: Corpus, preset: str, change: dict[str, Any]) -> list[Row]:
    """One row a seed."""
    rows = []
    for seed in range(SEEDS):
        model = trained(text, preset, seed, change)
        row = analysis.diagnose(model, progress=False)
        rows.append({**row, "bpc": model.metrics["validation"]["bpc"]})
    return rows


def diagnoses_table(found: dict[str, list[Row]], reference: str) -> str:
    cells = []
    for name, rows in found.items():
        scores = [row["bpc"] for row in rows]
        verdict = against(scores, [row["bpc"] for row in found[reference]])
        cells.append(
            (
                name,
                spread(scores),
                "" if name == reference else verdict,
                spread([row["spikes_per_char"] for row in rows], 1),
                f"{sum(row['criteria']['falls_quiet']['met'] for row in rows)} of {SEEDS}",
                f"{sum(row['converges'] for row in rows)} of {SEEDS}",
                spread([row["memory_capacity"] for row in rows], 2),
                spread([row["kernel_rank"] for row in rows], 0),
            )
        )
    header = "liquid", "bpc", f"against {reference}", "spikes a character", "falls quiet"
    return table((*header, "forgets its past", "memory (characters)", "kernel rank"), cells)


def timing(page: Page, text: Corpus, preset: str) -> None:
    result = analysis.grid(
        text, TIMINGS[preset], seeds=SEEDS, preset=preset, settings=LIQUIDS[preset], progress=False
    )
    figure = new_figure(12, 4)
    values = "validation_bpc", "spikes_per_char"
    for ax, value in zip(figure.subplots(1, 2), values, strict=True):
        plots.heat_map(result, value=value, ax=ax)
    page.add(f"## Timing on {preset}")
    page.figure(figure, f"timing-{preset}", f"Bits and spikes a character over {preset}'s timing")
    found = {
        f"({stimulus}, {quiet})": diagnosed(
            text, preset, {"tau_stim": stimulus, "tau_quiet": quiet}
        )
        for stimulus, quiet in PROTOCOLS[preset]
    }
    page.add(
        "The fastest protocol, the preset's and the slowest, as (τ_stim, τ_quiet) in ms:",
        diagnoses_table(found, reference=list(found)[1]),
    )


def self_sustained(page: Page, text: Corpus) -> None:
    psc = trained(text, "paper", 0, {}).config["network"]["psc"]
    changes: dict[str, dict[str, Any]] = {
        f"synapses x {factor:g}": {"psc": factor * psc} for factor in STRENGTHS
    }
    changes |= {f"noise of {rate:,} Hz": {"noise_rate": rate} for rate in PAPER_NOISE}
    found = {name: diagnosed(text, "paper", change) for name, change in changes.items()}
    page.add(
        "## Self-sustained activity",
        "`paper` with stronger recurrent synapses, or with Poisson noise at the default weight.",
        diagnoses_table(found, reference="synapses x 1"),
    )


def lesioned(model: Model, seed: int, share: float) -> tuple[Network, dict[str, Any]]:
    network = model.network
    size = len(network.excitatory)
    silenced = np.random.default_rng(seed).permutation(size)[: round(share * size)]
    thresholds = network.neurons["V_th"].copy()
    thresholds[silenced] = 1e6
    return replace(network, neurons={**network.neurons, "V_th": thresholds}), {}


def noisy(model: Model, seed: int, rate: float) -> tuple[Network, dict[str, Any]]:
    return model.network, {"noise_rate": rate}


def frozen_and_retrained(
    text: Corpus, harm: Callable[[Model, int], tuple[Network, dict[str, Any]]], models: list[Model]
) -> tuple[list[float], list[float]]:
    """Test bpc, by seed."""
    frozen = []
    retrained = []
    for seed, model in enumerate(models):
        network, settings = harm(model, seed)
        frozen.append(model.altered(network, settings).evaluate(None, progress=False).bpc)
        settings = settings | PLAIN
        again = lsm_text.train(text, network=network, seed=seed, settings=settings, progress=False)
        retrained.append(again.metrics["test"]["bpc"])
    return frozen, retrained


def damage(page: Page, text: Corpus) -> None:
    models = [trained(text, "cortex", seed, {}) for seed in range(SEEDS)]
    harms: dict[str, dict[Any, Any]] = {
        "share of neurons silenced": {share: partial(lesioned, share=share) for share in LESIONS},
        "noise (Hz)": {rate: partial(noisy, rate=rate) for rate in CORTEX_NOISE},
    }
    figure = new_figure(10, 4)
    tables = []
    for ax, (label, levels) in zip(figure.subplots(1, 2), harms.items(), strict=True):
        scores = np.array([frozen_and_retrained(text, harm, models) for harm in levels.values()])
        for kind, (name, colour) in enumerate((("frozen", ORANGE), ("retrained", BLUE))):
            seeds = scores[:, kind]
            ax.plot(list(levels), seeds.mean(axis=1), "o-", color=colour, label=f"{name} readout")
            ax.fill_between(
                list(levels), seeds.min(axis=1), seeds.max(axis=1), color=colour, alpha=0.2
            )
        ax.set(xlabel=label, ylabel="test bits per character")
        ax.legend()
        rows = [
            (level, *map(spread, pair)) for level, pair in zip(levels, scores.tolist(), strict=True)
        ]
        tables.append(table((label, "frozen readout", "retrained readout"), rows))
    page.add(
        "## Lesions and noise",
        "Test bpc of `cortex`. The retrained readout gets the same harmed liquid, with no new "
        "homeostasis.",
        *tables,
    )
    page.figure(figure, "damage", "Test bpc under lesions and noise, frozen and retrained")
    figure = new_figure(9, 4.5)
    plots.voltage(models[0], "Charon the demon", neurons=[10, 11, 12], ax=figure.subplots())
    page.figure(figure, "voltage", "Three neurons of the unharmed liquid")


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    # Silent, saturated and unforgetting liquids are what is measured here.
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
    text = lsm_text.read_corpus(options.book, max_chars=CHARS)
    names = [book_name(options.book)]
    page = Page(options.out, "laboratory", "Timing, activity and damage", names, options.only)
    page.add(
        "Ridge with the plain calibration, "
        f"on the book's first {CHARS:,} characters, with 2,000 neurons for `cortex`. Figures "
        f"are the mean ± sd over {SEEDS} seeds, and bpc is of the validation part unless it says "
        "otherwise. A difference is named only if every seed shows it, and it is twice its own sd. "
        "[Another page](published.md#the-open-questions) draws the conclusions."
    )
    for preset in TIMINGS:
        if not page.keeps(f"Timing on {preset}"):
            timing(page, text, preset)
    if not page.keeps("Self-sustained activity"):
        self_sustained(page, text)
    if not page.keeps("Lesions and noise"):
        damage(page, text)


if __name__ == "__main__":
    main()
