"""The settings' declarations as a list, and the warning for a setting that changes nothing."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from lsm_text._base.errors import IgnoredSetting, warn
from lsm_text.config._conditions import Condition, Situation
from lsm_text.config._layering import Section


@dataclass(frozen=True)
class Declaration:
    key: str
    value: Any
    unit: str
    meaning: str
    conditions: tuple[Condition, ...]  # its sections' and then its own; all must hold

    def unmet(self, situation: Situation) -> Condition | None:
        situation = situation._replace(key=self.key)
        for condition in self.conditions:
            if not condition.holds(situation):
                return condition.worded_for(situation)
        return None


def shown(value: Any) -> str:
    """A value as ``--set`` takes it."""
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def declarations(
    section: Section, prefix: str = "", outer: tuple[Condition, ...] = ()
) -> Iterator[Declaration]:
    """Every setting, with the value that it has in this section."""
    for name, field in type(section).model_fields.items():
        declared: Any = field.json_schema_extra
        conditions = (*outer, *declared["only"])
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from declarations(value, f"{prefix}{name}.", conditions)
        else:
            meaning = field.description or ""
            yield Declaration(f"{prefix}{name}", value, declared["unit"], meaning, conditions)


def inert_settings(keys: Iterable[str], situation: Situation) -> dict[str, Condition]:
    """Those of the full keys that change nothing here, each with what it would need."""
    declared = {declaration.key: declaration for declaration in declarations(situation.config)}
    unmet = {key: declared[key].unmet(situation) for key in keys}
    return {key: condition for key, condition in unmet.items() if condition is not None}


def warn_of_inert(inert: Mapping[str, Condition]) -> None:
    """One warning for each reason."""
    for condition in dict.fromkeys(inert.values()):
        keys = [key for key in inert if inert[key] == condition]
        verbs = ("has", "it applies") if len(keys) == 1 else ("have", "they apply")
        warn(
            f"{', '.join(keys)} {verbs[0]} no effect here: {verbs[1]} only to "
            f"{condition.words.replace('`', '')}",
            IgnoredSetting,
        )
