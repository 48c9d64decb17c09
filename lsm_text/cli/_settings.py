"""The settings command."""

import textwrap
from typing import Annotated, Any

from typer import Argument

from lsm_text.cli import _options as options
from lsm_text.cli._output import say, say_json

_LINE = 100  # columns


def settings(
    word: Annotated[
        str | None, Argument(metavar="[WORD]", help="Only those whose key or meaning has this.")
    ] = None,
    preset: options.Preset = None,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """List the settings that apply to a preset, with their values, units and meanings.

    \b
    Examples:
      lsm-text settings
      lsm-text settings --preset cortex tau
      lsm-text settings --set readout=softmax readout
    """
    from lsm_text.config._layering import parse_assignments
    from lsm_text.presets._resolving import resolve_config
    from lsm_text.training._settings import listed_settings

    chosen = resolve_config(preset, config, parse_assignments(assignments or []))
    rows = listed_settings(chosen, word or "")
    applying = [row for row in rows if row["applies_only_to"] is None]
    if json:
        return say_json({"preset": chosen.preset, "settings": applying})
    tables = {
        "Worth changing first": [row for row in applying if row["first"]],
        "Others that apply": [row for row in applying if not row["first"]],
        "With no effect here": [row for row in rows if word and row not in applying],
    }
    for heading, its_rows in tables.items():
        if its_rows:
            say(f"{heading}, on {chosen.preset}:")
            _say_rows(its_rows)
    say("Change one with --set KEY=VALUE.")


def _say_rows(rows: list[dict[str, Any]]) -> None:
    from lsm_text.config._declarations import shown

    starts = [f"  {row['key']} = {shown(row['value'])}{_unit(row['unit'])}" for row in rows]
    width = max(map(len, starts)) + 2
    for start, row in zip(starts, rows, strict=True):
        limit = f"; it applies only to {row['applies_only_to']}" if row["applies_only_to"] else ""
        lines = textwrap.wrap(row["meaning"] + limit, max(_LINE - width, _LINE // 3))
        say(start.ljust(width) + f"\n{'':{width}}".join(lines))
    say("")


def _unit(unit: str) -> str:
    return f" ({unit})" if unit else ""
