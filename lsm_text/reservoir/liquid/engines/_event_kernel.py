"""Only the neurons that might fire: the way for large networks that are mostly at rest.

The dynamics are linear between spikes, so a neuron's voltage is its pool's common response to the
stimulus plus its own deviation. Common responses are integrated for the *awake* pools, and
deviations for the neurons that have a *record*. Both are dropped once below rounding error.

Spikes are not pushed to their targets. One more integrator, the *ceiling*, is fed as if every
spike excited one and the same neuron, and so bounds every deviation from above. Only a pool whose
common response plus the ceiling reaches threshold can fire. Such a pool collects the spikes that
it has missed, each decayed to the present. If the ceiling alone reaches threshold, every pool
does so, which is slower and still right.
"""

from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import prefetch
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._hashed import hashed_place
from lsm_text.reservoir.liquid._pools import PoolNetwork
from lsm_text.reservoir.liquid.engines._log import Log, first_at_least, pass_input_on, record_spike

_POOL = np.dtype(
    [
        ("first", "i8"),
        ("size", "i8"),
        ("excitatory", "i8"),
        ("weight", "f8"),
        ("projections_from", "i8"),  # the range of the projections onto this pool
        ("projections_to", "i8"),
    ]
)
_COMMON = np.dtype(
    [
        ("voltage", "f8"),
        ("current", "f8"),
        ("collected", "i8"),  # the step up to which arrivals have been collected
        ("busy_until", "i8"),  # the last step at which one of its neurons is refractory
        ("awake", "i8"),
    ]
)
_RECORD = np.dtype(
    [("voltage", "f8"), ("current", "f8"), ("held_until", "i8"), ("neuron", "i4"), ("pool", "i4")]
)
# A run is the log's entries from ``begin`` to ``end``: one step's spikes of one pool.
_RUN = np.dtype([("pool", "i8"), ("begin", "i8"), ("end", "i8")])
_TALLY = np.dtype(
    [
        ("voltage", "f8"),  # of the ceiling
        ("current", "f8"),
        ("awake", "i8"),  # how many pools, records and runs are in use
        ("records", "i8"),
        ("runs", "i8"),
    ]
)
_ROUNDING = 1e-16
_MOST_RUNS = 1024


class Anatomy(NamedTuple):
    pools: Array  # of _POOL
    pool_of: Array  # each neuron's
    stimulus_starts: Array
    stimulus_pools: Array
    projection_sources: Array
    projection_starts: Array
    synapses: Array
    hashes: Array
    emits: Array  # for each step of a character, whether an input spike sets out
    response: Array  # what a unit current has become, as (voltage, current), so many steps later


class Physics(NamedTuple):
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


class State(NamedTuple):
    tally: Array  # one _TALLY
    commons: Array  # of _COMMON, one a pool
    awake: Array  # pool numbers
    records: Array  # of _RECORD
    slots: Array  # each neuron's place among the records, if it has one
    runs: Array  # of _RUN


def tables(network: PoolNetwork, dynamics: Dynamics) -> tuple[Anatomy, Physics]:
    count = len(network.pool_sizes)
    pools = np.zeros(count, _POOL)
    pools["first"], pools["size"] = network.pool_starts[:-1], network.pool_sizes
    pools["excitatory"], pools["weight"] = network.pool_excitatory, network.pool_weights
    onto = np.searchsorted(network.projection_targets, np.arange(count + 1))
    pools["projections_from"], pools["projections_to"] = onto[:-1], onto[1:]
    anatomy = Anatomy(
        pools=pools,
        pool_of=np.repeat(np.arange(count, dtype=np.int32), network.pool_sizes),
        stimulus_starts=network.stimulus_starts,
        stimulus_pools=network.stimulus_pools,
        projection_sources=network.projection_sources,
        projection_starts=network.projection_starts,
        synapses=network.synapses,
        hashes=network.keys_and_spans,
        emits=dynamics.emits(),
        response=_response(dynamics),
    )
    physics = Physics(
        v_decay=dynamics.v_decay,
        i_decay=dynamics.i_decay,
        i_to_v=dynamics.i_to_v,
        reach=dynamics.i_to_v / (1 - dynamics.i_decay),
        threshold=dynamics.threshold,
        reset=dynamics.reset,
        within_reach=dynamics.threshold * (1 - 1e-9) - max(dynamics.reset, 0.0),
        negligible=_ROUNDING * dynamics.threshold,
        excitatory_weight=dynamics.excitatory_weight,
        inhibitory_weight=dynamics.inhibitory_weight,
        ceiling_weight=dynamics.excitatory_weight * _most_parallel(network),
        delay=dynamics.delay,
        refractory=dynamics.refractory,
    )
    return anatomy, physics


