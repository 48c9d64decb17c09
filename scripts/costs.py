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
    model, readout, anatomy = Model(run), run.readout, run.blueprint.anatomy
    symbols = run.cache().symbols[-_CHARS:]
    text, outputs = run.tokenizer.decode(symbols), run.tokenizer.size
    active = np.asarray((model.states(text) != 0).sum(axis=0)).ravel() / _CHARS
    fed = np.bincount(symbols, minlength=outputs) / _CHARS
    # Each feature's weights that are not zero.
    addresses, used = readout.packed.addresses, np.diff(readout.column_starts)
    running = np.append(0, np.cumsum(readout.weights != 0))
    firsts, known = np.maximum(row_starts(addresses), 0), addresses >= 0
    weights = (running[firsts + used[readout.feature_blocks] * known] - running[firsts]) * known
    from_states, from_input = active @ weights[:-outputs], fed @ weights[-outputs:]

    if isinstance(anatomy, Matrices):
        inward, synapses = anatomy.input_weights != 0, np.count_nonzero(anatomy.weights)
        stimulus, updates, buffers = fed @ inward.sum(axis=1), float(anatomy.size), 8 * anatomy.size
        accumulates, products = stimulus + from_input, active.mean() * synapses + from_states
        silent = 1 - active.mean()
    else:
        network, spikes = model.network, model.spikes(text)
        inward, synapses = network.stimulus != 0, np.count_nonzero(network.weights)
        stimulus = fed @ inward.sum(axis=1) * spikes.input_times.shape[1]
        updates = anatomy.size * spikes.duration / spikes.step / _CHARS
        delivered = np.bincount(network.sources, minlength=anatomy.size)[spikes.neurons].sum()
        accumulates, products = stimulus + delivered / _CHARS + from_states + from_input, 0.0
        silent, buffers = 1 - len(spikes) / _CHARS / updates, _STATE_BYTES * anatomy.size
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
