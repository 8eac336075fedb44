"""The kernels' heaviest steps through BLAS and LAPACK, for problems large enough to repay a call.

Arguments are the kernels' row-major work arrays, which LAPACK sees transposed. SciPy is imported
only here, and only when needed.
"""

from typing import Any

import numpy as np

from polystart.problem.arrays import Floats

MANY_VARIABLES = 40
MUCH_WORK = 1_000_000
"""Of m n²."""
LEAST_RECIPROCAL_CONDITION = 1e-5
"""JᵀJ squares it, which leaves six figures."""


def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


def factor_by_gram(columns: Any, scale: Any, gradient: Any, factor: Any) -> bool:
    """Set the factor of J/scale from JᵀJ. False if J is too ill-conditioned for that."""
    jacobian, inverse = np.asarray(columns), 1.0 / np.asarray(scale)
    gram = jacobian @ jacobian.T
    gram *= inverse
    gram *= inverse[:, None]
    root, failed = _lapack().dpotrf(gram.T)
    if (
        failed
        or not _lapack().dtrcon(root / np.sqrt(gram.diagonal()))[0] > LEAST_RECIPROCAL_CONDITION
    ):
        return False
    np.asarray(factor)[:, :-1] = root
    np.asarray(factor)[:, -1] = _lapack().dtrtrs(root, np.asarray(gradient), trans=1)[0]
    return True


def add_products(matrix: Any, rows: Any, weights: Floats | None) -> None:
    """Add Σ weight × row rowᵀ to the matrix, of which only the upper triangle is ever read."""
    n = len(matrix)
    factors = np.asarray(rows)[:, :n]
    np.asarray(matrix)[:, :n] += (factors.T if weights is None else factors.T * weights) @ factors


def cholesky(matrix: Any) -> bool:
    square = np.asarray(matrix)[:, :-1]
    root, failed = _lapack().dpotrf(square.T, lower=1)
    square[...] = root.T
    return not failed


def invert_transposed(factor: Any, basis: Any) -> None:
    """Set the basis to R⁻ᵀ."""
    np.asarray(basis)[...] = _lapack().dtrtri(np.asarray(factor)[:, :-1])[0].T


def hold_together(qp: Any, doubtful: float) -> bool:
    """Factorise every row marked in `side` at once. False, with nothing done, if some depend."""
    side, basis, n = np.asarray(qp.side), np.asarray(qp.basis), qp.n
    rows = side.nonzero()[0]
    k, bounds = len(rows), int((rows < n).sum())
    if k > n:
        return False
    normals = np.asarray(qp.normals)[rows[bounds:] - n]
    images = np.hstack((basis[:, rows[:bounds]], basis @ normals.T)) * side[rows]
    lengths = np.sqrt(np.einsum("ij,ij->j", images, images))
    reflectors, blocks, _ = _lapack().dgeqrt(min(k, 16), images)
    if not (np.abs(reflectors.diagonal()) > doubtful * lengths).all():
        return False
    rotated = np.asarray(qp.rotated)
    basis[...] = _lapack().dgemqrt(reflectors, blocks, basis.T, side="R", overwrite_c=1)[0].T
    rotated[:] = _lapack().dgemqrt(reflectors, blocks, rotated[:, None], trans="T")[0][:, 0]
    np.asarray(qp.triangle)[:k, :k] = np.triu(reflectors[:k])
    np.asarray(qp.members)[:k] = rows
    np.asarray(qp.lengths)[:k] = lengths
    return True
