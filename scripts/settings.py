"""Rewrite the tables in docs/settings.md from the settings' declarations and the presets."""

from collections import Counter
from collections.abc import Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any

from common import table

from lsm_text.config._conditions import RIDGE
from lsm_text.config._declarations import Declaration, declarations, shown
from lsm_text.config._layering import Section
from lsm_text.config._schema import Config
from lsm_text.presets import NAMES
from lsm_text.presets._resolving import resolve_config
from lsm_text.series import _config as series
from lsm_text.training._settings import first_settings, listed_settings

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
MARK = "<!-- scripts/settings.py writes the rest -->"
# What a setting may need besides a preset, and the changes that provide it.
VARIANTS: dict[str, tuple[tuple[str, Any], ...]] = {
    "": (),
    ", with softmax": (("readout.kind", "softmax"),),
    ", with `connectedness` 0": (("esn.recurrent.connectedness", 0),),
}


def _shown(value: Any) -> str:
    return f"`{value}`" if isinstance(value, str) else shown(value)


def _defaults(key: str, presets: Mapping[str, Section]) -> str:
    """The usual value, then each preset that differs."""
    values = {name: _shown(reduce(getattr, key.split("."), own)) for name, own in presets.items()}
    if key == "preset":
        return next(iter(values.values()))
    usual, times = Counter(values.values()).most_common(1)[0]
    shared = times > 1 or len(values) == 1
    own = [f"{name} {value}" for name, value in values.items() if value != usual or not shared]
    return "; ".join([usual] * shared + own)


def _where(declared: Declaration, presets: Mapping[str, Any]) -> str:
    """The presets on which it takes effect, with what else that needs."""
    if not isinstance(next(iter(presets.values())), Config):
        return ""
    for needs, changes in VARIANTS.items():
        names = [name for name in presets if declared.key in _applying(name, changes)]
        if declared.key == "protocol.noise_weight":
            return "all, with a `noise_rate`"
        if declared.key.startswith("readout.") and RIDGE in declared.conditions:
            needs = ", with ridge"
        if names:
            everywhere = len(names) == len(presets)
            listed = "all" if everywhere else ", ".join(f"`{name}`" for name in names)
            return f"{listed}{needs}"
    return declared.conditions[0].words


@cache
def _applying(preset: str, changes: tuple[tuple[str, Any], ...]) -> set[str]:
    rows = listed_settings(resolve_config(preset, None, dict(changes)), "")
    return {row["key"] for row in rows if row["applies_only_to"] is None}


def _table(presets: Mapping[str, Section], *sections: str) -> str:
    rows = []
    for declared in declarations(next(iter(presets.values()))):
        key = declared.key
        if key.rpartition(".")[0].partition(".")[0] in sections:
            where = _where(declared, presets)
            rows.append(
                (f"`{key}`", _defaults(key, presets), declared.unit, declared.meaning, where)
            )
    columns = 5 if any(row[-1] not in ("", "all") for row in rows) else 4
    header = "key", "default", "unit", "meaning", "presets"
    return table(header[:columns], [row[:columns] for row in rows])


def tables() -> str:
    every = {name: resolve_config(name) for name in NAMES}
    liquids = {name: own for name, own in every.items() if own.reservoir == "liquid"}
    names = sorted(series.PRESETS)
    forecasters = {name: series.resolve_series_config(name, None, None) for name in names}
    first = [
        (f"`{name}`", ", ".join(f"`{key}`" for key in first_settings(own)))
        for name, own in every.items()
    ]
    parts = ["## Worth changing first", table(("preset", "settings"), first)]
    parts += ["## General", _table(every, "", "readout", "limits")]
    parts += ["## Liquids", _table(liquids, "neuron", "protocol", "network")]
    for name in liquids:
        if hasattr(liquids[name], name):
            parts += [f"## The `{name}` wiring", _table({name: liquids[name]}, name)]
    parts += ["## A network of your own", _table({"cortex": every["cortex"]}, "own")]
    parts += ["## ESN", _table({"esn": every["esn"]}, "esn")]
    parts += ["## Series", _table(forecasters, "", "esn")]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(f"{PAGE.read_text('utf-8').partition(MARK)[0]}{MARK}\n\n{tables()}", "utf-8")
