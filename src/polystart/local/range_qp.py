"""The active-set QP for many variables, where forming B = QᵀR⁻ᵀ would cost more than all else.

In v = R u the solution is the point nearest to -w. With R⁻ᵀA = Y T for orthonormal Y, that is

    v = -w + Y (Yᵀw + T⁻ᵀb)

where b holds the working set's sides. Only Y's k columns are kept, as the first rows of `basis`,
and R is solved with. A new R then costs n²k operations for the working set instead of n³.
"""

import math

from polystart.local import dense, lapack, vector
from polystart.local.pool import Pool
from polystart.local.qp import ActiveSetQP
from polystart.problem.arrays import Floats

CANCELLED = 0.1
"""What keeps a smaller share of its squared length off Y is orthogonalised a second time."""
FEW_ROWS = 4
"""Up to this many normals are solved for one by one faster than LAPACK does them together."""
REFINEMENTS = 2
"""Passes that remove the error an ill-conditioned R leaves in the working set's rows."""


def make_qp(n: int, n_rows: int, limit: int, pool: Pool) -> ActiveSetQP:
    """The form of the method that is faster at this size."""
    if n >= lapack.MANY_VARIABLES:
        return RangeSpaceQP(n, n_rows, limit, pool)
    return ActiveSetQP(n, n_rows, limit, pool)


class RangeSpaceQP(ActiveSetQP):
    """`rotated` begins with Yᵀw, and `image` with Yᵀ times a normal's R⁻ᵀa."""

    def allocate(self, n: int, n_rows: int, limit: int, pool: Pool) -> None:
        ActiveSetQP.allocate(self, n, n_rows, limit, pool)
        self.offset = pool.zeros(n)  # w
        self.remainder = pool.zeros(n)  # the part of a vector that lies off Y

    def divide(self, operand: Floats, transposed: bool) -> None:
        """Overwrite `operand` with R⁻¹ or R⁻ᵀ times it."""
        if self.is_diagonal:
            for j in range(self.n):
                operand[j] /= self.factor[j, j]
        elif transposed:
            dense.solve_transposed(self.factor, operand, self.n)
        else:
            dense.solve_upper(self.factor, operand, self.n)

    def shift_gradient(self, change: Floats) -> None:
        vector.copy(self.work, change, self.n)
        self.divide(self.work, True)
        vector.add_scaled(self.offset, 1.0, self.work, self.n)
        for i in range(self.size):
            self.rotated[i] = vector.dot(self.basis[i], self.offset, self.n)

    def hold_marked(self, least_sine: float) -> None:
        """Solve for all the normals at once, in the rows of `basis` that they will then fill."""
        n, marked = self.n, 0
        vector.copy(self.offset, self.rotated, n)
        for row in range(self.total):
            marked += abs(self.side[row])
        if marked > n:
            ActiveSetQP.hold_marked(self, least_sine)
            return
        position = 0
        for of_inequalities in range(2):
            for row in range(self.total):
                if self.side[row] != 0 and (self.lower[row] != self.upper[row]) == of_inequalities:
                    self.members[position] = row
                    self.load_normal(self.basis[position], row, self.side[row])
                    position += 1
        if self.is_diagonal or marked <= FEW_ROWS:
            for position in range(marked):
                self.divide(self.basis[position], True)
        else:
            lapack.solve_transposed(self.factor, self.basis[:marked])
        for position in range(marked):
            vector.copy(self.remainder, self.basis[position], n)
            row = self.members[position]
            self.hold(row, self.side[row], self.split(), least_sine)

    def load_normal(self, target: Floats, row: int, side: int) -> None:
        vector.fill(target, 0.0)
        if row < self.n:
            target[row] = side
        else:
            vector.add_scaled(target, side, self.normals[row - self.n], self.n)

    def project(self, row: int, side: int) -> float:
        self.load_normal(self.remainder, row, side)
        self.divide(self.remainder, True)
        return self.split()

    def split(self) -> float:
        """Move what `remainder` has along Y to `image`; return the squared length of the rest."""
        n, k = self.n, self.size
        vector.fill(self.image, 0.0)
        if k == n:
            dense.multiply(self.basis, self.remainder, self.image)
            return 0.0
        free = vector.dot(self.remainder, self.remainder, n)
        for _ in range(2):
            for i in range(k):
                self.work[i] = vector.dot(self.basis[i], self.remainder, n)
                self.image[i] += self.work[i]
            dense.add_rows(self.remainder, -1.0, self.work, self.basis, k)
            before, free = free, vector.dot(self.remainder, self.remainder, n)
            if free > CANCELLED * before:
                break
        self.image[k] = math.sqrt(free)
        return free

    def extend_basis(self) -> None:
        k = self.size
        inverse = 1.0 / self.image[k]
        for j in range(self.n):
            self.basis[k, j] = inverse * self.remainder[j]
        self.rotated[k] = vector.dot(self.basis[k], self.offset, self.n)

    def release_wrong_signs(self) -> None:
        """The multipliers cost little without the step, so most rows are released on them alone."""
        while True:
            self.weigh_basis()
            dense.solve_upper(self.triangle, self.dual, self.size)
            if not self.release_worst():
                break
        ActiveSetQP.release_wrong_signs(self)

    def weigh_basis(self) -> None:
        """Set `dual` to Yᵀw + T⁻ᵀb."""
        for position in range(self.size):
            row = self.members[position]
            self.dual[position] = self.side[row] * self.target(row, self.side[row])
        dense.solve_transposed(self.triangle, self.dual, self.size)
        vector.add_scaled(self.dual, 1.0, self.rotated, self.size)

    def minimise_on_working_set(self) -> None:
        n, k = self.n, self.size
        self.weigh_basis()
        for j in range(n):
            self.step[j] = -self.offset[j]
        dense.add_rows(self.step, 1.0, self.dual, self.basis, k)
        self.divide(self.step, False)
        for _ in range(REFINEMENTS):
            self.measure_gaps()
            if self.gaps_are_rounding():
                break
            dense.solve_transposed(self.triangle, self.work, k)
            vector.add_scaled(self.dual, 1.0, self.work, k)
            vector.fill(self.remainder, 0.0)
            dense.add_rows(self.remainder, 1.0, self.work, self.basis, k)
            self.divide(self.remainder, False)
            vector.add_scaled(self.step, 1.0, self.remainder, n)
        dense.solve_upper(self.triangle, self.dual, k)

    def gaps_are_rounding(self) -> bool:
        length = vector.norm(self.step, self.n)
        for position in range(self.size):
            row = self.members[position]
            if abs(self.work[position]) > self.rounding[row] + self.slope_error[row] * length:
                return False
        return True

    def damping_sensitivity(self) -> float:
        vector.copy(self.remainder, self.step, self.n)
        self.divide(self.remainder, True)
        return self.split()

    def free_squares(self) -> float:
        vector.copy(self.remainder, self.offset, self.n)
        return self.split()

    def measure_spreads(self, spreads: Floats) -> None:
        lapack.measure_spreads(self.factor, self.basis[: self.size], spreads)
