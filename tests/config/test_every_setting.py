"""Every setting changes the result or is warned of, and never both."""

import warnings

import pytest
from helpers import PRESETS, cli, prose

import lsm_text
from lsm_text import Corpus, LsmTextWarning, analysis, series
from lsm_text.config._declarations import declarations, inert_settings
from lsm_text.presets._resolving import resolve_config
from lsm_text.training._dataset import Dataset
from lsm_text.training._preflight import situation_of

TEXT = Corpus(prose(1000).replace(".\n", ".\n\n"))
DATA = Dataset.of(TEXT.text, resolve_config())
# The engines give one result by design, and a preset only names other settings.
NO_RESULT = ("limits.", "engine", "preset")
# Where doubling or negating a value would be invalid, or too slight to change a spike.
OTHER_VALUES = {
    "reservoir": ["esn", "liquid"],
    "split": [(0.7, 0.2, 0.1)],
    "max_chars": [900],
    "neuron.tau_m": [5],
    "neuron.tau_syn": [2],
    "neuron.tau_syn_in": [3],
    "neuron.t_ref": [4],
    "neuron.v_rest": [-72],
    "neuron.v_reset": [-75],
    "neuron.v_th": [25],
    "neuron.background": [30],
    "protocol.step": [0.05],
    "protocol.tau_window": [2],
    "protocol.bins": [2],
    "protocol.stimulus_rate": [250],
    "protocol.read": ["excitatory"],
    "protocol.noise_rate": [20],
    "protocol.noise_weight": [0.5],
    "network.wiring": ["paper", "maass"],
    "network.neurons": [120],
    "network.excitatory_share": [0.7],
    "network.fan_out": [3],
    "network.weight_unit": ["threshold", "peak"],
    "network.psc": [0.0004],
    "network.inhibition": [0.5],
    "network.latches": [("$.",)],
    "pooled.anchor_weight": [0.5],
    "pooled.line_chains": [1],
    "pooled.branching": [0.3],
    "pooled.words_back": [2],
    "pooled.skip_word": [True],
    "cortex.coverage": [0.4],
    "cortex.relay_delays": [(4, 10)],
    "cortex.relay_weights": [(0.5, 0.5)],
    "cortex.dynamic": ["all"],
    "maass.grid": [(4, 3, 3)],
    "esn.leak_rate": [0.5],
    "esn.poles": ["even"],
    "distribution": ["normal"],
    "normalization": ["singular_value"],
    "sparsity": [0.5],
    "connectedness": [3],
    "readout.kind": ["softmax", "ridge"],
    "readout.features": ["states"],
    "readout.calibration": ["plain"],
    "readout.precision": ["int8", "float32"],
    "readout.epochs": [1],
    "readout.iterations": [2],
    "readout.input_beta": [30],
    "readout.beta": [30],
}
# These cannot be had beside the smallest liquid's other settings, so they are refused.
REFUSED = {
    "paper": {"network.wiring"},
    "cortex": {"network.latches", "protocol.tau_window"},
    "balanced": {"protocol.tau_window"},
    "maass": {"network.neurons"},
    "esn": {"readout.solver"},
}
SMALLEST = PRESETS | {
    "pooled": {"neurons": 3100},
    "cortex": {"neurons": 100, "cortex.rate": 0.1, "bins": 5},
    "paper": {"neurons": 100},
    "esn": {"units": 30},
    "balanced": {"neurons": 100, "bins": 5},
}


def other_value(declared, preset, kind):
    if declared.key == "readout.solver":
        return (
            "dense" if preset == "pooled" or (preset, kind) == ("cortex", "softmax") else "sparse"
        )
    if declared.key == "network.neurons" and preset == "pooled":
        return 4000
    leaf = declared.key.rpartition(".")[2]
    for value in OTHER_VALUES.get(declared.key) or OTHER_VALUES.get(leaf, ()):
        if value != declared.value:
            return value
    if isinstance(declared.value, bool):
        return not declared.value
    return 2 * declared.value or 1


def is_inert(preset, base, key, value):
    try:
        config = resolve_config(preset, None, base | {key: value})
        return bool(inert_settings([key], situation_of(config, DATA)))
    except lsm_text.LsmTextError:
        return False