def _response(dynamics: Dynamics) -> Array:
    response = np.zeros((dynamics.horizon + 1, 2))
    response[0, 1] = 1
    for age in range(dynamics.horizon):
        voltage, current = response[age]
        response[age + 1, 0] = voltage * dynamics.v_decay + current * dynamics.i_to_v
        response[age + 1, 1] = current * dynamics.i_decay
    return response


def _most_parallel(network: PoolNetwork) -> int:
    """A bound on the number of synapses from one neuron onto one other."""
    pairs = network.projection_targets * len(network.pool_sizes) + network.projection_sources
    _, firsts, counts = np.unique(pairs, return_index=True, return_counts=True)
    most = 1
    for first, count in zip(firsts[counts > 1], counts[counts > 1], strict=True):
        if network.keys_and_spans[first : first + count, 1].any():
            most = max(most, int(count))
            continue
        places = np.sort([network.places(first + index) for index in range(count)], axis=0)
        repeats = (places[1:] == places[:-1]) & (places[1:] >= 0)
        most = max(most, 1 + int(repeats.sum(axis=0).max()))
    return most


def rest(anatomy: Anatomy, physics: Physics) -> State:
    pools, neurons = len(anatomy.pools), len(anatomy.pool_of)
    return State(
        tally=np.zeros(1, _TALLY),
        commons=np.zeros(pools, _COMMON),
        awake=np.zeros(pools, np.int64),
        records=np.zeros(neurons, _RECORD),
        slots=np.zeros(neurons, np.int32),
        runs=np.zeros(_MOST_RUNS, _RUN),
    )


@unmanaged_kernel
def advance(
    symbols: Array, start: int, log: Log, anatomy: Anatomy, physics: Physics, state: State
) -> None:
    """Step until the symbols, which began at the step ``start``, end or the log might fill up."""
    clock, ceiling, period = log.clock[0], state.tally[0], len(anatomy.emits)
    arrived = first_at_least(log.steps, 0, clock.count, clock.now - physics.delay + 1)
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + len(state.records) <= len(log.steps):
        clock.now += 1
        if _decay(ceiling, physics):
            ceiling.voltage = ceiling.current = 0.0
        _decay_commons(clock.now, physics, state)
        _decay_records(clock.now, physics, state)
        symbol = pass_input_on(log, symbols[position] if anatomy.emits[phase] else -1)
        if symbol >= 0:
            _stimulate(symbol, anatomy, state)
        if ceiling.voltage >= physics.within_reach:
            for pool in range(len(anatomy.pools)):
                _wake(pool, state)
        might_fire = _catch_up(arrived, log, anatomy, physics, state)
        while arrived < clock.count and log.steps[arrived] + physics.delay == clock.now:
            ceiling.current += physics.ceiling_weight
            arrived += 1
        if might_fire:
            _fire(log, physics, state)
        phase += 1
        if phase == period:
            position, phase = position + 1, 0


@kernel_step
def _decay(integrator: Any, physics: Physics) -> bool:
    """Move a voltage and its current one step on, and tell whether they are spent."""
    integrator.voltage = integrator.voltage * physics.v_decay + integrator.current * physics.i_to_v
    integrator.current *= physics.i_decay
    return abs(integrator.voltage) + abs(integrator.current) * physics.reach < physics.negligible


@kernel_step
def _decay_commons(now: int, physics: Physics, state: State) -> None:
    kept = 0
    for index in range(state.tally[0].awake):
        common = state.commons[state.awake[index]]
        if _decay(common, physics) and common.busy_until < now:
            common.voltage = common.current = 0.0
            common.awake = 0
        else:
            state.awake[kept] = state.awake[index]
            kept += 1
    state.tally[0].awake = kept


@kernel_step
def _decay_records(now: int, physics: Physics, state: State) -> None:
    kept = 0
    for index in range(state.tally[0].records):
        record = state.records[index]
        if not _decay(record, physics) or record.held_until >= now:
            if kept < index:
                state.records[kept] = record
                state.slots[record.neuron] = kept
            kept += 1
    state.tally[0].records = kept


@kernel_step
def _wake(pool: int, state: State) -> None:
    if not state.commons[pool].awake:
        state.commons[pool].awake, state.awake[state.tally[0].awake] = 1, pool
        state.tally[0].awake += 1


@kernel_step
def _stimulate(symbol: int, anatomy: Anatomy, state: State) -> None:
    for entry in range(anatomy.stimulus_starts[symbol], anatomy.stimulus_starts[symbol + 1]):
        pool = anatomy.stimulus_pools[entry]
        state.commons[pool].current += anatomy.pools[pool].weight
        _wake(pool, state)


@kernel_step
def _slot_of(neuron: int, pool: int, state: State) -> int:
    """The place of the neuron's record, which is made if it has none."""
    slot, used = state.slots[neuron], state.tally[0].records
    if slot < used and state.records[slot].neuron == neuron:
        return slot
    record = state.records[used]
    record.voltage = record.current = 0.0
    record.held_until, record.neuron, record.pool = 0, neuron, pool
    state.slots[neuron], state.tally[0].records = used, used + 1
    return used


