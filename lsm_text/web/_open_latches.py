"""Which latches are open, as their own spikes tell. In a harmed liquid the text would mislead."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.presets.automata._latches import GROUP, INDENT, table_of
from lsm_text.store._run import Run

_PROBE_CHARS = 1500  # enough for every kind of character to come in every state


def open_cells(run: Run) -> dict[str, Array]:
    """For each latch of marks, the neurons that fire only while it is open.

    A run does not store what each cell stands for, so they are watched on a random text.
    """
    blueprint = run.blueprint
    cells = {}
    for latch in blueprint.latches:
        if latch == INDENT:
            continue
        table = table_of(latch, run.tokenizer.alphabet)
        _, one_of_each_kind = np.unique(table.kinds, return_index=True)
        symbols = np.random.default_rng(0).choice(one_of_each_kind, _PROBE_CHARS).astype(np.int32)
        is_open = table.meanings[table.states_after(symbols)] > 0
        liquid = blueprint.simulation(blueprint.quickest_engine)
        spikes = liquid.simulate(symbols)
        while_open = is_open[(spikes.steps - 1) // liquid.protocol.period]
        only_then = np.setdiff1d(spikes.neurons[while_open], spikes.neurons[~while_open])
        cells[latch] = np.intersect1d(only_then, blueprint.anatomy.groups[f"{GROUP} {latch}"])
    return cells
