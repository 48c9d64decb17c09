import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import SOLVERS, fitted, problem
from scipy.sparse.linalg import cg

from lsm_text.readout._plain_ridge import features_of, one_hot, ridge
from lsm_text.readout.solvers.blocks import _scratch as scratch
from lsm_text.readout.solvers.joint._ridge import _Preconditioner


@given(
    st.integers(0, 10**6),
    st.sampled_from([3, 16, 37]),
    st.integers(1, 5),
    st.sampled_from([0.3, 10, 1000]),
    st.sampled_from(SOLVERS),
    st.booleans(),
    st.sampled_from([None, 0.5, 50]),
)
def test_each_solver_equals_plain_ridge(seed, size, groups, beta, solver, with_input, input_beta):
    task, batch, features = problem(seed, size, groups, with_input=with_input)
    if with_input:
        assert np.array_equal(features.T, features_of(batch.states.dense().T, batch.inputs, size))
    expected = ridge(features.T, one_hot(batch.targets, size), beta, input_beta).T
    readout = fitted(
        task, beta=beta, solver=solver, iterations=200, input_beta=input_beta or "auto"
    )
    np.testing.assert_allclose(readout.matrix(), expected, atol=5e-4)
    np.testing.assert_allclose(
        readout.scores(batch.states, batch.inputs), features @ expected, atol=1e-4
    )


@pytest.mark.parametrize("iterations", [1, 2, 4])
def test_each_iteration_by_blocks_is_scipys(iterations):
    """Before it has converged."""
    task, batch, features = problem(0, 5, 1)
    plain = features[:, :-1]
    gram = plain.T @ plain + 2 * np.eye(plain.shape[1])
    preconditioner = np.diag(1 / (8 * plain.sum(axis=0) + 2))
    crosses = (plain.T @ np.eye(5)[batch.targets]).T
    expected = [cg(gram, cross, M=preconditioner, maxiter=iterations)[0] for cross in crosses]
    readout = fitted(task, beta=2, solver="sparse", iterations=iterations)
    found = readout.weights.reshape(plain.shape[1], -1)[:, :5]
    np.testing.assert_allclose(found, np.transpose(expected)[:, readout.columns], atol=1e-5)


def test_the_joint_preconditioner_inverts_its_matrix():
    rng = np.random.default_rng(0)
    means = rng.random((7, 30), np.float32)
    counts = rng.integers(0, 9, 30)
    residual = rng.standard_normal((30, 16), np.float32)
    expected = np.linalg.solve(means.T @ means + np.diag(2 * counts + 3.0), residual)
    found = _Preconditioner(means, counts, 3.0).apply(residual)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_blocks_that_stream_from_disk_give_the_same_ridge(monkeypatch):
    task, _, _ = problem(0, 20, 2)
    expected = fitted(task, beta=1, solver="sparse").weights
    monkeypatch.setattr(scratch, "PAGE_WORDS", 200)
    np.testing.assert_array_equal(fitted(task, beta=1, solver="sparse").weights, expected)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_readout_remembers_how_much_it_saw_of_each_feature(solver):
    """The sparse solvers count spikes, and a byte holds the count to 6%."""
    task, _, features = problem(0, 6, 2, rows=3000)
    expected = (features[:, :-1] ** (2 if solver == "dense" else 1)).sum(axis=0)
    np.testing.assert_allclose(fitted(task, beta=1, solver=solver).visits, expected, rtol=0.07)
