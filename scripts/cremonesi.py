"""The figures and experiments of Cremonesi's report (2017), remade on NEST."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import DANTE, PLAIN, Page, book_name, literal, parser, table

import lsm_text
from lsm_text import Corpus, Model, analysis, plots
from lsm_text.analysis._criteria import criteria
from lsm_text.analysis._tune import validation_bpc
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.plots._canvas import new_figure
from lsm_text.presets._resolving import Resolved, resolve_config
from lsm_text.training._dataset import Dataset

PROMPTS = (
    "planet",
    "Charon the demon, with the eyes of glede,",
    "But after I had reached a mountain’s",
)
PROTOCOLS = ((1, 3), (0.5, 0.5), (5, 15))
LARGEST = 50_000
SHORTER = 10_000
BETAS = [10.0**power for power in range(-2, 8)]


class Bench:
    def __init__(self, corpus: Corpus, work: Path, page: Page) -> None:
        self.corpus = corpus
        self.work = work
        self.page = page

    def train(self, name: str, chars: int, **settings: Any) -> Model:
        folder = self.work / name
        return lsm_text.train(
            self.corpus, folder, preset="paper", max_chars=chars, settings=PLAIN | settings
        )

    def native(self, chars: int, **settings: Any) -> tuple[Any, Dataset]:
        settings = {"engine": "native", "max_chars": chars, **PLAIN, **settings}
        config = resolve_config("paper", None, settings)
        return config, Dataset.of(self.corpus.text, config)

    def criteria(self, **settings: Any) -> tuple[float, dict[str, Any]]:
        """Spikes a character, and the three criteria."""
        config, data = self.native(SHORTER, **settings)
        liquid = LiquidBlueprint.draw(config, data.statistics).start()
        spikes = len(liquid.simulate(data.training[:2000])) / 2000
        return spikes, criteria(liquid, data.training)


def argmax(model: Model, prompt: str, length: int = 40) -> str:
    return literal(model.generate(prompt, length, temperature=0))


def figures(bench: Bench, model: Model) -> None:
    page = bench.page
    metrics = model.metrics
    page.add(
        "## The largest run",
        f"{metrics['chars']:,} characters: {metrics['seconds']['harvest']:.0f} s on NEST and "
        f"{metrics['seconds']['fit']:.1f} s to fit; test bpc {metrics['test']['bpc']:.3f} at "
        f"β = {metrics['beta']:g}. All samples on this page are argmax.",
        "\n".join(f"- {argmax(model, prompt)}" for prompt in PROMPTS),
    )
    figure = new_figure(11, 5.5)
    plots.raster(model, PROMPTS[1][:25], tail_ms=70, ax=figure.subplots())
    page.figure(figure, "raster", "25 characters, then 70 ms of silence")
    figure = new_figure(11, 3.5)
    plots.histogram(model, ax=figure.subplots())
    page.figure(figure, "histogram", "Character histogram")
    figure = new_figure(12, 5.4)
    for by_row, ax in zip((False, True), figure.subplots(1, 2), strict=True):
        plots.cooccurrence(model, by_row=by_row, ax=ax)
    page.figure(figure, "cooccurrence", "Which character follows which")


def ablations(bench: Bench, model: Model) -> None:
    cases = {
        "states and input": ("all", None),
        "input only": ("input", None),
        "states only": ("states", None),
        "small β": ("all", [0.01]),
        "large β": ("all", [1e6]),
    }
    figure = new_figure(12, 16)
    panels = dict(zip(list(cases)[2:], figure.subplots(3), strict=True))
    rows = []
    for name, (features, betas) in cases.items():
        analysis.sweep(model, betas, features=features, apply=True)
        metrics = model.metrics
        scores = f"{metrics['beta']:g}", f"{metrics['validation']['bpc']:.3f}"
        rows.append((name, *scores, argmax(model, "planet", 30), argmax(model, "planet’", 12)))
        if name in panels:
            plots.weights(model, ax=panels[name]).set_title(f"{name}, β = {metrics['beta']:g}")
    header = "readout", "β", "validation bpc", "after planet", "after planet’"
    bench.page.add("## Ablations", "Each is refitted from the cache.", table(header, rows))
    bench.page.figure(figure, "weights", "The readout without its input, and at small and large β")


def beta_by_length(bench: Bench, largest: Model) -> None:
    models = {chars: bench.train(f"n{chars}", chars) for chars in (1000, SHORTER)}
    figure = new_figure(13, 3.8)
    rows = []
    for (chars, model), ax in zip(
        {**models, LARGEST: largest}.items(), figure.subplots(1, 3), strict=True
    ):
        result = analysis.sweep(model, BETAS, features="all")
        plots.beta_curve(result, ax=ax).set_title(f"{chars:,} characters")
        least = min(row["validation_bpc"] for row in result["rows"])
        near = [row["beta"] for row in result["rows"] if row["validation_bpc"] < least + 0.05]
        rows.append(
            (
                f"{chars:,}",
                f"{result['best_beta']:g}",
                f"{least:.3f}",
                f"{near[0]:g} to {near[-1]:g}",
            )
        )
    header = "characters", "best β", "validation bpc", "β within 0.05 bpc"
    bench.page.add("## β against the text's length", "β from 0.01 to 1e+07.", table(header, rows))
    bench.page.figure(figure, "beta", "Validation bpc against β")


def variants(bench: Bench, title: str, note: str, cases: dict[str, dict[str, Any]]) -> None:
    rows = []
    for number, (name, settings) in enumerate(cases.items()):
        model = bench.train(f"{title[:4]}{number}", SHORTER, **settings)
        spikes, met = bench.criteria(**settings)
        alone = analysis.sweep(model, features="input")["rows"]
        rows.append(
            (
                *(name, f"{spikes:.0f}", "yes" if met["falls_quiet"]["met"] else "no"),
                f"{model.metrics['validation']['bpc']:.3f}",
                f"{min(row['validation_bpc'] for row in alone):.3f}",
                argmax(model, "planet", 30),
            )
        )
    header = "case", "spikes a character", "falls quiet", "validation bpc", "input only", "sample"
    bench.page.add(f"## {title}", f"{note} {SHORTER:,} characters.", table(header, rows))


def protocol_map(bench: Bench) -> None:
    stims = (0.2, 0.5, 1, 2, 5, 10)
    quiets = (0.1, 0.5, 1, 3, 7, 15, 30)
    config, data = bench.native(LARGEST)
    start = Resolved(config, given={}, derived={})
    scores = np.array(
        [
            [validation_bpc({"tau_stim": s, "tau_quiet": q}, start, None, data) for q in quiets]
            for s in stims
        ]
    )
    figure = new_figure(7.5, 5)
    ax = figure.subplots()
    figure.colorbar(ax.imshow(scores, "YlOrRd", origin="lower"), label="validation bpc")
    for (row, column), score in np.ndenumerate(scores):
        dark = score > (scores.min() + 2 * scores.max()) / 3
        ax.text(column, row, f"{score:.2f}", ha="center", va="center", color="w" if dark else "k")
    ax.set_xticks(range(len(quiets)), map(str, quiets))
    ax.set_yticks(range(len(stims)), map(str, stims))
    ax.set(xlabel="tau_quiet (ms)", ylabel="tau_stim (ms)")
    row, column = divmod(int(scores.argmin()), len(quiets))
    bench.page.add(
        "## tau_stim by tau_quiet",
        f"Native engine, {LARGEST:,} characters. The best is {scores.min():.3f} bpc at "
        f"({stims[row]}, {quiets[column]}) ms.",
    )
    bench.page.figure(figure, "map", "Validation bpc for each protocol")


def stimulus(bench: Bench) -> None:
    rows = []
    for weight in (7, 20, 50, 100, 200, 500, 2000):
        trials = [bench.criteria(stimulus_weight=weight, seed=seed) for seed in range(10)]
        met = (sum(trial[name]["met"] for _, trial in trials) for name in trials[0][1])
        rows.append((weight, f"{np.mean([spikes for spikes, _ in trials]):.0f}", *met))
    header = "stimulus weight (pA)", "spikes a character", "falls quiet", "spreads", "lingers"
    note = "How many of ten networks meet each criterion; native engine."
    bench.page.add("## The stimulus", note, table(header, rows))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)  # silent liquids are part of the plan
    page = Page(options.out, "cremonesi", "Cremonesi's experiments", [book_name(options.book)])
    page.add("Ridge has the plain calibration, which sees the scores alone.")
    with tempfile.TemporaryDirectory() as work:
        bench = Bench(lsm_text.read_corpus(options.book), Path(work), page)
        model = bench.train("largest", LARGEST)
        figures(bench, model)
        ablations(bench, model)
        beta_by_length(bench, model)
        protocols = {f"({s}, {q})": {"tau_stim": s, "tau_quiet": q} for s, q in PROTOCOLS}
        variants(bench, "Protocols", "(tau_stim, tau_quiet) in ms;", protocols)
        drives = {f"{current} pA": {"background": current} for current in (0, 0.5, 0.9, 1.1, 2)}
        note = "A constant current into every neuron; above 1 pA it fires them unaided;"
        variants(bench, "Background drive", note, drives)
        protocol_map(bench)
        stimulus(bench)
        figure = new_figure(11, 5.5)
        pooled = lsm_text.train(bench.corpus, readout="softmax")
        plots.raster(pooled, "\n" + PROMPTS[1][:24], ax=figure.subplots())
        page.add("## The pooled liquid, for contrast", "Native engine, the whole book.")
        page.add(*(f"- {argmax(pooled, prompt, 80)}" for prompt in PROMPTS[1:2]))
        page.figure(figure, "pooled", "Raster of the pooled liquid")


if __name__ == "__main__":
    main()
