"""How much memory this process may use: the machine's, its container's, or its own limit."""

import sys

from lsm_text._base.cgroups import memory_limits
from lsm_text._base.errors import LsmTextError

GB = 1e9


def available_memory() -> float:
    """Bytes, counting those that the process holds already."""
    import psutil

    usage = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available + usage.rss, *memory_limits()]
    if sys.platform == "linux":
        import resource

        # These two count what is reserved, so what is reserved and untouched is spent.
        for kind, reserved in ((resource.RLIMIT_AS, usage.vms), (resource.RLIMIT_DATA, usage.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(0, limit - max(0, reserved - usage.rss)))
    return float(min(limits))


def require_memory(needed: float, what: str, mend: str) -> None:
    if needed > (free := available_memory()):
        raise LsmTextError(
            f"{what} needs about {needed / GB:,.3g} GB of memory, and this machine has "
            f"{free / GB:.3g} GB free; {mend}"
        )
