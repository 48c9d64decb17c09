import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import prose
from hypothesis import given, settings
from hypothesis import strategies as st

import lsm_text
from lsm_text import LsmTextError, analysis, series
from lsm_text._base.arrays import offsets
from lsm_text.generation import _prompts as prompts
from lsm_text.reservoir._states import SparseStates
from lsm_text.store._cache import StateCache, pack

HERE = Path(__file__).parent
# Each run, with the validation bpc that today's ridge reaches on its states.
REFITTED = {
    "1/pooled": 0.75,
    "1/paper": 2.145,
    "1/esn": 1.617,
    "2/pooled": 0.988,
    "2/cortex": 0.913,
    "2/maass": 2.188,
    "2/esn": 1.609,
    "3/pooled": 0.45,
    "3/altered": 0.61,
    "4/pooled": 0.688,
    "5/balanced": 0.682,
    "5/twin": 1.233,
}
RUNS = list(REFITTED)
INDICES = {
    "2/maass": "sources targets stimulus_starts stimulus_neurons",
    "1/pooled": "pool_starts stimulus_starts stimulus_pools projection_sources projection_targets "
    "synapses feature_blocks column_starts columns",
    "3/pooled": "bigram_pairs",
    "1/esn": "row_starts columns",
}


def expected_of(name):
    version, run = name.split("/")
    return json.loads((HERE / f"format-{version}" / "expected.json").read_text("utf-8"))[run]


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.filterwarnings("ignore:the validation part is too short")
def test_released_runs_open_whole(name, tmp_path):
    """These runs are never written again: every later release must open them as they are."""
    run, expected = copy_of(name, tmp_path), expected_of(name)
    model = lsm_text.load(run)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prompts, "SHORT_PROMPT", 0)  # the texts were written from rest
        assert model.generate("The ", 60, seed=1) == expected["text"]
    np.testing.assert_allclose(model.predict_proba("A heron")[-1], expected["chances"], atol=1e-4)
    if model.metrics["test"]:  # which an altered model lacks
        assert model.evaluate(None).bpc == pytest.approx(model.metrics["test"]["bpc"], abs=1e-4)
    if "repeated" in expected:
        assert model.evaluate(prose(1500)).repeated == expected["repeated"] > 1000
    swept = analysis.sweep(run, [model.metrics["beta"]], readout="ridge")["rows"][0]
    assert swept["validation_bpc"] == pytest.approx(REFITTED[name], rel=0.02)


def test_a_released_liquid_keeps_its_window():
    liquid = lsm_text.Liquid.load(HERE / "format-5" / "liquid")
    states = liquid.run(np.sin(np.arange(20) / 9)[:, None])
    assert states.sum(axis=1).tolist() == expected_of("5/liquid")


