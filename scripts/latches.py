"""How well the liquids close their quotes and brackets, beside rivals and with the loops cut."""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Page, book_name, literal, machine, sectioned_parser, table
from races import in_turns

import lsm_text
from lsm_text import Corpus, Model, analysis, plots
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.cli._output import with_interval
from lsm_text.config._schema import Config
from lsm_text.generation._sampler import Sampler
from lsm_text.model import run_of
from lsm_text.plots._canvas import new_figure
from lsm_text.readout._scoring import flatters
from lsm_text.training._dataset import Dataset

WRITTEN = 100_000
TEMPERATURE = 0.7
MOST_CHARS = 400_000  # of each text
LIQUIDS = ("pooled", "softmax"), ("pooled", "ridge"), ("cortex", "softmax")
PROMPT = "said, “Who are you?” and then"


class Case(NamedTuple):
    name: str
    corpus: Corpus
    marks: str


def paired_share(text: str, marks: str) -> float:
    """Of a pair's marks, or of the paragraphs that have a toggle. Quotation marks do not nest."""
    paragraphs = text.split("\n\n")
    if len(marks) == 1:
        counts = [paragraph.count(marks) for paragraph in paragraphs if marks in paragraph]
        return sum(count % 2 == 0 for count in counts) / max(1, len(counts))
    opener = marks[0]
    paired = 0
    for paragraph in paragraphs:
        depth = 0
        for mark in re.findall(f"[{re.escape(marks)}]", paragraph):
            if mark == opener:
                depth = depth + 1 if opener in "([{" else 1
            elif depth:
                depth -= 1
                paired += 2
    return paired / max(1, sum(map(text.count, marks)))


def measures(text: str, marks: str) -> list[str]:
    per_thousand = 1000 * sum(map(text.count, marks)) / len(text)
    return [f"{paired_share(text, marks):.3f}", f"{per_thousand:.1f}"]


def trained(case: Case, preset: str, readout: str, latches: str = "auto") -> Model:
    settings = {} if preset == "esn" else {"latches": latches}
    return lsm_text.train(
        case.corpus, preset=preset, readout=readout, settings=settings, progress=False
    )


def row_of(name: str, model: Model, case: Case, gain: str = "") -> list[str]:
    written = model.generate("", WRITTEN, temperature=TEMPERATURE, seed=0)
    return [
        name,
        f"{model.evaluate(None, progress=False).bpc:.3f}",
        gain,
        *measures(written, case.marks),
    ]


def rival_rows(case: Case) -> list[list[str]]:
    from lstm import RECIPES, fitted_lstm, lstm_writes

    data = Dataset.of(case.corpus.text, Config())
    newline = data.tokenizer.encode("\n")
    ngrams = KneserNey.tuned(data)
    counted = ngrams.continuation(newline, WRITTEN, Sampler(TEMPERATURE), 0)
    lstm, scores = fitted_lstm(data, replace(RECIPES["small"], one_core=True))
    rivals = {
        "Kneser-Ney, tuned": (ngrams.score(data.symbols, data.test_start).bpc, counted),
        "small LSTM": (scores["bpc"], lstm_writes(lstm, int(newline[0]), WRITTEN, TEMPERATURE)),
    }
    rows = [row_of("ESN, ridge", trained(case, "esn", "ridge"), case)]
    for name, (bpc, symbols) in rivals.items():
        written = data.tokenizer.decode(np.array(symbols))
        rows.append([name, f"{bpc:.3f}", "", *measures(written, case.marks)])
    return rows


def caveat_of_repeats(model: Model) -> str:
    test = model.metrics["test"]
    share = test["repeated"] / test["chars"]
    if not flatters(share):
        return ""
    return f" Of the test part, {share:.0%} repeats learned text, which flatters every test bpc."


def pairing(page: Page, title: str, case: Case, rivals: bool = False) -> None:
    rows = [["the text itself", "", "", *measures(case.corpus.text, case.marks)]]
    for preset, readout in LIQUIDS:
        plain, latched = (trained(case, preset, readout, latches) for latches in ("none", "auto"))
        gain = with_interval(analysis.difference(plain, latched, progress=False))
        rows.append(row_of(f"`{preset}`, {readout}, no latches", plain, case))
        rows.append(row_of(f"**`{preset}`, {readout}**", latched, case, gain))
        if preset == "pooled":
            found = " ".join(map(literal, latched.metrics["latches"]))
    measure = "paired" if len(case.marks) == 2 else "even"
    header = "model", "test bpc", "gain", f"{literal(case.marks)} {measure}", "marks per 1,000"
    page.add(
        f"## {title}",
        f"{case.name}, {len(case.corpus.text):,} characters. The latches are {found}."
        + caveat_of_repeats(latched),
        table(header, rows + (rival_rows(case) if rivals else [])),
    )


