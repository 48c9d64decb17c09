"""Where independent tasks run, and the bar that shows their progress."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice
from typing import Any, Protocol, TypeVar

from lsm_text._base.cgroups import cpu_quotas
from lsm_text._base.errors import LsmTextError

Result = TypeVar("Result")
_GLANCE = 0.1  # seconds for which the cores are watched; Linux counts their time in hundredths
_MOST_THREADS: ContextVar[int] = ContextVar("most_threads", default=sys.maxsize)


class Workers(Protocol):
    """Threads of this process, or the workers of a cluster."""

    remote: bool

    @property
    def count(self) -> int: ...

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any, ahead: int = 2
    ) -> Iterator[Result]:
        """Yield ``task(item, *shared)`` in the items' order, ``ahead`` items a worker at once."""


def chosen_threads() -> int | None:
    """``LSM_TEXT_THREADS``, if it is set."""
    setting = os.environ.get("LSM_TEXT_THREADS")
    if setting and (not setting.isdecimal() or int(setting) < 1):
        raise LsmTextError(f"LSM_TEXT_THREADS must be a whole number above 0, not {setting!r}")
    return int(setting) if setting else None


@cache
def _quota() -> int:
    """The cores that a container's quota of processor time keeps busy."""
    return math.ceil(min(cpu_quotas(), default=sys.maxsize))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _quota())
    return os.cpu_count() or 1


def thread_count() -> int:
    """``LSM_TEXT_THREADS``, or else every usable core, but no more than ``at_most`` allows."""
    return min(chosen_threads() or usable_cores(), _MOST_THREADS.get())


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Lower ``thread_count`` for this thread, and for the pools that it starts."""
    token = _MOST_THREADS.set(min(threads, _MOST_THREADS.get()))
    try:
        yield
    finally:
        _MOST_THREADS.reset(token)


def thread_pool(tasks: int = 1) -> ThreadPoolExecutor:
    """If ``tasks`` run at once and start pools of their own, those divide the threads."""
    count = thread_count()
    return ThreadPoolExecutor(count, initializer=_MOST_THREADS.set, initargs=(-(-count // tasks),))


def free_cores() -> int:
    """``LSM_TEXT_THREADS``, or else the cores that other processes leave idle just now."""
    if chosen_threads():
        return thread_count()
    import psutil

    own_seconds = time.process_time()
    busy_percents = psutil.cpu_percent(_GLANCE, percpu=True)
    own_cores = (time.process_time() - own_seconds) / _GLANCE
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    idle_cores = sum(
        1 - percent / 100
        for core, percent in enumerate(busy_percents)
        if usable is None or core in usable
    )
    return max(1, min(thread_count(), round(idle_cores + own_cores)))


def in_order(
    futures: Iterable[Any],
    ahead: Callable[[], int],
    result: Callable[[Any], Any] = Future.result,
    has_ended: Callable[[Any], bool] = lambda future: True,
) -> Iterator[Any]:
    """The results of lazily submitted futures in order, with at most ``ahead()`` outstanding.

    ``has_ended`` may give up waiting, so that more are submitted if there is room by then.
    """
    pending: deque[Any] = deque()
    futures = iter(futures)
    try:
        while True:
            pending.extend(islice(futures, max(0, ahead() - len(pending))))
            if not pending:
                return
            if has_ended(pending[0]):
                yield result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


class Threads:
    """Tasks on threads. The kernels release the GIL, so they do run side by side."""

    remote = False

    @property
    def count(self) -> int:
        return thread_count()

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *shared: Any, ahead: int = 2
    ) -> Iterator[Result]:
        with thread_pool() as pool:
            futures = (pool.submit(task, item, *shared) for item in items)
            yield from in_order(futures, lambda: ahead * self.count)


def progress_bar(label: str, total: float | None, unit: str | None, show: bool) -> Any:
    """A bar on standard error that appears once the work has taken a second.

    The time left is judged from the mean rate so far, since work is often reported in bursts.
    Without a ``unit``, the bar shows no counts.
    """
    from tqdm import tqdm

    show = show and sys.stderr is not None  # which it is not under pythonw
    return tqdm(
        desc=label,
        total=total,
        unit=unit or "",
        bar_format=None if unit else "{l_bar}{bar}| [{elapsed}<{remaining}]",
        smoothing=0,
        unit_scale=unit == "char",
        disable=not show,
        delay=1,
        leave=False,
        mininterval=0.2 if show and sys.stderr.isatty() else 10,
    )
