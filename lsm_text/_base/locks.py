"""One writer at a time, also on file systems that have no locks.

Where it can, a writer holds the system's lock, which is freed when the process dies. Elsewhere it
leaves a marker that says who it is. Another takes that over only if its owner is surely dead.
"""

import errno
import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError, require
from lsm_text._base.files import remove_leftovers

_KERNEL_ENOTSUPP = 524  # which Linux means to keep to itself, and Cray's DVS passes on
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, _KERNEL_ENOTSUPP


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep other processes from writing this file, and clear away what a killed one has left."""
    require(not path.is_dir(), f"{path} is a folder; name a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(_lock_of(path), path):
        remove_leftovers(path)
        yield


def _lock_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


@contextmanager
def creating(path: Path, force: bool) -> Iterator[None]:
    """As ``sole_writer``, for a file that is written once. No lock stays beside it."""
    with sole_writer(path):
        try:
            require(force or not path.exists(), f"{path} exists; add --force to replace it")
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file
                _lock_of(path).unlink()


@contextmanager
def locked(lock: Path, guarded: Path) -> Iterator[None]:
    """Any marker's name starts with that of the ``lock``."""
    if lock.is_symlink():  # locking would create or empty the file that it points to
        lock.unlink()
    with ExitStack() as stack:
        try:
            _hold(lock, stack)
        except BlockingIOError:
            busy = f"another process is writing to {guarded}; wait for it to end"
            raise LsmTextError(busy) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            stack.enter_context(_marked(lock.with_name(f"{lock.name}.owner"), guarded))
        yield


def _hold(lock: Path, stack: ExitStack) -> None:
    """Until the stack closes. BlockingIOError says that another process holds it."""
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        try:
            stack.enter_context(FileLock(lock, timeout=0))
        except Timeout:
            raise BlockingIOError from None
    else:
        import fcntl  # not through filelock, whose releases each treat missing locks differently

        file = stack.enter_context(lock.open("ab"))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def _marked(marker: Path, guarded: Path) -> Iterator[None]:
    if not _create(marker):
        _take_over(marker, guarded)
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def _create(marker: Path) -> bool:
    """False if it exists."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    try:
        marker.write_text(json.dumps(_this_process()))
    except OSError:
        marker.unlink()
        raise
    return True


def _take_over(marker: Path, guarded: Path) -> None:
    """Only the process that could create the ``claim`` may, so two never both succeed."""
    claim = marker.with_name(f"{marker.name}.next")
    if not _create(claim):
        raise _unsure(guarded, "another process", f"{marker} and {claim}")
    try:
        owner = _owner(marker)
        if not owner or not _has_ended(owner):
            who = f"process {owner['pid']} on {owner['host']}" if owner else "another process"
            raise _unsure(guarded, who, str(marker))
    except BaseException:
        claim.unlink()
        raise
    os.replace(claim, marker)


def _unsure(guarded: Path, who: str, files: str) -> LsmTextError:
    return LsmTextError(
        f"{who} may still be writing to {guarded}, and this file system has no locks to tell; "
        f"if it has ended, remove {files} and repeat the command"
    )


def _owner(marker: Path) -> dict[str, Any]:
    try:
        owner = json.loads(marker.read_bytes())
    except (OSError, ValueError):
        return {}
    return owner if isinstance(owner, dict) and set(owner) == set(_this_process()) else {}


def _has_ended(owner: dict[str, Any]) -> bool:
    """False also if there is no telling."""
    import psutil

    own = _this_process()
    if own["job"] and own["job"] == owner["job"] and own["restarts"] > owner["restarts"]:
        return True  # SLURM ends a job's processes before it starts the job again
    is_visible = (own["host"], own["pid_space"]) == (owner["host"], owner["pid_space"])
    return is_visible and not psutil.pid_exists(owner["pid"])


def _this_process() -> dict[str, Any]:
    pid_space = ""  # two containers may share a host's name, and yet not see each other
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        pid_space = f"{boot} {os.readlink('/proc/self/ns/pid')}"
    job = os.environ.get("SLURM_JOB_ID")
    restarts = os.environ.get("SLURM_RESTART_COUNT", "")
    return {
        "host": socket.gethostname(),
        "pid_space": pid_space,
        "pid": os.getpid(),
        "job": job and f"{os.environ.get('SLURM_CLUSTER_NAME', '')} {job}",
        "restarts": int(restarts) if restarts.isdecimal() else 0,
    }
