"""Let STDP on NEST shape a liquid, freeze it, and compare it with the unshaped one.

python examples/stdp.py BOOK [CHARACTERS] [NEURONS]
"""

import sys
from dataclasses import replace
from typing import Any

import nest
import numpy as np

import lsm_text

CHARS = int(sys.argv[2]) if len(sys.argv) > 2 else 30_000
NEURONS = int(sys.argv[3]) if len(sys.argv) > 3 else 1000
SHAPING_CHARS = min(CHARS // 2, 5000)  # from the training part, which is the first 80%


def shaped(model: lsm_text.Model, text: str) -> lsm_text.Network:
    """The model's network, once its random excitatory synapses have learned from the text."""
    net = model.network
    plastic = np.zeros(len(net.weights), bool)
    plastic[np.intersect1d(net.synapse_groups["random"], net.synapse_groups["excitatory"])] = True
    recording = model.spikes(text)  # for the times of the input spikes
    symbols = model.encode(text)

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.resolution = recording.step
    cells = nest.Create("iaf_psc_exp", recording.size)  # neuron n is node n + 1
    cells.set({name: values.tolist() for name, values in net.neurons.items()})

    def connect(chosen: Any, **synapse: Any) -> None:
        synapse |= {"weight": net.weights[chosen], "delay": net.delays[chosen]}
        nest.Connect(net.sources[chosen] + 1, net.targets[chosen] + 1, "one_to_one", synapse)

    nest.SetDefaults("stdp_synapse", {"Wmax": 4 * net.weights[plastic].max(), "lambda": 0.05})
    connect(plastic, synapse_model="stdp_synapse")
    connect(~plastic, synapse_model="static_synapse")
    for symbol in set(symbols):
        times = recording.input_times[symbols == symbol].ravel()
        source = nest.Create("spike_generator", {"spike_times": times})
        row = net.stimulus[[symbol]]
        wires = {"weight": row.data[:, None], "delay": recording.step}
        nest.Connect(source, cells[row.indices.tolist()], syn_spec=wires)
    nest.Simulate(recording.duration)

    # NEST lists synapses in an order of its own. Those of one pair of neurons learn alike.
    learned = nest.GetConnections(synapse_model="stdp_synapse").get(["source", "target", "weight"])
    theirs = np.lexsort((learned["target"], learned["source"]))
    ours = np.flatnonzero(plastic)[np.lexsort((net.targets[plastic], net.sources[plastic]))]
    weights = net.weights.copy()
    weights[ours] = np.array(learned["weight"])[theirs]
    ratios = weights[plastic] / net.weights[plastic]
    print(f"STDP left the weights at {ratios.min():.2f} to {ratios.max():.2f} times their start")
    return replace(net, weights=weights)


book = lsm_text.read_corpus(sys.argv[1], max_chars=CHARS)
plain = lsm_text.train(book, preset="cortex", settings={"neurons": NEURONS, "psc": 0.05})
frozen = lsm_text.train(book, network=shaped(plain, book.text[:SHAPING_CHARS]))
for name, model in (("unshaped", plain), ("shaped by STDP", frozen)):
    print(f"{name}: {model.metrics['validation']['bpc']:.3f} bpc on the validation part")
