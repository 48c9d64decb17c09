"""Dask distributed as a pool of workers.

Tasks carry their data and return their results, so no file system is shared. Whatever a task
needs stays in the scheduler's graph, so the work of a worker that dies is redone by another.
"""

import logging
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lsm_text._base.errors import LsmTextError, import_extra
from lsm_text._base.workers import Result, Threads, Workers, in_order, thread_count

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def _unwrap(box: "_Box") -> "_Box":
    return box


class _Box:
    """Keeps Dask from searching a task's data for keys and collections."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call(task: Callable[..., Result], item: _Box, shared: _Box) -> Result:
    return task(item.content, *shared.content)


class Cluster:
    remote = True

    def __init__(self, client: Any) -> None:
        self.client = client
        self.count = max(1, sum(client.nthreads().values()))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # Scattering, which Dask advises, would lose the data with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, *arguments, pure=False)

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any, ahead: int = 2
    ) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            common = self._submit(_unwrap, _Box(shared))
            futures = (self._submit(_call, task, _Box(item), common) for item in items)
            yield from in_order(futures, ahead * self.count)
        except KilledWorker:
            raise LsmTextError(
                "one task killed several workers in a row, most likely for want of memory; give "
                "them more or use a smaller reservoir, and repeat the command to resume"
            ) from None
        except CancelledError:
            raise LsmTextError("the scheduler went away; repeat the command to resume") from None


@contextmanager
def workers_for(scheduler: str | None) -> Iterator[Workers]:
    """Threads for None, a new loopback cluster for ``local``, or else the cluster at an address."""
    if scheduler is None:
        yield Threads()
        return
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        target = scheduler
        if scheduler == "local":
            target = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=thread_count(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        elif not re.fullmatch(r"(\w+://)?\S+:\d+", scheduler):
            raise LsmTextError(f"--scheduler takes local or tcp://HOST:PORT, not {scheduler!r}")
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
            stack.callback(client.close)
        except (OSError, ValueError) as error:
            raise LsmTextError(
                f"no Dask scheduler answers at {scheduler} ({error}); start one with "
                "`dask scheduler`, or use --scheduler local"
            ) from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise LsmTextError(
                f"{scheduler} has no workers; start some with `dask worker`"
            ) from None
        yield Cluster(client)
