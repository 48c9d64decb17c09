"""Help that lists commands and flags by purpose, and a warning for a flag that is repeated."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup
from typer.models import ArgumentInfo

from lsm_text._base.errors import warn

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


def grouping_flags(groups: Groups, command: Callable[..., Any]) -> type[TyperCommand]:
    """Flags that no group names come last.

    The arguments are shown as the ``command`` declares them, since Typer's releases differ: some
    drop their descriptions, and some add Python's types.
    """
    headings = {flag: heading for heading, flags in groups.items() for flag in flags}
    rest = "Other" if groups else "Options"

    class Grouped(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            _, _, given = self.make_parser(ctx).parse_args(list(args))
            for parameter, times in Counter(given).items():
                takes_one = not parameter.multiple and not getattr(parameter, "is_flag", False)
                if times > 1 and takes_one:
                    flag = parameter.opts[0]
                    warn(
                        f"{flag} takes one value and is given {times} times; only the last is used"
                    )
            return super().parse_args(ctx, args)

        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            return ["[OPTIONS]", *(name for name, _ in _arguments_of(command))]

        def format_options(self, ctx: Any, formatter: Any) -> None:
            rows = {"Arguments": _arguments_of(command)}
            rows |= {name: [] for name in (*groups, rest)}
            for parameter in self.get_params(ctx):
                record = parameter.get_help_record(ctx)
                if record and parameter.param_type_name == "option":
                    rows[headings.get(parameter.opts[0], rest)].append(record)
            for heading, records in rows.items():
                if records:
                    with formatter.section(heading):
                        formatter.write_dl(records)

    return Grouped


def _arguments_of(command: Callable[..., Any]) -> list[tuple[str, str]]:
    """Each one's name and description."""
    return [
        (declared.metavar or "", declared.help or "")
        for parameter in inspect.signature(command).parameters.values()
        for declared in getattr(parameter.annotation, "__metadata__", ())
        if isinstance(declared, ArgumentInfo)
    ]
