"""The diagnose command."""

from lsm_text import analysis
from lsm_text.cli import _options as options
from lsm_text.cli._output import say_json, say_table


def diagnose(run: options.RunFolder, json: options.Json = False) -> None:
    """Measure a reservoir's activity, memory and richness.

    \b
    Example:
      lsm-text diagnose runs/book
    """
    report = analysis.diagnose(run)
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
        ]
    recall = ", ".join(f"{row['accuracy']:.0%}" for row in report["recall"])
    guessed = ", ".join(f"{row['input_only']:.0%}" for row in report["recall"])
    after = report["converges_after_chars"]
    rows += [
        ("dead, saturated", f"{report['dead_share']:.1%}, {report['saturated_share']:.1%}"),
        ("recall 1, 2, ... back", recall),
        ("  from the input alone", guessed),
        ("memory capacity", f"{report['memory_capacity']:.2f} characters"),
        ("kernel rank", f"{report['kernel_rank']} of {report['kernel_rank_limit']}"),
        ("average state entropy", f"{report['average_state_entropy']:.3g} bits"),
        ("two pasts", "stay apart" if after is None else f"converge after {after} characters"),
    ]
    say_table(("probe", f"{report['chars']:,} characters, {report['neurons']:,} neurons"), rows)
