"""The factors that NAG's results and printing speak of, formed from a working set and a Hessian.

Q is orthogonal. Its first columns, Z, span the moves that keep the working set's rows fixed, and
its last are the variables held at a bound. T is the triangular factor of the general rows in the
free variables, and R the Cholesky factor of QᵀHQ.
"""

import numpy as np

from polystart.problem.arrays import Floats, Mask


class WorkingSet:
    """From every row's gradient, and which rows are held."""

    def __init__(self, normals: Floats, held: Mask) -> None:
        n = normals.shape[1]
        self.free = ~held[:n]
        n_free = int(self.free.sum())
        basis, triangle = np.linalg.qr(normals[n:][held[n:]][:, self.free].T, mode="complete")
        self.t_diagonal: Floats = np.diag(triangle)
        self.nz = n_free - len(self.t_diagonal)
        self.q = np.zeros((n, n))
        self.q[self.free, :n_free] = basis[:, ::-1]
        self.q[~self.free, n_free:] = np.eye(n - n_free)

    def projected_norm(self, gradient: Floats) -> float:
        """‖Zᵀg‖."""
        return float(np.linalg.norm(gradient @ self.q[:, : self.nz]))

    def is_stationary(self, gradient: Floats, cost: float, root_tolerance: float) -> bool:
        """NAG's test on the projected gradient."""
        size = max(1 + cost, float(np.linalg.norm(gradient[self.free])))
        return self.projected_norm(gradient) <= root_tolerance * (1 + size)

    def r(self, hessian: Floats) -> Floats:
        return cholesky(self.q.T @ hessian @ self.q)


def cholesky(matrix: Floats) -> Floats:
    """Upper triangular R with RᵀR = matrix, also where rounding has left it semidefinite."""
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    factor = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r") * scale
    upper: Floats = np.triu(factor * np.where(np.diag(factor) < 0, -1.0, 1.0)[:, None])
    return upper


def spread(diagonal: Floats) -> float:
    """The largest size over the smallest: a lower bound on a triangle's condition number."""
    if not len(diagonal):
        return 1.0
    largest, smallest = float(np.abs(diagonal).max()), float(np.abs(diagonal).min())
    return largest / smallest if smallest else np.inf
