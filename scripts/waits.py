"""The waits that a user feels, and the memory of adapting. Each ratio is of whole commands."""

import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from common import DANTE, Page, book_name, machine, sectioned_parser, table
from contenders import command, train
from races import in_turns

_SEVEN = "1,3,10,30,100,300,1000"
_TWENTY = ",".join(f"{digit}e{power}" for power in range(-4, 6) for digit in (1, 3))
_TURNS = 3


def seconds_of(*arguments: Any) -> Callable[[], float]:
    return lambda: command(*arguments)[1]


def ratio_table(title: str, rows: dict[str, dict[str, float]]) -> str:
    cells = []
    for name, sides in rows.items():
        first, second = sides.values()
        cells.append((name, f"{first:.1f}", f"{second:.1f}", f"{first / second:.2f}"))
    return table((title, *next(iter(rows.values())), "ratio"), cells)


def first_run(page: Page, book: str, work: Path) -> None:
    def train_and_write() -> float:
        run = Path(tempfile.mkdtemp(dir=work))
        return train(book, run)["seconds"] + command("generate", run)[1]

    def from_nothing() -> float:
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=work)
        return train_and_write()

    with patch.dict(os.environ):
        rows = {"ridge": in_turns({"first": from_nothing, "later": train_and_write}, _TURNS)}
    page.add(
        "## The first run",
        f"Seconds for `train` and `generate` on {book_name(book)}, with no compiled kernel and "
        "then again; the medians of three turns.",
        ratio_table("readout", rows),
    )


def sweeps(page: Page, book: str, work: Path) -> None:
    cases = {
        "`pooled`, seven βs": (_SEVEN, ()),
        "`paper`, twenty βs": (_TWENTY, ("--preset", "paper", "--engine", "native")),
    }
    rows = {}
    for name, (betas, flags) in cases.items():
        run = Path(tempfile.mkdtemp(dir=work))
        own = train(book, run, *flags)["metrics"]["beta"]
        several = seconds_of("sweep", run, "--betas", betas)
        rows[name] = in_turns({"all": several, "one": seconds_of("sweep", run, "--betas", own)}, 3)
    page.add(
        "## Sweeping β",
        f"Seconds for `sweep` with ridge on {book_name(book)}; the medians of three turns. The one "
        "β is that which `train` chose.",
        ratio_table("run", rows),
    )


def adapting(page: Page, books: list[str], work: Path) -> None:
    rows = []
    for book in books:
        run = Path(tempfile.mkdtemp(dir=work))
        training = train(book, run, "--readout", "softmax")["peak_gb"]
        output, _, peak = command("eval", run, "--adapt", "--json")
        peaks = f"{peak:.2f}", f"{training:.2f}", f"{peak / training:.2f}"
        rows.append((book_name(book), *peaks, f"{json.loads(output)['bpc']:.3f}"))
    page.add(
        "## The memory of adapting",
        "The peaks in GB of `eval --adapt` and of `train`, for `pooled` with softmax.",
        table(("book", "adapt", "train", "ratio", "adaptive test bpc"), rows),
    )


def bookkeeping(page: Page, book: str, work: Path) -> None:
    def failing(count: int) -> Callable[[], float]:
        """A negative β is refused at once. The last cell works, so that the command does."""
        betas = ",".join(map(str, [*range(1 - count, 0), 1]))
        flags = "--max-chars", 2000, "--set", "neurons=6000", "-o", work / "grid.csv", "--force"
        return seconds_of("grid", book, "--vary", f"beta={betas}", *flags)

    seconds = in_turns({"2,000 cells": failing(2000), "200 cells": failing(200)}, _TURNS)
    page.add(
        "## A grid's bookkeeping",
        "Seconds for `grid`; the medians of three turns.",
        ratio_table("cells", {"all but one fail at once": seconds}),
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    arguments.add_argument("short_book", nargs="?", default="gutenberg:11")
    arguments.add_argument("chinese_book", nargs="?", default="gutenberg:24264")
    options = arguments.parse_args()
    names = map(book_name, (options.book, options.short_book, options.chinese_book))
    page = Page(options.out, "waits", "Waits", list(names), options.only)
    page.add(f"{machine()}.")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if not page.keeps("The first run"):
            first_run(page, options.short_book, work)
        if not page.keeps("Sweeping β"):
            sweeps(page, options.book, work)
        if not page.keeps("The memory of adapting"):
            adapting(page, [options.book, options.chinese_book], work)
        if not page.keeps("A grid's bookkeeping"):
            bookkeeping(page, options.short_book, work)


if __name__ == "__main__":
    main()
