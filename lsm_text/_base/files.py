"""Files that are whole or absent, whenever the process dies."""

import csv
import errno
import io
import os
import secrets
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from lsm_text._base.errors import LsmTextError


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` once the block ends well.

    ``durable`` waits for the disk, so that the file also outlives a power cut.
    """
    temporary = path.with_name(f"{_temporary_stem(path)}{secrets.token_hex(4)}")
    try:
        with open(temporary, "xb") as file:
            yield file
            if durable:
                file.flush()
                sync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _temporary_stem(path: Path) -> str:
    return f"tmp-{zlib.crc32(os.fsencode(path.name)):08x}"


def remove_leftovers(path: Path) -> None:
    """Of a process that was killed while ``replacing`` this file. Only its sole writer may."""
    for leftover in path.parent.glob(_temporary_stem(path) + 8 * "[0-9a-f]"):
        leftover.unlink(missing_ok=True)


def sync(descriptor: int) -> None:
    """Wait until what was written is on the disk. On macOS, fsync leaves it in the disk's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # some file systems cannot; fsync then reports any real fault
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Wait until the folder's renames are on the disk. Windows cannot open a folder to ask."""
    if os.name == "nt":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems
            raise
    finally:
        os.close(descriptor)


def same_file(one: Path, other: Path) -> bool:
    """Neither need exist."""
    one, other = one.expanduser(), other.expanduser()
    return (
        one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
    )


def replace_file(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def append_to(path: Path, data: bytes, durable: bool = True) -> None:
    try:
        with open(path, "ab") as file:
            file.write(data)
            if durable:
                file.flush()
                sync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    for row in rows:
        writer.writerow(f"'{cell}" if _is_formula(cell) else cell for cell in row)
    return table.getvalue().encode(errors="replace").decode()


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, csv_text(rows).encode())


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith(("=", "+", "-", "@"))


def save_arrays(folder: Path, arrays: Mapping[str, Any]) -> None:
    import numpy as np

    folder.mkdir(exist_ok=True)
    for name, array in arrays.items():
        # Not np.save, whose error on a full disk does not say that the disk is full.
        array = np.ascontiguousarray(array)
        with replacing(folder / f"{name}.npy") as file:
            np.lib.format.write_array_header_1_0(
                file, np.lib.format.header_data_from_array_1_0(array)
            )
            file.write(array.reshape(-1).view(np.uint8).data)
    sync_folder(folder)


def checksum(array: Any) -> str:
    """The CRC-32 of an array's bytes. It finds damage, and is no guard against forgery."""
    import numpy as np

    return f"{zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data):08x}"


def load_array(path: Path) -> Any:
    """A mapped .npy file. Mapping checks the length, and refuses pickles."""
    import numpy as np

    try:
        # Copy-on-write, as Numba would compile every kernel again for read-only arrays.
        return np.asarray(np.lib.format.open_memmap(path, mode="c"))
    except Exception as error:  # a damaged header can raise nearly anything
        raise LsmTextError(f"{path.name} is missing, cut short or not an array ({error})") from None


def load_arrays(folder: Path) -> dict[str, Any]:
    return {path.stem: load_array(path) for path in folder.glob("*.npy") if path.is_file()}