@kernel_step
def _catch_up(arrived: int, log: Log, anatomy: Anatomy, physics: Physics, state: State) -> bool:
    """Pools that might fire collect the spikes that they missed. Tells whether there are any.

    So do pools with a refractory neuron, for which it matters whether a spike came before or after
    its release. ``arrived`` is the number of log entries whose delay has passed.
    """
    now, tally, horizon = log.clock[0].now, state.tally[0], len(anatomy.response) - 1
    might_fire, tally.runs = False, 0
    for index in range(tally.awake):
        pool = state.awake[index]
        common, target = state.commons[pool], anatomy.pools[pool]
        if common.voltage + tally.voltage < physics.within_reach and common.busy_until < now:
            continue
        might_fire = True
        if common.voltage >= physics.threshold:
            for neuron in range(target.first, target.first + target.size):
                _slot_of(neuron, pool, state)
        oldest = max(common.collected + 1, now - horizon) - physics.delay
        common.collected = now - 1
        reachable = target.projections_from < target.projections_to
        if not reachable or arrived == 0 or log.steps[arrived - 1] < oldest:
            continue
        spike = _first_since(oldest, arrived, log, state)
        while spike < arrived:
            if not tally.runs or state.runs[0].begin != spike:  # or else the last pool's serve
                _cut_into_runs(spike, arrived, log, anatomy, state)
            for run in range(tally.runs):
                _collect(state.runs[run], pool, log, anatomy, physics, state)
            spike = state.runs[tally.runs - 1].end
    return might_fire


@kernel_step
def _first_since(oldest: int, arrived: int, log: Log, state: State) -> int:
    """The log's first spike from the step ``oldest`` on; it is usually where the runs begin."""
    if not state.tally[0].runs:
        return first_at_least(log.steps, 0, arrived, oldest)
    spike = state.runs[0].begin
    while spike > 0 and log.steps[spike - 1] >= oldest:
        spike -= 1
    while log.steps[spike] < oldest:
        spike += 1
    return spike


@kernel_step
def _cut_into_runs(spike: int, end: int, log: Log, anatomy: Anatomy, state: State) -> None:
    count = 0
    while spike < end and count < len(state.runs):
        run, step = state.runs[count], log.steps[spike]
        run.pool, run.begin = anatomy.pool_of[log.neurons[spike]], spike
        low = anatomy.pools[run.pool].first
        high = low + anatomy.pools[run.pool].size
        while spike < end and log.steps[spike] == step and low <= log.neurons[spike] < high:
            spike += 1
        run.end = spike
        count += 1
    state.tally[0].runs = count


@kernel_step
def _collect(
    run: Any, pool: int, log: Log, anatomy: Anatomy, physics: Physics, state: State
) -> None:
    """Add a run's spikes, decayed to the present, to their targets in the pool."""
    # Read once: after every store, the compiler would have to fetch a record's fields again.
    source, target = anatomy.pools[run.pool], anatomy.pools[pool]
    sources, wanted, last = anatomy.projection_sources, run.pool, target.projections_to
    projection = first_at_least(sources, target.projections_from, last, wanted)
    while projection < last and sources[projection] == wanted:
        senders, first, inhibitory = (
            log.neurons[run.begin : run.end],
            source.first,
            source.excitatory,
        )
        table, offset, size = anatomy.projection_starts[projection], target.first, target.size
        age = log.clock[0].now - log.steps[run.begin] - physics.delay
        voltage, current = anatomy.response[age, 0], anatomy.response[age, 1]
        key, span = anatomy.hashes[projection, 0], anatomy.hashes[projection, 1]
        for entry in range(len(senders)):  # so that the cache misses overlap
            own = senders[entry] - first
            if span:
                prefetch(state.slots, offset + hashed_place(key, own, span))
            else:
                prefetch(anatomy.synapses, table + own)
        for entry in range(len(senders)):
            own = senders[entry] - first
            place = (
                hashed_place(key, own, span) if span else anatomy.synapses[np.uint64(table + own)]
            )
            if 0 <= place < size:
                record = state.records[_slot_of(offset + place, pool, state)]
                weight = (
                    physics.excitatory_weight if own < inhibitory else physics.inhibitory_weight
                )
                record.voltage += weight * voltage
                record.current += weight * current
        projection += 1


@kernel_step
def _fire(log: Log, physics: Physics, state: State) -> None:
    """The threshold. A record that has missed spikes lies under the ceiling all the same."""
    now = log.clock[0].now
    for index in range(state.tally[0].records):
        record = state.records[index]
        common = state.commons[record.pool]
        if record.held_until >= now:
            record.voltage = physics.reset - common.voltage
        elif common.voltage + record.voltage >= physics.threshold:
            record.voltage = physics.reset - common.voltage
            record.held_until = common.busy_until = now + physics.refractory
            record_spike(log, record.neuron)
