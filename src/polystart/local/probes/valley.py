"""Directions in which J is nearly singular, or that symmetry kept the solve from ever taking.

Along one the cost may be level, which makes its variables not identifiable. It may also fall: by
negative curvature, or by a slope that is too faint for the damped steps of the iteration.
"""

from functools import cached_property

import numpy as np

from polystart.local.probes.directions import Directions
from polystart.local.probes.neighbourhood import STRIDE, Finding, Neighbourhood
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

MOST_PROBES = 3
MOST_CURVATURES = 12
MOST_SHORTENINGS = 16
MARGIN, EXTENSION = 4.0, 10.0
"""A first step aims at so many worthwhile gains, and grows by this factor while it pays."""
STRIDES = tuple(STRIDE / 10.0**k for k in range(12))
GENTLE = 1e-4
"""A stride that raises the cost by more than this share may have passed over a dip."""
PROMISING = 1e-6
"""The share of the cost that a direction must promise for a level valley to be a plateau."""
LINEAR = 0.3
"""The relative error within which r counts as following its Jacobian."""
ABSENT, INVOLVED, LEADING = 1e-8, 1e-4, 0.1
"""Components of a unit vector: none at all, a real one, and one of the largest."""
CURVATURE_STRIDE, LONG_STRIDE = 1e-4, 0.3
"""Short enough for differencing gradients, and long enough to leave a flat saddle."""
LEAST_CURVATURE = 1e-4
"""Smaller negative curvature, as a share of ‖r‖ over the size of x, may be an error."""
CUT_SHORT = 0.5
"""A move that loses more than this share to a bound is not the one that was meant."""
SETTLING_STEPS = 12
"""Enough for a chord method that halves the rise at each."""


