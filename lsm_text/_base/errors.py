"""The one error and the one warning that the library addresses to its user."""

import importlib
import warnings
from types import ModuleType
from typing import Any


class LsmTextError(ValueError):
    """Something that the user can mend; the message names the cause and the mend."""


class LsmTextWarning(UserWarning):
    """The work goes on, but perhaps not as the user meant."""


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise LsmTextError(fault)


def warn(message: str) -> None:
    warnings.warn(message, LsmTextWarning, stacklevel=3)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LsmTextError(
            f"this needs {module}, which the '{extra}' extra brings: "
            f"run pip install '.[{extra}]' in the lsm-text checkout"
        ) from error
