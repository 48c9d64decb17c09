"""A ``Network``'s fields as users give them, made into checked arrays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.reservoir.liquid.anatomy._neuron import (
    NEURON,
    NEURON_MODEL,
    STDP_TRACE,
    TIME_CONSTANTS,
)

STATIC = "static_synapse"
DYNAMIC = "tsodyks2_synapse"
STDP = "stdp_synapse"
# Each synapse model's parameters, with NEST's defaults.
PLASTICITY: dict[str, dict[str, float]] = {
    STATIC: {},
    DYNAMIC: {"U": 0.5, "tau_rec": 800.0, "tau_fac": 0.0},
    STDP: {
        "Wmax": 100.0,
        "lambda": 0.01,
        "alpha": 1.0,
        "mu_plus": 1.0,
        "mu_minus": 1.0,
        "tau_plus": 20.0,
    },
}
_NEST_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,79}")  # which is also safe in a file's name
_LARGEST = 1e100


def require_each(holds: Array, name: str, values: Array, rule: str) -> None:
    if not holds.all():
        place = int(holds.argmin())
        raise LsmTextError(f"{name}[{place}] = {values[place]:g} {rule}")


def numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise LsmTextError(f"{name} is ragged; give an array") from None
    require(array.dtype.kind in "biuf", f"{name} holds {array.dtype}, not real numbers")
    return array


def as_decimals(name: str, times: Any) -> Array:
    """Times in float32 as they print, since its 0.8 widens to 0.800000012, which is off any grid.

    The rounding also mends a product such as 9 x 0.1, which float32 leaves a bit too large.
    """
    array = numbers(name, times)
    if array.dtype.kind != "f" or array.dtype.itemsize >= 8:
        return array
    digits = np.finfo(array.dtype).precision
    distinct, places = np.unique(array, return_inverse=True)
    decimals = np.array([float(f"{time:.{digits}g}") for time in distinct.tolist()])
    return decimals[places].reshape(array.shape)


def one_each(name: str, values: Any, count: int, unit: str) -> Array:
    array = numbers(name, values)
    require(
        array.shape in ((), (count,)),
        f"{name} has the shape {array.shape}; give one number, or one a {unit} ({count:,})",
    )
    array = np.full(count, array, float)
    require_each((array < _LARGEST) & (array > -_LARGEST), name, array, "must be finite")
    return array


def neuron_indices(name: str, values: Any, size: int) -> Array:
    array = numbers(name, values)
    require(array.ndim == 1, f"{name} has the shape {array.shape}; give one entry a synapse")
    require(array.dtype.kind in "iu" or not len(array), f"{name} holds {array.dtype}, not integers")
    inside = (array >= 0) & (array < size)
    require_each(inside, name, array, f"is out of range; the neurons are 0 to {size - 1}")
    return array.astype(np.int64)


def _parameters(
    group: str, given: Any, defaults: Mapping[str, Any], count: int, unit: str
) -> dict[str, Array]:
    require(isinstance(given, Mapping), f"{group} must be a dictionary of parameters by name")
    for name in given:
        require(
            name in defaults, f"{group} has no parameter {name!r}; it has {', '.join(defaults)}"
        )
    return {
        name: one_each(name, given.get(name, default), count, unit)
        for name, default in defaults.items()
    }


def neuron_parameters(given: Any, model: Any, size: int) -> dict[str, Array]:
    is_name = isinstance(model, str) and _NEST_NAME.fullmatch(model)
    require(is_name, f"neuron_model must be the name of a NEST model, not {model!r:.40}")
    if model != NEURON_MODEL:
        return _left_to_nest(given, size)
    has_trace = isinstance(given, Mapping) and "tau_minus" in given
    neurons = _parameters(
        "neurons", given, NEURON | STDP_TRACE if has_trace else NEURON, size, "neuron"
    )
    if "t_ref" in given:
        neurons["t_ref"] = one_each("t_ref", as_decimals("t_ref", given["t_ref"]), size, "neuron")
    if "V_m" not in given:
        neurons["V_m"] = neurons["E_L"].copy()
    for name in ("C_m", *TIME_CONSTANTS):
        require_each(neurons[name] > 0, name, neurons[name], "must be above 0")
    require_each(neurons["t_ref"] >= 0, "t_ref", neurons["t_ref"], "must be 0 or more")
    reset = neurons["V_reset"]
    require_each(reset < neurons["V_th"], "V_reset", reset, "must lie below V_th")
    return neurons


def _left_to_nest(given: Any, size: int) -> dict[str, Array]:
    """Only NEST knows another model's parameters, and it checks them when a liquid starts."""
    require(isinstance(given, Mapping), "neurons must be a dictionary of parameters by name")
    for name in given:
        is_name = isinstance(name, str) and _NEST_NAME.fullmatch(name)
        require(is_name, f"neurons has the key {name!r:.40}, which is no parameter's name")
    return {name: one_each(name, given[name], size, "neuron") for name in sorted(given)}


def synapse_model_for(given: Any, plasticity: Any) -> str:
    """Unless it is STDP, the model follows from whether there is any ``plasticity``."""
    is_known = given is None or isinstance(given, str) and given in PLASTICITY
    require(is_known, f"synapse_model must be one of {', '.join(PLASTICITY)}, not {given!r:.40}")
    if given is not None:
        return given
    return STATIC if plasticity is None else DYNAMIC


def synapse_parameters(given: Any, model: str, count: int) -> dict[str, Array] | None:
    if model == STATIC:
        require(not given, f"a {STATIC} has no plasticity; drop it, or name another synapse_model")
        return None
    given = {} if given is None else given
    values = _parameters("plasticity", given, PLASTICITY[model], count, "synapse")
    for name, array in values.items():
        if name == "U":
            require_each((array >= 0) & (array <= 1), name, array, "must be from 0 to 1")
        elif name in ("tau_rec", "tau_plus"):
            require_each(array > 0, name, array, "must be above 0")
        elif name == "Wmax":
            require_each(array != 0, name, array, "must not be 0")
        elif name not in ("lambda", "alpha"):
            require_each(array >= 0, name, array, "must be 0 or more")
    return values


def stimulus_matrix(given: Any, size: int) -> Any:
    from scipy import sparse

    matrix = given if sparse.issparse(given) else numbers("stimulus", given)
    require(
        matrix.ndim == 2 and matrix.shape[1] == size,
        f"stimulus has the shape {matrix.shape}; give a row a channel and {size:,} columns",
    )
    require(matrix.dtype.kind in "biuf", f"stimulus holds {matrix.dtype}, not real numbers")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require((np.abs(matrix.data) < _LARGEST).all(), "stimulus must be finite")
    return matrix
