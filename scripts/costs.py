"""NeuroBench's cost measures of a run, for one character of its test part.

The counts are our own, after the definitions in NeuroBench's harness, which takes only PyTorch
models. ``DIFFERENCES`` says where they part.
"""

from pathlib import Path

import numpy as np
from common import Row

from lsm_text.model import Model, run_of
from lsm_text.readout.weights._packing import row_starts
from lsm_text.reservoir.esn._update import Matrices

_CHARS = 5000
_STATE_BYTES = 16  # a neuron's voltage and current
DIFFERENCES = """\
- **Footprint.** The harness adds up dense tensors. Ours is the stored model, which is sparse, and \
its neurons' state. `pooled` stores no random synapses, which hardware might have to.
- **Connection sparsity** is over the input, recurrent and readout matrices. The harness also \
counts an LSTM's biases, and leaves out its embedding.
- **Activation sparsity** is as in the harness: the share of neuron steps without a spike.
- **Accumulates and multiply-accumulates** are its effective synaptic operations, of weights and \
inputs that are not zero. A layer multiplies unless all its inputs are 0 or ±1. We judge that for \
each character, and the harness for each batch. We take a one-hot input for a layer of its own, \
and a dynamic synapse for one accumulate. Neither counts biases, or ridge's calibration.
- **Membrane updates.** The harness's `MembraneUpdates` counts the steps in which a spiking \
neuron's potential changes. Ours counts every step, as a clocked simulator would, and so is an \
upper bound. It is far too high for `pooled`, whose neurons are mostly at rest."""


def costs(folder: Path) -> Row:
    run = run_of(folder)
    model = Model(run)
    readout = run.readout
    anatomy = run.blueprint.anatomy
    symbols = run.cache().symbols[-_CHARS:]
    text = run.tokenizer.decode(symbols)
    outputs = run.tokenizer.size
    states = model.states(text)
    active = np.asarray((states != 0).sum(axis=0)).ravel() / _CHARS
    fed = np.bincount(symbols, minlength=outputs) / _CHARS
    # Each feature's weights that are not zero.
    addresses = readout.packed.addresses
    used = np.diff(readout.column_starts)
    running = np.append(0, np.cumsum(readout.weights != 0))
    firsts = np.maximum(row_starts(addresses), 0)
    known = addresses >= 0
    weights = (running[firsts + used[readout.feature_blocks] * known] - running[firsts]) * known
    from_states = active @ weights[:-outputs]
    from_input = fed @ weights[-outputs:]

    if isinstance(anatomy, Matrices):
        inward = anatomy.input_weights != 0
        synapses = np.count_nonzero(anatomy.weights)
        stimulus = fed @ inward.sum(axis=1)
        updates = 0.0
        buffers = 8 * anatomy.size
        accumulates = stimulus + from_input
        products = active.mean() * synapses + from_states
        silent = 1 - active.mean()
    else:
        network = model.network
        spikes = model.spikes(text)
        inward = network.stimulus != 0
        synapses = np.count_nonzero(network.weights)
        stimulus = fed @ inward.sum(axis=1) * spikes.input_times.shape[1]
        updates = anatomy.size * spikes.duration / spikes.step / _CHARS
        fan_outs = np.bincount(network.sources[network.weights != 0], minlength=anatomy.size)
        delivered = fan_outs[spikes.neurons].sum()
        has_counts = (states > 1).sum(axis=1) > 0  # where a neuron fired twice in a bin
        products = ((states != 0) @ weights[:-outputs])[has_counts].sum() / _CHARS
        accumulates = stimulus + delivered / _CHARS + from_states - products + from_input
        silent = 1 - len(spikes) / _CHARS / updates
        buffers = _STATE_BYTES * anatomy.size
    possible = anatomy.size * (anatomy.size + outputs) + len(weights) * outputs
    return {
        "footprint": stored_bytes(folder) + buffers,
        "connection_sparsity": 1 - float(synapses + inward.sum() + weights.sum()) / possible,
        "activation_sparsity": float(silent),
        "stimulus": float(stimulus),
        "accumulates": float(accumulates),
        "multiply_accumulates": float(products),
        "updates": float(updates),
    }


def stored_bytes(folder: Path) -> int:
    """Without the cache."""
    return sum(file.stat().st_size for file in (folder / "run.json", *folder.glob("re*/*")))
