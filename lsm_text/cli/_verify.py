"""The verify command."""

from typing import Annotated, Any

from typer import Exit, Option

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import say, say_json

_TIE = 1e-9  # mV


def _first_mismatch(spike: dict[str, Any]) -> str:
    engine = "NEST" if spike["engine"] == "nest" else "the native engine"
    tie = ", a tie that rounding decides" if abs(spike["below_threshold"]) < _TIE else ""
    return (
        f"the first: neuron {spike['neuron']:,} at {spike['time']:,} ms (character "
        f"{spike['char'] + 1:,}) fired only in {engine}; in the other it stayed "
        f"{spike['below_threshold']:.2g} mV below threshold{tie}"
    )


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
        if result["first_mismatch"]:
            say(_first_mismatch(result["first_mismatch"]))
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
