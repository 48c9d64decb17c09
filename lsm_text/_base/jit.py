"""The ways in which this package asks Numba to compile a function."""

from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core import event

from lsm_text._base import announcing


def kernel(function: Any = None, **options: Any) -> Any:
    """Compile on first use, release the GIL, and keep the result on disk if that is possible."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = numba.njit(**{"nogil": True, "no_cfunc_wrapper": True, **options})(function)
    # The cache rests on private parts of Numba. Without them, or without a folder to write to,
    # the kernel is compiled anew in each process.
    with suppress(Exception):
        from lsm_text._base.kernel_cache import cache_for

        compiled._cache = cache_for(function)
    return compiled


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel has a place on the disk, but has never been compiled into it."""
    with suppress(Exception):
        return bool(compiled._cache.is_empty())
    return False


class _Announcer(event.Listener):
    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("lsm_text."):
            announcing.compiling_begins()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

# For a kernel that allocates nothing: without reference counts its inner loops run a third faster.
unmanaged_kernel: Any = partial(kernel, _nrt=False)
# For a named step of such a kernel: it is compiled into its caller, and so costs no call.
kernel_step: Any = partial(
    numba.njit,
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
)
# For an accessor or a formula: its text is pasted into the caller, so it may return a view.
inlined: Any = partial(numba.njit, inline="always")
