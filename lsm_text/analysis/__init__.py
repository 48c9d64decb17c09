"""Experiments on a run or a text. ``run`` is a ``Model``, or a path that ``load`` opens.

A function that has a command returns the dictionary that this prints with ``--json``.
"""

from typing import TYPE_CHECKING

from lsm_text._base.lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from lsm_text.analysis._activity import activity
    from lsm_text.analysis._compare import compare
    from lsm_text.analysis._diagnose import diagnose
    from lsm_text.analysis._difference import difference
    from lsm_text.analysis._explain import explain
    from lsm_text.analysis._export import export
    from lsm_text.analysis._grid import grid
    from lsm_text.analysis._selectivity import selectivity
    from lsm_text.analysis._sweep import sweep
    from lsm_text.analysis._tune import tune
    from lsm_text.analysis._verify import verify

__all__ = [
    "activity",
    "compare",
    "diagnose",
    "difference",
    "explain",
    "export",
    "grid",
    "selectivity",
    "sweep",
    "tune",
    "verify",
]
__getattr__, __dir__ = _lazy_exports(__name__, {f"_{name}": name for name in __all__})
