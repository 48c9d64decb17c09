import json
import warnings

import pytest
from helpers import PRESETS, cli, prose, same_model

import lsm_text
from lsm_text import Corpus, LsmTextError
from lsm_text.presets._resolving import resolve, resolve_config

CHANGES = [
    ("pooled", {"tau_quiet": 8, "readout": "softmax", "split": (0.6, 0.2, 0.2)}),
    ("cortex", {"tau_stim": 8, "tau_quiet": 12}),
    (
        "cortex",
        {"tau_stim": 8, "stimulus_weight": resolve_config("cortex").protocol.stimulus_weight},
    ),
    ("maass", {"step": 0.05, "seed": 3}),
    ("esn", {"spectral_radius": 0.5}),
]


@pytest.mark.parametrize(("preset", "settings"), CHANGES)
def test_a_whole_config_comes_back_from_few_settings(preset, settings):
    config = resolve_config(preset, None, settings)
    again = resolve(None, config.model_dump(mode="json"))
    assert again.config == config
    assert len(again.given) <= len(settings)


def test_what_followed_the_timing_follows_a_new_one():
    slow = resolve_config("cortex", None, {"tau_quiet": 38}).model_dump(mode="json")
    fast = {"tau_quiet": 8}
    assert resolve_config(None, slow, fast) == resolve_config("cortex", None, fast)


@pytest.mark.filterwarnings("ignore:tau_stim = ")
def test_a_run_is_trained_again_from_its_settings_without_a_word(text_file, tmp_path):
    settings = PRESETS["cortex"] | {"tau_quiet": 8, "max_chars": 2000, "seed": 4, "beta": 3}
    model = lsm_text.train(text_file, tmp_path / "run", preset="cortex", settings=settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no effect")
        assert same_model(lsm_text.train(text_file, config=model.config), model)
    for source in (tmp_path / "run", tmp_path / "run" / "run.json"):
        done = cli("train", text_file, "--config", source, "-o", tmp_path / "again", "--force")
        assert "no effect" not in done.stderr
        assert same_model(lsm_text.load(tmp_path / "again"), model)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        (json.dumps([1]), "does not describe a text model"),
        (json.dumps({"kind": "text", "config": {"seed": -1}}), "cannot be used: seed"),
        (None, "cannot read"),
    ],
)
def test_what_is_no_run_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "run.json").write_text(content)
    with pytest.raises(LsmTextError, match=message):
        lsm_text.train(Corpus(prose(1000)), config=tmp_path)
