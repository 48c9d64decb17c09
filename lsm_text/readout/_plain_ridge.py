"""Ridge regression in plain NumPy. The solvers are faster, and the tests hold them all to this.

With a column for each character of the training text, the features X are [states; one-hot input; 1]
and the targets Y are the one-hot next characters. The weights that minimise |Y - W X|² + β |W|² are

    W = Y Xᵀ (X Xᵀ + βI)⁻¹

and W x then has a score for each character that may come next. The solvers keep an example in a
row, so their X, Y and W are the transposes of these.
"""

import numpy as np

from lsm_text._base.arrays import Array


def features_of(states: Array, inputs: Array, symbols: int) -> Array:
    """X, from states of the shape (neurons, characters) and each character's symbol."""
    return np.vstack([states, one_hot(inputs, symbols), np.ones(len(inputs))])


def one_hot(text: Array, symbols: int) -> Array:
    return np.eye(symbols)[:, text]


def ridge(features: Array, targets: Array, beta: float, input_beta: float | None = None) -> Array:
    """W. An ``input_beta`` takes the place of β for the input and the bias."""
    penalties = np.full(len(features), float(beta))
    if input_beta is not None:
        input_and_bias = len(targets) + 1
        penalties[-input_and_bias:] = input_beta
    gram = features @ features.T + np.diag(penalties)
    return np.linalg.solve(gram, features @ targets.T).T
