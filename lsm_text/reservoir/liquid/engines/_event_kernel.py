"""Only the neurons that might fire: the way for large networks that are mostly at rest.

Between spikes every voltage V and current I follow one linear rule,

    V <- v_decay V + i_to_v I,    I <- i_decay I + what arrives

So a neuron's voltage is its pool's *common* response to the stimulus plus its own *deviation*,
which its synapses and its resets cause. Common responses are integrated for the *awake* pools, and
deviations for the neurons that have one. Both are dropped once they are below rounding error.

Spikes are not pushed to their targets. One more integrator, the *ceiling*, is fed as if every
spike excited one and the same neuron, and so bounds every deviation from above. Only a pool whose
common response plus the ceiling reaches threshold can fire. Such a pool collects the spikes that
it has missed, each decayed to the present. If the ceiling alone reaches threshold, every pool
does so, which is slower and still right.
"""

from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel_step, unmanaged_kernel
from lsm_text._base.simd import prefetch
from lsm_text.reservoir.liquid._inputs import NO_SYMBOL
from lsm_text.reservoir.liquid.anatomy._hashed import hashed_place
from lsm_text.reservoir.liquid.engines._event_tables import LANDMARK, Anatomy, EventState, Physics
from lsm_text.reservoir.liquid.engines._log import (
    Log,
    first_at_least,
    first_spike_since,
    has_input_due,
    has_restart_due,
    pass_input_on,
    record_spike,
    restart_clock,
    take_input,
)


def silenced(state: EventState, neurons: Array) -> EventState:
    return state._replace(silenced=neurons)


@unmanaged_kernel
def advance(
    symbols: Array, start: int, log: Log, anatomy: Anatomy, physics: Physics, state: EventState
) -> None:
    """Step until the symbols, which began at the step ``start``, end or the log might fill up."""
    clock = log.clock[0]
    ceiling = state.ceiling[0]
    period = len(anatomy.emits)
    oldest_under_way = max(clock.now - physics.delay, clock.origin) + 1
    arrived = first_spike_since(oldest_under_way, log)  # spikes past their delay
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + len(state.slots) <= len(log.steps):
        if has_restart_due(log):
            restart_clock(log)
            _back_to_rest(state)
            arrived = clock.count
        clock.now += 1
        if _decay(ceiling, physics):
            ceiling.voltage = ceiling.current = 0.0
        _decay_commons(clock.now, physics, state)
        _decay_deviations(clock.now, physics, state)
        symbol = pass_input_on(log, symbols[position] if anatomy.emits[phase] else NO_SYMBOL)
        if symbol != NO_SYMBOL:
            _stimulate(symbol, 1.0, anatomy, state)
        while has_input_due(log):
            spike = take_input(log)
            _stimulate(spike.channel, spike.weight, anatomy, state)
        _keep_watched_up_to_date(clock.now, anatomy, state)
        if ceiling.voltage >= physics.within_reach:
            for pool in range(len(anatomy.pools)):
                _wake(pool, state)
        might_fire = _catch_up(arrived, log, anatomy, physics, state)
        while arrived < clock.count and log.steps[arrived] + physics.delay == clock.now:
            ceiling.current += physics.ceiling_weight
            arrived += 1
        if might_fire:
            _fire(log, physics, state)
        _trace(clock.now - start - 1, anatomy, physics, state)
        phase += 1
        if phase == period:
            position += 1
            phase = 0


@kernel_step
def _back_to_rest(state: EventState) -> None:
    in_use = state.in_use[0]
    for index in range(in_use.awake):
        common = state.commons[state.awake[index]]
        common.voltage = common.current = 0.0
        common.busy_until = 0
        common.awake = False
    in_use.awake = 0
    in_use.deviations = 0
    state.ceiling[0].voltage = state.ceiling[0].current = 0.0


@inlined  # since it serves three kinds of record
def _decay(integrator: Any, physics: Physics) -> bool:
    """Move a voltage and its current one step on, and tell whether they are spent."""
    integrator.voltage = integrator.voltage * physics.v_decay + integrator.current * physics.i_to_v
    integrator.current *= physics.i_decay
    return abs(integrator.voltage) + abs(integrator.current) * physics.reach < physics.negligible


@kernel_step
def _decay_commons(now: int, physics: Physics, state: EventState) -> None:
    """A pool whose response is spent falls asleep, unless one of its neurons is refractory."""
    kept = 0
    for index in range(state.in_use[0].awake):
        pool = state.awake[index]
        common = state.commons[pool]
        if _decay(common, physics) and common.busy_until < now:
            common.voltage = common.current = 0.0
            common.awake = False
        else:
            state.awake[kept] = pool
            kept += 1
    state.in_use[0].awake = kept


