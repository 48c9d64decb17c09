"""The verify command."""

from typing import Annotated, Any

from typer import Exit, Option

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import say, say_json


def say_verification(result: dict[str, Any], json: bool) -> None:
    if json:
        say_json(result)
    else:
        rates = result["chars_per_second"]
        say(
            f"{result['mismatches']:,} mismatches in {result['spikes']:,} spikes over "
            f"{result['chars']:,} characters\n"
            f"characters a second: NEST {rates['nest']:,.0f}, native {rates['native']:,.0f}"
        )
    if result["mismatches"]:
        raise Exit(1)


def verify(
    run: options.RunFolder,
    chars: Annotated[
        int | None, Option(metavar="N", help="By default 5,000, or 300 for a large liquid.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Replay text on both engines; exit 1 if any spike differs.

    \b
    Example:
      lsm-text verify runs/book --chars 100
    """
    say_verification(analysis.verify(run, chars), json)
