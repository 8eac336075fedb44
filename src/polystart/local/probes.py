"""Probes that tell a minimum from a saddle, a plateau or a point in a flat valley.

They cost model calls, so they run only where first derivatives leave the question open: the reduced
Jacobian is nearly singular, or the solve may never have left a line of symmetry.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polystart.local.evaluator import Point
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats

STRIDE = 1e-2
"""The length of a probe, as a share of the sizes of the variables it moves."""
MOST_PROBES = 3
MOST_CURVATURES = 12
ROUNDINGS, ROOT = 100.0, 1e-9
"""What a probe may change r by unnoticed: in rounding errors, and at a root as a share of x."""
LEVEL, LOWER_NEARBY, LOWER_FAR_AWAY = 1e-10, 1e-7, 1e-6
"""Shares of the cost: no change, and a gain worth going on for after a short and a long move."""
DEAD, WEAK = 1e-6, 3e-6
"""A variable, or a scaled direction, that changes r by a smaller share is not seen by it."""
ABSENT, INVOLVED, LEADING = 1e-8, 1e-4, 0.1
"""Components of a unit vector: none at all, a real one, and one of the largest."""
DEPENDENT = 1e-7
"""A singular value of unit rows that differences cannot tell from zero."""
CURVATURE_STRIDE, LONG_STRIDE = 1e-4, 0.3
"""Short enough for differencing gradients, and long enough to leave a flat saddle."""
LEAST_CURVATURE = 1e-4
"""Smaller negative curvature, as a share of ‖r‖ over the size of x, may be an error."""
SETTLING_STEPS = 12
"""Enough for a chord method that halves the rise at each."""


@dataclass
class Finding:
    """What the probes showed."""

    better: Floats | None = None
    """The point from which the solve should go on."""
    plateau: bool = False
    flat: NDArray[np.bool_] | None = None
    """A mask of the variables that can change without changing the cost."""


class Neighbourhood:
    """The surroundings of the point where a solve has stopped."""

    def __init__(self, sqp: Sqp, exact: bool) -> None:
        model = sqp.model
        self.exact = exact
        self.model = model
        self.n = n = model.n
        self.centre = sqp.point
        self.x = sqp.point.x_array
        self.probe = Point(n, model.m, model.n_nonlinear)
        self.lower, self.upper = np.asarray(model.lower), np.asarray(model.upper)
        self.size = np.array(model.evaluator.size)
        self.multipliers = np.asarray(sqp.subproblem.multipliers)[model.first_nonlinear :]
        self.held = np.asarray(sqp.subproblem.qp.side) != 0
        norm = model.residual_norm
        self.noise = max(ROUNDINGS * model.noise, ROOT * model.extent if exact else 0.0)
        self.negligible = max(LEVEL, ROUNDINGS * model.precision) * norm**2
        self.negligible += self.noise * (norm + self.noise)

    def examine(self, symmetric: bool) -> Finding:
        """Examine a point that passed the first-order test; `assess` has set the working set."""
        model, finding = self.model, Finding()
        response = np.asarray(model.evaluator.residuals.column_norms) * self.size
        normals = np.asarray(model.normals)[self.held[self.n :]]
        loose = ~self.held[: self.n] & ~(np.abs(normals) > ABSENT).any(axis=0)
        dead = loose & (response <= DEAD * model.residual_norm) & (not self.exact)
        level = np.zeros(self.n, dtype=bool)
        for j in np.flatnonzero(dead):
            level[j] = self._explore_variable(int(j), finding)
            if finding.better is not None:
                return finding
        # A model that responds to nothing has underflowed, unless it sits on a saddle.
        finding.plateau |= bool(level.all())
        if not finding.plateau or not response.any():
            self._explore_directions(normals, symmetric, finding)
        return finding

    def enlarge_starved(self, sizes: Floats) -> bool:
        """Give the variables that started far too small the size they prove to have, if any do."""
        reach = np.asarray(sizes)
        enlarged = False
        for j in np.flatnonzero(reach).tolist():
            for distance in (STRIDE * reach[j], np.sqrt(STRIDE * reach[j] * self.size[j])):
                if 10.0 * distance > self.size[j] and self._is_linear_over(j, distance):
                    self.model.evaluator.typical[j] = min(100.0 * distance, reach[j])
                    enlarged = True
                    break
        return enlarged

    def find_less_infeasible(self) -> Floats | None:
        """A nearby point with less violation, in case this one is a maximum or saddle of it."""
        here = self.model.infeasibility(self.centre.c)
        generator = np.random.default_rng(0)
        rows = np.asarray(self.model.linear)
        first = self.model.first_nonlinear
        equal = self.lower[self.n : first] == self.upper[self.n : first]
        along = _null_space(rows[equal] * self.size)
        for stride in (0.1, 1.0):
            direction = stride * self.size * (along @ generator.normal(size=along.shape[1]))
            for x in (self.x + direction, self.x - direction):
                if (
                    self._visit(x)
                    and self.model.infeasibility(self.probe.c) < (1 - LOWER_FAR_AWAY) * here
                ):
                    return self.probe.x_array.copy()
        return None

    def _visit(self, x: Floats) -> bool:
        """Evaluate at x, moved into the bounds. False if the model may not or cannot be called."""
        n, first = self.n, self.model.first_nonlinear
        x = np.minimum(np.maximum(x, self.lower[:n]), self.upper[:n])
        if first > n and not self._satisfies(np.asarray(self.model.linear) @ x, n, first):
            return False
        if (x == self.x).all() or not np.isfinite(x).all():
            return False
        self.probe.x_array[:] = x
        return self.model.evaluator.evaluate(self.probe)

    def _satisfies(self, values: Floats, first: int, last: int) -> bool:
        excess = np.maximum(self.lower[first:last] - values, values - self.upper[first:last])
        return bool((excess <= np.asarray(self.model.tolerance)[first:last]).all())

    def _rise(self) -> float:
        """The Lagrangian's change at the probe; infinite if that breaks an inactive constraint."""
        rise = self.probe.cost - self.centre.cost
        if self.model.n_nonlinear:
            first, c = self.model.first_nonlinear, self.probe.c_array
            free = np.where(self.held[first:], self.centre.c_array, c)
            if not self._satisfies(free, first, self.model.total):
                return np.inf
            rise -= float(self.multipliers @ (c - self.centre.c_array))
        return rise

    def _change_variable(self, j: int, value: float) -> float | None:
        x = self.x.copy()
        x[j] = value
        return self._rise() if self._visit(x) else None

    def _is_linear_over(self, j: int, distance: float) -> bool:
        """Whether the model follows its derivatives as one variable moves this far."""
        evaluator, norm = self.model.evaluator, self.model.residual_norm
        for move in (distance, -distance):
            if self._change_variable(j, self.x[j] + move) is not None:
                moved = self.probe.x[j] - self.x[j]
                r = moved * np.asarray(evaluator.residuals.columns[j])
                c = moved * np.asarray(evaluator.constraints.columns[j])
                expected = np.concatenate((norm * r, self.multipliers * c))
                r = self.probe.r_array - self.centre.r_array
                c = self.probe.c_array - self.centre.c_array
                error = np.concatenate((norm * r, self.multipliers * c)) - expected
                return bool(error @ error <= 0.25 * (expected @ expected))
        # Linear constraints tie it to other variables, and so show its scale themselves.
        return bool(np.asarray(self.model.linear)[:, j].any())

    def _explore_variable(self, j: int, finding: Finding) -> bool:
        """Probe a variable that the residuals do not respond to; return whether it is flat."""
        model, x, size = self.model, self.x[j], self.size[j]
        near = [self._change_variable(j, x + sign * STRIDE * size) for sign in (1, -1)]
        rises = [rise for rise in near if rise is not None]
        if rises and min(rises) > self.negligible:
            return False
        slope = model.evaluator.residuals.column_norms[j]
        values = [x / 2, x / 8, x / 64, x / 4096, 0.0, x + 4 * size, x - 4 * size]
        lowest = -max(self.negligible, LOWER_FAR_AWAY * self.centre.cost)
        responds = slope > 0.0
        for value in dict.fromkeys(values):
            rise = self._change_variable(j, value)
            if rise is None or rise == np.inf:
                continue
            responds |= abs(rise) > self.negligible
            if rise < lowest:
                finding.better, lowest = self.probe.x_array.copy(), rise
            elif finding.better is not None:
                break
        finding.plateau |= responds
        return True

    def _explore_directions(self, normals: Floats, symmetric: bool, finding: Finding) -> None:
        """Probe along the working set, in variables scaled by their present influence."""
        model, n = self.model, self.n
        self.unit = np.array(model.influence)
        rescale = np.asarray(model.scale) / self.unit
        rows = np.vstack((np.eye(n)[self.held[:n]], normals * rescale))
        along = _null_space(rows)
        if along.shape[1] == 0:
            return
        factor = np.asarray(model.factor)[:, :n] * rescale
        _, strengths, axes = np.linalg.svd(factor @ along, full_matrices=False)
        directions = along @ axes.T
        weak = strengths < WEAK
        self.strong = directions[:, ~weak] / strengths[~weak]
        self.rows = rows
        candidates = directions[:, weak][:, ::-1]
        if not self.exact and (symmetric or weak.sum() > 1):
            basis = directions[:, ::-1] if symmetric else candidates
            descent = self._negative_curvature(basis[:, :MOST_CURVATURES], factor)
            if descent is not None and self._descend(descent, finding):
                return
        flat = np.zeros(n, dtype=bool)
        is_flat = False
        for index, direction in enumerate(candidates.T):
            if index < MOST_PROBES:
                is_flat = self._follow(direction, finding)
                if finding.better is not None:
                    return
            if is_flat:
                flat |= np.abs(direction) > INVOLVED
        finding.flat = flat

    def _move(self, direction: Floats, stride: float) -> Floats:
        """The move along a scaled direction by this share of the largest variable it involves."""
        involved = np.abs(direction) > LEADING * np.abs(direction).max()
        return direction / self.unit * (stride * (self.unit * self.size)[involved].max())

    def _lagrangian_gradient(self) -> Floats:
        """The gradient at the latest Jacobians, with the centre's residuals and multipliers."""
        evaluator = self.model.evaluator
        gradient = self.centre.r_array @ evaluator.residuals.jacobian_array
        return (gradient - self.multipliers @ evaluator.constraints.jacobian_array) / self.unit

    def _negative_curvature(self, basis: Floats, factor: Floats) -> Floats | None:
        """The direction of most negative curvature within the basis, from differenced gradients."""
        evaluator = self.model.evaluator
        here = self._lagrangian_gradient()
        second = np.zeros((basis.shape[1], basis.shape[1]))
        for index, direction in enumerate(basis.T):
            move = self._move(direction, CURVATURE_STRIDE)
            if self._visit(self.x + move) or self._visit(self.x - move):
                length = (self.probe.x_array - self.x) * self.unit @ direction
                if length != 0.0 and evaluator.differentiate(self.probe):
                    second[index] = (self._lagrangian_gradient() - here) @ basis / length
        evaluator.differentiate(self.centre)
        image = factor @ basis
        hessian = image.T @ image + 0.5 * (second + second.T)
        if not np.isfinite(hessian).all():
            return None
        curvatures, axes = np.linalg.eigh(hessian)
        threshold = LEAST_CURVATURE * self.model.residual_norm / self.model.extent
        return basis @ axes[:, 0] if curvatures[0] < -threshold else None

    def _descend(self, direction: Floats, finding: Finding) -> bool:
        for stride in (LONG_STRIDE, -LONG_STRIDE, STRIDE, -STRIDE):
            if self._visit(self.x + self._move(direction, stride)) and (
                self._rise() < -self.negligible
            ):
                finding.better = self.probe.x_array.copy()
                return True
        return False

    def _follow(self, direction: Floats, finding: Finding) -> bool:
        """Step along a weak direction and back down to the valley floor; return if it is level."""
        for stride in (STRIDE, -STRIDE):
            rise = self._settle(self.x + self._move(direction, stride))
            if rise < -max(self.negligible, LOWER_NEARBY * self.centre.cost):
                finding.better = self.probe.x_array.copy()
                return False
            if rise <= self.negligible:
                return True
        return False

    def _settle(self, x: Floats) -> float:
        """The least rise that a few steps with the centre's Jacobians reach from x."""
        model, n = self.model, self.n
        jacobian = model.evaluator.residuals.jacobian_array
        first = model.first_nonlinear
        held = self.held[first:]
        wanted = x
        rise = np.inf
        for attempt in range(SETTLING_STEPS):
            if not self._visit(x):
                return np.inf
            clipped = np.linalg.norm((self.probe.x_array - wanted) * self.unit)
            if attempt == 0 and clipped > 0.5 * np.linalg.norm((wanted - self.x) * self.unit):
                return np.inf  # a bound is in the way
            previous, rise = rise, self._rise()
            settled = abs(rise) <= self.negligible or (rise < 0.0 and attempt > 0)
            if settled or (attempt > 1 and rise > 0.5 * previous):
                break
            change = self.probe.r_array - self.centre.r_array
            step: Floats = np.zeros(n)
            if held.any():
                drift = np.zeros(len(self.rows))
                scaled = (self.probe.c_array - self.centre.c_array) / model.row_scale[first:]
                drift[-held.sum() :] = scaled[held]
                step -= np.linalg.lstsq(self.rows, drift, rcond=ABSENT)[0]
                change = change + jacobian @ (step / self.unit)
            step -= self.strong @ ((change @ jacobian / self.unit) @ self.strong)
            x = self.probe.x_array + step / self.unit
        return rise


def _null_space(rows: Floats) -> Floats:
    """An orthonormal basis, by columns, of the directions that change none of the rows."""
    if len(rows) == 0:
        return np.eye(rows.shape[1])
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    _, strengths, axes = np.linalg.svd(rows / np.where(lengths > 0.0, lengths, 1.0))
    return axes[int((strengths > DEPENDENT).sum()) :].T
