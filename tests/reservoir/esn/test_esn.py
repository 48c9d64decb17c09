import numpy as np
import pytest
from helpers import prose
from hypothesis import given
from hypothesis import strategies as st
from reservoirpy.nodes import Reservoir

from lsm_text.blueprints._kinds import kind_of
from lsm_text.config._schema import EsnConfig, MatrixConfig
from lsm_text.presets._resolving import resolve_config
from lsm_text.reservoir.esn._matrices import draw, draw_matrices, even_poles
from lsm_text.reservoir.esn._update import Esn
from lsm_text.reservoir.liquid.anatomy._any import stimulated_by
from lsm_text.training._dataset import Dataset


@given(st.integers(0, 10**6), st.floats(0.05, 1), st.sampled_from([0.01, 1, 50]))
def test_states_match_reservoirpy(seed, leak, input_scale):
    rng = np.random.default_rng(seed)
    matrices = draw_matrices(EsnConfig(units=37, input=MatrixConfig(scale=input_scale)), 6, rng)
    symbols = rng.integers(0, 6, 80, np.int32)
    weights = {"W": matrices.recurrent(), "Win": matrices.input_weights.T, "bias": matrices.bias}
    expected = Reservoir(lr=leak, **weights).run(np.eye(6)[symbols])
    np.testing.assert_allclose(Esn(matrices, leak).drive(np.eye(6)[symbols]), expected, atol=1e-12)
    esn = Esn(matrices, leak)
    pieces = np.vstack([esn.run(part).dense() for part in np.split(symbols, [1, 30])])
    np.testing.assert_allclose(pieces, expected, atol=1.6e-5)


@pytest.mark.parametrize("units", [50, 700])
@pytest.mark.parametrize("distribution", ["uniform", "normal", "sign"])
def test_normalisations(units, distribution):
    def matrix(**options):
        config = MatrixConfig(distribution=distribution, scale=0.7, **options)
        return draw(config, units, units, np.random.default_rng(0)).toarray()

    by_radius = matrix(normalization="eigenvalue", connectedness=5)
    assert np.abs(np.linalg.eigvals(by_radius)).max() == pytest.approx(0.7)
    assert ((by_radius != 0).sum(axis=1) == 5).all()
    by_norm = matrix(normalization="singular_value", sparsity=0.9)
    assert np.linalg.norm(by_norm, 2) == pytest.approx(0.7)
    assert (by_norm == 0).mean() == pytest.approx(0.9, abs=0.02)


def test_even_poles_cover_the_disc():
    poles = np.linalg.eigvals(even_poles(401, 0.9).toarray())
    assert np.abs(poles).max() == pytest.approx(0.9)
    cells = np.histogram2d(np.abs(poles) ** 2, np.angle(poles), 4, [(0, 0.8101), (-np.pi, np.pi)])[
        0
    ]
    assert np.abs(cells - 25).max() <= 2


def test_twin_has_the_liquids_graph():
    liquid, twin = resolve_config("paper"), resolve_config("esn", None, {"twin": True})
    text = Dataset.of(prose(2000), liquid).statistics
    network, matrices = (kind_of(config).draw(config, text).anatomy for config in (liquid, twin))
    sources, targets = network.edges()
    expected = np.zeros((400, 400))
    expected[targets, sources] = np.where(network.excitatory[sources], 1, -5)
    recurrent = matrices.recurrent().toarray()
    np.testing.assert_allclose(recurrent / recurrent.max(), expected)
    assert ((matrices.input_weights[3] != 0) == stimulated_by(network, [3]).toarray()[0]).all()
