"""A folder that writes text with NEST and NumPy alone. _write.py is its script."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from lsm_text._base.arrays import Arrays
from lsm_text._base.errors import require
from lsm_text._base.files import replace_file, replacing
from lsm_text._base.locks import creating
from lsm_text.generation._prompts import SHORT_PROMPT, starting_symbols
from lsm_text.readout.weights._calibration import FACTORS, KNOTS
from lsm_text.readout.weights._matrix import block_weights
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.engines._nest_kernel import fewest_threads, nest_seed
from lsm_text.reservoir.liquid.engines._nest_network import synapses_by_model
from lsm_text.reservoir.liquid.engines._noise import poisson_noise
from lsm_text.store._run import Run
from lsm_text.text._tokenizer import Tokenizer

_FILES = "model.json", "model.npz", "write.py"
# The blocks of Unicode in which a prompt's unseen characters are given stand-ins.
_STAND_IN_BLOCKS = range(0x09, 0x3100), range(0xFB00, 0x10000)


def save_pynest_folder(run: Run, folder: Path, force: bool) -> None:
    require(run.blueprint.spiking, "an ESN has no spikes, so NEST cannot run it; use --to model")
    require(not folder.is_file(), f"{folder} is a file; name a new folder")
    taken = [name for name in _FILES if (folder / name).exists()]
    require(force or not taken, f"{folder} already holds {', '.join(taken)}; add --force")

    network = run.blueprint.network()
    liquid = run.blueprint.simulation(run.blueprint.quickest_engine)
    protocol = liquid.protocol
    synapses, arrays = _synapses(network)
    arrays |= {f"neuron_{name}": values for name, values in network.neurons.items()}
    arrays |= _readout_arrays(run.readout)
    arrays |= {
        "stimulus_starts": network.stimulus.indptr,
        "stimulus_neurons": network.stimulus.indices,
        "stimulus_weights": network.stimulus.data,
        "read": liquid.read_neurons,
        "bins": liquid.bins,
        "noise_bounds": poisson_noise(protocol.seed, protocol.noise_mean).bounds,
        "opening": starting_symbols(run, "", seed=0, temperature=0),
    }
    description = {
        "alphabet": run.tokenizer.alphabet,
        "stand_ins": _stand_ins(run.tokenizer),
        "short_prompt": SHORT_PROMPT,
        "step": protocol.step,
        "pulses": protocol.pulses,
        "noise_weight": protocol.noise_weight,
        "noise_seed": protocol.seed,
        "kernel": {
            "local_num_threads": fewest_threads(network.size),
            "rng_seed": nest_seed(protocol.seed),
        },
        "neuron_model": network.neuron_model,
        "neuron_parameters": list(network.neurons),
        "synapses": synapses,
    }
    with ExitStack() as stack:
        for name in _FILES:
            stack.enter_context(creating(folder / name, force))
        with replacing(folder / "model.npz") as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        replace_file(folder / "model.json", json.dumps(description, indent=1).encode())
        replace_file(folder / "write.py", Path(__file__).with_name("_write.py").read_bytes())


def _synapses(network: Network) -> tuple[dict[str, list[str]], Arrays]:
    """The parameters that each synapse model has, and their arrays."""
    parameters = {}
    arrays: Arrays = {}
    for model, (chosen, values) in synapses_by_model(network).items():
        parameters[model] = list(values)
        ends = {"sources": network.sources, "targets": network.targets}
        arrays |= {f"{model}_{name}": array[chosen] for name, array in (ends | values).items()}
    return parameters, arrays


def _readout_arrays(readout: Readout) -> Arrays:
    weights = block_weights(readout)
    calibration = readout.calibration_tables._asdict()
    numbers = calibration.pop("numbers")
    if len(numbers) == 2 * KNOTS:  # formats 1 and 2 have only the first two curves
        numbers = np.pad(numbers.reshape(2, KNOTS).T, ((0, 0), (0, FACTORS - 2)))
    return {
        "readout_starts": weights.indptr,
        "readout_symbols": weights.indices,
        "readout_weights": weights.data,
        "bias": readout.bias,
        "coupling": readout.coupling[0],
        "calibration": numbers if numbers.size == 1 else numbers.reshape(KNOTS, FACTORS),
        **calibration,
    }


def _stand_ins(tokenizer: Tokenizer) -> dict[str, Any]:
    """For each unseen character that has them: one for a word's start, and one for elsewhere."""
    table = {}
    for char in (chr(code) for block in _STAND_IN_BLOCKS for code in block):
        both = [tokenizer.stand_in(char, opens) for opens in (True, False)]
        if both[0] not in (None, char):
            table[char] = [stand_in or char for stand_in in both]
    return table
