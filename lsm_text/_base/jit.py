"""Numba's compiler with a cache that never stops the work, be it read-only, full or damaged."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _private_folder() -> str:
    """The user's own among the temporary files. A cache holds code, so nobody else may write it."""
    folder = Path(tempfile.gettempdir(), f"lsm-text-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o022:
        raise PermissionError(folder)
    return str(folder)


def _cache_for(function: Callable[..., Any]) -> _Cache:
    config: Any = numba.config
    with suppress(RuntimeError):  # which says that none of the usual folders can be written
        return _Cache(function)
    usual, config.CACHE_DIR = config.CACHE_DIR, _private_folder()
    try:
        return _Cache(function)
    finally:
        config.CACHE_DIR = usual


def kernel(function: Any = None, **options: Any) -> Any:
    """Compile on first use, release the GIL, and keep the result on disk if there is a place."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError, OSError, AttributeError):
        compiled._cache = _cache_for(function)
    return compiled


# For a kernel that allocates nothing: without reference counts its inner loops run a third faster.
unmanaged_kernel: Any = partial(kernel, _nrt=False)
# For a named step of such a kernel: it is compiled into its caller, and so costs no call.
kernel_step: Any = partial(
    numba.njit, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
