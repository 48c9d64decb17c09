"""Why the report's liquid did not write, and what the balanced liquid's recurrence brings."""

import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from common import DANTE, Page, book_name, literal, sectioned_parser, table

import lsm_text
from lsm_text import Model, analysis, plots
from lsm_text._base.ladders import walk_downhill
from lsm_text._base.workers import thread_count
from lsm_text.plots._canvas import BLUE, GREY, ORANGE, new_figure

Settings = dict[str, Any]
SHORT: Settings = {"max_chars": 100_000, "readout": "softmax", "engine": "native"}
SMALL: Settings = {"neurons": 2000}
WHOLE: Settings = {"readout": "softmax", "beta": 3}
PROMPT = "Charon the demon,"
# The report's constants on the balanced wiring. Each step then puts some back to the preset's.
REPORT: Settings = {
    **{"tau_m": 20, "tau_syn": 0.6, "t_ref": 0.4, "c_m": 1, "v_rest": 0, "v_reset": 0, "v_th": 20},
    **{"step": 0.1, "tau_stim": 1, "tau_quiet": 3, "stimulus_rate": 10_000, "bins": 1},
    **{"weight_unit": "pA", "stimulus_weight": 500, "psc": 7, "inhibition": 5, "delay": 0.3},
    **{"neurons": 400, "fan_out": 40, "coverage": 1 / 400, "stimulus_spread": 0},
}
STEPS = {
    "its constants, with random stimulated neurons and equal numbers of inputs": [],
    "slower neurons, a character of 20 ms, and 15 inputs of the preset's weights": [
        key for key in REPORT if key not in ("neurons", "coverage", "stimulus_spread", "bins")
    ],
    "a character reaches 40 neurons, and not 1": ["coverage"],
    "its weights onto them differ": ["stimulus_spread"],
    "spikes are counted in ten bins, and not one": ["bins"],
}
WEIGHTS = 0, 0.05, 0.1, 0.15, 0.17, 0.19, 0.21, 0.23, 0.26, 0.3, 0.35
# The search for the honest control moves each of these in turn, for as long as that pays.
LADDERS: dict[str, tuple[float, ...]] = {
    "tau_m": (6, 9, 13, 18, 25, 35),
    "tau_stim": (2, 4, 8, 12, 16),
    "coverage": (0.05, 0.1, 0.2, 0.33, 0.5),
    "charge": (1.2, 1.7, 2.4, 3.4, 4.8),
    "tau_syn": (2, 3, 4, 6, 9),
    "t_ref": (2, 6, 10, 14, 18),
    "stimulus_spread": (0.35, 0.55, 0.8, 1.1),
}
PRESET: Settings = dict(zip(LADDERS, (9, 8, 0.1, 3.4, 4, 6, 0.55), strict=True))


def trained(book: str, settings: Settings, preset: str = "balanced", **more: Any) -> Model:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
        model = lsm_text.train(book, preset=preset, settings=settings, progress=False, **more)
    print(settings, model.metrics["validation"]["bpc"], model.metrics["seconds"], flush=True)
    return model


def bpc(model: Model, part: str = "validation") -> float:
    return float(model.metrics[part]["bpc"])


def sample(model: Model, length: int = 60) -> str:
    return literal(model.generate(PROMPT, length, seed=1, engine="native")[len(PROMPT) :])


def from_the_report(page: Page, book: str) -> None:
    models = {"`paper`: the report's network": trained(book, SHORT, "paper")}
    settings = REPORT
    for name, restored in STEPS.items():
        settings = {key: value for key, value in settings.items() if key not in restored}
        models[name] = trained(book, SHORT | settings)
    models["2,000 neurons, and not 400"] = trained(book, SHORT | SMALL)
    models["8,000 neurons: this is `balanced`"] = trained(book, SHORT)
    rows = [(name, f"{bpc(model):.3f}", sample(model)) for name, model in models.items()]
    page.add(
        "## Why the report failed",
        "Each row keeps the changes above it. The third changes several constants at once, since "
        "a weight means nothing without the time constants that go with it.",
        table(("liquid", "bpc", f"after {literal(PROMPT)}"), rows),
    )


