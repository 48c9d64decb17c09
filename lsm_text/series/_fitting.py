"""Fitting a forecaster, and choosing its free settings on the end of its training rows."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.columns import column_names, in_order_of
from lsm_text._base.errors import require
from lsm_text._base.ladders import walk_downhill
from lsm_text._base.memory import require_memory
from lsm_text.config._schema import MatrixConfig
from lsm_text.readout.solvers.dense._statistics import RidgeStatistics
from lsm_text.reservoir.esn._matrices import draw, draw_matrices
from lsm_text.reservoir.esn._update import Esn, Matrices
from lsm_text.series._anchored import fit_anchored
from lsm_text.series._config import SeriesConfig, resolve_series_config
from lsm_text.series._divergence import stays_sane
from lsm_text.series._forecaster import Forecaster, Trained, as_rows, drive, standardised

_LEAST_ROWS = 20
_HELD_OUT = 0.15
_BETAS = [float(f"1e{power}") for power in range(-10, 5)]
_LEAK_RATES = [1.0, 0.3, 0.1, 0.03, 0.01]
_SCALE_FACTORS = {  # of the preset's
    "recurrent": (0.5, 1, 1.5, 1.8, 2.1, 2.4),
    "input": (0.01, 0.03, 0.1, 0.3, 1, 3),
    "bias": (0.1, 0.3, 1, 2),
}
_STARTS = 4
_LOOP_STEPS = 100
_ROWS_AT_ONCE = 4096
# A series is clean if this many held-out rows have this share of persistence's squared error.
_CLEAN_ROWS = 30
_CLEAN_ERROR = 1e-3
_MOST_DRIFT = 0.1  # the share of them that may lie outside the range of the earlier rows


def fit(
    inputs: Any,
    targets: Any = None,
    *,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Forecaster:
    """Fit an echo state network to a series, or to a mapping from one series to another.

    Parameters
    ----------
    inputs : array_like, or a list of them
        One row a time step. Each sequence of a list is read from rest.
    targets : array_like, or a list of them, optional
        What to predict from the inputs so far, row by row. By default it is the next input row.
    preset : str, optional
        ``"default"``, or ``"lorenz"`` or ``"mackey-glass"`` for the published settings.
    config : path, optional
        A TOML file of settings, which override the preset's.
    settings : dict, optional
        Settings by the keys of ``--set``, which override all others.

    Returns
    -------
    Forecaster
        The fitted model.

    Examples
    --------
    >>> model = series.fit(series.lorenz(1000), settings={"units": 100})
    >>> model.forecast(50).shape
    (50, 3)
    """
    return fit_resolved(resolve_series_config(preset, config, settings), inputs, targets)


def fit_resolved(config: SeriesConfig, inputs: Any, targets: Any = None) -> Forecaster:
    names = column_names(inputs)
    targets = in_order_of(column_names(targets), targets)
    sequences = _sequences(in_order_of(names, inputs), "the series")
    wanted = None if targets is None else _sequences(targets, "the target")
    if wanted is not None:
        lengths = [", ".join(str(len(rows)) for rows in side) for side in (sequences, wanted)]
        require(lengths[0] == lengths[1], f"{lengths[0]} inputs have {lengths[1]} targets")
    outputs = (wanted or sequences)[0].shape[1]
    matrices = series_matrices(config, sequences[0].shape[1], outputs)
    model = fit_with(config, matrices, sequences, wanted)
    model._columns = names
    return model


def _sequences(data: Any, name: str) -> list[Array]:
    """A list is one of sequences unless it could be the rows of one series."""
    several = False
    if isinstance(data, list | tuple) and all(hasattr(item, "__len__") for item in data):
        lengths = {len(item) for item in data}
        tables = any(np.array(item, object).ndim > 1 for item in data[:1])
        long = max(lengths, default=0) > _LEAST_ROWS
        several = tables or long and (len(lengths) > 1 or len(data) <= _LEAST_ROWS)
    if not several:
        return [as_rows(data, name)]
    width = as_rows(data[0], f"sequence 1 of {name}").shape[1]
    return [as_rows(item, f"sequence {n} of {name}", width) for n, item in enumerate(data, 1)]


def series_matrices(config: SeriesConfig, inputs: int, outputs: int) -> Matrices:
    units = config.esn.units
    rng = np.random.default_rng(config.seed)
    require_memory(56.0 * (units + inputs) ** 2, "this forecaster", "lower esn.units")
    matrices = draw_matrices(config.esn, inputs, rng)
    weights = matrices.input_weights
    if config.standardize:  # so that many columns drive a unit no harder than one
        weights = weights / np.sqrt(inputs if config.input_wiring == "full" else 1)
    if config.input_wiring == "block":  # each input gets its own stretch of the units
        require(units >= inputs, "block wiring needs a unit for each input; raise esn.units")
        input_of_unit = np.arange(units) * inputs // units
        weights = np.where(input_of_unit == np.arange(inputs)[:, None], weights, 0.0)
    if config.feedback_scale:
        back = draw(MatrixConfig(scale=config.feedback_scale), outputs, units, rng).toarray()
        weights = np.vstack([weights, back])
    return replace(matrices, input_weights=weights)


def _scaling(rows: Array, config: SeriesConfig) -> Array:
    if not config.standardize:
        return np.repeat([[0.0], [1.0]], rows.shape[1], axis=1)
    mean = rows.mean(axis=0)
    spread = rows.std(axis=0)
    return np.array([mean, np.where(spread > 1e-12 * np.abs(mean), spread, 1)])


def _loop_error(
    matrices: Matrices, config: SeriesConfig, weights: Array, state: Array, row: Array, truth: Array
) -> float:
    """The mean log squared error of a short closed loop.

    The β that is best one step ahead can make the loop unstable. The logarithm lets early steps,
    whose errors are tiny, count as much as late ones.
    """
    esn = Esn(matrices, config.esn.leak_rate)
    last = row[None]
    errors = []
    esn.state[:] = state
    for wanted in truth[:_LOOP_STEPS]:
        last = drive(esn, config, last, last if config.feedback_scale else None) @ weights
        last = np.clip(last, -1e6, 1e6)
        errors.append(np.mean((last - wanted) ** 2))
    return float(np.mean(np.log(np.array(errors) + 1e-30)))


class _Lesson(NamedTuple):
    """One sequence, standardised. Rows from ``cut`` on are held out until β has been chosen."""

    inputs: Array
    wanted: Array
    fed_back: Array  # teacher forcing: the true previous output
    cut: int


class _Attempt(NamedTuple):
    error: float  # on the held-out rows
    config: SeriesConfig  # with every choice made
    statistics: RidgeStatistics  # of all rows
    state: Array  # after the last of them
    matrices: Matrices
    one_step: float  # the held-out rows' squared error, over that of repeating the last value


def _attempt(
    config: SeriesConfig, matrices: Matrices, lessons: list[_Lesson], closed_loop: bool
) -> _Attempt:
    """Choose β for one leak rate and one input bias."""
    washout = config.washout
    assert washout != "auto"
    statistics = None
    parts = []
    starts = []
    for lesson in lessons:
        esn = Esn(matrices, config.esn.leak_rate)
        _run(esn, config, lesson, 0, washout)
        for first in range(washout, lesson.cut, _ROWS_AT_ONCE):
            end = min(lesson.cut, first + _ROWS_AT_ONCE)
            part = RidgeStatistics.of(
                _run(esn, config, lesson, first, end), lesson.wanted[first:end]
            )
            statistics = part if statistics is None else statistics + part
        edges = np.linspace(lesson.cut, len(lesson.inputs), _STARTS + 1).astype(int).tolist()
        for first, end in pairwise(edges):
            starts.append((esn.state.copy(), lesson.inputs[first], lesson.wanted[first:]))
            parts.append(_run(esn, config, lesson, first, end))
    assert statistics is not None
    held_out = np.vstack(parts)
    wanted = np.vstack([lesson.wanted[lesson.cut :] for lesson in lessons])

    def one_step_error(weights: Array) -> float:
        return float(np.mean((held_out @ weights - wanted) ** 2))

    def error_of(weights: Array) -> float:
        if not closed_loop:
            return one_step_error(weights)
        some = starts[:: len(lessons)]
        return sum(_loop_error(matrices, config, weights, *start) for start in some)

    betas = _BETAS if config.beta == "auto" else [config.beta]
    error, beta = min((error_of(statistics.solve(beta)), beta) for beta in betas)
    last = np.vstack([lesson.fed_back[lesson.cut :] for lesson in lessons])
    one_step = one_step_error(statistics.solve(beta)) / (np.mean((last - wanted) ** 2) + 1e-100)
    everything = statistics + RidgeStatistics.of(held_out, wanted)
    return _Attempt(
        error, config.changed({"beta": beta}), everything, esn.state, matrices, one_step
    )


def _run(esn: Esn, config: SeriesConfig, lesson: _Lesson, first: int, end: int) -> Array:
    back = lesson.fed_back[first:end] if config.feedback_scale else None
    return drive(esn, config, lesson.inputs[first:end], back)


def _best_attempt(
    config: SeriesConfig, matrices: Matrices, lessons: list[_Lesson], closed_loop: bool
) -> _Attempt:
    def best_of(leaks: Iterable[float], biases: Iterable[float]) -> _Attempt:
        changes = (
            {"leak_rate": leak, "input_bias": float(b)} for leak, b in product(leaks, biases)
        )
        attempts = (
            _attempt(config.changed(change), matrices, lessons, closed_loop) for change in changes
        )
        return min(attempts, key=lambda attempt: attempt.error)

    leaks = _LEAK_RATES if config.choose_leak else [config.esn.leak_rate]
    if config.input_bias != "auto":
        return best_of(leaks, [config.input_bias])
    # A larger bias pushes tanh off its steepest part, and so draws the poles inward.
    from_inputs = matrices.input_weights[: lessons[0].inputs.shape[1]]
    unit = 1 / max(np.abs(from_inputs.sum(axis=0)).mean(), 1e-9)
    coarse = best_of(leaks, unit / 2 * np.arange(-4, 5)).config
    return best_of([coarse.esn.leak_rate], float(coarse.input_bias) + unit / 8 * np.arange(-3, 4))


def _with_best_scales(first: _Attempt, given: SeriesConfig, lessons: list[_Lesson]) -> _Attempt:
    """A mapping may need a long, nearly linear memory, or a short and strongly curved one."""
    esn = first.config.esn
    scales = {name: getattr(esn, name).scale for name in _SCALE_FACTORS}

    def attempt(point: dict[str, float]) -> _Attempt:
        changes = {f"esn.{name}.scale": round(point[name] * scales[name], 6) for name in scales}
        changes |= {"esn.leak_rate": point["leak"], "beta": given.beta}
        matrices = first.matrices.rescaled(point["input"], point["recurrent"])
        matrices = replace(matrices, bias=point["bias"] * matrices.bias)
        return _attempt(first.config.changed(changes), matrices, lessons, closed_loop=False)

    leaks = _LEAK_RATES if given.choose_leak else [esn.leak_rate]
    start = dict.fromkeys(scales, 1) | {"leak": esn.leak_rate}
    ladders: Any = {**_SCALE_FACTORS, "leak": leaks}
    return attempt(walk_downhill(lambda point: attempt(point).error, ladders, start))


def fit_with(
    config: SeriesConfig, matrices: Matrices, sequences: list[Array], targets: list[Array] | None
) -> Forecaster:
    autoregressive = targets is None
    inputs = [rows[:-1] for rows in sequences] if autoregressive else sequences
    wanted = targets or [rows[1:] for rows in sequences]
    shortest = min(map(len, inputs))
    washout = min(100, shortest // 5) if config.washout == "auto" else config.washout
    require(
        shortest >= washout + _LEAST_ROWS,
        f"the series is too short: {shortest} training steps, and the least is "
        f"{washout + _LEAST_ROWS} with the washout; give more rows or lower washout",
    )
    config = config.changed({"washout": washout})
    input_scaling = _scaling(np.vstack(inputs), config)
    output_scaling = input_scaling if autoregressive else _scaling(np.vstack(wanted), config)
    lessons = []
    for rows, outputs in zip(inputs, wanted, strict=True):
        rows = standardised(rows, input_scaling)
        outputs = standardised(outputs, output_scaling)
        fed_back = rows if autoregressive else np.vstack([np.zeros_like(outputs[:1]), outputs[:-1]])
        cut = len(rows) - max(1, int(_HELD_OUT * (len(rows) - washout)))
        lessons.append(_Lesson(rows, outputs, fed_back, cut))

    best = _best_attempt(config, matrices, lessons, closed_loop=autoregressive)
    if config.choose_scales and not autoregressive and not config.feedback_scale:
        best = _with_best_scales(best, config, lessons)
    is_free = autoregressive and config.beta == "auto"
    may_anchor = is_free and config.autoregression and config.extended and config.intercept

    def forecaster(beta: float) -> Forecaster:
        weights = best.statistics.solve(beta)
        no_past = inputs[0][:0]
        no_bounds = wanted[0][:0]
        last = wanted[-1][-1]
        trained = Trained(
            weights, input_scaling, output_scaling, best.state, last, no_past, no_bounds
        )
        return Forecaster(
            best.config.changed({"beta": beta}), best.matrices, trained, autoregressive
        )

    if not is_free:
        return forecaster(float(best.config.beta))
    if not may_anchor or _is_clean(best, lessons):
        # A larger β tames a loop that diverges.
        for model in (forecaster(beta) for beta in _BETAS if beta >= float(best.config.beta)):
            if stays_sane(model, np.vstack(sequences)):
                return model
        if not may_anchor:
            return model
    settled = config.changed({"input_bias": best.config.input_bias})
    return fit_anchored(settled, matrices, sequences, input_scaling)


def _is_clean(attempt: _Attempt, lessons: list[_Lesson]) -> bool:
    """Whether the reservoir all but solved the held-out rows, and they had not drifted off."""
    seen = np.vstack([lesson.inputs[: lesson.cut] for lesson in lessons])
    later = np.vstack([lesson.inputs[lesson.cut :] for lesson in lessons])
    outside = (later < seen.min(axis=0)) | (later > seen.max(axis=0))
    enough = len(later) >= _CLEAN_ROWS
    return enough and attempt.one_step < _CLEAN_ERROR and outside.mean(axis=0).max() < _MOST_DRIFT
