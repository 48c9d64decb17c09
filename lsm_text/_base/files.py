"""Files that are whole or absent, whenever the process dies."""

import csv
import errno
import io
import os
import secrets
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from lsm_text._base.errors import LsmTextError, require


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` once the block ends well.

    ``durable`` waits for the disk, so that the file also outlives a power cut.
    """
    temporary = path.with_name(f"tmp-{secrets.token_hex(8)}")
    try:
        with open(temporary, "xb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep other processes from writing this file. The system frees the lock if this one dies."""
    from filelock import FileLock, Timeout

    require(not path.is_dir(), f"{path} is a folder; name a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise LsmTextError(f"another process is writing to {path}; wait for it to end") from None
    try:
        yield
    finally:
        lock.release()


def sync_folder(folder: Path) -> None:
    """Wait until the folder's renames are on the disk. Windows cannot open a folder to ask."""
    if os.name == "nt":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems
            raise
    finally:
        os.close(descriptor)


def replace_file(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    for row in rows:
        writer.writerow(f"'{cell}" if _is_formula(cell) else cell for cell in row)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, table.getvalue().encode(errors="replace"))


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
