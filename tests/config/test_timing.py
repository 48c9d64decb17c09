import json

import numpy as np
import pytest
from helpers import PRESETS, SMALL, cli, prose
from hypothesis import given
from hypothesis import strategies as st

import lsm_text
from lsm_text import Corpus, LsmTextError
from lsm_text.presets._resolving import resolve

TEXT = Corpus(prose(4000))
LIQUIDS = [preset for preset in PRESETS if preset != "esn"]
pytestmark = pytest.mark.filterwarnings("ignore:tau_stim = ")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_own_timing_derives_nothing(preset):
    protocol = resolve(preset).config.protocol
    timing = {"tau_stim": protocol.tau_stim, "tau_quiet": protocol.tau_quiet}
    assert resolve(preset, None, timing).derived == {}


@given(st.sampled_from(LIQUIDS), st.integers(1, 200), st.integers(0, 400))
def test_any_timing_in_tenths_of_a_millisecond_resolves(preset, stim, quiet):
    timing = {"tau_stim": stim / 10, "tau_quiet": quiet / 10}
    protocol = resolve(preset, None, timing).config.protocol
    assert (protocol.tau_stim, protocol.tau_quiet) == (stim / 10, quiet / 10)


@pytest.mark.parametrize("timing", [(1, 7), (2, 3), (5, 15), (1, 0), (3, 0), (0.5, 0.5), (7, 0.3)])
def test_pooled_has_the_same_states_at_any_timing(timing):
    usual = lsm_text.train(TEXT, settings=SMALL, beta=1)
    settings = SMALL | dict(zip(("tau_stim", "tau_quiet"), timing, strict=True))
    model = lsm_text.train(TEXT, settings=settings, beta=1)
    assert (model.states(TEXT.text) != usual.states(TEXT.text)).nnz == 0


@pytest.mark.parametrize("timing", [(2, 8), (10, 10), (2, 38), (5, 15), (1, 3), (0.5, 0.5)])
@pytest.mark.filterwarnings("ignore:the liquid runs away")
def test_cortex_keeps_its_rate_and_one_spike_a_relay_at_any_timing(timing):
    settings = PRESETS["cortex"] | dict(zip(("tau_stim", "tau_quiet"), timing, strict=True))
    model = lsm_text.train(TEXT, preset="cortex", settings=settings, beta=30)
    groups = model.network.groups
    counts = np.bincount(model.spikes(TEXT.text).neurons, minlength=400) / 4000
    assert counts[groups["relay"]].sum() == pytest.approx(2, abs=0.01)
    assert counts[groups["principal"]].mean() == pytest.approx(0.05, rel=0.4)


def test_what_the_user_sets_is_not_derived():
    resolved = resolve("cortex", None, {"tau_quiet": 38, "relay_delays": [6, 12]})
    assert resolved.config.cortex.relay_delays == (6, 12)
    assert resolved.derived == {"network.delay": 40, "cortex.line_tau": 400}
    assert resolve("maass", None, {"tau_stim": 1}).derived == {"protocol.stimulus_weight": 1800}


def test_a_finer_step_is_announced_and_the_run_lists_what_was_derived(text_file, tmp_path):
    timing = ["--set", "tau_stim=0.5", "--set", "tau_quiet=0.5", "--max-chars", 2000]
    assert "so step is 0.25 ms" in cli("train", text_file, "-o", tmp_path, *timing).stderr
    derived = json.loads((tmp_path / "run.json").read_text())["derived"]
    assert (derived["protocol.step"], derived["network.delay"]) == (0.25, 0.75)
    assert derived["protocol.stimulus_rate"] == 2000


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("cortex", {"tau_stim": 0.333}, "nearest that work are 0.34 and 18"),
        ("pooled", {"tau_stim": 0.001, "tau_quiet": 0}, "nearest that work are 0.001 and 0.003"),
        ("pooled", {"step": 1, "tau_quiet": 1}, "raise tau_quiet to 3"),
        ("cortex", {"step": 2, "tau_quiet": 7}, "tau_quiet = 7 ms is off.*such as 6 or 8"),
        ("paper", {"tau_quiet": 1e6}, "the most is 10000"),
        ("pooled", {"tau_quiet": "long"}, "protocol.tau_quiet = 'long'"),
    ],
)
def test_a_timing_that_cannot_work_gets_the_nearest_that_can(preset, settings, message):
    with pytest.raises(LsmTextError, match=message):
        resolve(preset, None, settings)
