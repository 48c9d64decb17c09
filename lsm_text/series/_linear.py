"""A linear autoregression, chosen by how it would have forecast the later training rows.

No one order suits a noisy, a trending and a seasonal series, and a short one cannot tell the good
ones apart. So each column tries several sets of lags, on its levels and on its steps, and takes
their average, weighted by those forecasts. Repeating the last value is one of them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.series._seasons import Season, long_season

_ORDERS = (1, 2, 3, 4, 6, 9, 13, 18, 26, 40)
_LONGEST_SEASON = 400
_SEASON_ERRORS = 3.5  # standard errors by which a period must stand out
_SEASONS_COST = 1.25  # the factor by which a long season may raise the squared error of one step
_FOLDS = 6
_FIRST_FOLD = 0.5  # the share of the rows before the first forecast
_LATEST = 10_000  # rows of a sequence that are used
_ROWS_A_WEIGHT = 10  # that a model must have before it may look at the other columns
_SHARPNESS = 0.5  # of the weights; 1 would follow the forecasts' likelihood fully
_MOST_EVIDENCE = 200  # forecasts; more would leave a single form where an average does better
_COST = 0.15  # nats a coefficient
_DOUBT = 1.3, 2.3  # standard errors of gain over which persistence gives way
_PLAIN_GAIN = 0.25, 0.4  # and shares of its squared error, for gains that come in a few rows
_NEGLIGIBLE = 0.005  # a form with a smaller share is left out, which keeps the lags few


def lagged(rows: Array, lags: int, before: Array | None = None) -> Array:
    """[i, k] is row i - k, for k from 0 to ``lags``. ``before`` precedes the rows, or the first."""
    before = np.repeat(rows[:1], lags, axis=0) if before is None else before
    windows = np.lib.stride_tricks.sliding_window_view(np.vstack([before, rows]), lags + 1, axis=0)
    return windows[:, :, ::-1].transpose(0, 2, 1)


@dataclass(frozen=True)
class Autoregression:
    """The next row is ``constant`` plus the sum over k of row[-1 - k] @ weights[k]."""

    weights: Array  # (lags + 1, columns, columns)
    constant: Array

    @property
    def lags(self) -> int:
        return len(self.weights) - 1

    def predict(self, rows: Array) -> Array:
        """For each row, the one after it."""
        past = lagged(rows, self.lags)
        return np.einsum("rli,lio->ro", past, self.weights) + self.constant

    def damped(self, factor: float, level: Array) -> "Autoregression":
        """With every root smaller by this factor, and the same step from a row at ``level``."""
        weights = self.weights * factor ** -np.arange(1.0, len(self.weights) + 1)[:, None, None]
        return Autoregression(weights, self.constant + level @ (self.weights - weights).sum(axis=0))


@dataclass(frozen=True)
class _Form:
    lags: tuple[int, ...]
    steps: bool  # whether it predicts the step from earlier steps, and not the level from levels
    constant: bool = True
    others: bool = False  # whether it sees the other columns

    @property
    def reach(self) -> int:
        furthest = max(self.lags, default=-1)
        return furthest + 1 if self.steps else furthest


def long_seasons(sequences: Sequence[Array]) -> list[Season | None]:
    """Of each column."""
    rows = max((rows[-_LATEST:] for rows in sequences), key=len)
    return [long_season(column) for column in rows.T]


def fit_autoregression(
    sequences: Sequence[Array], ridge: float = 1e-10, seasons: list[Season | None] | None = None
) -> Autoregression:
    """A long season is taken out first, unless that would spoil the forecasts one step ahead."""
    sequences = [rows[-_LATEST:] for rows in sequences]
    plain = _fit_plain(sequences, ridge)
    rows = max(sequences, key=len)
    seasons = seasons or long_seasons(sequences)
    if not any(seasons):
        return plain
    first = max(season.period for season in seasons if season)
    anomalies = [
        season.anomalies[first - len(rows) :] if season else column[first:]
        for season, column in zip(seasons, rows.T, strict=True)
    ]
    seasonal = _with_seasons(_fit_plain([np.column_stack(anomalies)], ridge), seasons)

    def error(model: Autoregression) -> float:
        errors = (model.predict(rows[:-1]) - rows[1:])[-len(rows) // 5 :]
        return float(np.square(errors / (rows.std(axis=0) + 1e-100)).sum())

    return seasonal if error(seasonal) < _SEASONS_COST * error(plain) else plain


def _with_seasons(of_anomalies: Autoregression, seasons: list[Season | None]) -> Autoregression:
    """The same model, as weights on the series' own rows."""
    width = len(seasons)
    reach = max(len(season.weights) for season in seasons if season)
    weights = np.zeros((of_anomalies.lags + reach, width, width))
    offsets = np.array([season.offset if season else 0 for season in seasons])
    for column, season in enumerate(seasons):
        expected = season.weights if season else np.zeros(1)
        anomaly = np.append(1, -expected[1:])
        weights[: len(expected) - 1, column, column] += expected[1:]
        for target in range(width):
            both = np.convolve(of_anomalies.weights[:, column, target], anomaly)
            weights[: len(both), column, target] += both
    constant = of_anomalies.constant + offsets - offsets @ of_anomalies.weights.sum(axis=0)
    return Autoregression(weights, constant)


