"""The explain command."""

from typing import Annotated, Any

from typer import Option

from lsm_text import analysis
from lsm_text._base.errors import require, warn_of_unused
from lsm_text.cli import _options as options
from lsm_text.cli._output import one_line, plotted, say, say_json, say_table, typed

_TOP = 5


@options.with_reading_flags
def explain(
    run: options.RunFolder,
    text: options.OtherText = None,
    prompt: Annotated[
        str | None, Option(metavar="TEXT", help="Explain the character after this.")
    ] = None,
    neuron: Annotated[int | None, Option(metavar="N", help="Show what makes it fire.")] = None,
    top: Annotated[int, Option(metavar="N", help="Candidates to show.")] = _TOP,
    plot: options.PlotFile = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    json: options.Json = False,
) -> None:
    """Show why a model predicts a character, or what makes a neuron fire.

    \b
    Examples:
      lsm-text explain runs/book --prompt "said the Ra" --plot why.png
      lsm-text explain runs/book --neuron 17
      lsm-text explain book.lsm book.txt --neuron 17
    """
    require((prompt is None) != (neuron is None), "give either --prompt or --neuron")
    if neuron is not None:
        warn_of_unused("with --prompt", {"--plot": plot, "--top": top != _TOP})
        result = analysis.selectivity(run, neuron, reading.read_any(text))
        return say_json(result) if json else _say_neuron(result)
    warn_of_unused("with --neuron", {"TEXT": bool(text), **reading.given()})
    with plotted(plot, "explanation", (10, 1.5 + 0.5 * min(max(top, 1), 30))) as draw:
        result = analysis.explain(run, typed(prompt or ""), top=top)
        draw(result)
    return say_json(result) if json else _say_prediction(result)


def _shown(text: str) -> str:
    return one_line(text).replace(" ", "␣")


def _say_prediction(result: dict[str, Any]) -> None:
    candidates = result["candidates"]
    rows = [["probability", *(f"{each['probability']:.2%}" for each in candidates)]]
    for name in candidates[0]["parts"]:
        parts = [each["parts"][name] for each in candidates]
        if any(parts):
            rows.append([one_line(name), *(f"{part:+.3f}" for part in parts)])
    rows.append(["sum", *(f"{sum(each['parts'].values()):+.3f}" for each in candidates)])
    say_table(["next", *(_shown(each["character"]) for each in candidates)], rows)
    likeliest = candidates[0]
    say(f"\nthe neurons that say the most about {_shown(likeliest['character'])}")
    neurons = likeliest["neurons"]
    cells = [[str(n["neuron"]), one_line(n["group"]), f"{n['part']:+.3f}"] for n in neurons]
    say_table(["neuron", "group", "part"], cells)


def _say_neuron(result: dict[str, Any]) -> None:
    sign = "excitatory" if result["excitatory"] else "inhibitory"
    read = "read" if result["read"] else "not read"
    kinds = ", ".join(dict.fromkeys([one_line(result["group"]), sign]))
    say(f"neuron {result['neuron']}: {kinds}, {read} by the readout")
    say(
        f"{result['spikes']:,} spikes in {result['chars']:,} characters, {result['rate_hz']:.3g} Hz"
    )
    rows = [
        [
            _shown(c["text"]),
            f"{c['occurrences']:,}",
            f"{c['fired']:,} ({c['fired'] / c['occurrences']:.0%})",
        ]
        for c in result["contexts"]
    ]
    if rows:
        say_table(["context", "occurs", "fired"], rows)
