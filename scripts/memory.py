"""Memory capacity and NARMA10 of liquids on numbers, beside an ESN and linear taps."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from common import Page, parser, table
from memory_tasks import FITTED, FRAMES, LAGS, VALIDATED, WASHOUT, scores
from reservoirpy.nodes import LIF, Reservoir

import lsm_text
from lsm_text._base.arrays import Array

Settings = dict[str, Any]
SEEDS = range(5)
TUNING_SEED = 100
UNITS = 500
TAPS = 20
ESN_GRID = [
    {"sr": radius, "input_scaling": scale, "bias": 0.2}
    for radius, scale in product((0.8, 0.9, 1.0), (0.03, 0.1, 0.3, 1))
]
LIF_GRID = [
    {"sr": radius, "input_scaling": scale, "lr": leak, "inhibitory": 0.2, "input_connectivity": 1}
    for radius, scale, leak in product((0.3, 1), (0.5, 2), (0.1, 0.4))
]


def liquid(preset: str, settings: Settings, seed: int, inputs: Array) -> Array:
    settings = {"neurons": UNITS, **settings}
    return lsm_text.Liquid.build(inputs[:FITTED], preset, settings, seed).run(inputs).toarray()


def node(kind: Any, options: Settings, seed: int, inputs: Array) -> Array:
    return kind(UNITS, seed=seed, **options).run(inputs)


def taps(seed: int, inputs: Array) -> Array:
    return np.hstack([np.roll(inputs, lag) for lag in range(TAPS)])


def tuned(kind: Any, grid: list[Settings]) -> Callable[[int, Array], Array]:
    """With the one setting that is best for NARMA10 on a seed of its own."""

    def error(options: Settings) -> float:
        return scores(partial(node, kind, options, TUNING_SEED), TUNING_SEED)[1]

    return partial(node, kind, min(grid, key=error))


def quieter(share: float) -> Settings:
    """The constant current and the stimulus set the count. The loops' gain stays as it is."""
    usual = lsm_text.Liquid.build(np.eye(2), "balanced")._blueprint.config
    current = usual.neuron.background
    return {
        "background": share * current,
        "stimulus_weight": share * usual.protocol.stimulus_weight,
    }


def main() -> None:
    page = Page(parser(__doc__).parse_args().out, "memory", "A liquid that remembers numbers")
    warnings.simplefilter("ignore", lsm_text.LsmTextWarning)
    spiking: dict[str, Callable[[int, Array], Array]] = {
        "`balanced`": partial(liquid, "balanced", {}),
        "its synapses cut": partial(liquid, "balanced", {"recurrent": False}),
        "a quarter of its current and stimulus": partial(liquid, "balanced", quieter(1 / 4)),
        "a sixteenth": partial(liquid, "balanced", quieter(1 / 16)),
        "`cortex`": partial(liquid, "cortex", {"bins": 1}),
        "reservoirpy's LIF node": tuned(LIF, LIF_GRID),
    }
    others = {"reservoirpy's ESN": tuned(Reservoir, ESN_GRID), f"{TAPS} linear taps": taps}
    rows = []
    for name, states_of in (spiking | others).items():
        capacity, error, spikes = np.transpose([scores(partial(states_of, s), s) for s in SEEDS])
        rows.append(
            [
                name,
                f"{spikes.mean():,.0f}" if name in spiking else "",
                f"{capacity.mean():.1f} ({capacity.min():.1f} to {capacity.max():.1f})",
                f"{error.mean():.3f} ({error.min():.3f} to {error.max():.3f})",
            ]
        )
        print(rows[-1], flush=True)
    page.add(
        f"Every reservoir has {UNITS} units, and one setting for both tasks. The input is uniform "
        f"from 0 to 0.5. Ridge sees the states alone: it is fitted on frames {WASHOUT} to "
        f"{FITTED:,}, chooses β up to frame {VALIDATED:,}, and is scored up to {FRAMES:,}. The "
        f"*capacity* sums the squared correlations with the input 1 to {LAGS} frames back. "
        "NARMA10 has the RMS error over the standard deviation. Each figure is the mean and "
        f"the range of {len(SEEDS)} seeds, which chose nothing. On another seed, NARMA10 chose the "
        f"ESN's settings among {len(ESN_GRID)} and the LIF node's among {len(LIF_GRID)}.",
        table(("reservoir", "spikes a frame", "capacity", "NARMA10"), rows),
    )


if __name__ == "__main__":
    main()