@kernel_step
def _decay_deviations(now: int, physics: Physics, state: EventState) -> None:
    """A deviation that is spent is dropped, unless its neuron is refractory."""
    kept = 0
    for index in range(state.in_use[0].deviations):
        deviation = state.deviations[index]
        if not _decay(deviation, physics) or deviation.held_until >= now:
            if kept < index:
                state.deviations[kept] = deviation
                state.slots[deviation.neuron] = kept
            kept += 1
    state.in_use[0].deviations = kept


@kernel_step
def _wake(pool: int, state: EventState) -> None:
    if not state.commons[pool].awake:
        state.commons[pool].awake = True
        state.awake[state.in_use[0].awake] = pool
        state.in_use[0].awake += 1


@kernel_step
def _stimulate(channel: int, factor: float, anatomy: Anatomy, state: EventState) -> None:
    for entry in range(anatomy.stimulus_starts[channel], anatomy.stimulus_starts[channel + 1]):
        pool = anatomy.stimulus_pools[entry]
        state.commons[pool].current += factor * anatomy.pools[pool].weight
        _wake(pool, state)


@kernel_step
def _slot_of(neuron: int, pool: int, state: EventState) -> int:
    """The place of the neuron's deviation, which is made if it has none.

    A slot is never cleared: it counts only if the deviation there names this neuron.
    """
    slot = state.slots[neuron]
    used = state.in_use[0].deviations
    if slot < used and state.deviations[slot].neuron == neuron:
        return slot
    deviation = state.deviations[used]
    deviation.voltage = deviation.current = 0.0
    deviation.held_until = 0
    deviation.neuron = neuron
    deviation.pool = pool
    state.slots[neuron] = used
    state.in_use[0].deviations = used + 1
    return used


@kernel_step
def _catch_up(
    arrived: int, log: Log, anatomy: Anatomy, physics: Physics, state: EventState
) -> bool:
    """Pools that might fire collect the spikes that they missed. Tells whether there are any.

    So do pools with a refractory neuron, for which it matters whether a spike came before or after
    its release. ``arrived`` is the number of log entries whose delay has passed.
    """
    now = log.clock[0].now
    in_use = state.in_use[0]
    horizon = len(anatomy.responses) - 1
    might_fire = False
    in_use.volleys = 0
    for index in range(in_use.awake):
        pool = state.awake[index]
        common = state.commons[pool]
        highest_voltage = common.voltage + state.ceiling[0].voltage
        if highest_voltage < physics.within_reach and common.busy_until < now:
            continue
        might_fire = True
        target = anatomy.pools[pool]
        if common.voltage >= physics.threshold:  # only a neuron with a deviation is ever tested
            for neuron in range(target.first, target.first + target.size):
                _slot_of(neuron, pool, state)
        oldest_missed = max(common.collected + 1, now - horizon) - physics.delay
        oldest_missed = max(oldest_missed, log.clock[0].origin + 1)
        common.collected = now - 1
        has_synapses = target.projections_from < target.projections_to
        if not has_synapses or arrived == 0 or log.steps[arrived - 1] < oldest_missed:
            continue
        spike = _first_missed(oldest_missed, arrived, log, state)
        while spike < arrived:
            if not in_use.volleys or state.volleys[0].begin != spike:  # or the last pool's serve
                _cut_into_volleys(spike, arrived, log, anatomy, state)
            for volley in range(in_use.volleys):
                _collect(state.volleys[volley], pool, log, anatomy, physics, state)
            spike = state.volleys[in_use.volleys - 1].end
    return might_fire


@kernel_step
def _first_missed(oldest: int, arrived: int, log: Log, state: EventState) -> int:
    """The log's first spike from the step ``oldest`` on; it is usually where the volleys begin."""
    if not state.in_use[0].volleys:
        return first_at_least(log.steps, 0, arrived, oldest)
    spike = state.volleys[0].begin
    while spike > 0 and log.steps[spike - 1] >= oldest:
        spike -= 1
    while log.steps[spike] < oldest:
        spike += 1
    return spike


