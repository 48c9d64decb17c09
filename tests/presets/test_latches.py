"""Loops that keep marks and indents in mind."""

import json
import random
import re

import numpy as np
import pytest
from helpers import cli, prose, same_model
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import same

import lsm_text
from lsm_text import Corpus, Liquid, LsmTextError, LsmTextWarning, analysis, plots
from lsm_text.config._layering import parse_variations
from lsm_text.presets._resolving import resolve_config
from lsm_text.presets.automata._finding import found_latches
from lsm_text.presets.automata._latches import table_of
from lsm_text.presets.automata._table import cells_for
from lsm_text.store._cache import CHUNK
from lsm_text.training._dataset import Dataset

pytestmark = pytest.mark.filterwarnings("ignore:.* part repeats")
SMALL = {"pooled": {"neurons": 8000}, "cortex": {"neurons": 800, "cortex.rate": 0.05}}
LIQUIDS = pytest.mark.parametrize("preset", SMALL)


def dialogue(chars, marks="“”", between="\n\n", seed=0):
    """Runs of sentences, some within the marks. Nothing near a run's end tells which kind it is."""
    rng = random.Random(seed)
    sentences = iter(prose(2 * chars, seed).splitlines())
    paragraphs = []
    while sum(map(len, paragraphs)) < chars:
        runs = [" ".join(next(sentences) for _ in range(rng.randint(1, 3))) for _ in range(3)]
        paragraphs.append(" ".join(rng.choice([run, marks[0] + run + marks[-1]]) for run in runs))
    return between.join(paragraphs)


def found(text):
    return found_latches(Dataset.of(text, resolve_config()).statistics)


def paired_share(text):
    pairs = sum(len(re.findall("“[^“”]*”", part)) for part in text.split("\n\n"))
    return 2 * pairs / (text.count("“") + text.count("”"))


@pytest.fixture(scope="module", params=SMALL)
def model(request):
    options = {"preset": request.param, "settings": SMALL[request.param], "readout": "softmax"}
    return lsm_text.train(Corpus(dialogue(60_000)), **options)


@pytest.mark.parametrize("marks", ["“”", "»«", "„“", "「」", "¿?", "<>", '"', "_", "”"])
@pytest.mark.parametrize("between", ["\n\n", " "])
def test_marks_are_found_in_any_script_with_or_without_empty_lines(marks, between):
    assert found(dialogue(8000, marks, between)) == [marks]


def test_what_is_no_latch_is_not_found():
    code = (
        "def f(x):\n    if x:\n        for y in x:\n            a_b = y[0]\n    return c_d\n\n" * 40
    )
    assert found(code) == ["()", "[]", "indent"]
    assert found(prose(8000)) == []
    assert found(dialogue(8000, "'")) == []
    assert found(prose(8000).replace("the ", "well-to-do--").replace("\n", "\n\n")) == []
    assert found(prose(16_000) + dialogue(3500)) == []  # which is held out


def open_marks(text, latch):
    """How many are open after each character, worked out without the package."""
    depth = 0
    for place, char in enumerate(text):
        if text[place - 1 : place + 1] == "\n\n":
            depth = 0
        elif char == latch:
            depth = 1 - depth
        elif char == latch[0]:
            depth = min(depth + 1, 3 if latch == "()" else 1)
        elif char == latch[1:]:
            depth = max(depth - 1, 0)
        yield depth


@LIQUIDS
@pytest.mark.parametrize(
    "timing",
    [
        {},
        {"tau_stim": 8, "tau_quiet": 12},
        {"tau_stim": 20, "tau_quiet": 0},
        {"tau_stim": 1, "tau_quiet": 4},
    ],
)
@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
def test_the_spikes_hold_what_is_open_from_the_first_character_at_any_timing(preset, timing):
    """Each neuron of a latch fires at one depth only, and some fire at every character."""
    latches = ["()", "“”", "_"]
    options = {"neurons": 4000 if preset == "cortex" else 8000, "latches": latches, **timing}
    liquid = Liquid.build(prose(300) + "(“_”)", preset, options)
    groups = liquid.network.groups
    rng = random.Random(0)
    depths_of = {}
    for first in "(“_a":
        text = first + "".join(rng.choices("(()“”_ a.§\n\n", k=120))
        liquid.reset()
        seen = liquid.record(text)
        chars = np.ceil(np.round(seen.times / (seen.duration / len(text)), 6)).astype(int) - 1
        for latch in latches:
            depths = list(open_marks(text, latch))
            inside = np.isin(seen.neurons, groups[f"latch {latch}"])
            assert set(chars[inside]) == set(range(len(text)))
            for neuron, char in zip(seen.neurons[inside], chars[inside], strict=True):
                assert depths_of.setdefault(neuron, depths[char]) == depths[char]
    assert set(depths_of.values()) == {0, 1, 2, 3}
    assert not liquid.run(np.zeros((60, len(liquid.alphabet) + 1)))[30:].nnz


@settings(max_examples=40)
@given(st.text(" \nab:,", max_size=80), st.sampled_from(["indent", "ab", ":"]))
def test_the_cells_follow_any_table(text, latch):
    alphabet = " \nab:,"
    table = table_of(latch, alphabet)
    symbols = np.array([alphabet.index(char) for char in text], np.int32)
    automaton, states_of = cells_for(table)
    firing = {}
    for symbol, state in zip(symbols, table.states_after(symbols), strict=True):
        now = {}
        for cells in (cells for cells in automaton.cells if symbol in cells.symbols):
            moves = [
                move for move in automaton.moves if move.targets is cells and move.sources in firing
            ]
            reached = [goal for move in moves if (goal := move.goals[firing[move.sources]]) >= 0]
            if cells.entry.name == "UNLESS_INHIBITED" and not reached:
                now[cells] = 0
            elif cells.entry.name == "IF_EXCITED" and reached:
                (now[cells],) = reached
        firing = now
        assert [states_of[cells][firing[cells]] for cells in firing if not cells.inhibitory] == [
            state
        ]


