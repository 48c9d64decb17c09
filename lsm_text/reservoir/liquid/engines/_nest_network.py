"""A network's neurons and synapses, put into NEST's kernel. Neuron i becomes the node i + 1."""

import difflib
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays
from lsm_text._base.errors import require, warn
from lsm_text.reservoir.liquid.anatomy._any import learns
from lsm_text.reservoir.liquid.anatomy._checks import DYNAMIC, STATIC, STDP
from lsm_text.reservoir.liquid.anatomy._network import Network

_CONNECT_BATCH = 1 << 21  # synapses a call, which bounds the memory that NEST copies
_NEXT_TO_NOTHING = 1e-200
_HODGKIN_HUXLEY_STEP = 0.1  # ms at most
_LABELLED_STDP = f"{STDP}_lbl"  # NEST reorders synapses, so each carries its index as a label


def check_neuron_model(nest: Any, network: Network, step: float) -> None:
    """Its name and its parameters' names. NEST judges their values when it gets them."""
    model = network.neuron_model
    models = list(nest.node_models)
    require(model in models, f"NEST has no neuron_model {model!r}{_hint(model, models)}")
    defaults = nest.GetDefaults(model)
    require(defaults["element_type"] == "neuron", f"{model} is a device, and not a neuron")
    names = [name for name, value in defaults.items() if isinstance(value, bool | int | float)]
    for name in network.neurons:
        fault = f"{model} has no parameter {name!r} that takes one number"
        require(name in names, f"{fault}{_hint(name, names)}")
    if model.startswith("hh_") and step > _HODGKIN_HUXLEY_STEP:
        warn(
            f"{model} looks for the peak of a spike only once a step, so at {step:g} ms "
            f"it misses most or all; set step to {_HODGKIN_HUXLEY_STEP}"
        )
    if "ps" in model.split("_"):
        warn(
            f"{model} has precise spike times, which are moved to the end of their {step:g} ms step"
        )


def _hint(name: str, names: list[str]) -> str:
    near = difflib.get_close_matches(name, names, n=1)
    return f"; did you mean {near[0]}?" if near else ""


def create_neurons(nest: Any, network: Network) -> Any:
    model = network.neuron_model
    defaults = nest.GetDefaults(model)
    values = {name: array.astype(type(defaults[name])) for name, array in network.neurons.items()}
    nest.SetDefaults(model, {name: array[0].item() for name, array in values.items()})
    neurons = nest.Create(model, network.size)
    if any((array != array[0]).any() for array in values.values()):
        rows = zip(*(array.tolist() for array in values.values()), strict=True)
        neurons.set([dict(zip(values, row, strict=True)) for row in rows])
    return neurons


def synapses_by_model(network: Network) -> dict[str, tuple[Array, Arrays]]:
    """For each model that is in use, a mask of its synapses, and every synapse's parameters."""
    static = {"weight": network.weights, "delay": network.delays}
    everything = np.ones(len(network.weights), bool)
    plasticity = network.plasticity
    if plasticity is None:
        models = {STATIC: (everything, static)}
    elif learns(network):
        learning = learning_synapses(network)
        labels = {"synapse_label": np.arange(len(learning))}
        # NEST takes 0 for positive, and would refuse it beside a negative Wmax.
        is_spent = (network.weights == 0) & (plasticity["Wmax"] < 0)
        static["weight"] = np.where(is_spent, -_NEXT_TO_NOTHING, network.weights)
        models = {
            _LABELLED_STDP: (learning, {**static, **plasticity, **labels}),
            STATIC: (~learning, static),
        }
    else:
        rested = {"u": plasticity["U"], "x": np.ones(len(everything))}
        models = {DYNAMIC: (everything, {**static, **plasticity, **rested})}
    return {model: models[model] for model in models if models[model][0].any()}


def connect_recurrent(nest: Any, network: Network) -> None:
    for model, (mask, values) in synapses_by_model(network).items():
        chosen: Any = slice(None) if mask.all() else mask  # which spares copies of large arrays
        its_values = {name: array[chosen] for name, array in values.items()}
        connect(nest, network.sources[chosen] + 1, network.targets[chosen] + 1, its_values, model)


def learning_synapses(network: Network) -> Array:
    """A mask. NEST lets a weight move only between 0 and ``Wmax``."""
    assert network.plasticity is not None
    return np.sign(network.weights) * np.sign(network.plasticity["Wmax"]) >= 0


def learned_weights(nest: Any, network: Network) -> Array:
    weights = network.weights.copy()
    if learning_synapses(network).any():
        found = nest.GetConnections(synapse_model=_LABELLED_STDP).get(["synapse_label", "weight"])
        weights[found["synapse_label"]] = found["weight"]
    return weights


def connect(nest: Any, sources: Array, targets: Array, values: Arrays, model: str = STATIC) -> None:
    for first in range(0, len(sources), _CONNECT_BATCH):
        part = slice(first, first + _CONNECT_BATCH)
        synapses: dict[str, Any] = {name: array[part] for name, array in values.items()}
        synapses["synapse_model"] = model
        ends = (nodes[part].astype(np.int64) for nodes in (sources, targets))
        nest.Connect(*ends, "one_to_one", synapses)
