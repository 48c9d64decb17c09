"""Random and designed matrices for an echo state network."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.errors import LsmTextError
from lsm_text.config._schema import EsnConfig, MatrixConfig
from lsm_text.reservoir.esn._update import Matrices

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


def scaled(matrix: Any, config: MatrixConfig) -> Any:
    if config.normalization == "none" or not config.scale or not matrix.nnz:
        return matrix * config.scale
    by_eigenvalue = config.normalization == "eigenvalue"
    norm = spectral_radius(matrix) if by_eigenvalue else _largest_singular_value(matrix)
    if norm < 1e-9:
        raise LsmTextError(
            "the recurrent matrix has no loop, so it has no eigenvalue to scale by; "
            "raise esn.recurrent.connectedness or normalise by singular_value"
        )
    # Rounding hides the last bits, which vary with the number of BLAS threads.
    return matrix * (config.scale / float(f"{norm:.9g}"))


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
        return Matrices.of(even_poles(units, config.recurrent.scale), input_weights, bias)
    return Matrices.of(draw(config.recurrent, units, units, rng), input_weights, bias)


def twin_matrices(
    config: EsnConfig,
    edges: tuple[Array, Array, Array],
    stimulated: Array,
    rng: np.random.Generator,
) -> Matrices:
    """The matrices of a given graph: (sources, targets, weights), and a mask for each input."""
    sources, targets, weights = edges
    units = stimulated.shape[1]
    graph = sparse.csr_array((weights, (targets, sources)), (units, units))
    input_weights = scaled(sparse.csr_array(stimulated.astype(float)), config.input).toarray()
    bias = draw(config.bias, 1, units, rng).toarray()[0]
    return Matrices.of(scaled(graph, config.recurrent), input_weights, bias)
