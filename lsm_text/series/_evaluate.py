"""Scoring a forecaster on the rows after its training rows, and tuning one."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.columns import in_order_of
from lsm_text._base.errors import require, warn
from lsm_text.analysis._search import Problem, Settings, search, with_seed
from lsm_text.config._layering import full_keys
from lsm_text.presets.esn._search import suggest_esn
from lsm_text.series._config import SeriesConfig, resolve_series_config
from lsm_text.series._divergence import warn_if_diverged
from lsm_text.series._fitting import fit_resolved
from lsm_text.series._forecaster import Forecaster, as_rows
from lsm_text.series._linear import fit_autoregression
from lsm_text.series._seasons import period_of, seasonal_averages

TRAIN_SHARE = 0.8
_VALID_ERROR = 0.4  # of the signal's norm, as is usual in the field
_BASELINES = {
    "persistence_nrmse": "repeating the last value",
    "autoregression_nrmse": "a linear autoregression",
}
# A loss to a baseline means nothing below this ratio, or below this NRMSE.
_TIE = 1.001
_SEASONAL_TIE = 1.05
_SOLVED = 1e-4
# A trial of ``tune`` makes so many forecasts of so many steps, each after so many rows.
_STARTS = 8
_HORIZON = 50
_HISTORY = 200


def _norm(rows: Array) -> float:
    """The root mean square of the rows' lengths."""
    return float(np.sqrt((rows**2).sum(axis=1).mean()))


def _spreads(before: Array, after: Array) -> Array:
    """Each column's own, so that none rules by its scale. A still one has that of all its rows."""
    whole = np.vstack([before, after])
    least = 1e-12 * np.abs(whole).max(axis=0)
    fallback = np.where(whole.std(axis=0) > least, whole.std(axis=0), 1)
    return np.where(after.std(axis=0) > least, after.std(axis=0), fallback)


def _share_saved(nrmse: float, baseline: float) -> float:
    """Of the baseline's squared error. Two perfect forecasts are equally good."""
    ratio = (nrmse + 1e-9) / (baseline + 1e-9)
    share = round(1 - ratio**2, 4)
    return share or 0.0  # never -0.0


def valid_steps(forecast: Array, truth: Array, scale: float) -> int:
    """Steps until the error's length first passes 0.4 of ``scale``."""
    wrong = np.linalg.norm(forecast - truth, axis=1) > _VALID_ERROR * scale
    return int(wrong.argmax()) if wrong.any() else len(truth)


def evaluate(model: Forecaster, history: Any, truth: Any) -> dict[str, Any]:
    """Score a forecaster on the rows that follow some history. Losing to a baseline warns.

    Parameters
    ----------
    model : Forecaster
        One that was fitted without targets.
    history : array_like
        The rows before the scored ones.
    truth : array_like
        The rows to predict.

    Returns
    -------
    dict
        ``steps`` counts the rows. ``mse`` is the mean squared error one step ahead, and ``nrmse``
        the RMS of the errors, each over its column's standard deviation.
        ``persistence_mse``, ``persistence_nrmse`` and
        ``autoregression_nrmse`` are those of the two baselines. ``closed_loop_nrmse`` is that of a
        forecast through all the rows. ``valid_steps`` counts its steps until the error passes 0.4
        of the truth's RMS norm, and ``valid_steps_centred`` until it passes 0.4 of its standard
        deviation. ``seasonal_nrmse`` is that of the history's averages over its ``period``, or of
        its mean if that is None. ``reservoir_gain`` is the share of the autoregression's squared
        error that the model saves.

    Examples
    --------
    >>> data = series.lorenz(1200)
    >>> model = series.fit(data[:1000], settings={"units": 100})
    >>> series.evaluate(model, data[:1000], data[1000:])["nrmse"] < 0.01
    True
    """
    before = as_rows(in_order_of(model._columns, history), "history")
    after = as_rows(in_order_of(model._columns, truth), "truth", before.shape[1])
    known = np.vstack([before, after])[:-1]
    one_step = model.predict(known, from_rest=True)[-len(after) :]
    closed_loop = model.forecast(len(after), history=before)
    persistence = known[-len(after) :]
    linear = persistence
    if len(before) > 2:
        linear = fit_autoregression([before]).predict(known)[-len(after) :]
    periods = [period_of(column) for column in before.T]
    seasonal = np.column_stack(
        [seasonal_averages(*each, len(after)) for each in zip(before.T, periods, strict=True)]
    )
    spreads = _spreads(before, after)

    def nrmse(predicted: Array) -> float:
        return float(np.sqrt(np.mean(((predicted - after) / spreads) ** 2)))

    result: dict[str, Any] = {
        "steps": len(after),
        "nrmse": nrmse(one_step),
        "mse": float(np.mean((one_step - after) ** 2)),
        "persistence_nrmse": nrmse(persistence),
        "persistence_mse": float(np.mean((persistence - after) ** 2)),
        "autoregression_nrmse": nrmse(linear),
        "reservoir_gain": _share_saved(nrmse(one_step), nrmse(linear)),
        "closed_loop_nrmse": nrmse(closed_loop),
        "period": max(filter(None, periods), default=None),
        "seasonal_nrmse": nrmse(seasonal),
        "valid_steps": valid_steps(closed_loop, after, _norm(after)),
        "valid_steps_centred": valid_steps(
            closed_loop, after, _norm(after - after.mean(axis=0)) or 1
        ),
    }
    warn_if_diverged(closed_loop, known, "the closed loop")
    if result["period"] and nrmse(closed_loop) > _SEASONAL_TIE * nrmse(seasonal) + _SOLVED:
        warn(
            f"the closed loop loses to seasonal averages: NRMSE {nrmse(closed_loop):.3g} against "
            f"{nrmse(seasonal):.3g}"
        )
    for key, baseline in _BASELINES.items():
        if result["nrmse"] > _TIE * result[key] + _SOLVED:
            warn(
                f"one step ahead the model loses to {baseline}: NRMSE {result['nrmse']:.3g} "
                f"against {result[key]:.3g}"
            )
    return result


