"""Choosing an ESN's input scale and spectral radius, where they are ``auto``.

A whole fit for each pair would take too long. So the ESN reads the text on both sides of the start
of the validation part, and a readout on some of its units is scored on the later side.
"""

from dataclasses import replace

import numpy as np

from lsm_text._base.ladders import walk_downhill
from lsm_text._base.workers import Threads
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._fitting import fitter_for
from lsm_text.reservoir._states import DenseStates, join
from lsm_text.training._dataset import Dataset

_LADDERS = {
    "esn.input.scale": (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0),
    "esn.recurrent.scale": (0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.1, 1.3, 1.6),
}
_FIRST_RUNG = 4
_TRAINING_CHARS = 25_000
_VALIDATION_CHARS = 6000
_MOST_UNITS = 1000
_ROWS_A_UNIT = 10  # at least, so that the best β hardly matters
_READOUT = {"kind": "ridge", "calibration": "plain", "features": "all", "solver": "auto"}
_BETA = 0.01


def with_chosen_scales(blueprint: Blueprint, data: Dataset) -> Blueprint:
    esn = blueprint.config.esn
    matrices = zip(_LADDERS, (esn.input, esn.recurrent), strict=True)
    keys = [key for key, matrix in matrices if matrix.scale == "auto"]
    if blueprint.spiking or not keys:
        return blueprint

    def at(scales: dict[str, float]) -> Blueprint:
        anatomy = blueprint.matrices().rescaled(*(scales.get(key, 1) for key in _LADDERS))
        return replace(blueprint, config=blueprint.config.changed(scales), anatomy=anatomy)

    ladders = {key: _LADDERS[key] for key in keys}
    start = {key: ladder[_FIRST_RUNG] for key, ladder in ladders.items()}
    return at(walk_downhill(lambda scales: _validation_bpc(at(scales), data), ladders, start))


def _validation_bpc(blueprint: Blueprint, data: Dataset) -> float:
    cut = min(data.validation_start, _TRAINING_CHARS)
    end = min(data.test_start, data.validation_start + _VALIDATION_CHARS)
    symbols = data.symbols[data.validation_start - cut : end]
    width = min(blueprint.size, _MOST_UNITS, cut // _ROWS_A_UNIT)
    units = np.linspace(0, blueprint.size - 1, width).astype(int)
    parts = []
    for _, states in blueprint.start().batches(symbols):
        assert isinstance(states, DenseStates)
        parts.append(DenseStates(states.levels[:, units]))
    states = join(parts)
    train = Examples(lambda _: states, len(symbols), symbols, min(data.washout, cut // 2), cut - 1)
    validation = replace(train, first=cut - 1, end=len(symbols) - 1)
    task = Task(train, validation, width, data.statistics.counts, with_input=True)
    config = blueprint.config.changed({"readout": _READOUT})
    with fitter_for(task, config, None, Threads(), progress=False) as fitter:
        return next(fitter.fits([_BETA])).loss
