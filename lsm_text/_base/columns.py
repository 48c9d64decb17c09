"""Tables in memory, such as pandas', whose columns are matched by name and not by place."""

from typing import Any

from lsm_text._base.errors import warn


def column_names(given: Any) -> list[str] | None:
    """Of a table, or of the first in a list, if it has distinct names."""
    if isinstance(given, list | tuple) and given:
        given = given[0]
    names = list(getattr(given, "columns", ()))
    are_names = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if names and are_names else None


def in_order_of(names: list[str] | None, given: Any) -> Any:
    """A table, or each in a list, with its columns in this order. Anything else stays as it is."""
    if names is None:
        return given
    if isinstance(given, list | tuple):
        return [in_order_of(names, each) if hasattr(each, "columns") else each for each in given]
    own = column_names(given)
    if own is None or own == names:
        return given
    if set(own) == set(names):
        return given[names]
    warn(f"the columns are {own}, and were {names} in fitting, so they are taken by their places")
    return given
