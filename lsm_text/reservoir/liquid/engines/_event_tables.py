"""A network of pools laid out for the event kernel, and the state that the kernel keeps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, untouched_zeros
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid.anatomy._neuron import current_to_voltage

if TYPE_CHECKING:  # a kernel is compiled again when a file that it imports changes
    from lsm_text.reservoir.liquid.anatomy._any import LongestTimes
    from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork

_POOL = np.dtype(
    [
        ("first", "i8"),  # neuron
        ("size", "i8"),
        ("excitatory", "i8"),  # how many of its neurons, from the first
        ("weight", "f8"),  # of an input spike
        ("projections_from", "i8"),  # the range of the projections onto this pool
        ("projections_to", "i8"),
    ]
)
# Its synapses are hashed from the key if the span is above 0, and are otherwise listed.
_PROJECTION = np.dtype([("key", "i8"), ("span", "i8"), ("first_synapse", "i8")])
_RESPONSE = np.dtype([("voltage", "f8"), ("current", "f8")])

_CEILING = _RESPONSE
_COMMON = np.dtype(
    [
        ("voltage", "f8"),
        ("current", "f8"),
        ("collected", "i8"),  # the step up to which arrivals have been collected
        ("busy_until", "i8"),  # the last step at which one of its neurons is refractory
        ("awake", "i8"),
    ]
)
_DEVIATION = np.dtype(
    [("voltage", "f8"), ("current", "f8"), ("held_until", "i8"), ("neuron", "i4"), ("pool", "i4")]
)
# A volley is the log's entries from ``begin`` to ``end``: one step's spikes of one pool.
_VOLLEY = np.dtype([("pool", "i8"), ("begin", "i8"), ("end", "i8")])
_IN_USE = np.dtype([("awake", "i8"), ("deviations", "i8"), ("volleys", "i8")])

LANDMARK = 256
_ROUNDING = 1e-16  # of the threshold; a smaller voltage is dropped
_MARGIN = 1e-9  # of the threshold, by which the ceiling may be too low through rounding
_MOST_VOLLEYS = 1024  # that are kept cut out; more are cut again for each pool


class Anatomy(NamedTuple):
    pools: Array  # of _POOL
    landmarks: Array  # the pool of every LANDMARK-th neuron; a table of all would miss the cache
    stimulus_starts: Array
    stimulus_pools: Array
    projection_sources: Array  # pools, rising within each target
    projections: Array  # of _PROJECTION
    synapses: Array
    emits: Array  # for each step of a character, whether an input spike sets out
    responses: Array  # of _RESPONSE: what a unit current has become so many steps later


class Physics(NamedTuple):
    """In steps and pA, with voltages measured from rest. _event_kernel.py has the equations."""

    rest: float  # mV
    v_decay: float
    i_decay: float
    i_to_v: float
    reach: float  # the most that a unit current adds to a voltage, all steps together
    threshold: float
    reset: float
    within_reach: float  # the lowest voltage bound at which a neuron might fire
    negligible: float
    excitatory_weight: float
    inhibitory_weight: float
    ceiling_weight: float  # the most that one spike can bring one neuron
    delay: int
    refractory: int


class EventState(NamedTuple):
    ceiling: Array  # one _CEILING
    in_use: Array  # one _IN_USE: how much of the three lists below
    awake: Array  # pool numbers
    deviations: Array  # of _DEVIATION
    volleys: Array  # of _VOLLEY
    commons: Array  # of _COMMON, one a pool
    slots: Array  # each neuron's place among the deviations, if it has one
    silenced: Array  # a mask of the neurons that never fire; usually empty
    watched: Array  # the neurons whose voltages are written down; usually none
    traces: Array  # mV, by [step of this call, watched neuron]


def tables(
    network: PoolNetwork, protocol: Protocol, spans: LongestTimes
) -> tuple[Anatomy, Physics]:
    physics = _physics(network, protocol.step, spans)
    landmarks = np.arange(0, network.size, LANDMARK)
    anatomy = Anatomy(
        pools=_pools(network),
        landmarks=np.searchsorted(network.pool_starts, landmarks, "right").astype(np.int32) - 1,
        stimulus_starts=network.stimulus_starts,
        stimulus_pools=network.stimulus_pools,
        projection_sources=network.projection_sources,
        projections=_projections(network),
        synapses=network.synapses,
        emits=protocol.emits(),
        responses=_responses(physics, spans.horizon),
    )
    return anatomy, physics


def _physics(network: PoolNetwork, step: float, spans: LongestTimes) -> Physics:
    constants = network.constants
    neuron = constants.neuron
    i_decay = math.exp(-step / neuron["tau_syn_ex"])
    i_to_v = current_to_voltage(step, neuron["C_m"], neuron["tau_m"], neuron["tau_syn_ex"])
    threshold = neuron["V_th"] - neuron["E_L"]
    reset = neuron["V_reset"] - neuron["E_L"]
    return Physics(
        rest=neuron["E_L"],
        v_decay=math.exp(-step / neuron["tau_m"]),
        i_decay=i_decay,
        i_to_v=i_to_v,
        reach=i_to_v / (1 - i_decay),
        threshold=threshold,
        reset=reset,
        # A reset above rest lifts a neuron by so much more than its inputs do.
        within_reach=threshold * (1 - _MARGIN) - max(reset, 0.0),
        negligible=_ROUNDING * threshold,
        excitatory_weight=constants.excitatory_weight,
        inhibitory_weight=constants.inhibitory_weight,
        ceiling_weight=constants.excitatory_weight * _most_parallel(network),
        delay=spans.delay,
        refractory=spans.refractory,
    )


def rest(anatomy: Anatomy, physics: Physics) -> EventState:
    pools = len(anatomy.pools)
    neurons = anatomy.pools["size"].sum()
    return EventState(
        ceiling=np.zeros(1, _CEILING),
        in_use=np.zeros(1, _IN_USE),
        awake=np.zeros(pools, np.int64),
        deviations=untouched_zeros(neurons, _DEVIATION),
        volleys=np.zeros(_MOST_VOLLEYS, _VOLLEY),
        commons=np.zeros(pools, _COMMON),
        slots=np.zeros(neurons, np.int32),
        silenced=np.zeros(0, bool),
        watched=np.zeros(0, np.int64),
        traces=np.zeros((0, 0)),
    )


def _pools(network: PoolNetwork) -> Array:
    pools = np.zeros(len(network.pool_sizes), _POOL)
    pools["first"] = network.pool_starts[:-1]
    pools["size"] = network.pool_sizes
    pools["excitatory"] = network.pool_excitatory
    pools["weight"] = network.pool_weights
    projections_onto = np.searchsorted(network.projection_targets, np.arange(len(pools) + 1))
    pools["projections_from"] = projections_onto[:-1]
    pools["projections_to"] = projections_onto[1:]
    return pools


def _projections(network: PoolNetwork) -> Array:
    projections = np.zeros(len(network.projection_sources), _PROJECTION)
    projections["key"] = network.hash_keys
    projections["span"] = network.hash_spans
    projections["first_synapse"] = network.projection_starts[:-1]
    return projections


def _responses(physics: Physics, horizon: int) -> Array:
    responses = np.zeros(horizon + 1, _RESPONSE)
    voltage = 0.0
    current = 1.0
    for age in range(len(responses)):
        responses[age] = (voltage, current)
        voltage = voltage * physics.v_decay + current * physics.i_to_v
        current *= physics.i_decay
    return responses


def _most_parallel(network: PoolNetwork) -> int:
    """A bound on the number of synapses from one neuron onto one other."""
    pairs = network.projection_targets * len(network.pool_sizes) + network.projection_sources
    _, firsts, counts = np.unique(pairs, return_index=True, return_counts=True)
    most = 1
    for first, count in zip(firsts[counts > 1], counts[counts > 1], strict=True):
        if network.hash_spans[first : first + count].any():
            most = max(most, int(count))
            continue
        places = np.sort([network.places(first + index) for index in range(count)], axis=0)
        repeats = (places[1:] == places[:-1]) & (places[1:] >= 0)
        most = max(most, 1 + int(repeats.sum(axis=0).max()))
    return most
