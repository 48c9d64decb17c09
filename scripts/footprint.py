"""What a whole ``train`` takes at its peak, and what the preflight said that it would."""

import shutil
import threading
from pathlib import Path
from typing import Any

import contenders
from common import Row, isolated

from lsm_text.analysis._texts import dataset_of
from lsm_text.model import run_of
from lsm_text.training._preflight import estimate, probe

_GLANCE = 0.05  # seconds between two looks at the disk


def train_watched(book: Any, run: Path, *flags: Any, earlier: Path | None = None) -> Row:
    """It watches the whole file system, since the scratch file has no name. Keep that quiet."""
    before = shutil.disk_usage(run.parent).used - folder_bytes(run)
    peak = 0
    done = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(_GLANCE):
            peak = max(peak, shutil.disk_usage(run.parent).used - before)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        row = contenders.train(book, run, *flags, *(("--from", earlier) if earlier else ()))
    finally:
        done.set()
        watcher.join()
    finished = folder_bytes(run)
    sizes = {"run_gb": finished / 1e9, "peak_disk_gb": max(peak, finished) / 1e9}
    return isolated(estimated, run, earlier) | row | sizes


def folder_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def estimated(run: Path, earlier: Path | None) -> Row:
    stored = run_of(run)
    data = dataset_of(stored)
    spikes = probe(stored.blueprint, data)
    readout = run_of(earlier).readout if earlier else None
    needs = estimate(stored.config, data, spikes, stored.blueprint, continued=readout)
    sizes = {"estimated_gb": needs.memory / 1e9, "estimated_disk_gb": needs.disk / 1e9}
    return {**sizes, "spikes": stored.cache().spikes_per_char()}


def beside_estimates(row: Row) -> list[str]:
    """Peak memory, its estimate and their ratio; and the same for the disk."""
    pairs = (row["peak_gb"], row["estimated_gb"]), (row["peak_disk_gb"], row["estimated_disk_gb"])
    return [f"{peak:.2f}, {guess:.2f}, {guess / peak:.2f}" for peak, guess in pairs]
