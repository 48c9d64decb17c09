"""The benchmark's jobs, but for the LSTMs. Each runs in a process of its own."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import Row

import lsm_text
from lsm_text._base.workers import Threads
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.analysis._texts import dataset_of
from lsm_text.analysis._verify import mismatches
from lsm_text.config._schema import Config
from lsm_text.model import run_of
from lsm_text.readout.weights._calibrating import fit_curves
from lsm_text.readout.weights._calibration import logits_of
from lsm_text.readout.weights._curves_kernel import Sample
from lsm_text.readout.weights._probabilities import negative_log_likelihood
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.store._cache import CHUNK
from lsm_text.training._dataset import Dataset

# A child starts out with its parent's peak memory, so a small process stands in between.
_TIMER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "lsm_text", *sys.argv[1:]], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print("", time.perf_counter() - start, peak * (1024 if sys.platform == "linux" else 1) / 1e9)
"""


def command(*arguments: Any) -> tuple[str, float, float]:
    """A whole lsm-text process: its output, its seconds, and its peak memory in GB."""
    line = [sys.executable, "-c", _TIMER, *map(str, arguments)]
    output, seconds, peak = subprocess.check_output(line, encoding="utf-8").rsplit(" ", 2)
    return output, float(seconds), float(peak)


def train(book: Any, run: Path, *flags: Any) -> Row:
    output, seconds, peak = command("train", book, "-o", run, "--json", *flags)
    metrics = json.loads(output)
    row = {"bpc": metrics["test"]["bpc"], "seconds": seconds, "peak_gb": peak, "metrics": metrics}
    print("train", *flags, row, file=sys.stderr)
    return {**row, "parameters": metrics["parameters"]}


def kneser_ney(book: str, chars: int | None = None) -> Row:
    """The baseline, with its discounts fitted on the validation part."""
    start = time.perf_counter()
    data = Dataset.of(lsm_text.read_corpus(book, max_chars=chars).text, Config())
    model = KneserNey.tuned(data)
    row = {"bpc": model.bpc(data.symbols, data.test_start), "order": model.order}
    return {**row, "parameters": model.parameters, "seconds": time.perf_counter() - start}


def counting(book: str) -> Row:
    """Kneser-Ney without its tuning, which is the quickest that it can be trained."""
    start = time.perf_counter()
    data = Dataset.of(lsm_text.read_corpus(book).text, Config())
    bpc = KneserNey.untuned(data).bpc(data.symbols, data.test_start)
    return {"bpc": bpc, "seconds": time.perf_counter() - start}


def _peer(run: Path) -> Any:
    """reservoirpy's reservoir, with the run's matrices."""
    from reservoirpy.nodes import Reservoir

    stored = run_of(run)
    matrices = stored.blueprint.anatomy
    assert isinstance(matrices, Matrices)
    weights = {"W": matrices.recurrent(), "Win": matrices.input_weights.T, "bias": matrices.bias}
    return Reservoir(lr=stored.config.esn.leak_rate, **weights)


def reservoirpy_esn(run: Path) -> Row:
    """reservoirpy's reservoir and ridge at our β, so with no search; the calibration is ours."""
    from reservoirpy.nodes import Ridge

    stored = run_of(run)
    reservoir = _peer(run)
    data = dataset_of(stored)
    symbols = data.symbols
    one_hot = np.eye(data.tokenizer.size)
    start = time.perf_counter()

    def chunks(first: int, end: int) -> Iterator[tuple[Any, Any]]:
        for low in range(first, end, CHUNK):
            rows = one_hot[symbols[low : min(end, low + CHUNK) + 1]]
            yield np.hstack([reservoir.run(rows[:-1]), rows[:-1]]), rows[1:]

    ridge = Ridge(stored.description.metrics.beta)
    ridge.initialize(np.zeros((1, stored.readout.width + len(one_hot))), one_hot[:1])
    ridge.master(ridge.worker(x, y) for x, y in chunks(0, data.validation_start - 1))
    edges = data.validation_start, data.test_start, len(symbols)
    validation, test = (
        np.vstack([x @ ridge.Wout + ridge.bias for x, _ in chunks(first - 1, end - 1)]).astype("f4")
        for first, end in zip(edges, edges[1:], strict=False)
    )
    tables = stored.readout.calibration_tables
    first, second = data.validation_start, data.test_start
    sample = Sample(validation, symbols[first - 1 : second - 1], symbols[first:second])
    logits_of(test, symbols[second - 1 : -1], tables._replace(numbers=fit_curves(sample, tables)))
    bpc = negative_log_likelihood(test, symbols[edges[1] :]) / len(test) / np.log(2)
    return {"bpc": bpc, "seconds": time.perf_counter() - start, "parameters": ridge.Wout.size}


def _rate(step: Any, symbols: Any, batch: int) -> float:
    start = time.perf_counter()
    for first in range(0, len(symbols), batch):
        step(symbols[first : first + batch])
    return len(symbols) / (time.perf_counter() - start)


def _on_threads(run: Path) -> float:
    """Characters a second as train harvests a reservoir that forgets, less the disk."""
    from lsm_text.training._harvest import harvest_shard, shard

    stored = run_of(run)
    symbols = stored.cache().symbols[: 12 * CHUNK]
    start = time.perf_counter()
    shards = (shard(symbols, index) for index in range(-(-len(symbols) // CHUNK)))
    for _ in Threads().map(harvest_shard, shards, stored.blueprint):
        pass
    return len(symbols) / (time.perf_counter() - start)


def engine_rates(run: Path, nest_chars: int) -> Row:
    """Characters a second, states included, with building and compiling left out."""
    stored = run_of(run)
    symbols = stored.cache().symbols
    row: Row = {"chars": min(nest_chars, len(symbols))}
    spikes = []
    for engine in ("nest", "native"):
        liquid = stored.blueprint.simulation(engine)
        liquid.run(symbols[:0])
        start = time.perf_counter()
        spikes.append(liquid.simulate(symbols[:nest_chars]))
        liquid.states(spikes[-1], row["chars"])
        row[engine] = row["chars"] / (time.perf_counter() - start)
    row["native"] = _rate(liquid.run, symbols[nest_chars:][:100_000], liquid.batch)
    row["harvest"] = len(symbols) / stored.description.metrics.seconds.harvest
    return {**row, "spikes": len(spikes[0]), "mismatches": mismatches(*spikes)}


def esn_rates(run: Path) -> Row:
    stored = run_of(run)
    peer = _peer(run)
    symbols = stored.cache().symbols[:40_000]
    one_hot = np.eye(stored.tokenizer.size)
    ours = stored.blueprint.start()
    gap = np.abs(ours.run(symbols[:500]).dense() - peer.run(one_hot[symbols[:500]])).max()
    return {
        "ours": _rate(ours.run, symbols, ours.batch),
        "threads": _on_threads(run),
        "peer": _rate(lambda part: peer.run(one_hot[part]), symbols, ours.batch),
        "gap": float(gap),
    }


def generation(run: Path) -> Row:
    model = lsm_text.load(run)
    model.generate("", 5000, seed=0)  # a short text would not compile the fast loop
    start = time.perf_counter()
    written = sum(1 for _ in model.stream("", 50_000, seed=0))
    return {"generated_per_second": written / (time.perf_counter() - start)}


def whole_process(*arguments: Any) -> float:
    command(*arguments)
    return statistics.median(command(*arguments)[1] for _ in range(5))
