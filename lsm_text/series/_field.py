"""The chunked ESN for gridded fields: one set of matrices, and a readout for each chunk."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import import_extra, require
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.series._config import SeriesConfig, resolve_series_config
from lsm_text.series._fitting import fit_with, series_matrices
from lsm_text.series._forecaster import Forecaster, Trained, _Running, as_rows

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
        length, margin, rule = (
            chunks.get(name, size),
            overlap.get(name, 0),
            rules.get(name, "periodic"),
        )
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


def _fit_chunk(
    data: tuple[Array, Array], config: SeriesConfig, matrices: Matrices
) -> tuple[SeriesConfig, Trained, bool]:
    """Without an overlap a chunk reads only what it predicts, and is a plain series."""
    patch, core = (as_rows(part, "the field") for part in data)
    alone = patch.shape == core.shape
    model = fit_with(config, matrices, *(([patch], None) if alone else ([patch[:-1]], [core[1:]])))
    return model._config, model._trained, alone


class FieldForecaster:
    """Get one from ``fit_field``."""

    def __init__(
        self, last: Any, time: str, chunks: list[_Chunk], models: list[Forecaster]
    ) -> None:
        self._last, self._time, self._chunks, self._models = last, time, chunks, models

    def forecast(self, steps: int, *, history: Any = None) -> Any:
        """Closed loop: a DataArray of the frames after the training field, or after ``history``."""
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
        if self._time in given.coords and self._time in self._last.coords:
            stride = np.diff(self._last[self._time].values)[0]
            coords[self._time] = given[self._time].values[-1] + stride * np.arange(1, steps + 1)
        return type(given)(future, coords=coords, dims=given.dims, name=given.name)


def fit_field(
    field: Any,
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
    """Learn to step an xarray DataArray forward in time, one task a chunk.

    ``chunks`` gives points a chunk by dimension name; other dimensions, and time, are never cut.
    A chunk also reads ``overlap`` points to each side. Past the field's edge it finds the
    ``boundary``: periodic, reflect, nearest or a number, for all dimensions or by name.
    """
    xarray = import_extra("xarray", "cluster")
    require(isinstance(field, xarray.DataArray), "the field must be an xarray.DataArray")
    require(time in field.dims, f"the field has no dimension {time!r}; name its time with time=")
    require(field.ndim > 1, "the field has no dimension of space; use fit for a plain series")
    resolved = resolve_series_config(preset, config, settings).changed({"autoregression": False})
    field = field.transpose(time, ...)
    space = field.dims[1:]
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
        models = [Forecaster(own, matrices, trained, alone) for own, trained, alone in fitted]
    return FieldForecaster(field.isel({time: slice(-2, None)}).compute(), time, cut, models)
