"""Generation: read out a distribution, draw a symbol, and feed it back."""

import random
from collections.abc import Iterator

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.generation._burst import in_bursts
from lsm_text.generation._sampler import Sampler
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir._reservoir import Reservoir
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.engines._native import NativeEngine

_NEVER = 1e6  # below the lowest logit


def continuation(
    reservoir: Reservoir,
    readout: Readout,
    prompt: Array,
    length: int,
    sampler: Sampler,
    seed: int | None,
    barred: int = 0,
    barred_for: int = 0,
    compiled: bool = False,
) -> Iterator[int]:
    """The symbols that follow a prompt of at least one. The first few are never ``barred``.

    The ``compiled`` loop draws the same symbols faster, but takes seconds to compile.
    """
    uniform = random.Random(seed).random  # the one stream that Python promises to keep
    last = prompt[-1:]
    reservoir.read(prompt[:-1])
    is_native = isinstance(reservoir, Simulation) and isinstance(reservoir.engine, NativeEngine)
    for place in range(length):
        if compiled and is_native and place >= barred_for:
            assert isinstance(reservoir, Simulation)
            yield from in_bursts(reservoir, readout, int(last[0]), length - place, sampler, uniform)
            return
        logits = readout.logits(reservoir.run(last), last)[0]
        if place < barred_for:
            logits[barred] = logits.min() - _NEVER
        symbol = sampler.draw(logits, uniform())
        yield symbol
        last = np.array([symbol], np.int32)