def _fit_plain(sequences: Sequence[Array], ridge: float) -> Autoregression:
    together = np.vstack(sequences)
    mean = together.mean(axis=0)
    spread = together.std(axis=0)
    spread = np.where(spread > 0, spread, 1)
    scaled = [(rows - mean) / spread for rows in sequences]
    width = len(mean)
    fitted = [_fit_column(scaled, column, ridge) for column in range(width)]
    weights = np.zeros((max(len(by_lag) for by_lag, _ in fitted), width, width))
    for column, (by_lag, _) in enumerate(fitted):
        weights[: len(by_lag), :, column] = by_lag * spread[column] / spread
    constant = mean + spread * [offset for _, offset in fitted] - mean @ weights.sum(axis=0)
    return Autoregression(weights, constant)


def _forms(sequences: Sequence[Array], column: int) -> Iterator[_Form]:
    longest = max(sequences, key=len)
    rows = sum(map(len, sequences))
    width = longest.shape[1]
    most = len(longest) * 3 // 10
    yield _Form((), steps=True, constant=False)
    yield from (_Form((), steps) for steps in (True, False))
    for order in (order for order in _ORDERS if order <= most):
        lags = tuple(range(order))
        yield from (_Form(lags, False), _Form(lags, True), _Form(lags, True, constant=False))
        if 1 < width <= rows / (order * _ROWS_A_WEIGHT) and order * width <= 200:
            yield from (_Form(lags, steps, others=True) for steps in (True, False))
    for season in _seasons(longest[:, column], min(most, _LONGEST_SEASON)):
        yield _Form((season - 1,), steps=True, constant=False)
        yield _Form(tuple(sorted({0, season - 1, season})), steps=False)
        yield _Form(tuple(sorted({0, 1, 2, season - 2, season - 1, season})), steps=True)


def _seasons(values: Array, most: int) -> list[int]:
    """The two periods over which the series' steps are most alike, if more than by chance."""
    steps = np.diff(values) - (values[-1] - values[0]) / max(1, len(values) - 1)
    likeness = {period: steps[period:] @ steps[:-period] for period in range(2, most + 1)}
    by_chance = _SEASON_ERRORS * (steps @ steps) / np.sqrt(len(steps))
    best = sorted(likeness, key=likeness.__getitem__, reverse=True)[:2]
    return [period for period in best if likeness[period] > by_chance]


def _design(form: _Form, rows: Array, column: int) -> tuple[Array, Array]:
    """Features and targets for every row but the last."""
    seen = rows if form.others else rows[:, [column]]
    past = lagged(seen[:-1], max(form.reach, 0))
    lags = np.array(form.lags, int)
    features = past[:, lags] - past[:, lags + 1] if form.steps else past[:, lags]
    ones = np.ones((len(past), int(form.constant)))
    targets = np.diff(rows[:, column]) if form.steps else rows[1:, column]
    return np.hstack([features.reshape(len(past), -1), ones]), targets


