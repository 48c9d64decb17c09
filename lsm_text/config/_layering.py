"""How settings are named, layered and checked, whatever they are settings of."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
)

from lsm_text._base.errors import LsmTextError


def setting(default: Any, meaning: str, unit: str = "") -> Any:
    """Declare one setting of a section."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit})


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """A copy with the given dotted keys set."""
        return validated(type(self), nested(full_keys(settings, self), self.model_dump()))


def validated(model: Any, values: Any) -> Any:
    """``model`` made from ``values``, or an error with one clause for each bad setting."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults: dict[str, list[str]] = {}
        for fault in error.errors():
            # Drop pydantic's names for the members of a union, such as "literal['auto']".
            path = [str(part) for part in fault["loc"] if str(part).isidentifier()]
            where = ".".join(path)
            if fault["type"] not in ("value_error", "missing"):
                where += f" = {fault['input']!r:.60}"
            reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
            faults.setdefault(where, []).append(reason)
        clauses = (
            f"{where}: {', or '.join(dict.fromkeys(why))}".lstrip(": ")
            for where, why in faults.items()
        )
        raise LsmTextError("; ".join(clauses)) from None


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


_ALIASES = {
    "readout": "readout.kind",
    "spectral_radius": "esn.recurrent.scale",
    "esn.spectral_radius": "esn.recurrent.scale",
}


def nested(settings: Mapping[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """``values``, with the dotted keys written into its tables."""
    for key, value in settings.items():
        *sections, leaf = key.split(".")
        table = values
        for section in sections:
            table = table.setdefault(section, {})
        table[leaf] = value
    return values


def full_keys(settings: Mapping[str, Any], within: Section) -> dict[str, Any]:
    """Flat settings under their full names. A key may leave out a section that goes unsaid."""
    known = [name for name, _ in _flatten(within.model_dump())]
    return {_full_key(key, known): value for key, value in _flatten(settings)}


def _full_key(key: str, known: list[str]) -> str:
    key = _ALIASES.get(key, key)
    matches = [key] if key in known else [name for name in known if name.endswith(f".{key}")]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise LsmTextError(f"the setting {key!r} is ambiguous: write {' or '.join(matches)}")
    by_leaf = {name.rpartition(".")[2]: name for name in known}
    near = difflib.get_close_matches(key.rpartition(".")[2], by_leaf, n=1)
    hint = f"did you mean {by_leaf[near[0]]}?" if near else "docs/settings.md lists them"
    raise LsmTextError(f"there is no setting {key!r}; {hint}")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """``key=value`` strings as a dictionary. A value is TOML, or else a bare word."""
    settings = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise LsmTextError(f"--set takes key=value, not {assignment!r}")
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = value
    return settings


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise LsmTextError(f"cannot read the config file {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise LsmTextError(f"{path} is not valid TOML: {error}") from None


def layered(
    base: Section,
    presets: Mapping[str, Path],
    preset: str | None,
    file: str | os.PathLike[str] | None,
    settings: Mapping[str, Any] | None,
    default: str,
) -> dict[str, Any]:
    """A preset's settings, under the file's, under ``settings``.

    ``presets`` gives each name's file. ``default`` serves if neither caller nor file names one.
    """
    from_file = read_toml(Path(file).expanduser()) if file is not None else {}
    settings = dict(settings or {})
    named = [settings.pop("preset", None), preset, from_file.pop("preset", None), default]
    name = next(name for name in named if name is not None)
    if name not in list(presets):
        raise LsmTextError(f"there is no preset {name!r}; choose from {', '.join(presets)}")
    merged = {"preset": name}
    for layer in (read_toml(presets[name]), from_file, settings):
        merged |= full_keys(layer, base)
    return merged