def outcome(preset, settings):
    """The spikes and predictions, and the warnings. A refusal is no outcome."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = lsm_text.train(TEXT, preset=preset, settings=settings, progress=False)
    result = [model.predict_proba(TEXT.text[:200]).tobytes(), model.metrics["test"]]
    if model.config["reservoir"] == "liquid":
        result.append(model.spikes(TEXT.text[:50]).times.tobytes())
        if preset == "balanced":  # whose weights follow the threshold, so only voltages show it
            result.append(model.voltages(TEXT.text[:20], range(10)).tobytes())
    return result, " ".join(
        str(each.message) for each in caught if "no effect" in str(each.message)
    )


@pytest.mark.parametrize(
    ("preset", "kind"),
    [
        *((preset, "ridge") for preset in PRESETS),
        *((p, "softmax") for p in ("pooled", "cortex", "esn")),
    ],
)
def test_each_setting_in_turn(preset, kind):
    base = {"engine": "native", "readout.kind": kind, "readout.beta": 1, **SMALLEST[preset]}
    usual, _ = outcome(preset, base)
    config = resolve_config(preset, None, base)
    changes = {}
    for declared in declarations(config):
        key = declared.key
        if key.startswith(NO_RESULT) or kind == "softmax" and not key.startswith("readout."):
            continue
        if key.partition(".")[0] in set(PRESETS) - {preset} and preset not in ("pooled", "esn"):
            continue  # another preset's own section, which those two stand for
        if (key, preset, kind) == ("readout.solver", "pooled", "ridge"):
            continue  # dense ridge on so many neurons takes seconds, and softmax tries the setting
        changes[key] = other_value(declared, preset, kind)

    # Those that should be warned of on their own must change nothing, so one training tries all.
    inert = {key: value for key, value in changes.items() if is_inert(preset, base, key, value)}
    result, warned = outcome(preset, base | inert)
    assert result == usual
    assert [key for key in inert if key not in warned] == []
    silent = []
    refused = {}
    for key in changes.keys() - inert.keys():
        try:
            if outcome(preset, base | {key: changes[key]})[0] == usual:
                silent.append(key)
        except lsm_text.LsmTextError as error:
            refused[key] = changes[key], str(error)
    assert silent == []
    assert set(refused) == REFUSED.get(preset, set()) & set(changes), refused


def test_a_file_a_flag_and_an_own_network_are_answered_for_too(runs, text_file, tmp_path):
    (tmp_path / "c.toml").write_text("[esn]\nunits = 300\n")
    flags = ["--config", tmp_path / "c.toml", "--set", "dropout=0.4", "--max-chars", 2000]
    said = cli("train", text_file, "-o", tmp_path / "run", *flags).stderr
    assert "esn.units has no effect here: it applies only to an ESN" in said
    assert "readout.dropout has no effect here: it applies only to softmax" in said
    assert "--column has no effect" in cli("eval", runs["esn"], "--column", "a").stderr
    plot = ["plot", "histogram", runs["esn"], "-o", tmp_path / "h.png", "--tail", 5]
    assert "--tail has no effect" in cli(*plot).stderr
    network = lsm_text.load(runs["cortex"]).network
    with pytest.warns(
        LsmTextWarning, match="neuron.tau_m, network.psc have no effect|tau_m has no"
    ):
        lsm_text.train(text_file, network=network, settings={"tau_m": 5}, beta=1)


def test_compare_warns_only_of_what_none_of_its_models_takes(recwarn):
    settings = {"neurons": 4000, "units": 30, "dropout": 0.1, "cortex.rate": 0.1}
    analysis.compare(TEXT, settings=settings)
    said = [str(each.message) for each in recwarn if "no effect" in str(each.message)]
    assert said == ["cortex.rate has no effect here: it applies only to the cortex wiring"]


def test_a_series_is_warned_too():
    with pytest.warns(LsmTextWarning, match="recurrent.sparsity has no effect"):
        series.fit(series.lorenz(200), settings={"recurrent.sparsity": 0.5, "units": 20})
