"""Asking a model why, and pictures of the answers."""

import json
import re

import numpy as np
import pytest
from helpers import PRESETS, cli, prose
from matplotlib.figure import Figure

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis, plots

TEXT = prose(3000, seed=4)
PROMPT = "The miller counts the "


@pytest.mark.parametrize("preset", [*PRESETS, "softmax"])
def test_the_parts_add_up_to_the_real_probabilities(runs, preset):
    if preset == "softmax":
        model = lsm_text.train(Corpus(TEXT), readout="softmax", settings=PRESETS["pooled"])
    else:
        model = lsm_text.load(runs[preset])
    candidates = analysis.explain(model, PROMPT)["candidates"]
    symbols = model.encode("".join(each["character"] for each in candidates))
    real = model.predict_proba(PROMPT)[-1]
    np.testing.assert_allclose(
        [each["probability"] for each in candidates], real[symbols], 1e-4, 1e-6
    )
    np.testing.assert_allclose(real[symbols], np.sort(real[:-1])[::-1][:5], 1e-4)
    sums = [sum(each["parts"].values()) for each in candidates]
    assert np.ptp(sums - np.log(real[symbols])) < 1e-3

    state = model.states(PROMPT)[[-1]]
    state = state if preset == "esn" else state.toarray()
    weights = model.readout_weights[:, symbols[0]]
    by_neuron = (state[0] * weights[: state.size]).reshape(-1, model.metrics["neurons"]).sum(axis=0)
    parts = dict(candidates[0]["parts"])
    assert parts.pop("bias") == pytest.approx(weights[-1])
    assert parts.pop("input") == pytest.approx(weights[state.size + model.encode(" ")[0]], abs=1e-6)
    del parts["calibration"]
    assert sum(parts.values()) == pytest.approx(by_neuron.sum(), abs=1e-4)
    assert candidates[0]["neurons"][0]["neuron"] == np.abs(by_neuron).argmax()
    if preset in ("pooled", "softmax"):
        assert parts["word"] == pytest.approx(
            by_neuron[model.network.groups["word"]].sum(), abs=1e-5
        )


@pytest.mark.parametrize(
    ("preset", "group"),
    [("pooled", "word"), ("pooled", "anchor"), ("cortex", "relay"), ("cortex", "line")],
)
def test_a_neurons_contexts_are_counted_truly(runs, preset, group):
    model = lsm_text.load(runs[preset])
    size = model.metrics["neurons"]
    states = model.states(TEXT, neurons="all")
    members = model.network.groups[group]
    neuron = members[states.sum(axis=0).reshape(-1, size).sum(axis=0)[members].argmax()]
    counts = states[:, neuron::size].sum(axis=1)
    result = analysis.selectivity(model, neuron, TEXT, progress=False)
    assert (result["group"], result["spikes"]) == (group, counts.sum())
    assert result["contexts"]
    for context in result["contexts"]:
        starts = [found.start() for found in re.finditer(f"(?={re.escape(context['text'])})", TEXT)]
        there = counts[np.array(starts) + len(context["text"]) - 1]
        assert (context["occurrences"], context["spikes"]) == (len(there), there.sum())
    if group == "relay":
        assert len(result["contexts"][0]["text"]) == 1
        assert result["contexts"][0]["fired"] == result["contexts"][0]["occurrences"]


def test_all_neurons_states_tell_the_place_in_a_line(runs):
    model = lsm_text.load(runs["pooled"])
    line = model.network.groups["line"]
    everything = model.states(TEXT, neurons="all")
    assert everything.sum() == len(model.spikes(TEXT))
    assert not model.states(TEXT)[:, line].nnz
    places = [len(TEXT[: end + 1].rpartition("\n")[2]) for end in range(len(TEXT))]
    patterns = [row.tobytes() for row in everything[:, line].toarray()]
    assert len(set(zip(patterns, places, strict=True))) == len(set(patterns)) == len(set(places))
    with pytest.raises(LsmTextError, match='"read" or "all"'):
        model.states(TEXT, neurons=[1, 2])


