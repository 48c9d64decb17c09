"""The one line that explains the wait of a first run. It does not import Numba."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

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
