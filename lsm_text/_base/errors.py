"""The one error and the one warning that the library addresses to its user."""

import importlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any


class LsmTextError(ValueError):
    """Something that the user can mend; the message names the cause and the mend."""


class LsmTextWarning(UserWarning):
    """The work goes on, but perhaps not as the user meant."""


class IgnoredSetting(LsmTextWarning):
    """Something was given that changes nothing here."""


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise LsmTextError(fault)


def warn(message: str, kind: type[LsmTextWarning] = LsmTextWarning) -> None:
    warnings.warn(message, kind, stacklevel=3)


def warn_of_unused(where: str, given: Mapping[str, Any]) -> None:
    """Of the flags or arguments that have a value, although they apply only ``where``."""
    for name, value in given.items():
        if value is not None and value is not False:
            warn(f"{name} has no effect here: it applies only {where}", IgnoredSetting)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For work that trains several models on one text. The warnings come when it ends."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LsmTextWarning)
            yield
    finally:
        for message in {str(warning.message): warning.message for warning in caught}.values():
            warnings.warn(message, stacklevel=3)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LsmTextError(
            f"this needs {module}, which the '{extra}' extra brings: "
            f"run pip install '.[{extra}]' in the lsm-text checkout"
        ) from error
