"""The diagnose command."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

from typer import Option

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import one_line, plotted, say_json, say_table


def _percents(shares: Iterable[float]) -> str:
    return ", ".join(f"{share:.0%}" for share in shares)


def _dynamics(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    activity = {
        name: "none" if value is None else f"{value:.3g}"
        for name, value in report["activity"].items()
    }
    yield "CV, Fano factor", f"{activity['cv']}, {activity['fano']}"
    yield "synchrony, peak Hz", f"{activity['synchrony']}, {activity['peak_hz']}"
    if report["charge"]:
        yield "charge", ", ".join(f"{name} {share:.1%}" for name, share in report["charge"].items())
    if differing := report["one_more_spike"]:
        some = ", ".join(f"{differing[after]:,.1f}" for after in (0, 1, 2, 5, 10, -1))
        later = f"0, 1, 2, 5, 10 and {len(differing) - 1} characters later"
        yield "one more spike", f"changes {some} spikes, {later}"


@options.with_reading_flags
def diagnose(
    run: options.RunFolder,
    text: options.OtherText = None,
    lags: Annotated[int, Option(metavar="N", help="Decode so many characters back.")] = 8,
    by_group: Annotated[
        bool, Option("--by-group", help="Decode from each group of neurons too.")
    ] = False,
    plot: options.PlotFile = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    json: options.Json = False,
) -> None:
    """Measure a reservoir's activity, memory and richness.

    \b
    Examples:
      lsm-text diagnose runs/book
      lsm-text diagnose runs/book other.txt --lags 20 --by-group --plot recall.png
    """
    with plotted(plot, "recall", (8, 4.5)) as draw:
        report = analysis.diagnose(run, reading.read_any(text), lags=lags, by_group=by_group)
        draw(report)
    if json:
        return say_json(report)
    rows = []
    if report["criteria"]:
        quiet, spreads, lingers = report["criteria"].values()
        facts = {
            "falls quiet": f"last spike {quiet['last_spike_ms']:.4g} ms into the silence",
            "spreads from rest": f"{spreads['character_share']:.0%} of characters reach an "
            f"unstimulated neuron (median {spreads['median_neurons']:g})",
            "lingers": f"spikes are under way at {lingers['character_share']:.0%} of character "
            f"starts, from {lingers['neuron_share']:.2%} of the neurons",
        }
        for (name, fact), criterion in zip(facts.items(), report["criteria"].values(), strict=True):
            rows.append((name, f"{'met' if criterion['met'] else 'NOT met'}: {fact}"))
        rates = ", ".join(f"{kind} {rate:.3g} Hz" for kind, rate in report["rates_hz"].items())
        rows += [
            ("spikes a character", f"{report['spikes_per_char']:.1f}"),
            ("firing rates", rates),
            *_dynamics(report),
        ]
    recall = _percents(row["accuracy"] for row in report["recall"])
    guessed = _percents(row["input_only"] for row in report["recall"])
    groups = report.get("groups", {}).items()
    capacity = f"{report['memory_capacity']:.2f} characters"
    if report["recall_is_cut_short"]:
        capacity += f" or more: lag {lags} is still above chance, so raise --lags"
    after = report["converges_after_chars"]
    rows += [
        ("dead, saturated", f"{report['dead_share']:.1%}, {report['saturated_share']:.1%}"),
        ("recall 1, 2, ... back", recall),
        ("  from the input alone", guessed),
        *((f"  from {one_line(name)}", _percents(group["recall"])) for name, group in groups),
        ("memory capacity", capacity),
        ("kernel rank", f"{report['kernel_rank']} of {report['kernel_rank_limit']}"),
        ("average state entropy", f"{report['average_state_entropy']:.3g} bits"),
        ("two pasts", "stay apart" if after is None else f"converge after {after} characters"),
    ]
    say_table(("probe", f"{report['chars']:,} characters, {report['neurons']:,} neurons"), rows)
