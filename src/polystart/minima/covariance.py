"""The linearised covariance of the variables at a minimum.

With Z a basis of the directions that the active constraints leave free, it is
s² Z (ZᵀJᵀJZ)⁺ Zᵀ, where s² = ‖r‖² / (m - rank JZ). It comes from an SVD of JZ with J's columns
scaled to one size, so neither the variables' units nor the squaring in JᵀJ costs accuracy.

A side that the data hardly press on is left free: with other noise the minimum would lie inside it,
and the variables that are correlated with it would move as if it were not there.
"""

from typing import NamedTuple

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.outcomes import EQUALITY, INACTIVE, Detail

_EPS = float(np.finfo(np.float64).eps)
_NOISE = 1e-6
"""What a differenced Jacobian may leave of a singular value or a component that is really 0."""
_FIRM = 0.995
"""A side holds firmly if the data reject its absence at this one-sided level."""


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
    normals = np.vstack([linear, detail.constraint_jac.reshape(-1, n)])
    pressed = (detail.active != INACTIVE) & (detail.multipliers != 0)
    face = _Face(detail.jac, normals, (detail.active == EQUALITY) | pressed, flat)
    if (weak := _weak_sides(face, detail, absolute_sigma)).any():
        wider = _Face(detail.jac, normals, face.held & ~weak, flat)
        # Sides that are each weak may together be all that determines the variables.
        if (wider.undetermined == face.undetermined).all() and (absolute_sigma or wider.freedom):
            face = wider

    root, unknown = face.root, face.undetermined.copy()
    if not absolute_sigma:
        if face.freedom > 0:
            root = root * np.linalg.norm(detail.fun) / np.sqrt(face.freedom)
        else:
            unknown |= (np.abs(face.basis) > _NOISE).any(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        root = root / face.scale[:, None]
        matrix: Floats = root @ root.T
    matrix[unknown, :] = matrix[:, unknown] = np.inf
    return Spread(matrix, face.undetermined, (face.normals != 0).any(axis=0), face.freedom)


class _Face:
    """The linearised problem with the rows `held` as equalities, in scaled variables."""

    def __init__(self, jac: Floats, normals: Floats, held: Mask, flat: Mask) -> None:
        m, n = jac.shape
        free = ~held[:n]
        self.held, self.normals = held, normals[held[n:]]
        self.scale = _column_scale(jac, self.normals * free)
        within = _null_space(self.normals[:, free] / self.scale[free])
        self.basis = np.zeros((n, within.shape[1]))
        self.basis[free] = within

        values, vectors = _singular(jac / self.scale @ self.basis)
        directions = self.basis @ vectors
        along_valley = (directions[flat] ** 2).sum(axis=0) > (directions[~flat] ** 2).sum(axis=0)
        rounding = 2 * _EPS * np.sqrt(max(m, n))
        null = values <= values.max(initial=1.0) * np.where(along_valley, _NOISE, rounding)
        self.undetermined: Mask = flat | (np.abs(directions[:, null]) > _NOISE).any(axis=1)
        self.root: Floats = directions[:, ~null] / values[~null]
        """Times its transpose, it is the covariance for residuals of unit variance."""
        self.freedom = m - self.root.shape[1]


def _weak_sides(face: _Face, detail: Detail, absolute_sigma: bool) -> Mask:
    """The held inequalities whose release, one at a time, would gain no significant cost."""
    weak: Mask = face.held & (detail.active != EQUALITY)
    if not weak.any() or not (absolute_sigma or face.freedom > 1):
        return np.zeros_like(weak)
    from scipy.special import ndtri, stdtrit

    n, jac = len(face.scale), detail.jac / face.scale
    rows = np.vstack([np.eye(n)[face.held[:n]], face.normals / face.scale])
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    # What moving off one side does to the residuals, once the free directions have made up for it.
    effects = jac @ np.linalg.pinv(rows / np.where(sizes > 0, sizes, 1.0))[:, weak[face.held]]
    refit = jac @ face.root
    effects -= refit @ (refit.T @ effects)
    lengths = np.linalg.norm(effects, axis=0)
    gain = (detail.fun @ effects / np.where(lengths > 0, lengths, 1.0)) ** 2
    if absolute_sigma:
        chance = ndtri(_FIRM) ** 2
    else:
        freedom = face.freedom - 1
        chance = stdtrit(freedom, _FIRM) ** 2 * (detail.fun @ detail.fun - gain) / freedom
    weak[weak.nonzero()] = gain <= chance
    return weak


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