@pytest.mark.parametrize("name", ["1/series", "2/series"])
def test_released_forecasters_open(name):
    forecast = series.load(HERE / f"format-{name}").forecast(5)
    np.testing.assert_allclose(forecast, expected_of(name), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
@pytest.mark.parametrize("name", RUNS)
def test_released_runs_keep_learning_with_or_without_their_cache(name, tmp_path):
    run, odd = copy_of(name, tmp_path), "mills the river. " * 150
    assert np.isfinite(lsm_text.load(run).evaluate(None, adapt=True).bpc)
    analysis.sweep(shutil.copytree(run, tmp_path / "swept"), [1], apply=True)
    assert lsm_text.load(tmp_path / "swept").metrics["beta"] == 1
    shutil.rmtree(next(run.glob("cache-*")))
    model = lsm_text.load(run)
    assert model.evaluate(odd, adapt=True).bpc < 0.8 * model.evaluate(odd).bpc
    metrics = lsm_text.train(lsm_text.Corpus(odd), start_from=run).metrics
    assert metrics["test"]["bpc"] < metrics["before"]["test"]["bpc"] / 2


def copy_of(name, folder):
    return shutil.copytree(HERE / f"format-{name}", Path(folder, "run"))


@given(st.sampled_from(RUNS), st.data())
def test_any_truncated_file_is_refused(name, data):
    with tempfile.TemporaryDirectory() as folder:
        run = copy_of(name, folder)
        file = data.draw(st.sampled_from([run / "run.json", *sorted(run.glob("re*/*.npy"))]))
        file.write_bytes(file.read_bytes()[: data.draw(st.integers(0, file.stat().st_size - 2))])
        with pytest.raises(LsmTextError, match="damaged"):
            lsm_text.load(run)


@settings(max_examples=150)
@given(st.sampled_from(list(INDICES)), st.sampled_from([-2, -(2**31), 10**6, 2**31 - 1]), st.data())
def test_any_index_out_of_range_is_refused(name, value, data):
    with tempfile.TemporaryDirectory() as folder:
        run = copy_of(name, folder)
        array_name = data.draw(st.sampled_from(INDICES[name].split()))
        file = data.draw(st.sampled_from(sorted(run.glob(f"re*/{array_name}.npy"))))
        array = np.load(file)
        array[data.draw(st.integers(0, len(array) - 1))] = value
        np.save(file, array)
        with pytest.raises(LsmTextError, match="damaged"):
            lsm_text.load(run)


@settings(max_examples=200)
@given(st.sampled_from(RUNS), st.data())
@pytest.mark.filterwarnings("ignore:.* were edited")
def test_any_changed_byte_is_refused_or_harmless(name, data):
    with tempfile.TemporaryDirectory() as folder:
        run = copy_of(name, folder)
        file = data.draw(st.sampled_from([run / "run.json", *sorted(run.glob("re*/*.npy"))]))
        content = bytearray(file.read_bytes())
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
        file.write_bytes(content)
        try:
            assert len(lsm_text.load(run).generate("", 20, seed=0)) == 20
        except LsmTextError as error:
            assert str(run) in str(error) or "ran away" in str(error)


@pytest.mark.parametrize("file", ["readout-1/levels.npy", "reservoir-1/synapses.npy"])
def test_zeroed_bytes_fail_the_checksum_also_after_a_sweep(run, file):
    analysis.sweep(run, [1], apply=True)
    damaged = next(run.glob(file.replace("-1", "-*")))
    content = bytearray(damaged.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 64] = bytes(64)
    damaged.write_bytes(content)
    with pytest.raises(LsmTextError, match=f"{damaged.name} fails its checksum"):
        lsm_text.load(run)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_not_run(run, tmp_path):
    np.save(run / "readout-1" / "bias.npy", np.array([Marker(tmp_path / "ran")]), allow_pickle=True)
    with pytest.raises(LsmTextError, match="bias.npy"):
        lsm_text.load(run)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "format 99, newer.*upgrade"),
        ({"readout": "../elsewhere"}, "does not name its readout"),
        ({"cache": "../elsewhere"}, "cache"),
        ({"alphabet": "ab"}, "does not match the alphabet"),
        ({"split_points": [5, 10**9]}, "split_points"),
        ({"checksums": []}, "checksums"),
        ({"kind": "series"}, "not a text one"),
    ],
)
def test_a_strange_manifest(run, change, message):
    manifest = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(manifest | change))
    with pytest.raises(LsmTextError, match=message):
        lsm_text.load(run)


@given(
    st.lists(
        st.lists(st.integers(0, 5).map(lambda n: n * 65_535) | st.integers(0, 399_999)), min_size=1
    )
)
def test_cache_gives_back_its_states(tmp_path, rows):
    neurons = np.array([neuron for row in rows for neuron in sorted(row)], np.int32)
    states = SparseStates(offsets([len(row) for row in rows]), neurons, 400_000)
    cache = StateCache(tmp_path, "0" * 32, np.zeros(len(rows), np.int32), 400_000, dense=False)
    cache.begin()
    cache.write(0, pack(states), "seal")
    assert cache.read(0).neurons.tolist() == neurons.tolist()
    assert cache.read(0).starts.tolist() == states.starts.tolist()
    if len(neurons):
        cache.width = int(neurons.max())
        with pytest.raises(LsmTextError, match="out of range"):
            cache.read(0)