def _least_squares(gram: Array, cross: Array, ridge: float) -> Array:
    return np.linalg.solve(gram + ridge * np.diag(np.diag(gram) + 1), cross)


def _try(form: _Form, sequences: Sequence[Array], column: int, ridge: float) -> tuple[Array, Array]:
    """The errors of each fold as forecast from those before it, and the final coefficients."""
    designs = [_design(form, rows, column) for rows in sequences]
    features, targets = (np.concatenate(parts) for parts in zip(*designs, strict=True))
    places = np.concatenate([np.arange(len(part)) for _, part in designs])
    shares = np.concatenate([np.arange(len(part)) / len(part) for _, part in designs])
    gram = np.zeros((features.shape[1],) * 2)
    cross = np.zeros(features.shape[1])
    errors = []
    for low, high in pairwise([0, *np.linspace(_FIRST_FOLD, 1, _FOLDS + 1)]):
        fold = (low <= shares) & (shares < high)
        if low:
            errors.append(features[fold] @ _least_squares(gram, cross, ridge) - targets[fold])
        whole = fold & (places >= form.reach)
        gram += features[whole].T @ features[whole]
        cross += features[whole].T @ targets[whole]
    return np.concatenate(errors), _least_squares(gram, cross, ridge)


def _form_shares(errors: Array, sizes: list[int], steps: Array) -> Array:
    """Each form's share, from a row of errors and a count of coefficients.

    The first is persistence. Among many forms some beat it by luck, so it keeps its place until
    they clearly do.
    """
    squares = errors**2
    evidence = -min(errors.shape[1], _MOST_EVIDENCE) / 2 * np.log(squares.sum(axis=1) + 1e-20)
    evidence -= _COST * np.array(sizes)
    shares = np.exp(_SHARPNESS * (evidence - evidence.max()))
    shares /= shares.sum()
    gains = squares[0] - (shares @ errors) ** 2
    standard_errors = gains.sum() / (np.sqrt((gains**2).sum()) + 1e-100)
    # Noise on the level makes each step undo part of the last, and that needs no forecasts to tell.
    undoing = -steps[1:] * steps[:-1]
    standard_errors = max(standard_errors, undoing.sum() / (np.linalg.norm(undoing) + 1e-100) - 0.5)
    saved = gains.sum() / (squares[0].sum() + 1e-100)
    shares *= max(np.interp(standard_errors, _DOUBT, (0, 1)), np.interp(saved, _PLAIN_GAIN, (0, 1)))
    shares[0] += 1 - shares.sum()
    return shares


def _fit_column(sequences: Sequence[Array], column: int, ridge: float) -> tuple[Array, float]:
    """Weights by lag and column, and the constant."""
    forms = list(_forms(sequences, column))
    tried = [_try(form, sequences, column, ridge) for form in forms]
    steps = np.concatenate([np.diff(rows[:, column]) for rows in sequences])
    errors = np.array([form_errors for form_errors, _ in tried])
    sizes = [len(coefficients) for _, coefficients in tried]
    shares = _form_shares(errors, sizes, steps)
    kept = np.flatnonzero(shares >= _NEGLIGIBLE)
    weights = np.zeros((max(0, *(forms[index].reach for index in kept)) + 1, sequences[0].shape[1]))
    constant = 0.0
    for index in kept:
        form = forms[index]
        share = shares[index] / shares[kept].sum()
        seen = slice(None) if form.others else slice(column, column + 1)
        coefficients = share * tried[index][1]
        if form.constant:
            constant = constant + coefficients[-1]
            coefficients = coefficients[:-1]
        if form.steps:
            weights[0, column] += share
        by_lag = np.split(coefficients, len(form.lags) or 1)
        for lag, part in zip(form.lags, by_lag, strict=False):
            weights[lag, seen] += part
            if form.steps:
                weights[lag + 1, seen] -= part
    return weights, constant
