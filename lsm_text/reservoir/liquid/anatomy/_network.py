"""A liquid with every neuron and synapse spelled out, as users write and read one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from lsm_text._base.errors import require
from lsm_text.reservoir.liquid.anatomy import _checks as checks
from lsm_text.reservoir.liquid.anatomy._groups import checked_groups
from lsm_text.reservoir.liquid.anatomy._neuron import NEURON_MODEL


@dataclass(eq=False, repr=False)
class Network:
    """A liquid's neurons and their synapses, in NEST's units: ms, mV, pA and pF.

    The neurons are ``iaf_psc_exp`` unless you name another model. Between spikes, with currents
    that jump by a synapse's weight and then decay,

        dV/dt = -(V - E_L) / tau_m + (I_ex + I_in + I_e) / C_m

    A positive weight adds to I_ex, and a negative one to I_in. Wherever one value a neuron or a
    synapse is wanted, a single number serves for all. You may change the arrays in place or
    assign new ones. A liquid or a model takes a copy, and checks it.

    Parameters
    ----------
    neurons : dict
        Values by NEST's name: ``C_m`` (pF); ``tau_m``, ``tau_syn_ex``, ``tau_syn_in`` and ``t_ref``
        (ms); ``E_L``, ``V_th``, ``V_reset`` and the starting ``V_m`` (mV); and ``I_e`` (pA). One
        that is left out has NEST's default, but ``V_m`` is then ``E_L``. Another
        ``neuron_model`` takes its own parameters, and has NEST's defaults for the rest.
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
        Of shape (channels, neurons): the pA that one input spike brings. Text has a channel for
        each symbol.
    plasticity : dict, optional
        ``U``, ``tau_rec`` (ms) and ``tau_fac`` (ms) make every synapse a ``tsodyks2_synapse``,
        which depresses and facilitates. Without it they are static. An ``stdp_synapse`` takes
        ``Wmax``, ``lambda``, ``alpha``, ``mu_plus``, ``mu_minus`` and ``tau_plus`` (ms) instead;
        as in NEST, its ``tau_minus`` belongs to the ``neurons``.
    groups : dict, optional
        Neurons by name, as indices or masks, which become indices. They are labels, and change no
        spike. A drawn network has ``"excitatory"``, ``"inhibitory"`` and its own circuits.
    synapse_groups : dict, optional
        Synapses by name, likewise. ``dataclasses.replace`` drops either dictionary if it changes
        the number of neurons or synapses, since the indices would then be wrong.
    neuron_model : str
        One of NEST's spiking neurons without receptor ports, such as ``"izhikevich"``. All but the
        default need ``engine="nest"``.
    synapse_model : str, optional
        ``"stdp_synapse"`` makes the synapses learn while the liquid runs, which needs
        ``engine="nest"``. One whose weight and ``Wmax`` differ in sign stays static. By default
        ``plasticity`` decides between ``"static_synapse"`` and ``"tsodyks2_synapse"``.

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
    neuron_model: str = NEURON_MODEL
    synapse_model: str | None = None

    def __post_init__(self) -> None:
        flags = checks.numbers("excitatory", self.excitatory)
        whole = flags.ndim == 1 and len(flags) and np.isin(flags, (0, 1)).all()
        require(whole, "excitatory must hold one bool a neuron, for one neuron or more")
        size = len(flags)
        sources = checks.neuron_indices("sources", self.sources, size)
        targets = checks.neuron_indices("targets", self.targets, size)
        count = len(sources)
        require(
            len(targets) == count, f"targets has {len(targets):,} entries, and sources {count:,}"
        )
        neurons = checks.neuron_parameters(self.neurons, self.neuron_model, size)
        weights = checks.one_each("weights", self.weights, count, "synapse")
        delays = checks.as_decimals("delays", self.delays)
        delays = checks.one_each("delays", delays, count, "synapse")
        checks.require_each(delays > 0, "delays", delays, "must be above 0")
        synapse_model = checks.synapse_model_for(self.synapse_model, self.plasticity)
        vars(self).update(
            neurons=neurons,
            excitatory=flags.astype(bool),
            sources=sources,
            targets=targets,
            weights=weights,
            delays=delays,
            stimulus=checks.stimulus_matrix(self.stimulus, size),
            plasticity=checks.synapse_parameters(self.plasticity, synapse_model, count),
            groups=checked_groups(self.groups, size, "groups", "neuron"),
            synapse_groups=checked_groups(self.synapse_groups, count, "synapse_groups", "synapse"),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        """A new value is checked first, so a refusal changes nothing.

        ``network.weights *= 2`` comes here with the array that it has already changed. That must
        not fail, and is checked when the network is used.
        """
        if name not in {each.name for each in fields(self)}:
            raise AttributeError(f"a Network has no field {name!r}")
        is_first_value = name not in vars(self)
        if not is_first_value and value is not vars(self)[name]:
            value = getattr(replace(self, **{name: value}), name)
        vars(self)[name] = value

    def __repr__(self) -> str:
        return f"<lsm_text.Network: {self.size:,} neurons, {len(self.sources):,} synapses>"

    @property
    def size(self) -> int:
        """How many neurons there are.

        Returns
        -------
        int
            The length of ``excitatory``.
        """
        return len(self.excitatory)
