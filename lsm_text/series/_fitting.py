"""Fitting a forecaster, and choosing β, leak and input bias on the end of its training rows."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product, starmap
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._schema import MatrixConfig
from lsm_text.readout._ridge import RidgeStatistics
from lsm_text.reservoir.esn._matrices import draw, draw_matrices
from lsm_text.reservoir.esn._update import Esn, Matrices
from lsm_text.series._config import SeriesConfig, resolve_series_config
from lsm_text.series._forecaster import Forecaster, Trained, as_rows, drive, standardised
from lsm_text.training._preflight import require_memory

_LEAST_ROWS = 20
_HELD_OUT = 0.15
_BETAS = [float(f"1e{power}") for power in range(-10, 5)]
_LEAK_RATES = [1.0, 0.3, 0.1, 0.03, 0.01]
_STARTS, _LOOP_STEPS = 4, 100
_ROWS_AT_ONCE = 4096


def fit(
    inputs: Any,
    targets: Any = None,
    *,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Forecaster:
    """Learn each row of ``targets`` from the inputs so far; without targets, the next input row.

    Settings come from the preset, then the TOML file ``config``, then ``settings``.
    """
    return fit_resolved(resolve_series_config(preset, config, settings), inputs, targets)


def fit_resolved(config: SeriesConfig, inputs: Any, targets: Any = None) -> Forecaster:
    rows = as_rows(inputs, "the series")
    wanted = None if targets is None else as_rows(targets, "the target")
    if wanted is not None:
        require(len(wanted) == len(rows), f"{len(rows)} inputs have {len(wanted)} targets")
    outputs = (rows if wanted is None else wanted).shape[1]
    return fit_with(config, series_matrices(config, rows.shape[1], outputs), rows, wanted)


def series_matrices(config: SeriesConfig, inputs: int, outputs: int) -> Matrices:
    units, rng = config.esn.units, np.random.default_rng(config.seed)
    require_memory(56.0 * (units + inputs) ** 2, "this forecaster", "lower esn.units")
    matrices = draw_matrices(config.esn, inputs, rng)
    weights = matrices.input_weights
    if config.standardize:  # so that many columns drive a unit no harder than one
        weights = weights / np.sqrt(inputs if config.input_wiring == "full" else 1)
    if config.input_wiring == "block":  # each input gets its own stretch of the units
        require(units >= inputs, "block wiring needs a unit for each input; raise esn.units")
        weights = weights * (np.arange(units) * inputs // units == np.arange(inputs)[:, None])
    if config.feedback_scale:
        back = draw(MatrixConfig(scale=config.feedback_scale), outputs, units, rng).toarray()
        weights = np.vstack([weights, back])
    return replace(matrices, input_weights=weights)


def _scaling(rows: Array, config: SeriesConfig) -> Array:
    if not config.standardize:
        return np.repeat([[0.0], [1.0]], rows.shape[1], axis=1)
    mean, spread = rows.mean(axis=0), rows.std(axis=0)
    return np.array([mean, np.where(spread > 1e-12 * np.abs(mean), spread, 1)])


def _loop_error(
    matrices: Matrices, config: SeriesConfig, weights: Array, state: Array, row: Array, truth: Array
) -> float:
    """The mean log squared error of a short closed loop.

    The β that is best one step ahead can make the loop unstable. The logarithm lets early steps,
    whose errors are tiny, count as much as late ones.
    """
    esn, last, errors = Esn(matrices, config.esn.leak_rate), row[None], []
    esn.state[:] = state
    for wanted in truth[:_LOOP_STEPS]:
        last = drive(esn, config, last, last if config.feedback_scale else None) @ weights
        last = np.clip(last, -1e6, 1e6)
        errors.append(np.mean((last - wanted) ** 2))
    return float(np.mean(np.log(np.array(errors) + 1e-30)))


def fit_with(
    config: SeriesConfig, matrices: Matrices, rows: Array, targets: Array | None
) -> Forecaster:
    autoregressive = targets is None
    if targets is None:
        rows, targets = rows[:-1], rows[1:]
    washout = min(100, len(rows) // 5) if config.washout == "auto" else config.washout
    require(
        len(rows) >= washout + _LEAST_ROWS,
        f"the series is too short: {len(rows)} training steps, and the least is "
        f"{washout + _LEAST_ROWS} with the washout; give more rows or lower washout",
    )
    input_scaling = _scaling(rows, config)
    output_scaling = input_scaling if autoregressive else _scaling(targets, config)
    inputs, wanted = standardised(rows, input_scaling), standardised(targets, output_scaling)
    # Teacher forcing: the true previous output is fed back.
    fed_back = inputs if autoregressive else np.vstack([np.zeros_like(wanted[:1]), wanted[:-1]])
    cut = len(rows) - max(1, int(_HELD_OUT * (len(rows) - washout)))

    def attempt(leak: float, bias: float) -> tuple[float, SeriesConfig, RidgeStatistics, Array]:
        """The held-out error with these two, and what is needed to finish the fit."""
        chosen = config.changed({"leak_rate": leak, "input_bias": float(bias), "washout": washout})
        esn = Esn(matrices, leak)

        def run(first: int, end: int) -> Array:
            back = fed_back[first:end] if config.feedback_scale else None
            return drive(esn, chosen, inputs[first:end], back)

        statistics = RidgeStatistics.of(run(0, washout)[:0], wanted[:0])
        for first in range(washout, cut, _ROWS_AT_ONCE):
            end = min(cut, first + _ROWS_AT_ONCE)
            statistics += RidgeStatistics.of(run(first, end), wanted[first:end])
        starts = np.linspace(cut, len(rows), _STARTS + 1).astype(int).tolist()
        states, parts = [], []
        for first, end in zip(starts, starts[1:], strict=False):
            states.append(esn.state.copy())
            parts.append(run(first, end))
        held_out, betas = np.vstack(parts), _BETAS if config.beta == "auto" else [config.beta]

        def error_at(beta: float) -> float:
            weights = statistics.solve(beta)
            if not autoregressive:
                return float(np.mean((held_out @ weights - wanted[cut:]) ** 2))
            loops = (
                _loop_error(matrices, chosen, weights, state, inputs[first], wanted[first:])
                for first, state in zip(starts, states, strict=False)
            )
            return sum(loops)

        error, beta = min((error_at(beta), beta) for beta in betas)
        statistics += RidgeStatistics.of(held_out, wanted[cut:])
        return error, chosen.changed({"beta": beta}), statistics, esn.state

    def best_of(leaks: Iterable[float], biases: Iterable[float]) -> Any:
        return min(starmap(attempt, product(leaks, biases)), key=lambda result: result[0])[1:]

    leaks = _LEAK_RATES if config.choose_leak else [config.esn.leak_rate]
    if config.input_bias == "auto":
        # A larger bias pushes tanh off its steepest part, and so draws the poles inward.
        unit = 1 / max(np.abs(matrices.input_weights[: inputs.shape[1]].sum(axis=0)).mean(), 1e-9)
        coarse, _, _ = best_of(leaks, unit / 2 * np.arange(-4, 5))
        nearby = coarse.input_bias + unit / 8 * np.arange(-3, 4)
        chosen, statistics, state = best_of([coarse.esn.leak_rate], nearby)
    else:
        chosen, statistics, state = best_of(leaks, [config.input_bias])
    trained = Trained(
        statistics.solve(chosen.beta), input_scaling, output_scaling, state, targets[-1]
    )
    return Forecaster(chosen, matrices, trained, autoregressive)
