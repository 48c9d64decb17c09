"""The one line that explains the wait of a first run. It does not import Numba."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lsm_text._base.errors import warn

_CACHE_WARNED = threading.Event()
NOTICE = "compiling kernels for this machine, which takes a few seconds; later runs reuse them"


@dataclass
class _Listeners:
    count: int = 0
    have_heard: bool = False


_LISTENERS = _Listeners()


@contextmanager
def compiling_announced(wanted: bool = True) -> Iterator[None]:
    """On standard error, once in a process, whichever thread compiles."""
    if not wanted:
        yield
        return
    _LISTENERS.count += 1
    try:
        yield
    finally:
        _LISTENERS.count -= 1


def compiling_begins() -> None:
    if _LISTENERS.count and not _LISTENERS.have_heard and sys.stderr is not None:
        _LISTENERS.have_heard = True
        print(NOTICE, file=sys.stderr, flush=True)


def cache_has_failed(error: Exception) -> None:
    """Every kernel meets the same fault, so only the first is reported."""
    if _CACHE_WARNED.is_set():
        return
    _CACHE_WARNED.set()
    warn(
        f"the cache of compiled kernels failed ({type(error).__name__}: {error}), so they are "
        "compiled again, which takes some seconds. If that happens each time, set NUMBA_CACHE_DIR "
        "to a folder that can be written, or install an earlier release of Numba"
    )