def _validation_error(settings: Settings, config: SeriesConfig, rows: Array) -> float:
    """The mean NRMSE of short closed-loop forecasts from within the last fifth of the rows."""
    cut = len(rows) * 4 // 5
    model = fit_resolved(config.changed(settings), rows[:cut])
    horizon = min(_HORIZON, len(rows) // 10)
    errors = [
        model.forecast(
            horizon, history=rows[max(0, start - max(_HISTORY, model.config["washout"])) : start]
        )
        - rows[start:][:horizon]
        for start in np.linspace(cut, len(rows) - horizon, _STARTS).astype(int)
    ]
    return float(np.mean([_norm(error) for error in errors])) / (
        _norm(rows - rows.mean(axis=0)) or 1
    )


def tune(
    data: Any,
    out: str | os.PathLike[str],
    *,
    preset: str | None = None,
    seconds: float = 120,
    trials: int | None = None,
    seed: int | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Search an ESN's five scalars for better closed-loop forecasts. It needs the ``tune`` extra.

    Parameters
    ----------
    data : array_like
        The series, with one row a time step. Its last 20% is left unseen.
    out : path
        The TOML file to write, for ``config=``. The trials are kept beside it, so that calling
        again searches on.
    preset : str, optional
        ``"default"``, or ``"lorenz"`` or ``"mackey-glass"`` for the published settings.
    seconds : float
        No trial starts after this many seconds.
    trials : int, optional
        Stop after this many more trials.
    seed : int, optional
        Of the reservoir and of the search.
    config : path, optional
        A TOML file of settings, which override the preset's.
    settings : dict, optional
        Settings by the keys of ``--set``. What they fix is not searched.
    scheduler : str, optional
        The address of a Dask scheduler, or ``"local"`` to start one. By default threads do the
        work.
    force : bool
        Whether to discard an earlier search.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``measure`` names what was minimised, and ``baseline`` and ``best`` are its values at the
        start and at best. ``settings`` are the best trial's. ``trials`` counts all trials,
        ``earlier_trials`` those of earlier calls, and ``config`` is the file written.
    """
    start = resolve_series_config(preset, config, with_seed(seed, settings))
    rows = as_rows(data, "the series")
    rows = rows[: int(TRAIN_SHARE * len(rows))]
    require(len(rows) >= 40, "the series is too short to tune on; give 50 rows or more")
    fixed = full_keys(settings or {}, start)

    def suggest(trial: Any) -> Settings:
        scalars = {**suggest_esn(trial), "beta": trial.suggest_float("beta", 1e-10, 100, log=True)}
        free = {key: value for key, value in scalars.items() if key not in fixed}
        return {**free, "choose_leak": False}

    problem = Problem(
        hashlib.sha256(rows.tobytes() + start.fingerprint().encode()).hexdigest(),
        "validation closed-loop NRMSE",
        suggest,
        _validation_error,
        (start, rows),
        full_keys(start.model_dump(), start),
    )
    return search(problem, Path(out), seconds, trials, start.seed, scheduler, force, progress)
