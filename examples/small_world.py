"""A small-world liquid beside cortex: python examples/small_world.py BOOK [NEURONS]"""

import sys
from typing import Any

import numpy as np

import lsm_text

NEURONS = int(sys.argv[2]) if len(sys.argv) > 2 else 2000


def small_world(counts: Any, rng: np.random.Generator) -> lsm_text.Network:
    """A ring on which each neuron reaches its ten nearest; one synapse in ten goes anywhere."""
    sources = np.repeat(np.arange(NEURONS), 10)
    nearby = (sources + np.tile([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5], NEURONS)) % NEURONS
    anywhere = rng.integers(0, NEURONS, len(sources))
    excitatory = rng.random(NEURONS) < 0.8
    stimulus = rng.normal(0, 1000, (len(counts), NEURONS))  # pA
    # In place of homeostasis, hold each neuron well below what its usual input brings.
    usual = counts / counts.sum()
    mean = usual @ stimulus
    spread = np.sqrt(usual @ (stimulus - usual @ stimulus) ** 2)
    neurons = {"tau_m": 16.0, "tau_syn_ex": 8.0, "tau_syn_in": 8.0, "t_ref": 8.0}
    return lsm_text.Network(
        neurons={**neurons, "I_e": -0.4 * mean - 0.35 * spread},
        excitatory=excitatory,
        sources=sources,
        targets=np.where(rng.random(len(sources)) < 0.1, anywhere, nearby),
        weights=np.where(excitatory[sources], 20.0, -100.0),
        delays=2.0 * rng.integers(1, 11, len(sources)),
        stimulus=stimulus,
    )


for name, network in (("small world", small_world), ("cortex", None)):
    settings = {"network.neurons": NEURONS}
    model = lsm_text.train(sys.argv[1], preset="cortex", network=network, settings=settings)
    print(f"{name}: {model.metrics['validation']['bpc']:.3f} bpc on the validation part")