def test_the_indent_means_the_same_at_any_depth():
    table = table_of("indent", " \nx:")

    def meaning(text):
        return table.meanings[table.states_after(np.array([" \nx:".index(c) for c in text]))[-1]]

    assert meaning("x:\n  ") == meaning("x\n      x x:\n\n        ") != meaning("x\n  ")
    assert meaning("x:\n  ") != meaning("x:\n ")


def test_a_model_closes_its_quotes_until_the_loop_is_cut(model):
    assert model.metrics["latches"] == ["“”"]
    assert paired_share(model.generate("", 20_000, seed=0)) > 0.8  # seeds give 0.83 to 0.91
    network = model.network
    network.weights[network.synapse_groups["latch"]] = 0
    assert paired_share(model.altered(network).generate("", 8000, seed=0)) < 0.6
    labels = plots.raster(model, "a “b” c").get_yticklabels()
    assert [label.get_text() for label in labels].count("latch") == 1


@pytest.mark.nest
def test_nest_gives_the_same_spikes(model):
    assert analysis.verify(model, 400, progress=False)["mismatches"] == 0


def test_altering_a_model_leaves_its_latches_working(model):
    text = dialogue(300, seed=1)

    def latch_spikes(each):
        neurons = each.spikes(text).neurons
        return neurons[np.isin(neurons, model.network.groups["latch"])].tolist()

    changes = {
        "tau_quiet": 38,
        "psc": 0.0004,
        "stimulus_weight": 0.5,
        "tau_m": 1.5 * model.config["neuron"]["tau_m"],
    }
    assert latch_spikes(model.altered(settings=changes)) == latch_spikes(model)
    if model.config["preset"] == "cortex":
        with pytest.warns(LsmTextWarning, match="latches are wired for another tau_stim"):
            model.altered(settings={"tau_stim": 8})


@LIQUIDS
def test_a_quotation_longer_than_any_warm_up_is_not_forgotten(preset, tmp_path, monkeypatch):
    """One lies across a chunk's start, and one across that of the test part. No line is empty."""
    text = dialogue(12_000, between=" ")
    text += "“" + prose(CHUNK + 300 - len(text)) + "” " + dialogue(12_000, between=" ", seed=1)
    text += "“" + prose(7000) + "” "
    monkeypatch.setenv("LSM_TEXT_THREADS", "3")
    options = {"preset": preset, "settings": SMALL[preset], "beta": 30}
    model = lsm_text.train(Corpus(text), tmp_path, **options)
    assert model.metrics["latches"] == ["“”"]
    assert same(model._run.cache().read(1).matrix(), model.states(text)[CHUNK : 2 * CHUNK])
    assert model.altered().evaluate(None).bpc == pytest.approx(
        model.metrics["test"]["bpc"], abs=1e-6
    )
    next(tmp_path.glob("cache-*/000001.npz")).unlink()
    monkeypatch.setenv("LSM_TEXT_THREADS", "1")
    assert same_model(lsm_text.train(Corpus(text), tmp_path, force=True, **options), model)


def test_no_budget_drops_an_automatons_links():
    text = dialogue(3000)
    counts = []
    for fan_out in (1, 24):
        network = Liquid.build(text, "pooled", {"neurons": 5000, "fan_out": fan_out}).network
        counts.append(
            [len(network.synapse_groups[name]) for name in ("latch", "line", "stanza", "word")]
        )
    assert counts[0][:3] == counts[1][:3]
    assert counts[0][3] < counts[1][3]


def test_the_setting_is_taken_warned_of_or_refused(tmp_path):
    (tmp_path / "a.txt").write_text(dialogue(3000), "utf-8")
    line = "train", tmp_path / "a.txt", "-o", tmp_path / "run", "--force", "--set", "neurons=5000"
    assert "latches     “”\n" in cli(*line).stdout
    done = cli(*line, "--set", 'latches=["$.", "()", ";;"]', "--json")
    assert json.loads(done.stdout)["latches"] == ["$.", ";"]
    assert "the training part has no '('" in done.stderr
    assert "neither two marks" in cli(*line, "--set", 'latches=["abc"]', status=2).stderr
    assert "no effect" in cli(*line[:5], "--preset", "maass", "--set", "latches=auto").stderr
    with pytest.raises(LsmTextError, match="raise network.neurons"):
        Liquid.build(dialogue(3000), settings={"neurons": 100, "latches": "“”"})
    with pytest.warns(LsmTextWarning, match="applies only to pooled"):
        Liquid.build(dialogue(3000), settings={"neurons": 100, "latches": ["indent"]})
    varied = parse_variations(['latches=none,["[]", "()"],[",]"],auto'])
    assert varied == {"latches": ["none", ["[]", "()"], [",]"], "auto"]}


def test_marks_that_always_close_at_once_get_no_latch():
    assert found(prose(6000).replace("lantern", "<unk>")) == []
    assert found(prose(6000).replace("lantern", "<lantern>")) == ["<>"]
