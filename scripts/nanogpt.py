"""pooled on nanoGPT's split of tiny Shakespeare."""

import math
import time
import warnings
from pathlib import Path
from statistics import fmean

from common import Page, book_name, machine, parser, table

import lsm_text

SCORED = 111_540  # characters at the end
WINDOW = 256


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book", help="tinyshakespeare.txt")
    options = arguments.parse_args()
    text = Path(options.book).read_text("utf-8")
    learned, scored = text[:-SCORED], text[-SCORED:]
    start = time.perf_counter()
    model = lsm_text.train(lsm_text.Corpus(learned), readout="softmax", refit=True)
    seconds = time.perf_counter() - start
    whole = model.evaluate(scored)
    firsts = range(0, SCORED - WINDOW, WINDOW)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
        windows = [model.evaluate(scored[at : at + WINDOW + 1], progress=False) for at in firsts]
    assert all(window.chars == WINDOW for window in windows)
    by_window = fmean(window.bpc for window in windows)
    rows = [
        ("`pooled`, softmax, `--refit`; read in one piece", f"{whole.bpc * math.log(2):.3f}"),
        (f"the same; windows of {WINDOW}, each from rest", f"{by_window * math.log(2):.3f}"),
        ("nanoGPT, six layers of width 384, as published", "1.4697"),
        ("nanoGPT's recipe for a CPU, as published", "1.88"),
    ]
    page = Page(options.out, "nanogpt", "Against nanoGPT", [book_name(options.book)])
    page.add(
        f"The first {len(learned):,} characters train, and the last {SCORED:,} are scored, "
        f"statically. Training took {seconds:.0f} s on {machine()}. Of the scored characters, "
        f"{whole.repeated:,} lie in passages that repeat the training text.",
        table(("model", "nats a character"), rows),
        "The second row is the one to set beside nanoGPT's, which also scores windows whose first "
        "places have little context. Three differences remain.",
        "- nanoGPT draws its windows at random, and ours lie end to end.\n"
        "- nanoGPT keeps the checkpoint that is best on the scored text. Here that text chooses "
        "nothing: β and the epochs come from a part of the training text.\n"
        "- Its figures are from its README, and were not run again, so there is no interval.",
    )


if __name__ == "__main__":
    main()
