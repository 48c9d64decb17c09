"""What ridge's calibration brings, and how softmax learns on when the language changes."""

import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Page, book_name, parser, table
from compressors import adaptive_peers

import lsm_text
from lsm_text.analysis._texts import dataset_of
from lsm_text.generation._rehearsal import learners_of
from lsm_text.model import run_of
from lsm_text.readout._fitting import calibrated, calibration_sample
from lsm_text.readout._scoring import score
from lsm_text.readout.online._rates import race
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._calibrating import starting_curves

CHARS = 300_000  # of a text that changes
CHANGES = {"the training part": 0.75, "the validation part": 0.85, "the test part": 0.93}
SKIPPED = 20_000  # characters of the second book, which leaves its front matter out
ORNAMENTED_CHARS = 60_000
SAMPLE_CHARS = 300


def calibration(page: Page, book: str, work: Path) -> None:
    model = lsm_text.train(book, work / "ridge", progress=False)
    run = run_of(model)
    data = dataset_of(run)
    validation = run.cache().predicting(data.validation_start, data.test_start)
    test = run.cache().predicting(data.test_start, len(data.symbols))
    sample = calibration_sample(validation, data.tokenizer.size, "ridge")
    start = time.perf_counter()
    calibrated(run.readout, sample, "ridge")
    seconds = time.perf_counter() - start
    readouts = {
        "none fitted: p is the score, or a floor": replace(
            run.readout, bigram=Bigram.empty(), calibration=starting_curves().astype(np.float32)
        ),
        "fitted without the bigram": calibrated(
            replace(run.readout, bigram=Bigram.empty()), sample, "ridge"
        ),
        "fitted with it, the default": run.readout,
    }
    scores = score(list(readouts.values()), test)
    rows = [(name, f"{each.bpc:.3f}") for name, each in zip(readouts, scores, strict=True)]
    alone = lsm_text.train(book, settings={"features": "input"}, progress=False)
    rows.append(("the default, with no reservoir", f"{alone.metrics['test']['bpc']:.3f}"))
    share = seconds / sum(model.metrics["seconds"].values())
    page.add(
        "## Ridge's calibration",
        f"`pooled` on {book_name(book)}. The first three rows have the same liquid and weights. "
        f"The last fit of the calibration takes {share:.0%} of the time of training.",
        table(("calibration", "test bpc"), rows),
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
    """Adaptive test bpc with no mixture: the validation part chooses one rate."""
    run = run_of(model)
    data = dataset_of(run)
    cache = run.cache()
    _, leader = race(learners_of(run), cache.predicting(data.validation_start, data.test_start))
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
        f"{book_name(books[0])} and go on as {book_name(books[1])}. Only one column is static.",
        table((*header, "PPMd", "zpaq"), rows),
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book")
    arguments.add_argument("ornamented", help="a book with rows of asterisks")
    arguments.add_argument("foreign", help="a book in another language than the first")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
    names = [book_name(book) for book in (options.book, options.ornamented, options.foreign)]
    page = Page(options.out, "readouts", "Calibration, ornaments and learning on", names)
    with tempfile.TemporaryDirectory() as folder:
        calibration(page, options.book, Path(folder))
        ornaments(page, options.ornamented)
        changing_text(page, [options.foreign, options.book], Path(folder))


if __name__ == "__main__":
    main()
