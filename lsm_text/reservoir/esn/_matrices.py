"""Random and designed matrices for an echo state network."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.errors import LsmTextError
from lsm_text.config._schema import EsnConfig, MatrixConfig
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.reservoir.liquid.anatomy._network import Network

_DENSE_UP_TO = 600


def draw(config: MatrixConfig, rows: int, columns: int, rng: np.random.Generator) -> Any:
    """A sparse matrix. ``connectedness``, the entries in each row, overrides ``sparsity``."""
    if config.connectedness:
        # Every row gets the whole part, and some rows one more.
        lengths = np.diff(np.round(np.arange(rows + 1) * min(config.connectedness, columns)))
    else:
        lengths = rng.binomial(columns, 1 - config.sparsity, rows)
    picks = [np.sort(rng.choice(columns, int(length), replace=False)) for length in lengths]
    count = int(lengths.sum())
    if config.distribution == "normal":
        values = rng.standard_normal(count)
    else:
        values = rng.uniform(-1, 1, count)
        values = np.sign(values) if config.distribution == "sign" else values
    starts = offsets(lengths.astype(np.int64))
    return scaled(
        sparse.csr_array((values, np.concatenate(picks), starts), (rows, columns)), config
    )


def _scale_of(config: MatrixConfig) -> float:
    """One that is still to be chosen is left at 1."""
    return 1.0 if config.scale == "auto" else config.scale


def scaled(matrix: Any, config: MatrixConfig) -> Any:
    scale = _scale_of(config)
    if config.normalization == "none" or not scale or not matrix.nnz:
        return matrix * scale
    by_eigenvalue = config.normalization == "eigenvalue"
    norm = spectral_radius(matrix) if by_eigenvalue else _largest_singular_value(matrix)
    if norm < 1e-9:
        raise LsmTextError(
            "the recurrent matrix has no loop, so it has no eigenvalue to scale by; "
            "raise esn.recurrent.connectedness or normalise by singular_value"
        )
    # Rounding hides the last bits, which vary with the number of BLAS threads.
    return matrix * (scale / float(f"{norm:.9g}"))


def spectral_radius(matrix: Any) -> float:
    """The largest modulus of an eigenvalue, found loop by loop (by strong component)."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    alone = np.bincount(labels)[labels] == 1
    radius = float(np.abs(matrix.diagonal()[alone]).max(initial=0))
    for label in np.unique(labels[~alone]):
        units = np.flatnonzero(labels == label)
        part = matrix[units][:, units]
        if len(units) <= _DENSE_UP_TO or part.nnz < 1.2 * len(units):
            values = np.linalg.eigvals(part.toarray())
        else:
            # A random matrix has many eigenvalues near its rim; asking for one can miss the top.
            start = np.cos(np.arange(len(units)))
            values = linalg.eigs(part, 12, ncv=120, v0=start, tol=1e-11, return_eigenvectors=False)
        radius = max(radius, float(np.abs(values).max()))
    return radius


def _largest_singular_value(matrix: Any) -> float:
    if min(matrix.shape) <= _DENSE_UP_TO:
        return float(np.linalg.norm(matrix.toarray(), 2))
    start = np.cos(np.arange(min(matrix.shape)))
    return float(linalg.svds(matrix, 1, v0=start, return_singular_vectors=False)[0])


def even_poles(units: int, radius: float) -> Any:
    """A matrix whose eigenvalues cover the disc of this radius evenly.

    The upper half of the poles lies on a sunflower spiral, equal areas apart. Each makes a 2 x 2
    rotation with its conjugate; an odd unit gets a pole at zero.
    """
    pairs = units // 2
    index = np.arange(1, pairs + 1)
    modulus = radius * np.sqrt(index / max(pairs, 1))
    angle = np.pi * (index * (np.sqrt(5) - 1) / 2 % 1)
    blocks = [
        np.array([[real, -imaginary], [imaginary, real]])
        for real, imaginary in zip(modulus * np.cos(angle), modulus * np.sin(angle), strict=True)
    ]
    return sparse.csr_array(sparse.block_diag(blocks + [np.zeros((1, 1))] * (units % 2)))


def draw_matrices(config: EsnConfig, inputs: int, rng: np.random.Generator) -> Matrices:
    units = config.units
    # Drawn first, so that the two kinds of pole meet the same input weights for a seed.
    input_weights = draw(config.input, units, inputs, rng).toarray().T
    bias = draw(config.bias, 1, units, rng).toarray()[0]
    if config.poles == "even":
        return Matrices.of(even_poles(units, _scale_of(config.recurrent)), input_weights, bias)
    return Matrices.of(draw(config.recurrent, units, units, rng), input_weights, bias)


def twin_matrices(config: EsnConfig, liquid: Network, rng: np.random.Generator) -> Matrices:
    """With a liquid's synapses and stimulus, each relative to its mean excitatory weight."""
    synapses = _relative(liquid.weights), (liquid.targets, liquid.sources)
    recurrent = sparse.csr_array(synapses, (liquid.size, liquid.size))
    recurrent.eliminate_zeros()
    stimulus = liquid.stimulus.copy()
    stimulus.data = _relative(stimulus.data)
    input_weights = scaled(stimulus, config.input).toarray()
    bias = draw(config.bias, 1, liquid.size, rng).toarray()[0]
    return Matrices.of(scaled(recurrent, config.recurrent), input_weights, bias)


def _relative(weights: Array) -> Array:
    exciting = weights[weights > 0]
    if not len(exciting):
        return np.sign(weights)
    return np.round(weights / exciting.mean(), 12)
