"""One budget of memory, which decides how many threads and worker processes run."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from lsm_text._base.errors import LsmTextError, warn
from lsm_text._base.memory import GB, available_memory
from lsm_text._base.workers import at_most, chosen_threads, thread_count

PROCESS = 0.3 * GB  # Python, NumPy and Numba


class Share(NamedTuple):
    """What each worker process of a cluster on this machine gets."""

    workers: int  # that divide the memory among them, beside the command's own process
    threads: int
    free: float  # bytes, for all of them, before any had started


class Crowded(Exception):
    """A task needs more than its share, but it would fit with fewer workers."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.workers = workers


_SHARE: ContextVar[Share | None] = ContextVar("share", default=None)


@contextmanager
def sharing(share: Share) -> Iterator[None]:
    token = _SHARE.set(share)
    try:
        with at_most(share.threads):
            yield
    finally:
        _SHARE.reset(token)


def limit_in_bytes(limit_gb: float | str) -> float:
    """Of a setting in ``limits``."""
    return math.inf if isinstance(limit_gb, str) else limit_gb * GB


def most_workers(memory: float) -> int:
    """The worker processes that could so much as start."""
    return max(1, int(memory // PROCESS) - 1)


@contextmanager
def within_memory(
    needs: Callable[[], float],
    limit_gb: float | str,
    what: str,
    mend: str,
    helpful: int | None = None,
) -> Iterator[None]:
    """Work with as many threads as are ``helpful`` and fit. Refuse only what one cannot do.

    ``needs`` estimates the bytes of the whole process for the present ``thread_count``.
    """

    def needs_with(threads: int) -> float:
        with at_most(threads):
            return needs()

    room = room_for(needs_with(1), limit_gb, what, mend)
    chosen = chosen_threads()
    most = thread_count() if chosen or helpful is None else min(thread_count(), helpful)
    threads = 1 + bisect_right(range(2, most + 1), room, key=needs_with)
    if chosen and threads < most:
        warn(f"LSM_TEXT_THREADS is {chosen}, but there is memory for only {threads} of them")
    with at_most(threads):
        yield


def room_for(least: float, limit_gb: float | str, what: str, mend: str) -> float:
    """The bytes that this process may use, if they are at least so many."""
    share = _SHARE.get()
    free = share.free if share else available_memory()
    limit = limit_in_bytes(limit_gb)
    others = PROCESS if share else 0
    room = min(free, limit) - others
    if least > room:
        bound = f"this machine has {free / GB:.3g} GB free"
        if least + others > limit:
            bound = f"limits.memory_gb is {limit_gb:g}"
        raise LsmTextError(
            f"{what} needs about {(least + others) / GB:,.3g} GB of memory, and {bound}; {mend}"
        )
    if share is None:
        return room
    if room // least < share.workers:
        raise Crowded(int(room // least))
    return room / share.workers
