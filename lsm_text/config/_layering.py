"""How settings are named, layered and checked, whatever they are settings of."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
)

from lsm_text._base.errors import LsmTextError, require
from lsm_text.config._conditions import Condition
from lsm_text.sources._decoding import decode

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
_STRING = r'"(?:[^"\\]|\\.)*"' + r"|'[^']*'"
# A TOML list, whose strings may hold commas and brackets; a string; or a bare word.
_LISTED_VALUE = re.compile(rf"\[(?:{_STRING}|[^\]])*\]|{_STRING}|[^,\s][^,]*")
_DEEPEST = 10  # lists and tables within one another; no setting comes near it


def setting(default: Any, meaning: str, unit: str = "", only: Sequence[Condition] = ()) -> Any:
    """Declare one setting of a section. It applies ``only`` where all these conditions hold."""
    declared: Any = {"unit": unit, "only": tuple(only)}
    return Field(default, description=meaning, json_schema_extra=declared)


def section(default: Callable[[], Any], only: Sequence[Condition] = ()) -> Any:
    """Declare a section, with the conditions that all its settings share."""
    declared: Any = {"only": tuple(only)}
    return Field(default_factory=default, json_schema_extra=declared)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """A copy with the given dotted keys set."""
        return validated(type(self), nested(full_keys(settings, self), self.model_dump()))

    def own_sections(self) -> list[str]:
        """Those that a short key means, if other sections have it too."""
        return []

    def fingerprint(self, leaving_out: Iterable[str] = ()) -> str:
        """As text that stays the same when a later release adds a setting or moves a section."""
        values = self.model_dump(mode="json", exclude=set(leaving_out), exclude_defaults=True)
        return json.dumps(values, sort_keys=True)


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


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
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
    known = [name for name, _ in flattened(within.model_dump())]
    own = within.own_sections()
    return {_full_key(key, known, own): plain_value(value) for key, value in flattened(settings)}


def plain_value(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's. A float32 is the decimal that it prints as."""
    if isinstance(value, list | tuple):
        parts = [plain_value(part) for part in value]
        return parts if isinstance(value, list) else tuple(parts)
    if getattr(value, "ndim", 0):
        return [plain_value(part) for part in value]
    if not hasattr(value, "dtype"):
        return value
    is_narrow = value.dtype.kind == "f" and value.dtype.itemsize < 8
    return float(f"{value:.6g}") if is_narrow else value.item()


def _full_key(key: str, known: list[str], own_sections: list[str]) -> str:
    key = _ALIASES.get(key, key)
    matches = [key] if key in known else [name for name in known if name.endswith(f".{key}")]
    matches = [name for name in matches if name.partition(".")[0] in own_sections] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise LsmTextError(f"the setting {key!r} is ambiguous: write {' or '.join(matches)}")
    by_leaf = {name.rpartition(".")[2]: name for name in known}
    near = difflib.get_close_matches(key.rpartition(".")[2], by_leaf, n=1)
    hint = f"did you mean {by_leaf[near[0]]}?" if near else "lsm-text settings lists them"
    raise LsmTextError(f"there is no setting {key!r}; {hint}")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """``key=value`` strings as a dictionary. A value is TOML, or else a bare word."""
    settings = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise LsmTextError(f"--set takes key=value, not {assignment!r}")
        settings[key] = parse_value(value)
    return settings


def parse_variations(variations: Iterable[str]) -> dict[str, list[Any]]:
    """``key=value,value`` strings as a dictionary of lists. A value may itself be a TOML list."""
    varied = {}
    for variation in variations:
        key, equals, values = (part.strip() for part in variation.partition("="))
        require(equals and key and values, f"--vary takes key=value,value, not {variation!r}")
        require(key not in varied, f"--vary names {key} twice; give all its values at once")
        listed = _LISTED_VALUE.findall(values)
        varied[key] = [parse_value(value.strip()) for value in listed]
    return varied


def parse_value(text: str) -> Any:
    """What no setting could be, such as a date or nan, stays text, and is refused as that."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value, allow_nan=False)
    except (ValueError, TypeError, RecursionError):
        return text
    return value if _depth(value) <= _DEEPEST else text


def _depth(value: Any) -> int:
    """How many lists and tables lie within one another."""
    depth = 0
    level = [value]
    while level := [each for each in level if isinstance(each, list | dict)]:
        depth += 1
        level = [part for each in level for part in _parts(each)]
    return depth


def _parts(container: list[Any] | dict[str, Any]) -> Iterable[Any]:
    return container.values() if isinstance(container, dict) else container


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, _ = decode(path.read_bytes(), str(path))
        settings = tomllib.loads(text)
    except OSError as error:
        raise LsmTextError(f"cannot read the config file {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise LsmTextError(f"{path} is not valid TOML: {error}") from None
    require(_depth(settings) <= _DEEPEST, f"{path} nests its values too deeply for any setting")
    return settings


def read_config(source: ConfigSource | None) -> dict[str, Any]:
    if source is None or isinstance(source, Mapping):
        return dict(source or {})
    kind = type(source).__name__
    require(isinstance(source, str | os.PathLike), f"config must be a path or a dict, not {kind}")
    return read_toml(Path(source).expanduser())


def layers(
    base: Section,
    presets: Mapping[str, Path],
    preset: str | None,
    file: ConfigSource | None,
    settings: Mapping[str, Any] | None,
    default: str,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A preset's settings, and the user's: those of the file under ``settings``.

    ``presets`` gives each name's file. ``default`` serves if neither caller nor file names one.
    """
    from_file = read_config(file)
    settings = dict(settings or {})
    named = [settings.pop("preset", None), preset, from_file.pop("preset", None), default]
    name = next(name for name in named if name is not None)
    if name not in list(presets):
        raise LsmTextError(f"there is no preset {name!r}; choose from {', '.join(presets)}")
    from_preset = {"preset": name} | full_keys(read_toml(presets[name]), base)
    usual = base.changed(from_preset)
    return from_preset, full_keys(from_file, usual) | full_keys(settings, usual)
