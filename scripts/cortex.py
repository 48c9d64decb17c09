"""What each part of the cortex liquid brings, and whether its recurrent synapses earn a place."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from common import DANTE, PLAIN, Page, book_name, sectioned_parser, table

import lsm_text
from lsm_text import Model, analysis, plots
from lsm_text.plots._canvas import new_figure

SHORT: dict[str, Any] = {"max_chars": 160_000, "readout": "softmax", "beta": 3}
NO_RELAYS: dict[str, Any] = {"relay_delays": [], "relay_weights": []}
# A liquid without recurrent synapses has only these to remember with, so it gets its own choice.
TIME_CONSTANTS = [
    {"tau_m": m, "tau_syn": s} for m, s in ((12, 8), (16, 8), (21, 8), (16, 12), (16, 5))
]
# The pooled circuits with a 10 ms membrane and a 20 ms delay, which need room under the threshold.
POOLED: dict[str, Any] = {
    "step": 2,
    "tau_stim": 2,
    "tau_quiet": 20,
    "stimulus_rate": 500,
    "delay": 20,
    "t_ref": 2,
}
POOLED |= {"tau_m": 10, "tau_syn": 0.2, "stimulus_weight": 0.8, "psc": 0.2, "inhibition": 2}
POOLED |= {"network.neurons": 5000, "line_chains": 1, "stanza_chains": 1}
POOLED |= {"learning_rate": 0.045, "rare_boost": 0}  # which suits so few neurons better
PARTS: dict[str, dict[str, Any]] = {
    "one bin": {"bins": 1},
    "five bins": {"bins": 5},
    "no homeostasis: the median current for all": {"homeostasis": False},
    "no line neurons": {"line_share": 0},
    "2,000 neurons": {"network.neurons": 2000},
    "8,000 neurons": {"network.neurons": 8000},
    "a 1 ms grid": {"step": 1},
}


def bpc(book: str, settings: dict[str, Any], preset: str = "cortex") -> float:
    model = lsm_text.train(book, preset=preset, settings=SHORT | settings, progress=False)
    print(settings, model.metrics["validation"]["bpc"], flush=True)
    return float(model.metrics["validation"]["bpc"])


@cache
def without_recurrence(book: str) -> list[tuple[float, dict[str, Any]]]:
    """Each pair of time constants with its score, the best first."""
    tried = [(bpc(book, {"recurrent": False, **own}), own) for own in TIME_CONSTANTS]
    return sorted(tried, key=lambda pair: pair[0])


def recurrence(page: Page, book: str) -> None:
    tried = without_recurrence(book)
    plain, chosen = tried[0]
    loops = NO_RELAYS | chosen
    variants: dict[str, dict[str, Any]] = {
        "relays alone": {"psc": 0},
        "relays, and random synapses to anywhere": {"cortex.reach": 0},
        "relays, with every synapse dynamic": {"cortex.dynamic": "all"},
        "no relays; random synapses by distance": loops,
        "no relays; random synapses to anywhere": loops | {"cortex.reach": 0},
        "no relays; dynamic random synapses by distance": loops | {"cortex.dynamic": "random"},
    }
    scores = {"the default: relays, and random synapses by distance": bpc(book, {})}
    scores |= {name: bpc(book, change) for name, change in variants.items()}
    scores["the `pooled` circuits, with a 10 ms membrane"] = bpc(book, POOLED, "pooled")
    named = ", ".join(f"`{key}` {value}" for key, value in chosen.items())
    rows = [(f"no recurrent synapses ({named}, the best of {len(tried)})", f"{plain:.3f}", "")]
    rows += [(name, f"{score:.3f}", f"{plain - score:+.3f}") for name, score in scores.items()]
    page.add("## Recurrence", "All have 5,000 neurons.", table(("liquid", "bpc", "gain"), rows))


def parts(page: Page, book: str) -> None:
    changes = {"the default": {}, "another seed": {"seed": 1}, **PARTS}
    rows = [(name, f"{bpc(book, change):.3f}") for name, change in changes.items()]
    caution = "The learning rate is the default's throughout, which need not suit another size."
    page.add("## Bins, homeostasis, size and grid", caution, table(("liquid", "bpc"), rows))


def both_readouts(book: str, settings: dict[str, Any]) -> tuple[Model, list[dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        model = lsm_text.train(
            book, Path(folder, "run"), preset="cortex", settings=settings | PLAIN
        )
        ridge = model.metrics
        analysis.sweep(model, [SHORT["beta"]], readout="softmax", apply=True)
    return model, [ridge, model.metrics]


def whole_book(page: Page, book: str, candidates: list[dict[str, Any]]) -> None:
    model, ours = both_readouts(book, {})
    rivals = [both_readouts(book, {"recurrent": False, **own})[1] for own in candidates]
    best = [min(own, key=lambda m: m["validation"]["bpc"]) for own in zip(*rivals, strict=True)]
    scores = np.array([[metrics["test"]["bpc"] for metrics in row] for row in (ours, best)])
    rows = {
        "the default": scores[0],
        "no recurrent synapses": scores[1],
        "gain": scores[1] - scores[0],
    }
    page.add(
        "## The whole book",
        "Test bpc; ridge has the plain calibration. "
        "The liquid without recurrent synapses has whichever of its two best time "
        "constants does better on the whole book's validation part.",
        table(
            ("liquid", "ridge", "softmax"), [(k, *(f"{x:.3f}" for x in v)) for k, v in rows.items()]
        ),
    )
    figure = new_figure(11, 5.5)
    plots.raster(model, "Charon the demon,", tail_ms=60, ax=figure.subplots())
    page.figure(figure, "raster", "The spikes of cortex over a prompt, and then silence")


def other_books(page: Page, books: list[str]) -> None:
    rows = []
    for book in books:
        model = lsm_text.train(book, preset="cortex", progress=False)
        spikes = model.spikes(lsm_text.read_corpus(book, max_chars=20_000).text)
        rate = len(spikes) / 20_000 / spikes.size
        rows.append((book_name(book), f"{model.metrics['test']['bpc']:.3f}", f"{rate:.4f}"))
    header = "book", "ridge, test bpc", "spikes a neuron and character"
    page.add("## Books that chose nothing", "Homeostasis aims at 0.025.", table(header, rows))


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    arguments.add_argument("--unseen", nargs="*", default=[], help="books that chose nothing")
    options = arguments.parse_args()
    names = [book_name(options.book), "--unseen", *map(book_name, options.unseen)]
    page = Page(options.out, "cortex", "The cortex liquid taken apart", names, options.only)
    page.add(
        "Unless it says otherwise, a score is the validation bpc of softmax at β = "
        f"{SHORT['beta']} "
        f"on the book's first {SHORT['max_chars']:,} characters, for one seed."
    )
    if not page.keeps("Recurrence"):
        recurrence(page, options.book)
    if not page.keeps("The whole book"):
        whole_book(page, options.book, [own for _, own in without_recurrence(options.book)[:2]])
    if not page.keeps("Bins, homeostasis, size and grid"):
        parts(page, options.book)
    if not page.keeps("Books that chose nothing"):
        other_books(page, options.unseen)


if __name__ == "__main__":
    main()
