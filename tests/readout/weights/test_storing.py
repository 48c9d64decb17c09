import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from problems import fitted, problem

from lsm_text.readout.weights._quantising import as_float32
from lsm_text.readout.weights._storing import readout_arrays, readout_from


@given(st.integers(0, 10**6), st.sampled_from([3, 16, 37]), st.sampled_from(["ridge", "softmax"]))
def test_quantised_weights_are_close_and_are_stored_exactly(seed, size, kind):
    task = problem(seed, size, 3)[0]
    exact, quantised = (
        fitted(task, kind=kind, beta=1, solver="sparse", precision=precision)
        for precision in ("float32", "int8")
    )
    errors = exact.weights - as_float32(quantised.weights)
    assert np.abs(errors).max() <= np.abs(exact.weights).max() / 127
    assert readout_arrays(quantised)["levels"].dtype == np.int8
    loaded = readout_from(readout_arrays(quantised), task.width, size, version=2)
    np.testing.assert_array_equal(loaded.weights, quantised.weights)
