"""The linearised covariance of the variables at a minimum.

With Z a basis of the directions that the active constraints leave free, it is
s² Z (ZᵀJᵀJZ)⁺ Zᵀ, where s² = ‖r‖² / (m - rank JZ). It comes from an SVD of JZ with J's columns
scaled to one size, so neither the variables' units nor the squaring in JᵀJ costs accuracy.
"""

from typing import NamedTuple

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.outcomes import EQUALITY, INACTIVE, Detail

_EPS = float(np.finfo(np.float64).eps)
_NOISE = 1e-6
"""What a differenced Jacobian may leave of a singular value or a component that is really 0."""


class Spread(NamedTuple):
    """What the linearised problem says of the variables."""

    covariance: Floats
    """Rows and columns are inf for undetermined variables, and where s² is unknown."""
    undetermined: Mask
    constrained: Mask
    """The variables in a linear or nonlinear row that is held."""
    freedom: int
    """m - rank JZ."""


def spread(detail: Detail, linear: Floats, flat: Mask, absolute_sigma: bool) -> Spread:
    m, n = detail.jac.shape
    if not (m and np.isfinite(detail.jac).all() and np.isfinite(detail.constraint_jac).all()):
        return Spread(np.full((n, n), np.inf), flat, np.zeros(n, bool), max(m - n, 0))
    # A side that is touched but not pressed on determines nothing.
    held = (detail.active == EQUALITY) | ((detail.active != INACTIVE) & (detail.multipliers != 0))
    free = ~held[:n]
    normals = np.vstack([linear, detail.constraint_jac.reshape(-1, n)])[held[n:]]
    scale = _column_scale(detail.jac, normals * free)
    within = _null_space(normals[:, free] / scale[free])
    basis = np.zeros((n, within.shape[1]))
    basis[free] = within

    values, vectors = _singular(detail.jac / scale @ basis)
    directions = basis @ vectors
    largest = values.max(initial=1.0)
    along_valley = (directions[flat] ** 2).sum(axis=0) > (directions[~flat] ** 2).sum(axis=0)
    null = values <= largest * np.where(along_valley, _NOISE, _EPS * max(m, n))
    undetermined = flat | (np.abs(directions[:, null]) > _NOISE).any(axis=1)

    root = directions[:, ~null] / values[~null]
    unknown, freedom = undetermined.copy(), m - root.shape[1]
    if not absolute_sigma:
        if freedom > 0:
            root *= np.linalg.norm(detail.fun) / np.sqrt(freedom)
        else:
            unknown |= (np.abs(basis) > _NOISE).any(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        root /= scale[:, None]
        matrix: Floats = root @ root.T
    matrix[unknown, :] = matrix[:, unknown] = np.inf
    return Spread(matrix, undetermined, np.asarray((normals != 0).any(axis=0)), freedom)


def correlation(covariance: Floats) -> Floats:
    """NaN for a variable whose variance is 0 or inf."""
    stderr = np.sqrt(np.diag(covariance))
    stderr = np.where((stderr > 0) & np.isfinite(stderr), stderr, np.nan)
    matrix: Floats = np.clip(covariance / stderr / stderr[:, None], -1.0, 1.0)
    np.fill_diagonal(matrix, stderr / stderr)
    return matrix


def _column_scale(jac: Floats, normals: Floats) -> Floats:
    """Each column's size; a variable that only constraints see is sized by its partners there."""
    scale: Floats = np.abs(jac).max(axis=0)
    seen = scale > 0
    row_sizes = np.abs(normals[:, seen] / scale[seen]).max(axis=1, initial=0.0)
    tied = np.abs(normals[row_sizes > 0]) / row_sizes[row_sizes > 0, None]
    scale = np.where(seen, scale, tied.max(axis=0, initial=0.0))
    return np.where(scale > 0, scale, 1.0)


def _null_space(rows: Floats) -> Floats:
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    values, vectors = _singular(rows[sizes > 0] / sizes[sizes > 0, None])
    return vectors[:, values <= np.sqrt(_EPS)]


def _singular(matrix: Floats) -> tuple[Floats, Floats]:
    """One singular value for each column, and the right singular vectors as columns."""
    values = np.zeros(matrix.shape[1])
    if not matrix.size:
        return values, np.eye(len(values))
    _, found, rows = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    values[: len(found)] = found
    return values, rows.T
