"""A liquid with every neuron and synapse spelled out, as users write and read one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.reservoir.liquid.anatomy._groups import checked_groups

# The parameters of iaf_psc_exp, with NEST's defaults. V_m, the starting potential, follows E_L.
NEURON = {
    "C_m": 250.0,
    "tau_m": 10.0,
    "tau_syn_ex": 2.0,
    "tau_syn_in": 2.0,
    "t_ref": 2.0,
    "E_L": -70.0,
    "V_th": -55.0,
    "V_reset": -70.0,
    "I_e": 0.0,
    "V_m": -70.0,
}
PLASTICITY = {"U": 0.5, "tau_rec": 800.0, "tau_fac": 0.0}  # of tsodyks2_synapse, likewise
_LARGEST = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A liquid of ``iaf_psc_exp`` neurons and their synapses, in NEST's units: ms, mV, pA and pF.

    Between spikes, with currents that jump by a synapse's weight and then decay,

        dV/dt = -(V - E_L) / tau_m + (I_ex + I_in + I_e) / C_m

    A positive weight adds to I_ex, and a negative one to I_in. Wherever one value a neuron or a
    synapse is wanted, a single number serves for all.

    Parameters
    ----------
    neurons : dict
        Values by NEST's name: ``C_m`` (pF); ``tau_m``, ``tau_syn_ex``, ``tau_syn_in`` and ``t_ref``
        (ms); ``E_L``, ``V_th``, ``V_reset`` and the starting ``V_m`` (mV); and ``I_e`` (pA). One
        that is left out has NEST's default, but ``V_m`` is then ``E_L``.
    excitatory : array_like of bool
        One a neuron. It is a label; the weights carry the signs.
    sources : array_like of int
        Each synapse's presynaptic neuron, counted from 0.
    targets : array_like of int
        Each synapse's postsynaptic neuron.
    weights : array_like
        Each synapse's weight, in pA.
    delays : array_like
        Each synapse's delay, in ms.
    stimulus : array_like or sparse array
        Of shape (symbols, neurons): the pA that one input spike brings.
    plasticity : dict, optional
        ``U``, ``tau_rec`` (ms) and ``tau_fac`` (ms) make every synapse a ``tsodyks2_synapse``,
        which depresses and facilitates. Without it they are static.
    groups : dict, optional
        Neurons by name, as indices or masks, which become indices. They are labels, and change no
        spike. Every preset has ``"excitatory"``, ``"inhibitory"`` and its own circuits.
    synapse_groups : dict, optional
        Synapses by name, likewise. ``dataclasses.replace`` drops either dictionary if it changes
        the number of neurons or synapses, since the indices would then be wrong.

    Examples
    --------
    >>> lsm_text.Network(
    ...     neurons={"tau_m": 15.0},
    ...     excitatory=[True, False],
    ...     sources=[0],
    ...     targets=[1],
    ...     weights=900.0,
    ...     delays=2.0,
    ...     stimulus=[[2000.0, 0.0], [0.0, 2000.0]],
    ... )
    <lsm_text.Network: 2 neurons, 1 synapses>
    """

    neurons: Mapping[str, Any]
    excitatory: Any
    sources: Any
    targets: Any
    weights: Any
    delays: Any
    stimulus: Any
    plasticity: Mapping[str, Any] | None = field(default_factory=lambda: None)
    groups: Any = field(default_factory=dict)
    synapse_groups: Any = field(default_factory=dict)

    def __post_init__(self) -> None:
        flags = _numbers("excitatory", self.excitatory)
        whole = flags.ndim == 1 and len(flags) and np.isin(flags, (0, 1)).all()
        require(whole, "excitatory must hold one bool a neuron, for one neuron or more")
        size = len(flags)
        sources = _indices("sources", self.sources, size)
        targets = _indices("targets", self.targets, size)
        count = len(sources)
        require(
            len(targets) == count, f"targets has {len(targets):,} entries, and sources {count:,}"
        )
        tidy = {
            "neurons": _neurons(self.neurons, size),
            "excitatory": flags.astype(bool),
            "sources": sources,
            "targets": targets,
            "weights": _one_each("weights", self.weights, count, "synapse"),
            "delays": _one_each("delays", _as_decimals("delays", self.delays), count, "synapse"),
            "stimulus": _stimulus(self.stimulus, size),
            "plasticity": None if self.plasticity is None else _plasticity(self.plasticity, count),
            "groups": checked_groups(self.groups, size, "groups", "neuron"),
            "synapse_groups": checked_groups(
                self.synapse_groups, count, "synapse_groups", "synapse"
            ),
        }
        require_each(tidy["delays"] > 0, "delays", tidy["delays"], "must be above 0")
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return (
            f"<lsm_text.Network: {len(self.excitatory):,} neurons, {len(self.sources):,} synapses>"
        )


