"""How much memory this process may use: the machine's, its container's, or its own limit."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from lsm_text._base.errors import LsmTextError

GB = 1e9
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_memory() -> float:
    """Bytes, counting those that the process holds already."""
    import psutil

    usage = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available + usage.rss, *_container_limits()]
    if sys.platform == "linux":
        import resource

        # These two count what is reserved, so what is reserved and untouched is spent.
        for kind, reserved in ((resource.RLIMIT_AS, usage.vms), (resource.RLIMIT_DATA, usage.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(0, limit - max(0, reserved - usage.rss)))
    return float(min(limits))


def _container_limits() -> Iterator[int]:
    """Of the process's control groups and those above them, in either version of cgroups."""
    paths = ["/"]
    with suppress(OSError):
        entries = (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines())
        paths += [path for _, kinds, path in entries if not kinds or "memory" in kinds]
    for path in (Path(path.lstrip("/")) for path in paths):
        for group in (path, *path.parents):
            for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int((_GROUPS / file).read_text())


def require_memory(needed: float, what: str, mend: str) -> None:
    if needed > (free := available_memory()):
        raise LsmTextError(
            f"{what} needs about {needed / GB:,.3g} GB of memory, and this machine has "
            f"{free / GB:.3g} GB free; {mend}"
        )
