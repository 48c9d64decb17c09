"""Quality, time and memory of every model, side by side in one run. Needs the bench extra."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import contenders
from common import DANTE, Page, Row, book_name, isolated, literal, machine, sectioned_parser, table
from compressors import adaptive_peers
from contenders import train
from costs import DIFFERENCES, costs, stored_bytes
from matplotlib.figure import Figure
from placing import label_points

import lsm_text
from lsm_text.analysis._compare import known_word_share
from lsm_text.plots._canvas import BLUE, GREY, ORANGE, new_figure

SOFTMAX = "pooled, softmax"
RIDGE = "pooled, ridge"
SMALL = "LSTM 1 x 128, 50 epochs"
TUNED = "tuned LSTM 1 x 512, one core"
TUNED_SECTION = "The tuned LSTM"
NEST_CHARS = 20_000
OURS = {  # each model's run folder and flags
    SOFTMAX: ("softmax", "--readout", "softmax"),
    RIDGE: ("ridge",),
    "balanced, softmax": ("balanced-softmax", "--preset", "balanced", "--readout", "softmax"),
    "balanced, ridge": ("balanced", "--preset", "balanced"),
    "cortex, softmax": ("cortex-softmax", "--preset", "cortex", "--readout", "softmax"),
    "cortex, ridge": ("cortex", "--preset", "cortex"),
    "maass, ridge": ("maass", "--preset", "maass"),
    "paper, ridge": ("paper", "--preset", "paper", "--engine", "native"),
    "ESN, ridge": ("esn", "--preset", "esn"),
}
WRITERS = SOFTMAX, RIDGE, "balanced, ridge", "cortex, ridge"
NEEDED = {TUNED_SECTION: (), "Generation": WRITERS}  # the other sections need all our models
PROMPT = "Charon the demon,"


def lstm(book: str, name: str) -> Row:
    from lstm import train_lstm  # here, so that only this job's process holds torch

    return train_lstm(book, name)


def lstm_costs(book: str, name: str) -> Row:
    from lstm import lstm_costs

    return lstm_costs(book, name)


def lstm_generation(book: str, name: str) -> Row:
    from lstm import lstm_generation

    return lstm_generation(book, name)


def our_models(book: str, work: Path, only: list[str] | None) -> dict[str, Row]:
    needed = set(OURS)
    if only:
        needed = {name for title in only for name in NEEDED.get(title, OURS)}
    models = {name: recipe for name, recipe in OURS.items() if name in needed}
    for run, *flags in models.values():  # compiles the kernels
        small = ["--set", "units=100"] if run == "esn" else []
        train(book, work / f"warm-{run}", "--max-chars", 5000, *small, *flags)
    return {name: train(book, work / run, *flags) for name, (run, *flags) in models.items()}


def other_models(book: str, work: Path) -> dict[str, Row]:
    rows = {"ESN in reservoirpy": isolated(contenders.reservoirpy_esn, work / "esn")}
    timed = [isolated(contenders.kneser_ney, book) for _ in range(3)]
    ngrams = sorted(timed, key=lambda row: row["seconds"])[1]
    rows[f"Kneser-Ney {ngrams['order']}-gram, tuned"] = ngrams
    rows[SMALL] = isolated(lstm, book, "small")
    return rows


def figure_of(rows: dict[str, Row]) -> Figure:
    figure = new_figure(9, 5.5)
    ax = figure.subplots()
    labels = []
    for name, row in rows.items():
        colour = ORANGE if "LSTM" in name else GREY if name.startswith(("ESN", "Kneser")) else BLUE
        if "curve" in row:
            ax.plot(*zip(*row["curve"], strict=True), color=colour, linewidth=1, alpha=0.6)
        point = row["seconds"], row["bpc"]
        ax.plot(*point, "o", color=colour)
        labels.append((name, point, colour))
    slowest = max(row["seconds"] for row in rows.values())
    ax.set(xscale="log", xlabel="training time (s)", ylabel="test bits per character")
    ax.set_xlim(right=8 * slowest)
    ax.grid(alpha=0.3)
    label_points(ax, labels)
    return figure


def report_quality(page: Page, rows: dict[str, Row]) -> None:
    small = rows[SMALL]["seconds"]
    cells = [
        (
            *(name, f"{row['bpc']:.3f}", f"{row['seconds']:.1f}", f"{row['seconds'] / small:.3f}"),
            *(f"{row['peak_gb']:.2f}", f"{row['parameters']:,}"),
        )
        for name, row in rows.items()
    ]
    header = "model", "test bpc", "seconds", "share of the small LSTM's", "peak GB", "parameters"
    page.add(
        "## Training",
        "Our rows time the whole `lsm-text train` process with `--beta auto` and compiled kernels. "
        "The LSTMs count gradient steps only, and Kneser-Ney (the median of three runs) includes "
        "fitting its discounts. reservoirpy runs our ESN's matrices at our β. All scores here are "
        "static.",
        table(header, cells),
    )
    page.figure(figure_of(rows), "time", "Test bpc against training time; the line is LSTM epochs")
    stages = [
        (name, *(f"{seconds:.1f}" for seconds in row["metrics"]["seconds"].values()))
        for name, row in rows.items()
        if "metrics" in row
    ]
    page.add(table(("model", "harvest (s)", "fit (s)"), stages))


def report_tuned(page: Page, book: str) -> None:
    row = isolated(lstm, book, "tuned")
    cells = f"{row['bpc']:.3f}", f"{row['seconds']:.1f}", f"{row['peak_gb']:.2f}"
    page.add(
        f"## {TUNED_SECTION}",
        "This half-hour job runs only with `--long` or when `--only` names it, so its time is "
        "from a run of its own.",
        table(
            ("model", "test bpc", "seconds", "peak GB", "parameters"),
            [(TUNED, *cells, f"{row['parameters']:,}")],
        ),
    )


def report_nest(page: Page, book: str, work: Path) -> None:
    short = "--preset", "balanced", "--max-chars", NEST_CHARS
    engines = "nest", "native"
    scores = [train(book, work / engine, *short, "--engine", engine)["bpc"] for engine in engines]
    flags = "--engine", "nest", "--prompt", PROMPT, "-n", 300, "--seed", 1
    sample = contenders.command("generate", work / "balanced", *flags)[0]
    known = known_word_share(sample[len(PROMPT) :], lsm_text.read_corpus(book).text)
    page.add(
        "## Balanced on NEST",
        f"Trained on the first {NEST_CHARS:,} characters, the test bpc is {scores[0]:.9f} on NEST "
        f"and {scores[1]:.9f} natively. The whole book's model writes this on NEST with seed 1, "
        f"and the book has {known:.0%} of its words:",
        literal(sample),
    )


def report_adaptive(page: Page, book: str, work: Path) -> None:
    cells = []
    for name, (run, *_) in OURS.items():
        output, *_ = contenders.command("eval", work / run, "--adapt", "--json")
        cells.append((name, f"{json.loads(output)['bpc']:.3f}"))
    peers = adaptive_peers(book)
    cells += [(f"PPMd, order {peers['order']}", f"{peers['ppmd']:.3f}")]
    cells += [("zpaq, level 5's model for text", f"{peers['zpaq']:.3f}")]
    cells += [("the same, with the tables of a 16 MB block", f"{peers['roomy']:.3f}")]
    page.add(
        "## Adaptive scores",
        "Each model has read the training and validation parts, and learns from each test "
        "character after predicting it. A compressor's score is the growth of its output over the "
        "test part.",
        table(("model", "adaptive test bpc"), cells),
    )


def report_costs(page: Page, book: str, work: Path) -> None:
    found = {name: isolated(costs, work / run) for name, (run, *_) in OURS.items()}
    for name, recipe in ((SMALL, "small"), (TUNED, "tuned")):
        found[name] = {**isolated(lstm_costs, book, recipe), "updates": 0}
    counted = "accumulates", "stimulus", "multiply_accumulates", "updates"
    cells = [
        (
            name,
            f"{row['footprint'] / 1e6:.2f}",
            *(f"{row[f'{kind}_sparsity']:.5f}" for kind in ("connection", "activation")),
            *(f"{row[key]:,.0f}" for key in counted),
        )
        for name, row in found.items()
    ]
    header = "model", "footprint (MB)", "connection sparsity", "activation sparsity", "accumulates"
    page.add(
        "## Costs",
        "NeuroBench's measures for one character, readout included, by our own count over 5,000 "
        "characters. Kneser-Ney and the compressors have no weights to count.",
        table((*header, "of them, stimulus", "multiply-accumulates", "membrane updates"), cells),
        DIFFERENCES,
        f"The softmax `pooled` model takes {stored_bytes(work / 'softmax') / 1e6:.1f} MB "
        "without its cache.",
    )


def report_harvest(page: Page, work: Path, rows: dict[str, Row]) -> None:
    cells = []
    for preset in ("paper", "maass", "pooled"):
        run, chars = ("softmax", 300) if preset == "pooled" else (preset, 5000)
        row = isolated(contenders.engine_rates, work / run, chars)
        ratios = (f"{row[ours] / row['nest']:,.0f}" for ours in ("native", "harvest"))
        checked = f"{row['mismatches']} in {row['spikes']:,} spikes, {row['chars']:,} characters"
        cells.append((preset, *ratios, checked, f"{row['peak_gb']:.1f}"))
    esn = isolated(contenders.esn_rates, work / "esn")
    page.add(
        "## Harvest",
        "The native engine's rate over NEST's. NEST gets each stretch scheduled ahead, and every "
        "core where that helps it. "
        "The second ratio is of the whole harvest as `train` runs it, with threads "
        "where the liquid forgets, and with the disk. At NEST's rate the whole book would take "
        f"{rows[SOFTMAX]['metrics']['chars'] / row['nest'] / 3600:.0f} hours on `pooled`, so that "
        "training is not run. [Another page](speed.md#against-nest) races `balanced` and `cortex`.",
        table(
            (
                "preset",
                "one core",
                "harvest",
                "mismatches",
                "peak GB with NEST",
            ),
            cells,
        ),
        f"The ESN harvests {esn['ours']:,.0f} characters a second on one core and "
        f"{esn['threads']:,.0f} on all, as `train` runs it. reservoirpy harvests "
        f"{esn['peer']:,.0f} "
        f"with the same matrices: ratios of {esn['ours'] / esn['peer']:.1f} and "
        f"{esn['threads'] / esn['peer']:.1f}. The states differ by at most {esn['gap']:.1e}, since "
        "ours are kept in 16 bits.",
    )


def report_generation(page: Page, book: str, work: Path) -> None:
    theirs = isolated(lstm_generation, book, "small")["generated_per_second"]
    cells = [(SMALL, f"{theirs:,.0f}", "1", "")]
    for name in WRITERS:
        run, *_ = OURS[name]
        ours = isolated(contenders.generation, work / run)["generated_per_second"]
        whole = contenders.whole_process("generate", work / run, "-n", 200)
        cells.append((name, f"{ours:,.0f}", f"{ours / theirs:.1f}", f"{whole:.2f}"))
    page.add(
        "## Generation",
        "One character at a time. The LSTM gets the fastest of `nn.LSTM` and `nn.LSTMCell`, on one "
        "thread or all. The last column is the median of five warm runs.",
        table(("model", "characters a second", "ratio", "`generate -n 200` process (s)"), cells),
        f"`lsm-text --help` takes {contenders.whole_process('--help'):.2f} s.",
    )


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    arguments.add_argument("--long", action="store_true", help="renew the tuned LSTM too")
    options = arguments.parse_args()
    book = options.book
    page = Page(options.out, "benchmark", "Benchmark", [book_name(book)], options.only)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        rows = our_models(book, work, options.only)
        page.add(f"{machine('nest-simulator', 'torch', 'reservoirpy', 'pyppmd')}.")
        if not page.keeps("Training"):
            report_quality(page, rows | other_models(book, work))
        if options.long or TUNED_SECTION in (options.only or ()):
            report_tuned(page, book)
        else:
            page.carry_over(TUNED_SECTION)
        sections: dict[str, Callable[[], None]] = {
            "Balanced on NEST": lambda: report_nest(page, book, work),
            "Adaptive scores": lambda: report_adaptive(page, book, work),
            "Costs": lambda: report_costs(page, book, work),
            "Harvest": lambda: report_harvest(page, work, rows),
            "Generation": lambda: report_generation(page, book, work),
        }
        for title, report in sections.items():
            if not page.keeps(title):
                report()


if __name__ == "__main__":
    main()
