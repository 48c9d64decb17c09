import pickle

import numpy as np
import pytest
from helpers import prose
from networks import FINE, own_network
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from lsm_text import InputSpikes, Liquid, LsmTextError, LsmTextWarning
from lsm_text.estimators import LiquidFeatures
from lsm_text.signals import _features


def turning(count, seed=0):
    """Noisy points that go round a circle, one way or the other. Only the order tells which."""
    rng = np.random.default_rng(seed)
    ways = np.resize([-1, 1], count)
    sequences = []
    for way in ways:
        angles = rng.uniform(0, 7) + way * np.arange(rng.integers(12, 30))
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        sequences.append(rng.normal(points, 0.1))
    return sequences, ways


def spike_trains(count):
    rng = np.random.default_rng(0)
    durations = 20.0 * rng.integers(1, 9, count)
    times = [np.append(rng.uniform(0, end, 12), [0, end]) for end in durations]
    return [InputSpikes(each, rng.integers(0, 3, 14), each[-1]) for each in times]


@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
def test_scikit_learns_own_checks():
    check_estimator(LiquidFeatures(neurons=100))


@pytest.mark.parametrize(
    ("inputs", "options"),
    [
        (turning(12)[0], {"neurons": 120, "settings": {"noise_rate": 30, "tau_quiet": 0}}),
        (turning(12)[0], {"preset": "maass", "settings": {"bins": 2}}),
        (spike_trains(12), {"neurons": 120}),
        (prose(400).splitlines(), {"neurons": 300}),
        (prose(400).splitlines(), {"preset": "pooled"}),
    ],
)
@pytest.mark.filterwarnings("ignore:tau_stim = ")
def test_a_row_is_the_mean_of_its_own_states_from_rest(inputs, options, monkeypatch):
    monkeypatch.setattr(_features, "_FRAMES_AT_ONCE", 70)
    features = LiquidFeatures(stretches=3, **options).fit(inputs)
    rows = sparse.csr_array(features.transform(inputs)).toarray()
    assert rows.any()
    assert rows.shape[1] == len(features.get_feature_names_out())
    for given, row in zip(inputs, rows, strict=True):
        states = np.repeat(features.liquid_.copy().run(given).toarray(), 3, axis=0)
        thirds = [part.mean(axis=0) for part in np.split(states, 3)]
        np.testing.assert_allclose(row, np.concatenate(thirds), atol=1e-6)
    features.liquid_.run(inputs[0])
    backwards = pickle.loads(pickle.dumps(features)).transform(inputs[::-1])
    np.testing.assert_array_equal(sparse.csr_array(backwards).toarray()[::-1], rows)


def test_a_grid_search_in_processes_learns_what_only_memory_can_tell():
    pipeline = make_pipeline(LiquidFeatures(neurons=200), RidgeClassifierCV())
    grid = {"liquidfeatures__stretches": [1, 2], "liquidfeatures__settings": [{"rate": 0.2}]}
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2, error_score="raise").fit(*turning(200))
    assert search.score(*turning(100, seed=1)) > 0.8


@pytest.mark.nest
def test_a_liquid_of_ones_own_gives_the_same_rows_on_nest():
    inputs = spike_trains(4)
    native, nest = (
        LiquidFeatures(liquid=Liquid(own_network(), FINE, e)) for e in ("native", "nest")
    )
    rows = clone(native).fit_transform(inputs)
    assert rows.any()
    np.testing.assert_array_equal(clone(nest).fit_transform(inputs), rows)
    with pytest.warns(LsmTextWarning, match="neurons has no effect"):
        native.set_params(neurons=5).fit(inputs)


def test_a_bad_sequence_is_named():
    sequences = turning(4)[0]
    features = LiquidFeatures(neurons=100).fit(sequences)
    for bad, message in (
        ([sequences[0], sequences[1] * np.nan], "in sequence 1: frame 0, channel 0 is NaN"),
        ([sequences[0], sequences[1][:0]], "sequence 1 is empty"),
        ([sequences[0], np.ones((5, 3))], "3 column"),
        ("one text", "list of sequences or texts"),
        ([], "no sequences"),
    ):
        with pytest.raises(LsmTextError, match=message):
            features.transform(bad)
    with pytest.raises(LsmTextError, match="stretches"):
        LiquidFeatures(stretches=0).fit(sequences)
