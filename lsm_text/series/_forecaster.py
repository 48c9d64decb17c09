"""An ESN with a ridge readout for numeric series."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays, arrays_of, checked
from lsm_text._base.columns import in_order_of
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.config._layering import validated
from lsm_text.reservoir.esn._update import Esn, Matrices
from lsm_text.series._config import SeriesConfig
from lsm_text.series._linear import lagged
from lsm_text.store import _folder as storing

_FAR_BACK = 60  # rows


def as_rows(data: Any, name: str, columns: int | None = None) -> Array:
    """Finite floats with one row a time step."""
    try:
        require(not np.iscomplexobj(data), f"{name} is complex; give real numbers")
        rows = np.array(data, float, order="C")
    except (TypeError, ValueError) as error:
        raise LsmTextError(f"{name} is not an array of real numbers: {error}") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    require(rows.ndim == 2 and rows.size, f"{name} must have one row a time step, not {rows.shape}")
    require(columns in (None, rows.shape[1]), f"{name} has {rows.shape[1]} columns, not {columns}")
    gaps = np.flatnonzero(~(np.abs(rows) < 1e150).all(axis=1))
    if len(gaps):
        raise LsmTextError(
            f"{name} has a gap in row {gaps[0] + 1}; fill it or cut the series there"
        )
    return rows


def features(config: SeriesConfig, states: Array, inputs: Array) -> Array:
    """What the readout sees: [states; input; 1], or as much of it as the settings ask for."""
    if config.transform == "t2":  # every other state becomes the product of the two before it
        plain = states
        states = states.copy()
        states[:, 2::2] = plain[:, 1:-1:2] * plain[:, :-2:2]
    parts = [states]
    if config.extended:
        parts.append(inputs)
    if config.intercept:
        parts.append(np.ones((len(states), 1)))
    return np.hstack(parts)


@dataclass(frozen=True)
class Trained:
    """Everything that fitting adds to the matrices."""

    weights: Array
    input_scaling: Array  # (2, inputs): the mean and the spread
    output_scaling: Array
    state: Array  # after the last training row
    output: Array  # the last training target
    past: Array  # the last training inputs, standardised; the readout sees as many before its own
    bounds: Array  # the least and the greatest row of a closed loop; or no rows, if it is free


class Forecaster:
    """An echo state network with a ridge readout, for numeric series.

    Get one from ``fit`` or ``load``. Its arrays have one row a time step.
    """

    def __init__(
        self, config: SeriesConfig, matrices: Matrices, trained: Trained, autoregressive: bool
    ) -> None:
        self._config = config
        self._matrices = matrices
        self._trained = trained
        self._autoregressive = autoregressive
        self._columns: list[str] | None = None  # their names, if it was fitted to a table

    @property
    def config(self) -> dict[str, Any]:
        """The settings that the model was fitted with.

        Returns
        -------
        dict
            A copy, with the values that were chosen for any ``auto``. docs/settings.md lists the
            keys.
        """
        return self._config.model_dump(mode="json")

    def predict(self, inputs: Any, *, from_rest: bool = False) -> Array:
        """Predict one step ahead from each of some true rows.

        Parameters
        ----------
        inputs : array_like
            One row a time step. They follow straight on from the training inputs; for a series,
            that means starting with its last training row.
        from_rest : bool
            Whether to start from rest instead.

        Returns
        -------
        numpy.ndarray
            One output for each input row: for a series, the next row as seen from this one.
        """
        rows = as_rows(
            in_order_of(self._columns, inputs), "the input", self._trained.input_scaling.shape[1]
        )
        return _Running(self, from_rest).feed(rows)

    def forecast(self, steps: int, *, history: Any = None) -> Array:
        """Predict many steps ahead, by feeding each prediction back.

        Parameters
        ----------
        steps : int
            How many rows.
        history : array_like, optional
            The rows to go on from; by default the training series.

        Returns
        -------
        numpy.ndarray
            Of shape (steps, columns).
        """
        require(self._autoregressive, "only a model fitted without targets can feed itself")
        require(steps >= 0, f"steps must be 0 or more, not {steps}")
        width = len(self._trained.output)
        history = in_order_of(self._columns, history)
        running = _Running(self, from_rest=history is not None)
        last = self._trained.output[None] if history is None else as_rows(history, "history", width)
        reach = len(self._trained.past)
        if history is not None and reach > max(len(last), _FAR_BACK):
            warn(
                f"the model looks {reach:,} rows back for its season, and the history has only "
                f"{len(last):,}, so the forecast will be too flat"
            )
        elif history is not None and len(last) < int(self._config.washout):
            warn(
                f"the history has {len(last):,} rows, and the reservoir needs its washout of "
                f"{self._config.washout:,} to forget its start; the forecast may be far off"
            )
        rows = np.empty((steps, width))
        for row in rows:
            last = running.feed(last)[-1:]
            if len(self._trained.bounds):
                last = np.clip(last, *self._trained.bounds)
            row[:] = last[0]
        return rows

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Store the model as a run.

        Parameters
        ----------
        folder : path
            A new or empty folder.
        force : bool
            Whether to replace an earlier run there.
        """
        path = Path(folder).expanduser()
        storing.check_destination(path, force)
        manifest = {"kind": "series", "config": self.config, "autoregressive": self._autoregressive}
        manifest["columns"] = self._columns
        readout = arrays_of(self._trained)
        with storing.writing(path) as writer:
            writer.begin(None, force)
            writer.commit(manifest, {"reservoir": self._matrices.arrays(), "readout": readout})


