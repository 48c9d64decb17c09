"""The native engine's spikes against NEST's."""

import time
from typing import Any

import numpy as np

from lsm_text._base.errors import require
from lsm_text._base.workers import progress_bar
from lsm_text.analysis._texts import some_symbols
from lsm_text.model import RunSource, run_of
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.training._preflight import check_nest_fits

_LARGE = 20_000  # neurons


def mismatches(one: Spikes, other: Spikes) -> int:
    """The (neuron, time step) pairs at which only one of the two has a spike."""
    return len(np.setxor1d(one.keys(), other.keys()))


def verify(run: RunSource, chars: int | None = None, *, progress: bool = True) -> dict[str, Any]:
    """Replay text on NEST and on the native engine, and compare every spike.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    chars : int, optional
        How many characters; by default 5,000, or 300 on a liquid of 20,000 neurons or more.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``chars`` were read, and NEST fired ``spikes``. ``mismatches`` counts the (neuron, time
        step) pairs at which only one engine fired. ``chars_per_second`` holds the speeds of
        ``nest`` and ``native``.
    """
    stored = run_of(run)
    native = stored.blueprint.liquid("native")
    if chars is None:
        chars = 300 if native.network.size >= _LARGE else 5000
    require(chars >= 1, f"chars must be 1 or more, not {chars}")
    check_nest_fits(native.network, stored.config)
    symbols = some_symbols(stored, chars)
    liquids = {"nest": stored.blueprint.liquid("nest"), "native": native}
    seconds = dict.fromkeys(liquids, 0.0)
    spikes = wrong = 0
    with progress_bar("verify", chars, "char", progress) as bar:
        for liquid in liquids.values():
            liquid.simulate(symbols[:0])  # builds or compiles, off the clock
        batch = liquids["nest"].batch
        for first in range(0, chars, batch):
            found = {}
            for engine, liquid in liquids.items():
                start = time.perf_counter()
                found[engine] = liquid.simulate(symbols[first : first + batch])
                seconds[engine] += time.perf_counter() - start
            spikes += len(found["nest"])
            wrong += mismatches(found["nest"], found["native"])
            bar.update(min(batch, chars - first))
    rates = {engine: chars / taken for engine, taken in seconds.items()}
    return {"chars": chars, "spikes": spikes, "mismatches": wrong, "chars_per_second": rates}
