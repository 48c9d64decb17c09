"""A cache of machine code that is never stale, and never stops the work.

Numba notices a change only in the file that a kernel stands in. But a kernel also holds the code
and the constants that it takes from other files. So this cache is stamped with the kernel's file
and with every file of the package that it imports, directly or through others.
"""

import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from lsm_text._base.announcing import cache_has_failed

# Only an import at the top level can give a kernel a name.
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)|^import ([\w.]+)", re.MULTILINE)


@cache
def _source(file: Path) -> str:
    return file.read_text("utf-8")


@cache
def _imported_by(file: Path, package: Path) -> list[Path]:
    """The package's files that this one imports."""
    modules = []
    for parent, names, whole_module in _IMPORT.findall(_source(file)):
        modules.append(parent or whole_module)
        modules += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    files = []
    for module in modules:
        if module in sys.modules and module.partition(".")[0] == package.name:
            path = package.parent.joinpath(*module.split("."))
            files.append(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
    return files


def sources_of(function: Callable[..., Any]) -> list[Path]:
    """Every file whose content may be compiled into the function."""
    found = [Path(function.__code__.co_filename)]
    top_module = sys.modules[function.__module__.partition(".")[0]]
    package = Path(top_module.__file__ or "").parent
    for file in found:  # which grows on the way
        for imported in _imported_by(file, package):
            if imported not in found:
                found.append(imported)
    return found


class _SealedFiles(IndexDataCacheFile):
    """Each file of code says which kernel it is, and carries a checksum.

    Numba writes its index before the code, and reuses the files' names. So after a failed write,
    or a race between processes, a fresh index may point at the code of another kernel.
    """

    def _seal(self, key: Any, code: bytes) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key, hashlib.sha256(code).digest()

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        try:
            stored = super().load(key)
        except (AttributeError, ImportError):  # an earlier release's index names its own classes
            self.flush()
            return None
        if stored is None:
            return None
        seal, code = stored
        return pickle.loads(code) if seal == self._seal(key, code) else None


class _Cache(FunctionCache):
    """Carries on if its folder is read-only or full, or if its files are damaged."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = hashlib.sha256()
        for file in sources_of(function):
            digest.update(_source(file).encode())
        usual: Any = self._cache_file
        self._cache_file = _SealedFiles(
            cache_path=usual._cache_path,
            filename_base=usual._index_name.removesuffix(".nbi"),
            source_stamp=(usual._source_stamp, digest.hexdigest()),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all of its compiler, and SciPy's linear algebra with it.

        That takes a third of a second, and finished code needs only the runtime.
        """
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception as error:  # a damaged pickle can raise nearly anything
            cache_has_failed(error)
            with suppress(OSError):
                self.flush()
            return None

    @property
    def has_code(self) -> bool | None:
        """None if its index cannot be read."""
        index: Any = self._cache_file
        with suppress(Exception):  # which loading a kernel will report
            return bool(index._load_index())
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cache_has_failed(error)


def _private_folder() -> str:
    """The user's own among the temporary files. A cache holds code, so nobody else may write it."""
    folder = Path(tempfile.gettempdir(), f"lsm-text-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode) or others_may_write:
        raise PermissionError(folder)
    return str(folder)


def cache_for(function: Callable[..., Any]) -> FunctionCache:
    """In one of Numba's usual folders, or else in a private temporary one."""
    with suppress(RuntimeError):  # which says that none of the usual folders can be written
        return _Cache(function)
    config: Any = numba.config
    usual_folder = config.CACHE_DIR
    config.CACHE_DIR = _private_folder()
    try:
        return _Cache(function)
    finally:
        config.CACHE_DIR = usual_folder
