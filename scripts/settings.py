"""Rewrite the tables in docs/settings.md from the settings' declarations and the presets."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from common import table

from lsm_text.config._declarations import declarations, shown
from lsm_text.config._layering import Section
from lsm_text.config._presets import FIRST_SETTINGS, PRESETS, resolve_config
from lsm_text.series import _config as series

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
MARK = "<!-- scripts/settings.py writes the rest -->"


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


def _table(presets: Mapping[str, Section], *sections: str) -> str:
    rows = []
    for declared in declarations(next(iter(presets.values()))):
        key = declared.key
        if key.rpartition(".")[0].partition(".")[0] in sections:
            where = "; ".join(condition.words for condition in declared.conditions)
            rows.append(
                (f"`{key}`", _defaults(key, presets), declared.unit, declared.meaning, where)
            )
    return table(("key", "default", "unit", "meaning", "applies only to"), rows)


def tables() -> str:
    every = {name: resolve_config(name) for name in PRESETS}
    liquids = {name: own for name, own in every.items() if own.reservoir == "liquid"}
    forecasters = {name: series.resolve_series_config(name, None, None) for name in series.PRESETS}
    first = [(f"`{name}`", ", ".join(f"`{key}`" for key in FIRST_SETTINGS[name])) for name in every]
    parts = ["## Worth changing first", table(("preset", "settings"), first)]
    parts += ["## General", _table(every, "", "readout", "limits")]
    parts += ["## Liquids", _table(liquids, "neuron", "protocol", "network")]
    for name in liquids:
        if hasattr(liquids[name], name):
            parts += [f"## The `{name}` wiring", _table({name: liquids[name]}, name)]
    parts += ["## ESN", _table({"esn": every["esn"]}, "esn")]
    parts += ["## Series", _table(forecasters, "", "esn")]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(f"{PAGE.read_text('utf-8').partition(MARK)[0]}{MARK}\n\n{tables()}", "utf-8")
