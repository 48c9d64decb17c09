"""The measures of ``diagnose`` as further columns of a grid."""

from collections.abc import Sequence

from lsm_text._base.errors import require
from lsm_text.analysis._dynamics import activity_and_charge, one_more_spike
from lsm_text.analysis._measures import memory_capacity, recall_rows
from lsm_text.training._job import Job

# Each measure's columns, with their labels in a plot.
MEASURES = {
    "activity": {
        "rate_hz": "rate (Hz)",
        "cv": "CV of the intervals",
        "fano": "Fano factor",
        "synchrony": "synchrony",
        "peak_hz": "peak frequency (Hz)",
    },
    "charge": {
        "input_charge": "share of the charge from input",
        "excitatory_charge": "share of the charge from excitation",
        "inhibitory_charge": "share of the charge from inhibition",
    },
    "one_more_spike": {"one_more_spike": "spikes that differ, 19 characters after one more"},
    "memory": {"memory_capacity": "memory capacity (characters)"},
}


def measured_columns(measures: Sequence[str]) -> list[str]:
    names = ", ".join(MEASURES)
    require(not isinstance(measures, str), f"measures must be a list, of some of {names}")
    for name in measures:
        require(name in MEASURES, f"there is no measure {name!r:.40}; choose from {names}")
    return [column for name in MEASURES if name in measures for column in MEASURES[name]]


def measured(job: Job, measures: Sequence[str]) -> dict[str, float | None]:
    """On the start of the text. What a reservoir does not have is None."""
    blueprint = job.blueprint
    symbols = job.data.symbols
    found: dict[str, float | None] = {}
    if "memory" in measures:
        states = job.cache.read(0)
        size = job.data.tokenizer.size
        rows = recall_rows(states, symbols[: len(states)], size, blueprint.config)
        found["memory_capacity"] = memory_capacity(rows)
    engine = blueprint.quickest_engine
    if blueprint.spiking and {"activity", "charge"} & set(measures):
        report = activity_and_charge(blueprint.simulation(engine), symbols)
        found |= report["activity"]
        found |= {f"{name}_charge": share for name, share in (report["charge"] or {}).items()}
    if blueprint.spiking and "one_more_spike" in measures:
        differing = one_more_spike(blueprint.simulation(engine), symbols, engine)
        found["one_more_spike"] = differing[-1] if differing else None
    return {column: found.get(column) for column in measured_columns(measures)}