def require_each(holds: Array, name: str, values: Array, rule: str) -> None:
    if not holds.all():
        place = int(holds.argmin())
        raise LsmTextError(f"{name}[{place}] = {values[place]:g} {rule}")


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise LsmTextError(f"{name} is ragged; give an array") from None
    require(array.dtype.kind in "biuf", f"{name} holds {array.dtype}, not real numbers")
    return array


def _as_decimals(name: str, times: Any) -> Array:
    """Times in float32 as they print, since its 0.8 widens to 0.800000012, which is off any grid.

    The rounding also mends a product such as 9 x 0.1, which float32 leaves a bit too large.
    """
    array = _numbers(name, times)
    if array.dtype.kind != "f" or array.dtype.itemsize >= 8:
        return array
    digits = np.finfo(array.dtype).precision
    distinct, places = np.unique(array, return_inverse=True)
    decimals = np.array([float(f"{time:.{digits}g}") for time in distinct.tolist()])
    return decimals[places].reshape(array.shape)


def _one_each(name: str, values: Any, count: int, unit: str) -> Array:
    array = _numbers(name, values)
    require(
        array.shape in ((), (count,)),
        f"{name} has the shape {array.shape}; give one number, or one a {unit} ({count:,})",
    )
    array = np.full(count, array, float)
    require_each(np.abs(array) < _LARGEST, name, array, "must be finite")
    return array


def _indices(name: str, values: Any, size: int) -> Array:
    array = _numbers(name, values)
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
        name: _one_each(name, given.get(name, default), count, unit)
        for name, default in defaults.items()
    }


def _neurons(given: Any, size: int) -> dict[str, Array]:
    neurons = _parameters("neurons", given, NEURON, size, "neuron")
    if "t_ref" in given:
        neurons["t_ref"] = _one_each("t_ref", _as_decimals("t_ref", given["t_ref"]), size, "neuron")
    if "V_m" not in given:
        neurons["V_m"] = neurons["E_L"].copy()
    for name in ("C_m", "tau_m", "tau_syn_ex", "tau_syn_in"):
        require_each(neurons[name] > 0, name, neurons[name], "must be above 0")
    require_each(neurons["t_ref"] >= 0, "t_ref", neurons["t_ref"], "must be 0 or more")
    reset = neurons["V_reset"]
    require_each(reset < neurons["V_th"], "V_reset", reset, "must lie below V_th")
    return neurons


def _plasticity(given: Any, count: int) -> dict[str, Array]:
    values = _parameters("plasticity", given, PLASTICITY, count, "synapse")
    use, recovery, facilitation = values.values()
    require_each((use >= 0) & (use <= 1), "U", use, "must be from 0 to 1")
    require_each(recovery > 0, "tau_rec", recovery, "must be above 0")
    require_each(facilitation >= 0, "tau_fac", facilitation, "must be 0 or more")
    return values


def _stimulus(given: Any, size: int) -> Any:
    from scipy import sparse

    matrix = given if sparse.issparse(given) else _numbers("stimulus", given)
    require(
        matrix.ndim == 2 and matrix.shape[1] == size,
        f"stimulus has the shape {matrix.shape}; give a row a symbol and {size:,} columns",
    )
    require(matrix.dtype.kind in "biuf", f"stimulus holds {matrix.dtype}, not real numbers")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require((np.abs(matrix.data) < _LARGEST).all(), "stimulus must be finite")
    return matrix
