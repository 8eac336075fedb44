"""The directions along the working set, in order of how much they change r.

They are the singular vectors of J with its columns at unit length, so they depend on no unit.
"""

import numpy as np

from polystart.local.probes.neighbourhood import Neighbourhood
from polystart.problem.arrays import Floats, Mask

WEAK = 3e-6
"""A direction that changes r by less is one that the iteration may have neglected."""
BLURRED, RESOLVED = 4.0, 30.0
"""In errors of J: a singular value that may be an accident of them, and one that is none."""
DEPENDENT = 1e-7
"""A singular value of unit rows that differences cannot tell from zero."""
SAME_SLOPE = 1e-6
"""A long secant this close to a differenced column shows that the model is linear in it."""


class Directions:
    """`vectors` has one in each column; dividing it by `unit` gives a move in x."""

    def __init__(self, around: Neighbourhood, vanishing: list[int], flat: list[int]) -> None:
        self._around, model, n = around, around.model, around.n
        # A column counts with its share in the constraints. One that vanishes here has no length.
        normals = np.asarray(model.normals) * np.asarray(model.scale)
        pull = np.abs(around.row_multipliers * np.asarray(model.row_scale)[n:]) @ np.abs(normals)
        norms = np.maximum(
            model.evaluator.residuals.column_norms, pull / (model.residual_norm or 1.0)
        )
        seen = (norms > 0.0) & (not around.root)
        seen[vanishing] = False
        self.unit: Floats = np.where(seen, norms, model.influence)
        fixed = around.held[:n].copy()
        fixed[flat] = seen.any()  # With no column at all, this may be a saddle.
        self.rows = np.vstack((np.eye(n)[fixed], normals[around.held[n:]] / self.unit))
        self._free, self._along = ~fixed, _null_space(self.rows)
        self._decompose()
        error = self._jacobian_error()
        self.blurred = (self.strengths > WEAK) & (self.strengths < BLURRED * error)
        """Weak only as far as J can tell."""
        self.weak = self.strengths < max(WEAK, BLURRED * error)
        self.nonzero = (self.strengths > error) & (not around.root)
        self.shares = self._shares(error)
        """How much of r lies along the image of each; 0 where J's error could account for it."""

    def per_unit_change(self, which: Mask | int) -> Floats:
        """These directions, each at the length that changes r by one unit."""
        scaled: Floats = self.vectors[:, which] / self.strengths[which]
        return scaled

    def _decompose(self) -> None:
        around = self._around
        scaled = around.model.evaluator.residuals.jacobian_array / self.unit
        self.factor = np.zeros((around.n, around.n))
        self.factor[: min(scaled.shape)] = np.linalg.qr(scaled, mode="r")
        _, self.strengths, axes = np.linalg.svd(self.factor @ self._along, full_matrices=False)
        self.vectors: Floats = self._along @ axes.T

    def _jacobian_error(self) -> float:
        """Relative to a column. Where it matters and the model allows, it is made smaller."""
        model = self._around.model
        differences = model.evaluator.residual_differences
        if self._around.root or not differences.used:
            return model.precision
        if (self.strengths < WEAK).any() and self._lengthen_differences():
            self._decompose()
            return model.precision + differences.noise / model.magnitude
        changes = np.asarray(differences.steps) * self.unit
        rounding = model.noise / changes[self._free & (changes > 0.0)]
        return float(np.max(rounding, initial=model.evaluator.jacobian_error()))

    def _lengthen_differences(self) -> bool:
        """Make the columns of linear variables exact. Return whether all are."""
        around, residuals = self._around, self._around.model.evaluator.residuals
        for j in np.flatnonzero(self._free).tolist():
            column, norm = residuals.jacobian_array[:, j], residuals.column_norms[j]
            move = max(around.size[j], around.model.magnitude / norm) if norm > 0.0 else 0.0
            if not around.visit(around.moved(j, around.x[j] + move)):
                return False
            secant = around.change() / (around.probe.x[j] - around.x[j])
            if not np.linalg.norm(secant - column) <= SAME_SLOPE * norm:
                return False
            column[:] = secant
        return True

    def _shares(self, error: float) -> Floats:
        around, shares = self._around, np.zeros(len(self.strengths))
        moves = self.per_unit_change(self.nonzero) / self.unit[:, None]
        jacobian = around.model.evaluator.residuals.jacobian_array
        shares[self.nonzero] = around.centre.r_array @ (jacobian @ moves)
        is_sure = self.strengths * np.abs(shares) > BLURRED * error * around.model.residual_norm
        return np.where(is_sure | (self.strengths > RESOLVED * error), shares, 0.0)


def _null_space(rows: Floats) -> Floats:
    """An orthonormal basis, by columns, of the directions that change none of the rows."""
    if len(rows) == 0:
        return np.eye(rows.shape[1])
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    _, strengths, axes = np.linalg.svd(rows / np.where(lengths > 0.0, lengths, 1.0))
    return axes[int((strengths > DEPENDENT).sum()) :].T
