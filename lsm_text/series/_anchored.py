"""A forecaster for noisy, trending or short series: an autoregression that the reservoir corrects.

The ridge penalty pulls the readout towards the autoregression, not towards zero. The reservoir
gets any weight at all only if it would have improved the forecasts of the later training rows.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text.readout.solvers.dense._statistics import RidgeStatistics
from lsm_text.reservoir.esn._update import Esn, Matrices
from lsm_text.series._config import SeriesConfig
from lsm_text.series._divergence import stays_sane
from lsm_text.series._forecaster import Forecaster, Trained, drive, standardised
from lsm_text.series._linear import Autoregression, fit_autoregression, long_seasons

_BETAS = [float(f"1e{power}") for power in range(-2, 5)]
_NO_RESERVOIR = 1e12  # the β that stands for no correction
_FOLDS = 0, 0.55, 0.7, 0.85, 1
_LATEST = 10_000  # rows of a sequence that are used
_RIDGES = 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0
_DAMPINGS = 1, 1.003, 1.02
_SURE = 2.5  # standard errors by which a correction must have helped
_LEAST_GAIN = 0.02  # and the share of the squared error
_WORTH_BOUNDS = 0.7  # of the squared error; a correction that leaves less is kept in any case


def fit_anchored(
    config: SeriesConfig, matrices: Matrices, sequences: Sequence[Array], scaling: Array
) -> Forecaster:
    """``config`` has its washout and input bias settled."""
    scaled = [standardised(rows[-_LATEST:], scaling) for rows in sequences]
    seasons = long_seasons(scaled)
    linear = fit_autoregression(scaled, seasons=seasons)
    residuals = [rows[1:] - linear.predict(rows[:-1]) for rows in scaled]
    leaks = (1.0, 0.3) if config.choose_leak else (config.esn.leak_rate,)
    attempts = (
        _correct(config.changed({"leak_rate": leak}), matrices, scaled, residuals, linear.lags)
        for leak in leaks
    )
    error_share, chosen, correction, state = min(attempts, key=lambda attempt: attempt[0])
    everything = np.vstack(sequences)

    def forecaster(
        config: SeriesConfig, correction: Array, linear: Autoregression, bounded: bool = False
    ) -> Forecaster:
        # The features are [states; input; 1; earlier inputs].
        width = scaling.shape[1]
        weights = np.vstack([correction, linear.weights[1:].reshape(-1, width)])
        end = len(correction)
        weights[end - width - 1 : end] += np.vstack([linear.weights[0], linear.constant])
        past = np.vstack([np.repeat(scaled[-1][:1], linear.lags, axis=0), scaled[-1][:-1]])
        past = past[len(past) - linear.lags :]
        if bounded:
            bounds = np.array([everything.min(axis=0), everything.max(axis=0)])
        else:
            bounds = np.zeros((0, everything.shape[1]))
        trained = Trained(weights, scaling, scaling, state, sequences[-1][-1], past, bounds)
        return Forecaster(config, matrices, trained, autoregressive=True)

    def candidates() -> Iterator[Forecaster]:
        """A loop that diverges is bounded, or loses the correction and is tamed by degrees."""
        yield forecaster(chosen, correction, linear)
        saving = f"saves {1 - error_share:.0%} of the autoregression's squared error one step ahead"
        if error_share < _WORTH_BOUNDS:
            warn(
                f"the reservoir {saving}, but its closed loop would diverge, so forecasts are held "
                "within the range of the training rows; trust only their first steps"
            )
            yield forecaster(chosen, correction, linear, bounded=True)
        elif error_share < 1:
            warn(f"the reservoir {saving}, but is left out, since its closed loop would diverge")
        linear_only = chosen.changed({"beta": _NO_RESERVOIR})
        for ridge in _RIDGES:
            tamer = fit_autoregression(scaled, ridge, seasons)
            for factor in _DAMPINGS:
                damped = tamer.damped(factor, scaled[-1].mean(axis=0))
                yield forecaster(linear_only, np.zeros_like(correction), damped)

    for model in candidates():
        if stays_sane(model, everything):
            break
    return model


def _correct(
    config: SeriesConfig,
    matrices: Matrices,
    sequences: Sequence[Array],
    residuals: Sequence[Array],
    lags: int,
) -> tuple[float, SeriesConfig, Array, Array]:
    """The share of the held-out error that is left, the settings, the weights and the state."""
    assert config.washout != "auto"
    parts = []
    shares = []
    wanted = []
    for rows, residual in zip(sequences, residuals, strict=True):
        esn = Esn(matrices, config.esn.leak_rate)
        first = max(config.washout, lags)
        parts.append(
            drive(esn, config, rows[:-1], rows[:-1] if config.feedback_scale else None)[first:]
        )
        shares.append(np.arange(len(parts[-1])) / max(1, len(parts[-1])))
        wanted.append(residual[first:])
    features, share, targets = map(np.concatenate, (parts, shares, wanted))
    statistics = RidgeStatistics.of(features[:0], targets[:0])
    errors: dict[float, list[Array]] = {beta: [] for beta in (_NO_RESERVOIR, *_BETAS)}
    for low, high in pairwise(_FOLDS):
        fold = (low <= share) & (share < high)
        for beta, found in errors.items() if low else ():
            found.append(
                ((features[fold] @ statistics.solve(beta) - targets[fold]) ** 2).sum(axis=1)
            )
        statistics += RidgeStatistics.of(features[fold], targets[fold])
    squares = {beta: np.concatenate(found) for beta, found in errors.items()}
    plain = squares.pop(_NO_RESERVOIR)
    beta = min(squares, key=lambda beta: squares[beta].sum())
    gains = plain - squares[beta]
    if gains.sum() > max(_SURE * np.sqrt((gains**2).sum()), _LEAST_GAIN * plain.sum()):
        return (
            squares[beta].sum() / plain.sum(),
            config.changed({"beta": beta}),
            statistics.solve(beta),
            esn.state,
        )
    nothing = np.zeros_like(statistics.cross)
    return 1.0, config.changed({"beta": _NO_RESERVOIR}), nothing, esn.state
