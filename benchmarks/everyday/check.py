"""Judge an end from its x alone, with no code of the solver and in no particular units.

With every column of the exact Jacobian at unit length, a feasible direction is suspect if the
linearised cost falls noticeably along it. The suspicion counts only once a feasible point of lower
cost is exhibited, with no rise on the way there. So a true minimum at which a column vanishes is
not called false, nor is one with a deeper basin beside it.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from benchmarks.callbacks import Array
from benchmarks.everyday.constrained import Constrained
from benchmarks.everyday.fits import Fit

Problem: TypeAlias = Fit | Constrained

_GAIN = 1e-6
"""The least share of the cost that is noticeable."""
_ROUNDING = 4 * np.finfo(float).eps
"""Of a residual, as a share of its terms."""
_LOOSE = 1e-6
"""A claimed end may violate a row by this share of its terms. A row as near as this is active."""
_TIGHT = 1e-13
"""The same for a point held against the solver, which must gain nothing by its violation."""
_RESTORATION_STEPS = 8
_MOST_LENGTHS = 400
"""Trial lengths double, unless that would take more than this many."""


class Point(NamedTuple):
    x: Array
    cost: float


def cost_at(problem: Problem, x: Array) -> Array:
    return np.sum(problem.residuals(x) ** 2, axis=-1) / 2


def noticeable(problem: Problem, x: Array) -> float:
    """The least change of the cost at x that is neither negligible nor rounding."""
    r = np.abs(problem.residuals(x))
    error = _ROUNDING * (r + np.abs(problem.y) + np.abs(_jacobian(problem, x)) @ np.abs(x))
    return float(_GAIN * (r @ r) / 2 + r @ error + error @ error)


def is_feasible(problem: Problem, x: Array, *, tightly: bool = False) -> bool:
    if isinstance(problem, Fit):
        return bool(np.isfinite(x).all())
    return bool(_holds(problem, x, _TIGHT if tightly else _LOOSE))


def lower_point(problem: Problem, x: Array) -> Point | None:
    """A feasible point downhill from x that is noticeably cheaper, if one is found."""
    r, J = problem.residuals(x), _jacobian(problem, x)
    length, columns = _norm(r), _norm(J)
    if not 0 < length < np.inf:
        return None
    scale = np.where(columns > 0, columns, 1.0)
    r, J = r / length, J / scale
    found = []
    for direction in _directions(r, J, _inward_normals(problem, x, scale)):
        change = J @ direction
        slope, curvature = -(r @ change), change @ change
        if slope > 0 and slope**2 > _GAIN * curvature:
            step = direction * (slope / curvature) * length / scale
            found += _descend(problem, x, step, scale)
    return min(found, key=lambda point: point.cost, default=None)


def _jacobian(problem: Problem, x: Array) -> Array:
    """A complex step can overflow where the model is flat."""
    J = problem.jacobian(x)
    return np.where(np.isfinite(J), J, 0.0)


def _norm(array: Array) -> Array:
    """Down the first axis, with no overflow or underflow."""
    return np.hypot.reduce(array, axis=0)


def _terms(problem: Constrained, x: Array) -> Array:
    products = np.abs(problem.normals(x) * x[..., None, :])
    return products.sum(axis=-1) + np.abs(problem.rows(x))


def _excess(problem: Constrained, x: Array) -> Array:
    values = problem.rows(x)
    return values - np.clip(values, problem.lower, problem.upper)


def _holds(problem: Constrained, x: Array, tolerance: float) -> Array:
    return (np.abs(_excess(problem, x)) <= tolerance * _terms(problem, x)).all(axis=-1)


def _inward_normals(problem: Problem, x: Array, scale: Array) -> Array:
    """A unit row for each active side, in the scaled variables. An equality has two."""
    if isinstance(problem, Fit):
        return np.empty((0, len(x)))
    values, reach, normals = (
        problem.rows(x),
        _LOOSE * _terms(problem, x),
        problem.normals(x) / scale,
    )
    at_lower, at_upper = values - problem.lower <= reach, problem.upper - values <= reach
    inward = np.vstack([normals[at_lower], -normals[at_upper]])
    inward = inward[inward.any(axis=1)]
    return inward / _norm(inward.T)[:, None]


def _directions(r: Array, J: Array, normals: Array) -> Iterator[Array]:
    """Steepest descent, single variables, and Gauss-Newton steps of every rank, made feasible."""
    downhill, n = -(r @ J), J.shape[1]
    free = np.eye(n)
    if len(normals) and (binding := _multipliers(normals, downhill) > 0).any():
        free = null_space(normals[binding])
    U, singular, Vt = np.linalg.svd(J @ free, full_matrices=False)
    kept = singular > _ROUNDING * singular.max(initial=0)
    steps = np.cumsum((-(r @ U[:, kept]) / singular[kept])[:, None] * Vt[kept], axis=0) @ free.T
    for direction in (downhill, *np.diag(np.sign(downhill)), *steps):
        if not len(normals):
            yield direction
            continue
        projected = direction + _multipliers(normals, direction) @ normals
        if _norm(projected) > _TIGHT * _norm(direction):
            yield projected


def _multipliers(normals: Array, direction: Array) -> Array:
    return nnls(normals.T, -direction, maxiter=100 * len(normals))[0]


def _descend(problem: Problem, x: Array, step: Array, scale: Array) -> list[Point]:
    """The cheapest point along `step` before the cost first rises, if it is noticeably cheap."""
    if not np.isfinite(step).all() or not step.any():
        return []
    # Beside a vanishing column the step is huge, so begin where x first changes.
    moving = (step != 0) & (x != 0)
    first = np.abs(x[moving] / step[moving]).min(initial=np.inf) * _ROUNDING
    first = np.clip(first, np.finfo(float).tiny, _GAIN)
    count = min(int(1 - np.log2(first)) + 1, _MOST_LENGTHS)
    trials = x + np.geomspace(first, 2, count)[:, None] * step
    if isinstance(problem, Constrained):
        trials = _restored(problem, trials, scale)
    costs, cost, margin = cost_at(problem, trials), cost_at(problem, x), noticeable(problem, x)
    reached = np.logical_and.accumulate(costs <= cost + margin)
    if isinstance(problem, Constrained):
        reached &= _holds(problem, trials, _TIGHT)
    if not reached.any():
        return []
    best = np.where(reached, costs, np.inf).argmin()
    gained = costs[best] < cost - max(margin, noticeable(problem, trials[best]))
    return [Point(trials[best], float(costs[best]))] if gained else []


def _restored(problem: Constrained, points: Array, scale: Array) -> Array:
    """Newton's method on each row that a point has violated so far."""
    held = np.zeros((len(points), len(problem.lower)), bool)
    for _ in range(_RESTORATION_STEPS):
        excess, normals = _excess(problem, points), problem.normals(points) / scale
        held |= excess != 0
        lengths = np.hypot.reduce(normals, axis=-1)
        usable = held & np.isfinite(lengths) & (lengths > 0)
        normals = np.where(usable[..., None], normals / lengths[..., None], 0.0)
        distances = np.where(usable, excess / lengths, 0.0)
        points = points - (np.linalg.pinv(normals) @ distances[..., None])[..., 0] / scale
    return np.clip(points, *problem.bounds)
