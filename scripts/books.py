"""The default liquid against Kneser-Ney on several books, over seeds, and with parts cut out."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import Page, book_name, isolated, peak_gb, sectioned_parser, table
from compressors import adaptive_peers

import lsm_text
from lsm_text._base.arrays import Array
from lsm_text.analysis._intervals import difference_of, in_blocks
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.cli._output import with_interval
from lsm_text.config._schema import Config
from lsm_text.model import run_of
from lsm_text.scoring._evaluation import bits_of_test_part
from lsm_text.training._dataset import Dataset

ABLATIONS = {
    "the default": {},
    "no line clock": {"line_chains": 0},
    "no stanza counter": {"stanza_chains": 0},
    "no shape echoes": {"shape_anchors": 0},
    "no word echoes": {"word_anchors": 0},
    "no previous word": {"previous_word": False},
    "no case folding": {"fold_case": False},
    "context echoes alone": {
        **dict.fromkeys(("line_chains", "stanza_chains", "shape_anchors", "word_anchors"), 0),
        "fold_case": False,
    },
    "a quarter of the neurons": {"neurons": 0.25},
    "two words back": {"words_back": 2},
    "weights in float32": {"precision": "float32"},
    "no recurrent synapses": {"recurrent": False},
}


def trained(book: str, settings: dict[str, Any]) -> dict[str, Any]:
    return lsm_text.train(book, settings=settings, progress=False).metrics


def adapted(book: str, readout: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        model = lsm_text.train(book, Path(folder, "run"), readout=readout, progress=False)
        peak = peak_gb()
        blocks = in_blocks(bits_of_test_part(run_of(model), progress=False)).tolist()
        adaptive = model.evaluate(None, adapt=True).bpc
        return {**model.metrics, "train_gb": peak, "adaptive": adaptive, "blocks": blocks}


def against(blocks: list[float], rival_bits: Array) -> str:
    difference = difference_of(np.array([blocks]), in_blocks(rival_bits)[None])
    return with_interval(difference)


def adaptive_row(book: str, symbols: int, rows: list[dict[str, Any]]) -> tuple[str, ...]:
    ours = book_name(book), *(f"{row['adaptive']:.3f}" for row in rows)
    if symbols > 256:  # the compressors read bytes
        return *ours, "", "", ""
    peers = adaptive_peers(book)
    return (
        *ours,
        f"{peers['ppmd']:.3f} ({peers['order']})",
        f"{peers['zpaq']:.3f}",
        f"{peers['roomy']:.3f}",
    )


def books_tables(books: list[str]) -> list[str]:
    cells = []
    differences = []
    adaptive = []
    for book in books:
        data = Dataset.of(lsm_text.read_corpus(book).text, Config())
        counts = KneserNey(data.training, data.tokenizer.size, 2)
        rival_bits = KneserNey.tuned(data).bits(data.symbols, data.test_start)
        rows = [isolated(adapted, book, kind) for kind in ("softmax", "ridge")]
        differences.append((book_name(book), *(against(row["blocks"], rival_bits) for row in rows)))
        adaptive.append(adaptive_row(book, data.tokenizer.size, rows))
        cells.append(
            (
                *(book_name(book), f"{len(data.symbols):,}", f"{rows[0]['neurons']:,}"),
                *(f"{row['test']['bpc']:.3f}" for row in rows),
                f"{rival_bits.mean():.3f}",
                *(f"{counts.bpc(data.symbols, data.test_start, order):.3f}" for order in (2, 1)),
                f"{max(row['train_gb'] for row in rows):.1f}",
            )
        )
    header = "book", "characters", "neurons", "softmax", "ridge", "Kneser-Ney"
    return [
        "Static test bpc. Kneser-Ney is of order 12, with discounts fitted on the validation part.",
        table((*header, "bigram", "unigram", "peak GB"), cells),
        "The liquid's score less Kneser-Ney's, with its 95% interval over the text.",
        table(("book", "softmax", "ridge"), differences),
        "Adaptive test bpc. zpaq runs its level 5's model for text, with the tables that it would "
        "choose for the whole book, and with those of a 16 MB block.",
        table(("book", "softmax", "ridge", "PPMd (order)", "zpaq", "zpaq, large tables"), adaptive),
    ]


def seeds_table(books: list[str]) -> str:
    cells = []
    for book in books:
        for readout in ("softmax", "ridge"):
            scores = [
                trained(book, {"readout": readout, "seed": seed})["test"]["bpc"]
                for seed in range(3)
            ]
            spread = f"{statistics.mean(scores):.3f} ± {statistics.stdev(scores):.3f}"
            listed = ", ".join(f"{score:.3f}" for score in scores)
            cells.append((book_name(book), readout, listed, spread))
    return table(("book", "readout", "seeds 0, 1, 2", "mean ± sd"), cells)


def ablations_table(books: list[str]) -> str:
    defaults = {book: trained(book, {"readout": "softmax"}) for book in books}
    cells = []
    for name, change in ABLATIONS.items():
        scores = []
        for book, default in defaults.items():
            settings = {"readout": "softmax", "beta": default["beta"], **change}  # type: ignore[dict-item]
            if "neurons" in settings:
                settings["neurons"] = int(settings["neurons"] * default["neurons"])
            scores.append((trained(book, settings) if change else default)["validation"]["bpc"])
        cells.append((name, *(f"{score:.4f}" for score in scores)))
    return table(("liquid", *map(book_name, books)), cells)


def take_apart(page: Page, book: str) -> None:
    if not page.keeps("Seeds"):
        page.add("## Seeds", "Test bpc.", seeds_table([book]))
    if page.keeps("What each circuit brings"):
        return
    page.add(
        "## What each circuit brings",
        "Validation bpc with softmax at the default's β. A cut circuit's neurons go to the others.",
        ablations_table([book]),
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("tuned", nargs="+", help="the books that the defaults were chosen on")
    arguments.add_argument("--unseen", nargs="*", default=[], help="books that chose nothing")
    options = arguments.parse_args()
    names = [*map(book_name, options.tuned), "--unseen", *map(book_name, options.unseen)]
    page = Page(options.out, "books", "The default liquid on several books", names, options.only)
    page.add(
        "The other books chose no default but those of the [latches](latches.md), whose page names "
        "the ones that did."
    )
    for title, books in (
        ("Books that the defaults were chosen on", options.tuned),
        ("Other books", options.unseen),
    ):
        if not page.keeps(title):
            page.add(f"## {title}", *books_tables(books))
    take_apart(page, options.tuned[0])


if __name__ == "__main__":
    main()
