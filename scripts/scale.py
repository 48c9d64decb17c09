"""The default liquid on 3 and on 30 million characters. It takes over half an hour on two cores.

The text is Debian's dict-gcide: zcat /usr/share/dictd/gcide.dict.dz > gcide.txt
"""

import shutil
import tempfile
from pathlib import Path

import contenders
from common import Page, Row, book_name, isolated, machine, sectioned_parser, table
from footprint import train_watched

from lsm_text._base.memory import available_memory

SIZES = 3_000_000, 30_000_000
READOUTS = "softmax", "ridge"


def both_readouts(book: str, chars: int, run: Path) -> dict[str, Row]:
    """Ridge finds softmax's states in the cache, and is charged that harvest's time."""
    rows = {}
    for kind in READOUTS:
        flags = "--max-chars", chars, "--readout", kind, "--set", "latches=none", "--force"
        row = train_watched(book, run, *flags)
        starts = [contenders.command("generate", run, "-n", 200)[1:] for _ in range(2)]
        rows[kind] = {**row, **row["metrics"]["seconds"], "start_up": starts[-1]}
    rows["ridge"]["seconds"] += rows["softmax"]["harvest"] - rows["ridge"]["harvest"]
    rows["ridge"]["harvest"] = rows["softmax"]["harvest"]
    shutil.rmtree(run)
    return rows


def mean_times(before: dict[str, Row], after: dict[str, Row]) -> dict[str, Row]:
    """The first turn's rows, with the mean of both turns' seconds."""
    rows = {}
    for kind in READOUTS:
        rows[kind] = dict(before[kind])
        for key in ("harvest", "fit", "seconds"):
            rows[kind][key] = (before[kind][key] + after[kind][key]) / 2
    return rows


def report(page: Page, found: dict[int, dict[str, Row]]) -> None:
    runs = [(f"{chars:,}", kind, row) for chars in SIZES for kind, row in found[chars].items()]
    times = [
        (
            chars,
            kind,
            f"{row['bpc']:.3f}",
            *(f"{row[key]:.0f}" for key in ("harvest", "fit", "seconds")),
            "{:.1f} s, {:.2f} GB".format(*row["start_up"]),
        )
        for chars, kind, row in runs
    ]
    header = "characters", "readout", "test bpc", "harvest (s)", "fit (s)", "whole (s)"
    size_keys = "peak_gb", "estimated_gb", "run_gb", "estimated_disk_gb"
    sizes = [(chars, kind, *(f"{row[key]:.2f}" for key in size_keys)) for chars, kind, row in runs]
    size_header = "peak memory", "its estimate", "finished run", "estimated peak on the disk"
    small, large = (found[chars] for chars in SIZES)
    growth = [
        (
            f"seconds a character, {kind}: {name}",
            large[kind][key] / small[kind][key] * SIZES[0] / SIZES[1],
        )
        for kind in READOUTS
        for name, key in (("whole", "seconds"), ("fit", "fit"), ("harvest", "harvest"))
        if (kind, key) != ("ridge", "harvest")
    ]
    growth.append(("read spikes a character", large["ridge"]["spikes"] / small["ridge"]["spikes"]))
    for key in ("neurons", "parameters"):
        growth.append((key, large["ridge"]["metrics"][key] / small["ridge"]["metrics"][key]))
    metrics = large["softmax"]["metrics"]
    page.add(
        "## Time",
        f"{machine()}.",
        "Each is a whole `train` process. The smaller size is trained before the larger and again "
        "after it, and has the mean of both times. Ridge reuses softmax's states, and is charged "
        "that harvest's time.",
        table((*header, "`generate -n 200`"), times),
        "## Memory and disk",
        "In GB. The estimates are the preflight's, and [another page](speed.md#memory-and-disk) "
        "sets those of the disk beside measured peaks.",
        table(("characters", "readout", *size_header), sizes),
        "## Growth",
        f"The larger liquid has {metrics['neurons']:,} neurons, {metrics['parameters']:,} weights "
        f"and {large['softmax']['spikes']:.0f} read spikes a character.",
        table(
            ("measure", "larger over smaller"), [(name, f"{ratio:.2f}") for name, ratio in growth]
        ),
    )


def report_kneser_ney(page: Page, book: str) -> None:
    cells = []
    bytes_a_char = 0.0
    for chars in SIZES:
        if bytes_a_char * chars > available_memory():
            cells.append((f"{chars:,}", "", "", "", "does not fit"))
            continue
        row = isolated(contenders.kneser_ney, book, chars)
        bytes_a_char = 1e9 * row["peak_gb"] / chars
        figures = f"{row['bpc']:.3f}", f"{row['seconds']:.0f}", f"{row['peak_gb']:.1f}"
        cells.append((f"{chars:,}", row["order"], *figures))
    page.add(
        "## Kneser-Ney",
        f"With tuned discounts. {machine()}.",
        table(("characters", "order", "test bpc", "seconds", "peak GB"), cells),
    )


def measure(page: Page, book: str) -> None:
    small, large = SIZES
    with tempfile.TemporaryDirectory() as work:
        both_readouts(book, 100_000, Path(work, "warm"))  # compiles the kernels
        run = Path(work, "run")
        before = both_readouts(book, small, run)
        between = both_readouts(book, large, run)
        after = both_readouts(book, small, run)
    report(page, {small: mean_times(before, after), large: between})


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", help="a text of 30 million characters or more")
    options = arguments.parse_args()
    page = Page(options.out, "scale", "A long corpus", [book_name(options.book)], options.only)
    page.add("The liquid is `pooled`, without latches, and otherwise with its defaults.")
    if page.keeps("Time"):  # the next two sections come from its runs
        page.carry_over("Memory and disk")
        page.carry_over("Growth")
    else:
        measure(page, options.book)
    if not page.keeps("Kneser-Ney"):
        report_kneser_ney(page, options.book)


if __name__ == "__main__":
    main()
