"""Array helpers, and checks of stored arrays, since the kernels index without bounds checks."""

import mmap
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_text._base.errors import require

Array = NDArray[Any]
Arrays = dict[str, Array]


def offsets(lengths: Any) -> Array:
    """Where each of a row of pieces starts, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def aligned(size: int, value: float = 0.0, dtype: Any = np.float32) -> Array:
    """Flat storage that starts a cache line, so that no vector straddles two."""
    room = np.full(size + 32, value, dtype) if value else np.zeros(size + 32, dtype)
    return room[-room.ctypes.data % 64 // room.itemsize :][:size]


def arrays_of(holder: Any) -> dict[str, Any]:
    """A dataclass's arrays by field name, which is the name that each is stored under."""
    return {field.name: getattr(holder, field.name) for field in fields(holder)}


def checked(
    arrays: Mapping[str, Any],
    name: str,
    dtype: Any,
    shape: tuple[int | None, ...] = (None,),
    low: float = -np.inf,
    high: float = np.inf,
) -> Any:
    """``arrays[name]``, if it has this type and shape and finite values with low <= x < high."""
    require(name in arrays, f"the array {name} is missing")
    array = arrays[name]
    require(array.dtype == dtype, f"{name} holds {array.dtype}, not {np.dtype(dtype)}")
    fits = array.ndim == len(shape) and all(
        wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    require(fits, f"{name} has the wrong shape, {array.shape}")
    if array.size:
        least, most = array.min(), array.max()
        require(
            least > -np.inf and low <= least and most < high, f"{name} holds values out of range"
        )
    return np.ascontiguousarray(array)


def checked_offsets(arrays: Mapping[str, Any], name: str, pieces: int | None, total: int) -> Any:
    """Offsets that rise from 0 to ``total``."""
    shape = (None if pieces is None else pieces + 1,)
    starts = checked(arrays, name, np.int64, shape, 0, total + 1)
    ends_well = len(starts) and starts[0] == 0 and starts[-1] == total
    require(ends_well and (np.diff(starts) >= 0).all(), f"{name} does not rise from 0 to {total}")
    return starts


def untouched_zeros(size: int, dtype: Any) -> Array:
    """Zeros that cost nothing until they are used. ``np.zeros`` often clears reused memory."""
    room = mmap.mmap(-1, max(1, size * np.dtype(dtype).itemsize), access=mmap.ACCESS_COPY)
    return np.frombuffer(room, dtype, size)