def recurrent_weight(page: Page, book: str) -> None:
    text = lsm_text.read_corpus(book, max_chars=2000).text
    scores = []
    rates = []
    for weight in WEIGHTS:
        model = trained(book, SHORT | SMALL | {"psc": weight, "beta": 3})
        spikes = model.spikes(text)
        scores.append(bpc(model))
        rates.append(1000 * len(spikes) / spikes.size / spikes.duration)
    rows = [(w, f"{s:.3f}", f"{r:.1f}") for w, s, r in zip(WEIGHTS, scores, rates, strict=True)]
    page.add(
        "## The recurrent weight",
        "With 2,000 neurons and β = 3. A weight is the peak of its potential, as a share of the "
        "way to threshold. The preset has 0.19.",
        table(("`psc`", "bpc", "rate (Hz)"), rows),
    )
    figure = new_figure(9, 3.5)
    left, right = figure.subplots(1, 2)
    left.plot(WEIGHTS, scores, "o-", color=BLUE)
    left.axhline(scores[0], color=GREY, linestyle="--", label="no recurrence")
    left.set(xlabel="recurrent weight", ylabel="validation bits per character")
    left.legend()
    right.plot(WEIGHTS, rates, "o-", color=ORANGE)
    right.set(xlabel="recurrent weight", ylabel="rate (Hz)", ylim=(0, None))
    page.figure(figure, "weight", "The score and the rate against the recurrent weight")


def _settings_at(point: Settings) -> Settings:
    """A character lasts 20 ms, and its ``charge`` is shared by an input spike every 2 ms."""
    settings = {key: value for key, value in point.items() if key != "charge"}
    settings["tau_quiet"] = 20 - point["tau_stim"]
    settings["stimulus_weight"] = round(point["charge"] / (point["tau_stim"] / 2), 4)
    return settings


@cache
def without_synapses(book: str) -> tuple[Settings, int]:
    """The best settings for a network without synapses, and how many were tried."""
    tried = []

    def score(point: Settings) -> float:
        tried.append(point)
        return bpc(trained(book, SHORT | SMALL | _settings_at(point) | {"beta": 3}))

    best = walk_downhill(score, LADDERS, PRESET | {"psc": 0})
    return _settings_at(best), len(tried)


def honest_control(page: Page, book: str) -> None:
    retuned, trials = without_synapses(book)
    short = partial(trained, book)
    rows: list[tuple[Any, ...]] = []
    liquids = {
        "`balanced`": {},
        "its synapses cut": {"recurrent": False},
        "no synapses, and tuned for that": retuned,
        "that network, with weak synapses (`psc` 0.05)": retuned | {"psc": 0.05},
    }
    for name, settings in liquids.items():
        scores = [bpc(short(SHORT | SMALL | settings | {"beta": 3, "seed": s})) for s in (1, 2, 3)]
        rows.append((name, f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1):.3f}"))
    named = ", ".join(f"`{key}` {value:g}" for key, value in retuned.items() if key != "psc")
    page.add(
        "## The honest control",
        "Cutting the synapses leaves a network that was tuned to have them. So a search of "
        f"{trials} trials tuned one without any, and found {named}. The table has 2,000 "
        "neurons and β = 3, and is the mean ± the standard deviation of three other seeds.",
        table(("liquid", "bpc"), rows),
        "So recurrence does real work in this liquid: it carries the past, and cutting it costs "
        "about a third of a bit. But it brings little that slow membranes could not. A network "
        "without synapses that is tuned for that is better at this size, and only just behind on "
        "the whole book. What made the report's network fail was its input and its readout: one "
        "neuron a character, one bin, and few neurons.",
    )


