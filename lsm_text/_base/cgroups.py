"""The limits that Docker, Kubernetes and SLURM set through Linux's control groups.

SLURM uses those only where a site turns that on, so its variables are read too.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Of the process's groups and those above them, in either version of cgroups."""
    paths = ["/"]
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                paths.append(path)
    for path in paths:
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            yield _GROUPS / group
            yield _GROUPS / controller / group


def memory_limits() -> Iterator[int]:
    """In bytes."""
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((folder / name).read_text())
    by_core = _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    mebibytes = _slurm("MEM_PER_NODE") or by_core
    if mebibytes:
        yield mebibytes * 2**20


def _slurm(name: str) -> int:
    """0 if it is not set, or sets no limit."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def cpu_quotas() -> Iterator[float]:
    """In cores."""
    cores = _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")
    if cores:
        yield cores
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or "max"
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:  # -1 stands for no quota
                    yield quota / period
