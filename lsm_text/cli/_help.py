"""Help that lists commands and flags by purpose, and cuts no summary short."""

from collections.abc import Mapping, Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

Groups = Mapping[str, Sequence[str]]  # names under their headings


def grouping_commands(groups: Groups) -> type[TyperGroup]:
    class Grouped(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            width = max(map(len, self.commands))
            for heading, names in groups.items():
                rows = [(name.ljust(width), _summary(self.commands[name])) for name in names]
                with formatter.section(heading):
                    formatter.write_dl(rows)

    return Grouped


def _summary(command: Any) -> str:
    return " ".join(command.help.partition("\n\n")[0].split())


def grouping_flags(groups: Groups) -> type[TyperCommand]:
    """Flags that no group names come last."""
    headings = {flag: heading for heading, flags in groups.items() for flag in flags}

    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            rows: dict[str, list[Any]] = {name: [] for name in ("Arguments", *groups, "Other")}
            for parameter in self.get_params(ctx):
                is_flag = parameter.param_type_name == "option"
                heading = headings.get(parameter.opts[0], "Other") if is_flag else "Arguments"
                rows[heading].append(parameter.get_help_record(ctx))
            for heading, records in rows.items():
                with formatter.section(heading):
                    formatter.write_dl(records)

    return Grouped
