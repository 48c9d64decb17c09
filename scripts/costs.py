"""NeuroBench's cost measures of a run, for one character of its test part."""

from pathlib import Path

import numpy as np
from common import Row

from lsm_text.model import Model, run_of
from lsm_text.readout.weights._packing import row_starts
from lsm_text.reservoir.esn._update import Matrices

_CHARS = 5000
_STATE_BYTES = 16  # a neuron's voltage and current


def costs(folder: Path) -> Row:
    run = run_of(folder)
    model = Model(run)
    readout = run.readout
    anatomy = run.blueprint.anatomy
    symbols = run.cache().symbols[-_CHARS:]
    text = run.tokenizer.decode(symbols)
    outputs = run.tokenizer.size
    active = np.asarray((model.states(text) != 0).sum(axis=0)).ravel() / _CHARS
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
        updates = float(anatomy.size)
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
        delivered = np.bincount(network.sources, minlength=anatomy.size)[spikes.neurons].sum()
        accumulates = stimulus + delivered / _CHARS + from_states + from_input
        products = 0.0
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