@kernel_step
def _cut_into_volleys(spike: int, end: int, log: Log, anatomy: Anatomy, state: EventState) -> None:
    """Group the log's spikes by step and pool, so that a projection is looked up once for each."""
    count = 0
    while spike < end and count < len(state.volleys):
        step = log.steps[spike]
        volley = state.volleys[count]
        volley.pool = _pool_of(log.neurons[spike], anatomy)
        volley.begin = spike
        low = anatomy.pools[volley.pool].first
        high = low + anatomy.pools[volley.pool].size
        while spike < end and log.steps[spike] == step and low <= log.neurons[spike] < high:
            spike += 1
        volley.end = spike
        count += 1
    state.in_use[0].volleys = count


@kernel_step
def _pool_of(neuron: int, anatomy: Anatomy) -> int:
    pool = anatomy.landmarks[neuron // LANDMARK]
    while anatomy.pools[pool].first + anatomy.pools[pool].size <= neuron:
        pool += 1
    return pool


@kernel_step
def _collect(
    volley: Any, pool: int, log: Log, anatomy: Anatomy, physics: Physics, state: EventState
) -> None:
    """Deliver a volley through each projection from its pool onto this one."""
    sources = anatomy.projection_sources
    source_pool = volley.pool
    end = anatomy.pools[pool].projections_to
    index = anatomy.pools[pool].projections_from
    if not sources[index] <= source_pool <= sources[end - 1]:  # as for most, onto an automaton
        return
    index = first_at_least(sources, index, end, source_pool)
    while index < end and sources[index] == source_pool:
        _deliver(volley, anatomy.projections[index], pool, log, anatomy, physics, state)
        index += 1


@kernel_step
def _deliver(
    volley: Any,
    projection: Any,
    pool: int,
    log: Log,
    anatomy: Anatomy,
    physics: Physics,
    state: EventState,
) -> None:
    """Add each spike's response, decayed to the present, to its target's deviation."""
    # Read once: after every store, the compiler would have to fetch a record's fields again.
    senders = log.neurons[volley.begin : volley.end]
    first_source = anatomy.pools[volley.pool].first
    excitatory_sources = anatomy.pools[volley.pool].excitatory
    first_target = anatomy.pools[pool].first
    targets = anatomy.pools[pool].size
    key = projection.key
    span = projection.span
    first_synapse = projection.first_synapse
    age = log.clock[0].now - log.steps[volley.begin] - physics.delay
    voltage = anatomy.responses[age].voltage
    current = anatomy.responses[age].current
    for entry in range(len(senders)):  # so that the cache misses overlap
        source = senders[entry] - first_source
        if span:
            prefetch(state.slots, first_target + hashed_place(key, source, span))
        else:
            prefetch(anatomy.synapses, first_synapse + source)
    for entry in range(len(senders)):
        source = senders[entry] - first_source
        if span:
            place = hashed_place(key, source, span)
        else:
            place = anatomy.synapses[np.uint64(first_synapse + source)]
        if 0 <= place < targets:
            deviation = state.deviations[_slot_of(first_target + place, pool, state)]
            excites = source < excitatory_sources
            weight = physics.excitatory_weight if excites else physics.inhibitory_weight
            deviation.voltage += weight * voltage
            deviation.current += weight * current


@kernel_step
def _fire(log: Log, physics: Physics, state: EventState) -> None:
    """The threshold. A neuron that has missed spikes lies under the ceiling all the same."""
    now = log.clock[0].now
    for index in range(state.in_use[0].deviations):
        deviation = state.deviations[index]
        common = state.commons[deviation.pool]
        if deviation.held_until >= now:
            deviation.voltage = physics.reset - common.voltage
        elif common.voltage + deviation.voltage >= physics.threshold:
            if len(state.silenced) and state.silenced[deviation.neuron]:
                continue
            deviation.voltage = physics.reset - common.voltage
            deviation.held_until = now + physics.refractory
            common.busy_until = deviation.held_until
            record_spike(log, deviation.neuron)


@kernel_step
def _keep_watched_up_to_date(now: int, anatomy: Anatomy, state: EventState) -> None:
    """A busy pool collects its spikes at every step, so its voltages are known."""
    for neuron in state.watched:
        pool = _pool_of(neuron, anatomy)
        _wake(pool, state)
        state.commons[pool].busy_until = max(state.commons[pool].busy_until, now)


@kernel_step
def _trace(row: int, anatomy: Anatomy, physics: Physics, state: EventState) -> None:
    for column, neuron in enumerate(state.watched):
        voltage = physics.rest + state.commons[_pool_of(neuron, anatomy)].voltage
        slot = state.slots[neuron]
        if slot < state.in_use[0].deviations and state.deviations[slot].neuron == neuron:
            voltage += state.deviations[slot].voltage
        state.traces[row, column] = voltage