def test_the_command_explains_plots_and_names_its_mistakes(runs, tmp_path):
    run = runs["pooled"]
    line = "explain", run, "--prompt", "nine $5 $"
    assert json.loads(cli(*line, "--json").stdout) == analysis.explain(run, "nine $5 $")
    assert "calibration" in cli(*line, "--plot", tmp_path / "why.svg").stdout
    assert (tmp_path / "why.svg").stat().st_size
    assert "anchor" in cli("explain", run, "--neuron", 0).stdout
    for flags, message in (
        ((), "either --prompt or --neuron"),
        (("--neuron", 6000), "out of range"),
        (("--prompt", ""), "empty"),
        (("--prompt", "a", "--top", 0), "top"),
    ):
        assert message in cli("explain", run, *flags, status=2).stderr
    assert "ESN has none" in cli("explain", runs["esn"], "--neuron", 1, status=2).stderr


def test_diagnose_takes_a_text_more_lags_and_groups(runs, tmp_path):
    (tmp_path / "a.txt").write_text(TEXT, "utf-8")
    line = "diagnose", runs["pooled"], tmp_path / "a.txt", "--lags", 3, "--by-group"
    done = cli(*line, "--plot", tmp_path / "recall.png")
    assert "lag 3 is still above chance" in done.stdout
    assert "only 3,000 characters" in done.stderr
    rng = np.random.default_rng(0)
    shuffled = "".join(rng.permutation(list(TEXT)))
    with pytest.warns(LsmTextWarning):
        report = analysis.diagnose(runs["pooled"], shuffled, lags=12, by_group=True, progress=False)
    assert (report["chars"], len(report["recall"]), report["recall_is_cut_short"]) == (
        3000,
        12,
        False,
    )
    groups = report["groups"]
    assert len(groups["line"]["recall"]) == 12
    assert groups["context"]["recall"][0] > groups["anchor"]["recall"][0] + 0.1


@pytest.mark.parametrize("preset", ["pooled", "cortex", "maass"])
@pytest.mark.filterwarnings("ignore:.* has no effect")
def test_elephants_bins_equal_the_states(runs, preset):
    from elephant.conversion import BinnedSpikeTrain
    from quantities import ms

    model = lsm_text.load(runs[preset])
    seen = model.spikes("The miller")
    neurons = np.unique(seen.neurons)[:60]
    bins = model.config["protocol"]["bins"]
    trains = seen.to_neo(neurons, centred=True)
    binned = BinnedSpikeTrain(trains, bin_size=seen.duration / 10 / bins * ms).to_array()
    states = model.states("The miller", neurons="all").toarray().reshape(10 * bins, -1)
    np.testing.assert_array_equal(binned.T, states[:, neurons])
    assert float(trains[0].sampling_rate.rescale("Hz")) == pytest.approx(1000 / seen.step)


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().subplots(), **options)


@pytest.mark.parametrize(("preset", "arrival"), [("pooled", 2), ("cortex", 4)])
def test_a_rasters_stimulus_is_where_it_arrives_and_no_sign_hides_the_other(runs, preset, arrival):
    band, excitatory, inhibitory = drawn(
        plots.raster, runs[preset], "The miller", groups=["excitatory", "inhibitory"]
    ).collections[:3]
    assert band.get_paths()[0].vertices[:, 0].min() == arrival
    assert excitatory.get_offsets()[:, 0].min() > arrival
    group = {"pooled": "context", "cortex": "principal"}[preset]
    _, excitatory, inhibitory = drawn(
        plots.raster, runs[preset], "The miller", groups=[group]
    ).collections
    assert excitatory.get_offsets()[:, 1].max() < inhibitory.get_offsets()[:, 1].min()


def test_a_raster_shows_the_chosen_neurons_and_weights_shrink_with_beta(runs, tmp_path):
    model = lsm_text.load(runs["cortex"])
    dots = drawn(plots.raster, model, "The miller", neurons=range(100), tail_ms=0).collections[1:]
    assert (
        sum(len(each.get_offsets()) for each in dots)
        == (model.spikes("The miller").neurons < 100).sum()
    )
    line = "plot", "raster", runs["cortex"], "-o", tmp_path / "a.png"
    cli(*line, "--neurons", "3,360-399", "--groups", "relay")
    assert "choose from" in cli(*line, "--groups", "nothing", status=2).stderr
    panels = drawn(plots.weights, runs["pooled"], betas=[1e5, 1]).child_axes
    loose, tight = (panel.images[0] for panel in panels)
    assert loose.get_clim() == tight.get_clim()
    assert np.abs(tight.get_array()).mean() < np.abs(loose.get_array()).mean() / 2
    assert "not realistic" in drawn(plots.voltage, model, "The").get_xlabel()
