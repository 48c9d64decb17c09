"""Dask distributed as a pool of workers.

Tasks carry their data and return their results, so no file system is shared. Whatever a task
needs stays in the scheduler's graph, so the work of a worker that dies is redone by another.
"""

import logging
import math
import re
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.machinery import ModuleSpec
from itertools import chain
from operator import methodcaller
from typing import Any

from lsm_text._base.budget import Crowded, Share, most_workers, sharing
from lsm_text._base.errors import LsmTextError, import_extra, require, warn
from lsm_text._base.memory import available_memory
from lsm_text._base.workers import Result, Threads, Workers, in_order, thread_count

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_WATCH_SECONDS = 2
_INSTALL = "install the same release of lsm-text for the scheduler and for every worker"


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
        self._alone_since: float | None = None

    @property
    def count(self) -> int:
        """Asked anew each time, since workers may join at any moment."""
        return max(1, sum(self.client.nthreads().values()))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # Scattering, which Dask advises, would lose the data with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, *arguments, pure=False)

    def _has_ended(self, future: Any) -> bool:
        """After a short wait at most. Dask would wait for ever for a cluster without workers."""
        with suppress(TimeoutError):
            future.exception(timeout=_WATCH_SECONDS)  # which waits, and fetches no result
            self._alone_since = None
            return True
        if self.client.nthreads():
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = time.monotonic()
            warn(f"the cluster has lost its last worker; waiting {_WORKER_SECONDS} s for another")
        elif time.monotonic() - self._alone_since > _WORKER_SECONDS:
            raise LsmTextError(
                "the cluster has no workers left; start some with `dask worker`, and repeat "
                "the command to resume"
            )
        return False

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any, ahead: int = 2
    ) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            common = self._submit(_unwrap, _Box(shared))
            futures = (self._submit(_call, task, _Box(item), common) for item in items)
            yield from in_order(
                futures, lambda: ahead * self.count, methodcaller("result"), self._has_ended
            )
        except KilledWorker:
            raise LsmTextError(
                "one task killed several workers in a row, most likely for want of memory; give "
                "them more or use a smaller reservoir, and repeat the command to resume"
            ) from None
        except ModuleNotFoundError as error:
            raise LsmTextError(f"a worker lacks {error.name}; {_INSTALL}") from None
        except (CancelledError, CommClosedError):
            raise LsmTextError("the scheduler went away; repeat the command to resume") from None


def _require_package(run: Callable[[Any], dict[str, bool]]) -> None:
    def has_package() -> bool:  # nested, so that it travels as code and needs no import to arrive
        from importlib.util import find_spec

        return bool(find_spec("lsm_text") and find_spec("lsm_text._base"))

    lacking = [place for place, found in run(has_package).items() if not found]
    require(not lacking, f"this release of lsm-text is missing on {', '.join(lacking)}; {_INSTALL}")


@contextmanager
def _main_left_alone() -> Iterator[None]:
    """Keep new processes from running the user's script again; our tasks need nothing of it.

    multiprocessing does not import a main module whose own name is ``__main__``.
    """
    main = sys.modules["__main__"]
    usual = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = usual


def _within_share(item: Any, share: Share, task: Callable[..., Result], *shared: Any) -> Result:
    with sharing(share):
        return task(item, *shared)


class LocalCluster:
    """Worker processes that divide this machine's cores and memory among them.

    If a task turns out to need more than its share, fewer workers take over what is unfinished.
    """

    remote = True

    def __init__(self, tasks: float, memory: float) -> None:
        self._free = available_memory()
        self._threads = thread_count()
        self._running = ExitStack()
        self._cluster: Cluster | None = None
        self.count = int(min(self._threads, tasks, most_workers(min(memory, self._free))))

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any, ahead: int = 2
    ) -> Iterator[Result]:
        unsent = iter(items)
        sent: deque[Any] = deque()

        def sending() -> Iterator[Any]:
            for item in unsent:
                sent.append(item)
                yield item

        while True:
            cluster = self._cluster or self._start()
            share = Share(self.count, self._threads // self.count, self._free)
            results = cluster.map(_within_share, sending(), share, task, *shared, ahead=ahead)
            try:
                for result in results:
                    sent.popleft()
                    yield result
                return
            except Crowded as crowded:
                self.close()
                self.count = crowded.workers
                unsent = chain(list(sent), unsent)
                sent.clear()

    def _start(self) -> Cluster:
        import distributed

        self._running.enter_context(_main_left_alone())
        processes = distributed.LocalCluster(
            n_workers=self.count,
            threads_per_worker=1,
            memory_limit=0,  # each task is checked against its share before it starts
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        self._running.enter_context(processes)
        self._cluster = self._running.enter_context(_joined(processes.scheduler_address))
        return self._cluster

    def close(self) -> None:
        self._cluster = None
        self._running.close()


@contextmanager
def _joined(scheduler: str) -> Iterator[Cluster]:
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LsmTextError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with "
            "`dask scheduler`, or use --scheduler local"
        ) from None
    with closing(client):
        _require_package(lambda ask: {"the scheduler": client.run_on_scheduler(ask)})
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise LsmTextError(
                f"{scheduler} has no workers; start some with `dask worker`"
            ) from None
        _require_package(client.run)
        yield Cluster(client)


@contextmanager
def workers_for(
    scheduler: str | None, tasks: float = math.inf, memory: float = math.inf
) -> Iterator[Workers]:
    """Threads for None, a new loopback cluster for ``local``, or else the cluster at an address.

    A new cluster has no more workers than there are ``tasks``, or than fit into ``memory`` bytes.
    """
    if scheduler is None:
        yield Threads()
        return
    import_extra("distributed", "cluster")
    if scheduler == "local":
        with closing(LocalCluster(max(1, tasks), memory)) as local:
            yield local
        return
    is_address = re.fullmatch(r"(\w+://)?\S+:\d+", scheduler)
    require(is_address, f"--scheduler takes local or tcp://HOST:PORT, not {scheduler!r}")
    with _joined(scheduler) as cluster:
        yield cluster
