"""The ways in which this package asks Numba to compile a function."""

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
    try:
        from lsm_text._base.kernel_cache import cache_for

        compiled._cache = cache_for(function)
    except Exception as error:  # the cache rests on private parts of Numba, which may change
        announcing.cache_has_failed(error)
    return compiled


def is_cached(compiled: Any) -> bool:
    """Whether a kernel has ever been compiled into its place on the disk."""
    return getattr(vars(compiled).get("_cache"), "has_code", None) is True


def awaits_compiling(compiled: Any) -> bool:
    """Whether it has such a place, but has never been compiled into it."""
    return getattr(vars(compiled).get("_cache"), "has_code", None) is False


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
