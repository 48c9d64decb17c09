"""Ratios of speed and disk, each from one run with its two sides taken in turns."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import contenders
import races
from common import DANTE, Page, Row, book_name, isolated, machine, sectioned_parser, table
from contenders import train
from footprint import beside_estimates, train_watched

SOFTMAX = "--readout", "softmax"
CORTEX = "--preset", "cortex"
RACED = "--max-chars", "20000", "--beta", "1000"  # a race needs no whole book
RACES = {"Against NEST", "Against Brian2", "Brunel's network", "Against another commit"}


def against_nest(page: Page, runs: dict[str, Path]) -> None:
    rows = []
    for name, run in runs.items():
        row = isolated(races.against_nest, run)
        rates = f"{row['ours']:,.0f}", f"{row['nest']:,.0f}", f"{row['ours'] / row['nest']:.0f}"
        rows.append((f"`{name}`", *rates, row["differ"]))
    page.add(
        "## Against NEST",
        "Characters a second, on one core; the medians of three turns.",
        table(("liquid", "native", "NEST", "ratio", "spikes that differ"), rows),
    )


def brunel(page: Page, work: Path, python: str) -> None:
    found = races.brunel(work, python)
    names = {"native": "native", "nest": "NEST", "brian": "Brian2, C++ standalone"}
    rows = []
    for key, row in found.items():
        memory = "" if key == "brian" else f"{row['gb']:.2f}"  # its simulator is another process
        slower = f"{row['seconds'] / found['native']['seconds']:.1f}"
        rows.append((names[key], f"{row['seconds']:.2f}", slower, memory, f"{row['hz']:.1f}"))
    page.add(
        "## Brunel's network",
        "One second of 12,500 neurons at g = 5 and η = 2, on one core; the medians of three turns. "
        "[NEST and Brian2](../scripts/brunel_peers.py) make their own Poisson input and record no "
        "spikes, and our time includes counting them into states. Our peak memory, which includes "
        f"drawing the network, is {found['native']['gb'] / found['nest']['gb']:.2f} times NEST's.",
        table(("simulator", "seconds", "over native", "peak GB", "rate (Hz)"), rows),
    )


def against_brian(page: Page, runs: dict[str, Path], work: Path, python: str) -> None:
    cases: dict[str, Path | None] = {f"`{name}` on text": run for name, run in runs.items()}
    cases["1,000 neurons on 20 channels of numbers"] = None
    rows = []
    for name, its_run in cases.items():
        row = isolated(races.against_brian, its_run, Path(tempfile.mkdtemp(dir=work)), python)
        rates = f"{row['ours']:,.0f}", f"{row['brian']:,.0f}", f"{row['ours'] / row['brian']:.1f}"
        rows.append((name, *rates, f"{row['differ']} of {row['spikes']:,}"))
    page.add(
        "## Against Brian2",
        f"Characters or frames a second, on one core; the medians of nine turns. Brian2 "
        f"{row['version']} runs in C++ standalone mode, with [the tricks that it can use]"
        "(../scripts/brian_peer.py), and only its simulation is timed. Our time includes counting "
        "the spikes into states.",
        table(("liquid", "native", "Brian2", "ratio", "spikes that differ"), rows),
    )


def against_a_commit(page: Page, book: str, work: Path, commit: str) -> None:
    """That commit trains the run, since it may not open one of ours."""
    archive = work / "commit.zip"
    checkout = work / "commit"
    run = work / "run-of-commit"
    subprocess.run(
        ["git", "archive", "-o", archive, commit], cwd=Path(__file__).parents[1], check=True
    )
    shutil.unpack_archive(archive, checkout)
    line = [sys.executable, "-P", "-m", "lsm_text", "train", book, "-o", str(run)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run([*line, *CORTEX, *RACED], env=environment, check=True)
    row = isolated(races.against_another_release, run, checkout)
    cells = f"{row['ours']:,.0f}", f"{row['other']:,.0f}", f"{row['ours'] / row['other']:.2f}"
    page.add(
        "## Against another commit",
        "Characters a second on a run of `cortex` that the other commit trained, on one core; the "
        "medians of nine turns.",
        table(("this one", commit, "ratio"), [cells]),
    )


def writing(page: Page, runs: dict[str, Path]) -> None:
    rows = []
    for name, run in runs.items():
        row = isolated(races.writing_and_reading, run)
        rows.append((name, f"{row['writing'] / row['reading']:.2f}"))
    page.add(
        "## Writing against reading",
        "The ratio of the rates on `cortex`, on one core; the medians of seven turns.",
        table(("readout", "writing over reading"), rows),
    )


def fitting(page: Page, book: str, work: Path) -> None:
    turns = [train(book, work / f"fit-{turn}", *CORTEX, *SOFTMAX) for turn in range(3)]
    stages = [turn["metrics"]["seconds"] for turn in turns]
    harvest, fit = (statistics.median(own[key] for own in stages) for key in ("harvest", "fit"))
    sides = {
        "ours": lambda: train(book, Path(tempfile.mkdtemp(dir=work)), *SOFTMAX)["seconds"],
        "theirs": lambda: isolated(contenders.counting, book)["seconds"],
    }
    ours, theirs = races.in_turns(sides, turns=5).values()
    rows = [
        ("`cortex`, softmax: the fit, and the harvest", fit, harvest),
        ("`pooled`, softmax: the whole `train` process, and counting Kneser-Ney", ours, theirs),
    ]
    page.add(
        "## Training",
        "Of the medians of three turns and of five. Kneser-Ney is timed for counting its "
        "n-grams and choosing an order, without the fit of its discounts.",
        table(("the two sides", "ratio"), [(name, f"{a / b:.2f}") for name, a, b in rows]),
    )


def nest_threads(page: Page, run: Path) -> None:
    row = isolated(races.nest_beside_other_work, run)
    names = {
        "one thread": "one thread, on an idle machine",
        "busy": "its own choice, with one core busy elsewhere",
        "idle": "its own choice, on an idle machine",
    }
    cells = [
        (name, f"{row[k]:,.0f}", f"{row[k] / row['one thread']:.2f}") for k, name in names.items()
    ]
    page.add(
        "## NEST's threads",
        "Characters a second on `cortex`; the medians of three turns.",
        table(("threads", "rate", "over one thread"), cells),
    )


def footprints(page: Page, rows: dict[str, Row]) -> None:
    cells = [
        (name, *beside_estimates(row), f"{row['peak_disk_gb'] / row['run_gb']:.2f}")
        for name, row in rows.items()
    ]
    page.add(
        "## Memory and disk",
        "A cell has the peak in GB, the preflight's estimate, and their ratio.",
        table(("run", "memory", "disk", "peak disk over the finished run"), cells),
    )


def other_footprints(book: str, long_book: str, work: Path) -> dict[str, Row]:
    name = book_name(long_book)
    cases = {
        "`pooled`, ridge": (book, "ridge", ()),
        "`pooled`, softmax": (book, "softmax", SOFTMAX),
        "`paper`": (book, "paper", ("--preset", "paper", "--engine", "native")),
        "ESN, on 200,000 characters": (book, "esn", ("--preset", "esn", "--max-chars", 200_000)),
        f"`pooled`, softmax, on {name}, no latches": (
            long_book,
            "long",
            (*SOFTMAX, "--set", "latches=none"),
        ),
    }
    rows = {
        key: train_watched(text, work / run, *flags) for key, (text, run, flags) in cases.items()
    }
    for kind in ("ridge", "softmax"):
        rows[f"`--from` the {kind} run, on 600,000 characters of {name}"] = train_watched(
            long_book, work / f"from-{kind}", "--max-chars", 600_000, earlier=work / kind
        )
    return rows


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    arguments.add_argument("long_book", nargs="?", default="gutenberg:2600")
    arguments.add_argument("--brian", metavar="PYTHON", help="that of an environment with Brian2")
    arguments.add_argument("--commit", help="whose kernel to race against")
    options = arguments.parse_args()
    book = options.book
    names = [book_name(book), book_name(options.long_book), "--brian", "PYTHON"]
    names += ["--commit", options.commit] if options.commit else []
    page = Page(options.out, "speed", "Speed, memory and disk", names, options.only)
    page.add(f"{machine('nest-simulator')}. The text is the first book unless another is named.")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        runs = {"ridge": work / "cortex", "softmax": work / "cortex-softmax"}
        raced = {preset: work / f"raced-{preset}" for preset in ("balanced", "cortex")}
        rows = {}
        if not options.only or set(options.only) - RACES:
            for preset in ("pooled", "cortex"):  # compiles the kernels
                for kind in runs:
                    flags = "--preset", preset, "--readout", kind, "--max-chars", 5000
                    train(book, work / f"warm-{preset}-{kind}", *flags)
            rows["`cortex`, ridge"] = train_watched(book, runs["ridge"], *CORTEX)
        if not options.only or {"Writing against reading", "Memory and disk"} & set(options.only):
            rows["`cortex`, softmax"] = train_watched(book, runs["softmax"], *CORTEX, *SOFTMAX)
        for preset, run in raced.items():
            train(book, run, "--preset", preset, *RACED)
        if not page.keeps("Against NEST"):
            against_nest(page, raced)
        if not options.brian:
            page.carry_over("Against Brian2")
            page.carry_over("Brunel's network")
        if options.brian and not page.keeps("Against Brian2"):
            against_brian(page, raced, work, options.brian)
        if options.brian and not page.keeps("Brunel's network"):
            brunel(page, work, options.brian)
        if not options.commit:
            page.carry_over("Against another commit")
        elif not page.keeps("Against another commit"):
            against_a_commit(page, book, work, options.commit)
        if not page.keeps("Writing against reading"):
            writing(page, runs)
        if not page.keeps("Training"):
            fitting(page, book, work)
        if not page.keeps("NEST's threads"):
            nest_threads(page, runs["ridge"])
        if not page.keeps("Memory and disk"):
            footprints(page, rows | other_footprints(book, options.long_book, work))


if __name__ == "__main__":
    main()
