"""The kernels' heaviest steps through BLAS and LAPACK, for problems large enough to repay a call.

Arguments are the kernels' row-major work arrays, which LAPACK sees transposed. SciPy is imported
only here, and only when needed.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats

MANY_VARIABLES = 40
MUCH_WORK = 1_000_000
"""Of m n²."""
LEAST_RECIPROCAL_CONDITION = 1e-5
"""JᵀJ squares it, which leaves six figures."""
BLOCK = 8
"""Reflections applied together."""


@cache
def _linalg() -> Any:
    import scipy.linalg

    return scipy.linalg


def multiply_rows(rows: Any, products: Any) -> None:
    """Set the upper triangle of `products` to that of rows @ rows.T."""
    out = np.asarray(products).T
    _linalg().blas.dsyrk(1.0, np.asarray(rows).T, c=out, trans=1, lower=1, overwrite_c=1)


def factor_by_gram(gram: Any, gradient: Any, factor: Any) -> bool:
    """Set the factor of J from JᵀJ and Jᵀr. False if J is too ill-conditioned for that."""
    lapack, square = _linalg().lapack, np.asarray(gram)
    root, failed = lapack.dpotrf(square.T, lower=1)
    if failed:
        return False
    balanced = root / np.sqrt(square.diagonal())[:, None]
    if not lapack.dtrcon(balanced, norm="I", uplo="L")[0] > LEAST_RECIPROCAL_CONDITION:
        return False
    np.asarray(factor)[:, :-1] = root.T
    np.asarray(factor)[:, -1] = lapack.dtrtrs(root, np.asarray(gradient), lower=1)[0]
    return True


def add_products(matrix: Any, rows: Any, weights: Floats | None) -> None:
    """Add Σ weight × row rowᵀ to the upper triangle of a square matrix."""
    out = np.asarray(matrix).T
    factors = np.asarray(rows)[:, : len(out)]
    parts = [(1.0, factors)]
    if weights is not None:
        factors = factors * np.sqrt(np.abs(weights))[:, None]
        negative = weights < 0.0
        parts = [(1.0, factors[~negative]), (-1.0, factors[negative])]
    for sign, part in parts:
        if len(part):
            _linalg().blas.dsyrk(sign, part.T, beta=1.0, c=out, lower=1, overwrite_c=1)


def cholesky(matrix: Any) -> bool:
    square = np.asarray(matrix)[:, :-1]
    root, failed = _linalg().lapack.dpotrf(square.T, lower=1, clean=0)
    square[...] = root.T
    return not failed


def damp(factor: Any, damping: float, damped: Any) -> None:
    """Set `damped` to the factor with the rows of √damping I added."""
    n = len(factor)
    square, rows = np.zeros((n + 1, n + 1), order="F"), np.zeros((n, n + 1), order="F")
    square[:n] = factor
    np.fill_diagonal(rows, math.sqrt(damping))
    _linalg().lapack.dtpqrt(n, BLOCK, square, rows, overwrite_a=1, overwrite_b=1)
    np.asarray(damped)[...] = square[:n]


def solve_transposed(factor: Any, rows: Any) -> None:
    """Overwrite each row with R⁻ᵀ row."""
    _linalg().lapack.dtrtrs(np.asarray(factor).T, np.asarray(rows).T, lower=1, overwrite_b=1)


def measure_spreads(factor: Any, orthonormal: Any, spreads: Any) -> None:
    """Set `spreads` to the length of each row of R⁻¹ off the span of some orthonormal rows."""
    inverse = np.triu(_linalg().lapack.dtrtri(np.asarray(factor)[:, :-1].T, lower=1)[0].T)
    if len(orthonormal):
        span = np.asarray(orthonormal)
        inverse -= inverse @ span.T @ span
    np.asarray(spreads)[:] = np.sqrt(np.einsum("ij,ij->i", inverse, inverse))
