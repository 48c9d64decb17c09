"""The chunked ESN for gridded fields: one set of matrices, and a readout for each chunk."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC
from typing import TYPE_CHECKING, Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import import_extra, require
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.series._config import SeriesConfig, resolve_series_config
from lsm_text.series._fitting import fit_with, series_matrices
from lsm_text.series._forecaster import Forecaster, Trained, _Running, as_rows
from lsm_text.sources.tables._clock import later_times

if TYPE_CHECKING:
    from xarray import DataArray

Boundary = str | float
_PADDING = {"periodic": "wrap", "reflect": "symmetric", "nearest": "edge"}


@dataclass(frozen=True)
class _Chunk:
    core: tuple[slice, ...]  # what it predicts
    reach: tuple[Array, ...]  # what it reads, along each dimension
    fill: Array  # over its reach: a constant boundary's value, or NaN inside the field

    def filled(self, patch: Array) -> Array:
        return np.where(np.isnan(self.fill), patch, self.fill).reshape(len(patch), -1)

    def read(self, frames: Array) -> Array:
        return self.filled(frames[np.ix_(np.arange(len(frames)), *self.reach)])


def _cut(
    sizes: Mapping[str, int],
    chunks: Mapping[str, int],
    overlap: Mapping[str, int],
    boundary: Boundary | Mapping[str, Boundary],
) -> list[_Chunk]:
    rules = boundary if isinstance(boundary, Mapping) else dict.fromkeys(sizes, boundary)
    for name in (*chunks, *overlap, *rules):
        require(name in sizes, f"{name!r} is not a dimension of space; those are {list(sizes)}")
    axes = []
    for name, size in sizes.items():
        length = chunks.get(name, size)
        margin = overlap.get(name, 0)
        rule = rules.get(name, "periodic")
        require(
            length >= 1 and size % length == 0, f"{length} does not divide {name}'s {size} points"
        )
        require(margin >= 0, f"the overlap along {name} must be 0 or more")
        named = isinstance(rule, str)
        require(not named or rule in _PADDING, f"a boundary is a number or one of {list(_PADDING)}")
        mode: Any = _PADDING[str(rule)] if named else "edge"
        points = np.pad(np.arange(size), margin, mode)
        fill = np.pad(np.full(size, np.nan), margin, constant_values=np.nan if named else rule)
        windows = [
            (first, slice(first, first + length + 2 * margin)) for first in range(0, size, length)
        ]
        axes.append([(slice(first, first + length), points[w], fill[w]) for first, w in windows])
    cut = []
    for parts in itertools.product(*axes):
        core, reach, fills = zip(*parts, strict=True)
        fill = np.full([len(points) for points in reach], np.nan)
        for values in np.meshgrid(*fills, indexing="ij"):
            fill = np.where(np.isnan(values), fill, values)
        cut.append(_Chunk(core, reach, fill))
    return cut


def _following(times: Any, last: Any, steps: int) -> Any:
    """The times after ``last``, at the pace of these. Days and months go as in a table."""
    stride = times[-1] - times[-2]
    if times.dtype.kind != "M" or stride < np.timedelta64(1, "D"):
        return last + stride * np.arange(1, steps + 1)
    dates = np.append(times, last).astype("datetime64[us]").tolist()
    dates = [date.replace(tzinfo=UTC) for date in dates]
    later = later_times(dates[:-1], steps, last=dates[-1])
    return np.array([date.replace(tzinfo=None) for date in later], times.dtype)


def _fit_chunk(
    data: tuple[Array, Array], config: SeriesConfig, matrices: Matrices
) -> tuple[SeriesConfig, Trained, bool]:
    """Without an overlap a chunk reads only what it predicts, and is a plain series."""
    patch, core = (as_rows(part, "the field") for part in data)
    alone = patch.shape == core.shape
    model = fit_with(config, matrices, *(([patch], None) if alone else ([patch[:-1]], [core[1:]])))
    return model._config, model._trained, alone


class FieldForecaster:
    """A chunked echo state network for a gridded field. Get one from ``fit_field``."""

    def __init__(
        self, field: Any, time: str, chunks: list[_Chunk], models: list[Forecaster]
    ) -> None:
        self._last = field.isel({time: slice(-1, None)}).compute()
        self._times = field[time].values if time in field.coords else None
        self._time = time
        self._chunks = chunks
        self._models = models

    def forecast(self, steps: int, *, history: "DataArray | None" = None) -> "DataArray":
        """Predict many frames ahead, by feeding each prediction back.

        Parameters
        ----------
        steps : int
            How many frames.
        history : xarray.DataArray, optional
            The frames to go on from; by default the training field.

        Returns
        -------
        xarray.DataArray
            The frames, on the training field's grid.
        """
        require(steps >= 0, f"steps must be 0 or more, not {steps}")
        given = self._last
        if history is not None:
            shape = {**given.sizes, self._time: history.sizes.get(self._time)}
            require(dict(history.sizes) == shape, "history must have the training field's grid")
            given = history.transpose(*given.dims)
        frames = given.values[-1:] if history is None else given.values
        as_rows(frames.reshape(len(frames), -1), "history")
        running = [_Running(model, from_rest=history is not None) for model in self._models]
        future = np.empty((steps, *frames.shape[1:]))
        for frame in future:
            for chunk, model in zip(self._chunks, running, strict=True):
                frame[chunk.core] = model.feed(chunk.read(frames))[-1].reshape(
                    frame[chunk.core].shape
                )
            frames = frame[None]
        coords = {
            name: coord for name, coord in given.coords.items() if self._time not in coord.dims
        }
        if self._time in given.coords and self._times is not None:
            times = given[self._time].values
            known = self._times if history is None or len(times) < 2 else times
            coords[self._time] = _following(known, times[-1], steps)
        return type(given)(future, coords=coords, dims=given.dims, name=given.name)


def fit_field(
    field: "DataArray",
    chunks: Mapping[str, int],
    *,
    overlap: Mapping[str, int] | None = None,
    boundary: Boundary | Mapping[str, Boundary] = "periodic",
    time: str = "time",
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> FieldForecaster:
    """Learn to step a gridded field forward in time. This needs the ``cluster`` extra.

    The field is cut into chunks, which share one reservoir and have a readout each.

    Parameters
    ----------
    field : xarray.DataArray
        With a dimension of time, and one or more of space.
    chunks : dict
        Grid points a chunk, by dimension. Other dimensions, and time, are never cut.
    overlap : dict, optional
        Grid points that a chunk also reads to each side, by dimension.
    boundary : str, float or dict
        What lies past the field's edge: ``"periodic"``, ``"reflect"``, ``"nearest"`` or a number,
        for all dimensions or by name.
    time : str
        The name of the dimension of time.
    preset : str, optional
        ``"default"``, or ``"lorenz"`` or ``"mackey-glass"`` for the published settings.
    config : path, optional
        A TOML file of settings, which override the preset's.
    settings : dict, optional
        Settings by the keys of ``--set``, which override all others.
    scheduler : str, optional
        The address of a Dask scheduler, or ``"local"`` to start one. By default threads do the
        work.

    Returns
    -------
    FieldForecaster
        The fitted model.
    """
    xarray = import_extra("xarray", "cluster")
    require(isinstance(field, xarray.DataArray), "the field must be an xarray.DataArray")
    require(time in field.dims, f"the field has no dimension {time!r}; name its time with time=")
    require(field.ndim > 1, "the field has no dimension of space; use fit for a plain series")
    resolved = resolve_series_config(preset, config, settings).changed(
        {"autoregression": False, "choose_scales": False}
    )
    field = field.transpose(time, ...)
    space: Any = field.dims[1:]
    cut = _cut({name: field.sizes[name] for name in space}, chunks, overlap or {}, boundary)
    outputs = math.prod(part.stop - part.start for part in cut[0].core)
    matrices = series_matrices(resolved, cut[0].fill.size, outputs)

    def data_of(chunk: _Chunk) -> tuple[Array, Array]:
        """Selecting before loading lets a lazy field stay larger than memory."""
        patch, core = (
            field.isel(dict(zip(space, w, strict=True))).values for w in (chunk.reach, chunk.core)
        )
        return chunk.filled(patch), core.reshape(len(core), -1)

    with workers_for(scheduler) as workers:
        fitted = workers.map(_fit_chunk, map(data_of, cut), resolved, matrices)
        models = [Forecaster(chosen, matrices, trained, alone) for chosen, trained, alone in fitted]
    return FieldForecaster(field, time, cut, models)
