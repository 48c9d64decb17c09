"""Named groups of neurons or of synapses, and the choice of some by index or by mask."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked, checked_offsets, offsets
from lsm_text._base.errors import LsmTextError, require


class Groups(dict[str, Array]):
    """Indices by name. It remembers how many things there were, to notice when that changes."""

    among: int

    def __missing__(self, name: str) -> Array:
        names = ", ".join(map(repr, self)) or "none"
        raise KeyError(f"there is no group {name!r}; this network has {names}")


def indices_of(chosen: Any, among: int, name: str, unit: str = "neuron") -> Array:
    """From indices, one index, or a mask with one bool for each."""
    try:
        is_array = isinstance(chosen, np.ndarray) or np.isscalar(chosen)
        array = np.atleast_1d(np.asarray(chosen if is_array else list(chosen)))
    except (TypeError, ValueError):
        raise LsmTextError(f"{name} must be indices or a mask, not {chosen!r:.40}") from None
    require(array.ndim == 1, f"{name} has the shape {array.shape}; give a flat list or a mask")
    if array.dtype == bool:
        require(len(array) == among, f"{name} is a mask of {len(array):,} for {among:,} {unit}s")
        return np.flatnonzero(array)
    whole = array.dtype.kind in "iu" or array.dtype.kind == "f" and (array % 1 == 0).all()
    require(whole, f"{name} holds {array.dtype}; give whole numbers or a mask")
    inside = ((array >= 0) & (array < among)).all()
    require(inside, f"{name} is out of range; the {unit}s are numbered from 0 to {among - 1}")
    return array.astype(np.int64)


def checked_groups(given: Any, among: int, field: str, unit: str) -> Groups:
    """Groups from a network of another size would point at the wrong things, and are dropped."""
    groups = Groups()
    groups.among = among
    if given is None or isinstance(given, Groups) and given.among != among:
        return groups
    require(isinstance(given, Mapping), f"{field} must be a dictionary of indices by name")
    for name, members in given.items():
        require(isinstance(name, str), f"{field} has the key {name!r:.40}; names are strings")
        groups[name] = indices_of(members, among, f"{field}[{name!r}]", unit)
    return groups


def mask_of(groups: Groups, name: str) -> Array:
    """Of nothing, if there is no such group."""
    mask = np.zeros(groups.among, bool)
    mask[groups.get(name, [])] = True
    return mask


def by_sign(excitatory: Array) -> dict[str, Array]:
    """The two groups that any network has, of neurons and of synapses alike."""
    return {"excitatory": excitatory, "inhibitory": ~excitatory}


def name_array(names: list[str]) -> Array:
    return np.array(names, str)


def stored_names(arrays: Arrays, name: str) -> list[str]:
    array = arrays[name]
    require(array.dtype.kind == "U" and array.ndim == 1, f"{name} does not hold names")
    require(array.view(np.uint32).max(initial=0) < 0x110000, f"{name} does not hold text")
    return array.tolist()


def group_arrays(groups: Mapping[str, Array], prefix: str) -> Arrays:
    members = np.concatenate([np.zeros(0, int), *groups.values()])
    return {
        f"{prefix}_names": name_array(list(groups)),
        f"{prefix}_starts": offsets([len(indices) for indices in groups.values()]),
        f"{prefix}_members": members.astype(np.int32),
    }


def groups_from(arrays: Arrays, prefix: str) -> dict[str, Array] | None:
    """None for a run of format 1 or 2, which stored no groups."""
    if f"{prefix}_names" not in arrays:
        return None
    names = stored_names(arrays, f"{prefix}_names")
    members = checked(arrays, f"{prefix}_members", np.int32)
    starts = checked_offsets(arrays, f"{prefix}_starts", len(names), len(members))
    return {name: members[starts[n] : starts[n + 1]] for n, name in enumerate(names)}
