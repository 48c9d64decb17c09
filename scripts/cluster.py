"""Training on a loopback Dask cluster against training in one process. Needs the cluster extra."""

import tempfile
from pathlib import Path

from common import DANTE, Page, book_name, machine, parser, table
from contenders import train
from distributed import LocalCluster

from lsm_text._base.workers import thread_count

CASES = {
    "pooled": (),
    "esn, 200,000 characters": ("--preset", "esn", "--max-chars", 200_000),
    "paper on NEST, 98,000 characters": ("--preset", "paper", "--max-chars", 98_000),
}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("book", nargs="?", default=DANTE)
    options = arguments.parse_args()
    page = Page(options.out, "cluster", "Training on a cluster", [book_name(options.book)])
    rows = []
    with tempfile.TemporaryDirectory() as work:
        for name, flags in CASES.items():
            runs = {"no cluster": train(options.book, Path(work, name), *flags)}
            for workers in (1, thread_count()):
                loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
                with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster:
                    folder = Path(work, f"{name}{workers}")
                    address = cluster.scheduler_address
                    runs[f"{workers} worker(s)"] = train(
                        options.book, folder, *flags, "--scheduler", address
                    )
            for where, run in runs.items():
                seconds = (*run["metrics"]["seconds"].values(), run["seconds"])
                gain = runs["1 worker(s)"]["seconds"] / run["seconds"]
                rows.append(
                    (
                        name,
                        where,
                        f"{run['bpc']:.4f}",
                        *(f"{s:.1f}" for s in seconds),
                        f"{gain:.2f}",
                    )
                )
    header = (
        "model",
        "on",
        "test bpc",
        "harvest (s)",
        "fit (s)",
        "whole (s)",
        "speed-up over 1 worker",
    )
    page.add(
        f"{machine('distributed')}. The client, the scheduler and the workers share those cores. "
        "A worker has one thread; without a cluster, train uses every core where it can.",
        table(header, rows),
    )


if __name__ == "__main__":
    main()