def with_loops_cut(model: Model) -> Model:
    """As ``network.weights[network.synapse_groups["latch"]] = 0``, but pools stay pools."""
    run = run_of(model)
    if model.config["preset"] != "pooled":
        network = model.network
        network.weights[network.synapse_groups["latch"]] = 0
        return model.altered(network)
    pools = run.blueprint.anatomy
    synapses = pools.synapses.copy()
    for projection, target in enumerate(pools.projection_targets):
        if pools.pool_circuits[target].startswith("latch"):
            synapses[slice(*pools.projection_starts[projection : projection + 2])] = -1
    return Model(run.altered(replace(run.blueprint, anatomy=replace(pools, synapses=synapses))))


def lesion(page: Page, title: str, case: Case) -> None:
    rows = []
    for preset in ("pooled", "cortex"):
        model = trained(case, preset, "softmax")
        cut = with_loops_cut(model)
        rows.append(row_of(f"`{preset}`, whole", model, case))
        rows.append(row_of("cut, with the frozen readout", cut, case))
        analysis.sweep(cut, apply=True, progress=False)
        rows.append(row_of("cut, with a new readout", cut, case))
    header = "softmax", "test bpc", f"{literal(case.marks)} paired", "marks per 1,000"
    page.add(
        f"## {title}",
        f"On {case.name}. Every synapse onto a latch's neurons is cut. They keep their input, and "
        "their synapses onto the rest of the liquid.",
        table(header, [row[:2] + row[3:] for row in rows]),
    )
    figure = new_figure(11, 6)
    plots.raster(model, PROMPT, groups=["principal", f"latch {case.marks}"], ax=figure.subplots())
    page.figure(figure, "raster", "The spikes of cortex over a quotation, with the latches' band")


def times(page: Page, title: str, cases: list[Case]) -> None:
    def seconds(case: Case, preset: str, latches: str) -> float:
        start = time.process_time()
        trained(case, preset, "softmax", latches)
        return time.process_time() - start

    rows = []
    for case, preset in (*((case, "pooled") for case in cases), (cases[0], "cortex")):
        sides: dict[str, Callable[[], float]] = {
            latches: partial(seconds, case, preset, latches) for latches in ("none", "auto")
        }
        taken = in_turns(sides, turns=5 if preset == "pooled" else 3)
        rows.append([case.name, f"`{preset}`", f"{taken['auto'] / taken['none']:.2f}"])
    page.add(
        f"## {title}",
        "The processor time of training with softmax, over that without latches. The two take "
        f"turns. {machine()}.",
        table(["text", "liquid", "ratio"], rows),
    )


def book_case(book: str, marks: str) -> Case:
    return Case(book_name(book), lsm_text.read_corpus(book, max_chars=MOST_CHARS), marks)


def main() -> None:
    arguments = sectioned_parser(__doc__)
    arguments.add_argument("tuned", help="a book with curly quotes that chose the defaults")
    arguments.add_argument("curly", help="a novel with curly quotes that chose nothing")
    arguments.add_argument("straight", help="a novel with straight quotes that chose nothing")
    given = arguments.parse_args()
    books = given.tuned, given.curly, given.straight
    tuned, curly, straight = map(book_case, books, ("“”", "“”", '"'))
    sources = sorted(Path(asyncio.__file__).parent.glob("*.py"))
    python = Corpus("".join(source.read_text("utf-8") for source in sources)[:MOST_CHARS])
    code = Case("Python's `asyncio`", python, "()")
    page = Page(given.out, "latches", "Latches", list(map(book_name, books)), given.only)
    page.add(
        f"Each model writes {WRITTEN:,} characters at the temperature {TEMPERATURE}, with one "
        "seed. *Paired* is the share of the marks that have a partner in their paragraph. *Even* "
        "is the share of the paragraphs with any such mark that have an even number. *Gain* is "
        "the test bpc that the latches save, with its 95% interval over the text. The small LSTM "
        "writes as it is after its last epoch.",
        "The defaults were chosen on the first book, on *Northanger Abbey*, *Die Verwandlung* and "
        "*The Devil's Dictionary*, and on six other modules of Python, by their validation scores "
        "and by what the models wrote. Austen's novels are those of the R package `janeaustenr`.",
    )
    sections: dict[str, Callable[[Page, str], None]] = {
        "A book that chose the defaults": partial(pairing, case=tuned, rivals=True),
        "Curly quotes in another novel": partial(pairing, case=curly),
        "Straight quotes in another novel": partial(pairing, case=straight),
        "Brackets in code": partial(pairing, case=code),
        "With the loops cut": partial(lesion, case=tuned),
        "Training time": partial(times, cases=[tuned, curly, code]),
    }
    for title, section in sections.items():
        if not page.keeps(title):
            section(page, title)


if __name__ == "__main__":
    main()