class ValleyProbe:
    """Adds what it learns to a finding."""

    def __init__(self, around: Neighbourhood, finding: Finding, vanishing: list[int]) -> None:
        self.around, self.finding, self.model, self.n = around, finding, around.model, around.n
        self.directions = directions = Directions(around, vanishing, finding.flat)
        self.unit = directions.unit
        self.promising = directions.shares**2 > 2.0 * PROMISING * around.centre.cost
        self.strong = np.zeros((self.n, 0))
        """The directions that lead back to the valley floor."""

    def examine(self, symmetric: bool, doubted: list[int]) -> None:
        """`doubted` lists the variables whose columns are not quite orthogonal to r."""
        directions = self.directions
        if not len(directions.strengths) or self._step_down():
            return
        weak = directions.weak | self.promising
        self.strong = directions.per_unit_change(~weak)
        if not self.around.root and (symmetric or weak.sum() > 1):
            basis = (directions.vectors if symmetric else directions.vectors[:, weak])[:, ::-1]
            descent = self._negative_curvature(basis[:, :MOST_CURVATURES], directions.factor)
            if descent is not None and self._descend(descent):
                return
        is_flat = False
        for index, k in enumerate(np.flatnonzero(weak)[::-1].tolist()):
            if index < MOST_PROBES:
                is_fixed = directions.nonzero[k] and self._is_linear(directions.per_unit_change(k))
                is_flat = not is_fixed and self._follow(directions.vectors[:, k])
                if self.finding.better is not None:
                    return
            if is_flat:
                self._note_level(k, doubted)
            elif directions.blurred[k] and self.finding.status is Status.CONVERGED:
                self.finding.status = Status.STALLED  # J has too few figures to tell.

    def _note_level(self, k: int, doubted: list[int]) -> None:
        """A level valley is a minimum, unless there is a slope that only rounding hides."""
        involved = np.abs(self.directions.vectors[:, k]) > INVOLVED
        self.finding.flat += np.flatnonzero(involved).tolist()
        is_noisy = self.model.evaluator.residual_differences.noise > 0.0
        if self.promising[k] or involved[doubted].any() or is_noisy:
            self.finding.status = Status.PLATEAU

    def _step_down(self) -> bool:
        """Try Gauss-Newton along each direction, with the stronger ones leading to the floor."""
        directions, shares = self.directions, self.directions.shares
        for k in np.flatnonzero(shares**2 > 2.0 * self.around.worthwhile)[:MOST_PROBES].tolist():
            self.strong = directions.per_unit_change(np.arange(len(shares)) < k)
            if self._search(-shares[k] * directions.per_unit_change(k) / self.unit, shares[k] ** 2):
                return True
        return False

    def _search(self, step: Floats, slope: float) -> bool:
        """Begin with the shortest part of the step that could gain enough: the valley may bend."""
        around, model = self.around, self.model
        fraction = min(1.0, MARGIN * around.worthwhile / slope)
        for _ in range(MOST_SHORTENINGS):
            if (rise := self._settle(around.x + fraction * step)) < GENTLE * around.centre.cost:
                break
            fraction /= EXTENSION
        if rise > 0.0 and self.model.evaluator.residual_differences.used:
            step = -step  # So faint a slope may have the wrong sign.
            rise = self._settle(around.x + fraction * step)
        lowest = 0.0
        while rise < lowest:
            # Far along a valley the terms of r are larger, and so is their rounding.
            terms = np.linalg.norm(around.probe.x_array * model.evaluator.residuals.column_norms)
            if -rise > max(around.worthwhile, model.precision * terms * model.residual_norm):
                self.finding.better = around.probe.x_array.copy()
            lowest = rise
            if fraction < 1.0:
                fraction = min(1.0, EXTENSION * fraction)
                rise = self._settle(around.x + fraction * step)
        return self.finding.better is not None

    def _is_linear(self, direction: Floats) -> bool:
        """Whether a move that should change r by its own length does. Then the data fix it."""
        around, move = self.around, direction * self.model.residual_norm / self.unit
        if not around.visit(around.x + move):
            return False
        expected = self.model.evaluator.residuals.jacobian_array @ move
        error = around.change() - expected
        return bool(np.linalg.norm(error) <= LINEAR * self.model.residual_norm)

    def _move(self, direction: Floats, stride: float) -> Floats:
        """The move along a scaled direction by this share of the largest variable it involves."""
        around = self.around
        involved = np.abs(direction) > LEADING * np.abs(direction).max()
        length = max((self.unit * around.size)[involved].max(), self.model.residual_norm)
        return direction / self.unit * (stride * length)

    def _lagrangian_gradient(self) -> Floats:
        """The gradient at the latest Jacobians, with the centre's residuals and multipliers."""
        around = self.around
        evaluator = self.model.evaluator
        gradient = around.centre.r_array @ evaluator.residuals.jacobian_array
        return (gradient - around.multipliers @ evaluator.constraints.jacobian_array) / self.unit

    def _negative_curvature(self, basis: Floats, factor: Floats) -> Floats | None:
        """The direction of most negative curvature within the basis, from differenced gradients."""
        around = self.around
        evaluator = self.model.evaluator
        here = self._lagrangian_gradient()
        samplers = evaluator.residuals, evaluator.constraints
        jacobians = [sampler.jacobian_array.copy() for sampler in samplers]
        second = np.zeros((basis.shape[1], basis.shape[1]))
        for index, direction in enumerate(basis.T):
            move = self._move(direction, CURVATURE_STRIDE)
            if around.visit(around.x + move) or around.visit(around.x - move):
                length = (around.probe.x_array - around.x) * self.unit @ direction
                if length != 0.0 and evaluator.differentiate(around.probe):
                    second[index] = (self._lagrangian_gradient() - here) @ basis / length
        for sampler, jacobian in zip(samplers, jacobians, strict=True):
            sampler.jacobian_array[...] = jacobian
            for j in range(self.n):
                sampler.measure_column(j)
        evaluator.forget_jacobians()
        image = factor @ basis
        hessian = image.T @ image + 0.5 * (second + second.T)
        if not np.isfinite(hessian).all():
            return None
        curvatures, axes = np.linalg.eigh(hessian)
        threshold = LEAST_CURVATURE * self.model.residual_norm / self.model.extent
        return basis @ axes[:, 0] if curvatures[0] < -threshold else None

    def _descend(self, direction: Floats) -> bool:
        around = self.around
        for stride in (LONG_STRIDE, -LONG_STRIDE, STRIDE, -STRIDE):
            if around.visit(around.x + self._move(direction, stride)) and (
                around.rise() < -around.negligible
            ):
                self.finding.better = around.probe.x_array.copy()
                return True
        return False

    def _follow(self, direction: Floats) -> bool:
        """Step along a weak direction and back down to the valley floor; return if it is level."""
        around = self.around
        for stride in STRIDES:
            rises = []
            for move in (stride, -stride):
                rises.append(self._settle(around.x + self._move(direction, move)))
                if rises[-1] < -around.worthwhile:
                    self.finding.better = around.probe.x_array.copy()
                    return False
                if rises[-1] <= around.negligible:
                    return stride == STRIDE
            if min(rises) < GENTLE * around.centre.cost or around.root:
                break
        return False

    def _is_cut_short(self, wanted: Floats) -> bool:
        """Whether a bound kept the probe from most of the way there."""
        lost = (self.around.probe.x_array - wanted) * self.unit
        whole = (wanted - self.around.x) * self.unit
        return bool(lost @ lost > CUT_SHORT**2 * (whole @ whole))

    @cached_property
    def _back_to_rows(self) -> Floats:
        """Times the changes in the held nonlinear rows, the shortest step that causes them."""
        count = np.count_nonzero(self.around.held[self.model.first_nonlinear :])
        rows = self.directions.rows
        return np.linalg.lstsq(rows, np.eye(len(rows))[:, -count:], rcond=ABSENT)[0]

    def _settle(self, x: Floats) -> float:
        """The least rise that a few steps with the centre's Jacobians reach from x."""
        around = self.around
        model, n = self.model, self.n
        jacobian = model.evaluator.residuals.jacobian_array
        first = model.first_nonlinear
        held = around.held[first:]
        is_held = held.any()
        rise = np.inf
        for attempt in range(SETTLING_STEPS):
            if not around.visit(x):
                return np.inf
            if attempt == 0 and self._is_cut_short(x):
                return np.inf
            previous, rise = rise, around.rise()
            settled = abs(rise) <= around.negligible or (rise < 0.0 and attempt > 0)
            if settled or (attempt > 1 and rise > 0.5 * previous):
                break
            change = around.change()
            step: Floats = np.zeros(n)
            if is_held:
                drift = (around.probe.c_array - around.centre.c_array) / model.row_scale[first:]
                step -= self._back_to_rows @ drift[held]
                change = change + jacobian @ (step / self.unit)
            step -= self.strong @ ((change @ jacobian / self.unit) @ self.strong)
            x = around.probe.x_array + step / self.unit
        return rise
