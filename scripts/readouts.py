"""What ridge's calibration brings, and how softmax learns on when the language changes."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import Page, book_name, sectioned_parser, table
from compressors import adaptive_peers

import lsm_text
from lsm_text import Corpus
from lsm_text.analysis._texts import dataset_of
from lsm_text.model import run_of
from lsm_text.readout.online._gradient_learner import GradientLearner
from lsm_text.readout.online._rates import _GAIN_RATE, race
from lsm_text.readout.online._table import Rule

CHARS = 300_000  # of a text that changes
CHANGES = {"the training part": 0.75, "the validation part": 0.85, "the test part": 0.93}
SKIPPED = 20_000  # characters of the second book, which leaves its front matter out
ORNAMENTED_CHARS = 60_000
SAMPLE_CHARS = 300
FRESH_CHARS = 12_000
RATES = (0.02, 0.04, 0.06, 0.12, 0.2, 0.33)  # among which a single learner may choose
FAST_RATES = (0.0, 0.03)
RESERVOIRS: dict[str, dict[str, Any]] = {
    **{f"`{name}`": {"preset": name} for name in ("pooled", "cortex", "esn", "maass", "paper")},
    "none: the input alone": {"preset": "paper", "features": "input"},
}


def calibration(page: Page, book: str, work: Path) -> None:
    rows = []
    for name, settings in RESERVOIRS.items():
        scores = []
        for kind in ("plain", "full"):  # the second finds the first one's states in the folder
            both = {"engine": "native", "calibration": kind, **settings}
            model = lsm_text.train(book, work / "ridge", settings=both, force=True, progress=False)
            scores.append(f"{model.metrics['test']['bpc']:.3f}")
        rows.append((name, *scores))
    page.add(
        "## Ridge's calibration",
        f"Test bpc of ridge on {book_name(book)}. The plain calibration sees the scores alone, so "
        "it shows what the reservoir brings. The full one is the default.",
        table(("reservoir", "plain", "full"), rows),
    )


def unsound_validation(page: Page, book: str, foreign: str) -> None:
    text = lsm_text.read_corpus(book).text
    fresh = text[-FRESH_CHARS:]
    whole = text[:-FRESH_CHARS]
    cut = len(whole) * 4 // 5
    learned = whole[:cut]
    tails = {
        "more of the book": whole[cut:],
        book_name(foreign): lsm_text.read_corpus(foreign).text[SKIPPED:],
        "numbers": "".join(f"{number}\n" for number in range(100_000, 200_000)),
        "the book's start again": learned,
    }
    rows = []
    for name, tail in tails.items():
        tail = tail[: len(whole) - cut]
        named: dict[str, Any] = {
            "validation": Corpus(tail[: len(tail) // 2]),
            "test": Corpus(fresh),
        }
        scores = []
        for readout in ("ridge", "softmax"):
            options: dict[str, Any] = {"readout": readout, "progress": False}
            as_given = lsm_text.train(Corpus(learned), **named, **options)
            checked = lsm_text.train(Corpus(learned + tail), **options)
            scores += [model.evaluate(fresh, progress=False).bpc for model in (as_given, checked)]
        rows.append((name, *(f"{bpc:.3f}" for bpc in scores)))
    header = "the tail", "ridge, as given", "ridge", "softmax, as given", "softmax"
    page.add(
        "## A validation part that misleads",
        f"`pooled` learns most of {book_name(book)}, followed by a tail of a fifth, which becomes "
        f"the held-out parts. This is the bpc on the book's last {FRESH_CHARS:,} characters. "
        "*As given* names the tail with `--validation`, which turns the checks off.",
        table(header, rows),
    )


def ornaments(page: Page, book: str, mark: str = "*") -> None:
    text = lsm_text.read_corpus(book, max_chars=ORNAMENTED_CHARS)
    learned = text.text[: int(0.8 * ORNAMENTED_CHARS)]
    firsts = range(len(learned) - SAMPLE_CHARS)
    own = np.mean([learned.count(mark, first, first + SAMPLE_CHARS) > 10 for first in firsts])
    rows = [("the training part itself", "", f"{own:.1%}")]
    for readout in ("ridge", "softmax"):
        model = lsm_text.train(text, readout=readout, progress=False)
        for temperature in (0.7, 1.0):
            samples = model.generate("", SAMPLE_CHARS, temperature=temperature, seed=2, samples=500)
            share = np.mean([sample.count(mark) > 10 for sample in samples])
            rows.append((readout, str(temperature), f"{share:.1%}"))
    page.add(
        "## Ornaments",
        f"The first {ORNAMENTED_CHARS:,} characters of {book_name(book)} have a few rows of "
        f"asterisks. This is the share of 500 samples of {SAMPLE_CHARS} characters, with seed 2, "
        "that have more than ten.",
        table(("text", "temperature", "share"), rows),
    )


def best_single_learner(model: lsm_text.Model) -> float:
    """Adaptive test bpc with no mixture: the validation part chooses the rates."""
    run = run_of(model)
    data = dataset_of(run)
    cache = run.cache()
    rules = [Rule(True, rate, 0.0, fast, _GAIN_RATE) for rate in RATES for fast in FAST_RATES]
    learners = [GradientLearner(run.readout, rule, run.config.readout.features) for rule in rules]
    _, leader = race(learners, cache.predicting(data.validation_start, data.test_start))
    return race([leader], cache.predicting(data.test_start, len(data.symbols)))[0].bpc


def changing_text(page: Page, books: list[str], work: Path) -> None:
    first, second = (lsm_text.read_corpus(book).text for book in books)
    rows = []
    for part, share in CHANGES.items():
        change = int(share * CHARS)
        file = work / f"{change}.txt"
        file.write_text(first[:change] + second[SKIPPED:][: CHARS - change], "utf-8")
        model = lsm_text.train(file, work / str(change), readout="softmax", progress=False)
        adaptive = model.evaluate(None, adapt=True, progress=False)
        peers = adaptive_peers(str(file))
        scores = model.metrics["test"]["bpc"], best_single_learner(model), adaptive.bpc
        figures = (f"{bpc:.3f}" for bpc in (*scores, peers["ppmd"], peers["zpaq"]))
        rows.append((f"{part}, at {share:.0%}", adaptive.unseen, *figures))
    header = "the change lies in", "unseen characters", "static", "one learner", "`--adapt`"
    page.add(
        "## A text that changes its language",
        f"Test bpc of `pooled` with softmax, on {CHARS:,} characters that start as "
        f"{book_name(books[0])} and go on as {book_name(books[1])}. Only one column is static. "
        f"The one learner is the best of {len(RATES) * len(FAST_RATES)} on the validation part.",
        table((*header, "PPMd", "zpaq"), rows),
    )


def settling(page: Page, books: list[str]) -> None:
    """The reference goes on to single precision, which the tests hold to a dense solve."""
    cases: list[tuple[str, str, int, dict[str, Any], list[float]]] = [
        (books[0], "pooled", 50_000, {}, [0.01, 0.3, 3, 30, 100, 10_000]),
        (books[0], "pooled", 20_000, {"features": "states"}, [0.3, 30]),
        (books[0], "balanced", 30_000, {"neurons": 1000}, [1, 10, 100, 10_000]),
        *((book, "pooled", 20_000, {}, [1.0, 30.0]) for book in books[1:]),
    ]
    rows = []
    for book, preset, chars, settings, betas in cases:
        curves = []
        for iterations in (10, "auto", 1500):
            its_settings = settings | {"iterations": iterations, "beta": 1e6, "max_chars": chars}
            model = lsm_text.train(book, preset=preset, settings=its_settings, progress=False)
            swept = lsm_text.analysis.sweep(model, betas, progress=False)["rows"]
            curves.append([row["validation_bpc"] for row in swept])
            if iterations == "auto":
                marks = ["" if row["converged"] else ", not converged" for row in swept]
        name = f"`{preset}`{' on states alone' if 'features' in settings else ''}"
        for beta, mark, ten, auto, exact in zip(betas, marks, *curves, strict=True):
            errors = f"{auto - exact:+.3f}{mark}", f"{ten - exact:+.3f}"
            rows.append(
                (f"{book_name(book)}, {chars:,}", name, f"{beta:g}", f"{exact:.3f}", *errors)
            )
    page.add(
        "## When ridge has settled",
        "Validation bpc after up to 1,500 iterations, and how far from that the default rule and "
        "ten iterations are.",
        table(("text", "liquid", "β", "exact", "`auto`", "10"), rows),
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book")
    arguments.add_argument("ornamented", help="a book with rows of asterisks")
    arguments.add_argument("foreign", help="a book in another language than the first")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
    names = [book_name(book) for book in (options.book, options.ornamented, options.foreign)]
    page = Page(
        options.out,
        "readouts",
        "Calibration, misleading text, ornaments and learning on",
        names,
        options.only,
    )
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        sections = {
            "When ridge has settled": partial(settling, page, [options.book, options.foreign]),
            "Ridge's calibration": partial(calibration, page, options.book, work),
            "A validation part that misleads": partial(
                unsound_validation, page, options.ornamented, options.foreign
            ),
            "Ornaments": partial(ornaments, page, options.ornamented),
            "A text that changes its language": partial(
                changing_text, page, [options.foreign, options.book], work
            ),
        }
        for title, write in sections.items():
            if not page.keeps(title):
                write()


if __name__ == "__main__":
    main()