class _Running:
    """A forecaster under way: the ESN's state and the last output."""

    def __init__(self, model: Forecaster, from_rest: bool) -> None:
        self._model = model
        trained = model._trained
        self._esn = Esn(model._matrices, model._config.esn.leak_rate)
        self._output = np.zeros(len(trained.output))
        self._past = None if from_rest else trained.past
        if not from_rest:
            self._esn.state[:] = trained.state
            self._output = standardised(trained.output, trained.output_scaling)

    def feed(self, rows: Array) -> Array:
        config = self._model._config
        trained = self._model._trained
        inputs = standardised(rows, trained.input_scaling)
        if not config.feedback_scale:
            outputs = self._step(inputs, None)
        elif self._model._autoregressive:  # the true last output is this input
            outputs = self._step(inputs, inputs)
        else:
            outputs = np.vstack([self._step(row[None], self._output[None]) for row in inputs])
        return outputs * trained.output_scaling[1] + trained.output_scaling[0]

    def _step(self, inputs: Array, fed_back: Array | None) -> Array:
        config = self._model._config
        trained = self._model._trained
        seen = drive(self._esn, config, inputs, fed_back)
        outputs = seen @ trained.weights[: seen.shape[1]]
        if lags := len(trained.past):
            past = lagged(inputs, lags, self._past)
            self._past = past[-1, lags - 1 :: -1].copy()
            by_lag = trained.weights[seen.shape[1] :].reshape(lags, inputs.shape[1], -1)
            outputs += np.einsum("rli,lio->ro", past[:, 1:], by_lag)
        outputs = np.clip(outputs, -1e100, 1e100)  # a loop that diverges stays finite
        self._output = outputs[-1]
        return outputs


def standardised(rows: Array, scaling: Array) -> Array:
    return (rows - scaling[0]) / scaling[1]


def drive(esn: Esn, config: SeriesConfig, inputs: Array, fed_back: Array | None) -> Array:
    """The readout's features. W_back is the last rows of the input weights."""
    assert config.input_bias != "auto"
    shifted = inputs + config.input_bias
    states = esn.drive(shifted if fed_back is None else np.hstack([shifted, fed_back]))
    return features(config, states, inputs)


def load(folder: str | os.PathLike[str]) -> Forecaster:
    """Open a stored forecaster. No code in it runs, and every array is checked.

    Parameters
    ----------
    folder : path
        A folder that ``Forecaster.save`` wrote.

    Returns
    -------
    Forecaster
        The model in it.
    """
    return storing.load(Path(folder).expanduser(), "series", ["reservoir", "readout"], _checked)


def _checked(manifest: dict[str, Any], parts: dict[str, Arrays]) -> Forecaster:
    config = validated(SeriesConfig, manifest.get("config"))
    require(config.input_bias != "auto", "input_bias was never chosen")
    arrays = parts["readout"]
    scalings = [
        checked(arrays, f"{side}_scaling", float, (2, None)) for side in ("input", "output")
    ]
    require(all((scaling[1] > 0).all() for scaling in scalings), "a spread is not positive")
    inputs, outputs = (scaling.shape[1] for scaling in scalings)
    autoregressive = manifest.get("autoregressive") is True
    require(inputs == outputs or not autoregressive, "inputs and outputs do not match")
    drives = inputs + outputs if config.feedback_scale else inputs
    matrices = Matrices.from_arrays(parts["reservoir"], drives)
    if manifest["version"] == 1:  # whose readouts saw no earlier inputs
        arrays["past"] = np.zeros((0, inputs))
    past = checked(arrays, "past", float, (None, inputs))
    seen = features(config, np.zeros((1, matrices.size)), np.zeros((1, inputs)))
    width = seen.size + past.size
    trained = Trained(
        checked(arrays, "weights", float, (width, outputs)),
        scalings[0],
        scalings[1],
        checked(arrays, "state", float, (matrices.size,)),
        checked(arrays, "output", float, (outputs,)),
        past,
        checked(arrays, "bounds", float, (None, outputs))
        if "bounds" in arrays
        else np.zeros((0, outputs)),
    )
    require(len(trained.bounds) in (0, 2), "bounds has the wrong shape")
    columns = manifest.get("columns")
    are_names = isinstance(columns, list) and all(isinstance(name, str) for name in columns)
    require(columns is None or are_names and len(columns) == inputs, "columns are not names")
    model = Forecaster(config, matrices, trained, autoregressive)
    model._columns = columns
    return model