def whole_book(page: Page, book: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = trained(book, {}, out=Path(folder, "run"))
        ridge = f"{bpc(model, 'test'):.3f}"
        analysis.sweep(model, [3], readout="softmax", apply=True, progress=False)
        figure = new_figure(11, 5.5)
        plots.raster(model, PROMPT, ax=figure.subplots())
        anatomy = _anatomy(model, book)
        cut = trained(book, WHOLE | {"recurrent": False})
        rival = trained(book, WHOLE | without_synapses(book)[0])
        rows = [("`balanced`", ridge, f"{bpc(model, 'test'):.3f}", "", sample(model))]
        for name, other in (("its synapses cut", cut), ("no synapses, and tuned for that", rival)):
            gap = analysis.difference(other, model, progress=False)
            behind = "{:+.3f} ({:+.3f} to {:+.3f})".format(gap["bpc"], *gap["interval"])
            rows.append((name, "", f"{bpc(other, 'test'):.3f}", behind, sample(other)))
    page.add(
        "## The whole book",
        "Test bpc, with 8,000 neurons. Ridge chooses its β, and softmax has 3. The last row is "
        "[the honest control](#the-honest-control).",
        table(("liquid", "ridge", "softmax", "behind (95%)", f"after {literal(PROMPT)}"), rows),
        anatomy,
    )
    page.figure(figure, "raster", "The spikes of the balanced liquid over a prompt")


def _anatomy(model: Model, book: str) -> str:
    report = analysis.diagnose(model, lags=1, progress=False)
    charge = report["charge"]
    text = lsm_text.read_corpus(book, max_chars=2000).text
    voltages = model.liquid().record(text, voltages=np.arange(0, 8000, 20)).voltages
    met = sum(criterion["met"] for criterion in report["criteria"].values())
    return (
        f"The liquid fires at {report['activity']['rate_hz']:.1f} Hz, with a CV of "
        f"{report['activity']['cv']:.2f}. Its recurrent excitation brings "
        f"{charge['excitatory'] / charge['input']:.2f} of the charge that the stimulus does, and "
        f"99% of its voltages are above {np.quantile(voltages, 0.01):.0f} mV. It meets {met} of "
        f"the report's 3 criteria, and two pasts converge in {report['converges_after_chars']} "
        "characters."
    )


def other_books(page: Page, books: list[str]) -> None:
    rows = []
    for book in books:
        settings: Settings = {"max_chars": 150_000}
        ours = trained(book, settings)
        esn = trained(book, settings, "esn")
        gap = analysis.difference(esn, ours, progress=False)
        ahead = "{:.3f} ({:.3f} to {:.3f})".format(gap["bpc"], *gap["interval"])
        scores = (f"{bpc(model, 'test'):.3f}" for model in (ours, esn))
        rows.append((book_name(book), f"{ours.metrics['chars']:,}", *scores, ahead))
    page.add(
        "## Books that chose nothing",
        "Test bpc of ridge. The ESN is the preset `esn`, with 2,500 units.",
        table(("book", "characters", "`balanced`", "ESN", "ahead by (95%)"), rows),
    )


def on_nest(page: Page, book: str) -> None:
    start = time.perf_counter()
    model = trained(book, {"engine": "nest"})
    minutes = (time.perf_counter() - start) / 60
    page.add(
        "## On NEST",
        f"`train --preset balanced --engine nest` took {minutes:.0f} minutes for the whole book, "
        f"on {thread_count()} of a busy machine's cores. NEST's part was "
        f"{model.metrics['seconds']['harvest'] / 60:.0f} minutes.",
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    arguments.add_argument("--unseen", nargs="*", default=[], help="books that chose nothing")
    options = arguments.parse_args()
    book = options.book
    names = [book_name(book), "--unseen", *map(book_name, options.unseen)]
    page = Page(options.out, "balanced", "The balanced liquid", names, options.only)
    page.add(
        "Unless it says otherwise, a score is the validation bpc of softmax on the book's first "
        f"{SHORT['max_chars']:,} characters, for one seed."
    )
    sections = {
        "The whole book": partial(whole_book, page, book),
        "Why the report failed": partial(from_the_report, page, book),
        "The recurrent weight": partial(recurrent_weight, page, book),
        "The honest control": partial(honest_control, page, book),
        "Books that chose nothing": partial(other_books, page, options.unseen),
        "On NEST": partial(on_nest, page, book),
    }
    for title, write in sections.items():
        if not page.keeps(title):
            write()


if __name__ == "__main__":
    main()
