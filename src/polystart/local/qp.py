"""A dual active-set method (Goldfarb and Idnani) for least-squares quadratic programs.

    minimise ½‖R u + w‖²  subject to  lower ≤ (u, N u) ≤ upper

R is upper triangular and nonsingular. With the working set's k signed normals as the columns of A,
the method keeps B = QᵀR⁻ᵀ for an orthogonal Q such that B A = [T; 0], T upper triangular. The
first k rows of B lead onto the working set and the others lie along it. No feasible point is
needed to begin, an empty feasible set is detected, and dependent rows never enter the working set.
"""

import math
from collections.abc import Callable

import numpy as np

from polystart.local import dense, vector
from polystart.local.pool import Pool
from polystart.problem.arrays import Floats

INF = float("inf")
DEPENDENT = 1e-13
"""The sine of the angle below which a normal lies in the span of the working set."""
DOUBTFUL = 1e-6
"""Below this sine a row does not enter on a warm start; it has to be violated first."""
SLOPE_ERROR = 1e-14
"""The rounding error of a unit normal."""


class ActiveSetQP:
    """The data, work arrays and solution of a QP. Rows count the variables first."""

    def __init__(self, n: int, n_rows: int, limit: int, pool: Pool | None = None) -> None:
        self.allocate(n, n_rows, limit, pool or Pool())

    def allocate(self, n: int, n_rows: int, limit: int, pool: Pool) -> None:
        total = n + n_rows
        self.n = n
        self.total = total
        self.limit = limit
        self.factor = np.zeros((n, n + 1))
        self.is_diagonal = False  # a promise about R, which saves time
        self.normals = pool.rows(n_rows, n)
        self.lower = pool.full(total, -INF)
        self.upper = pool.full(total, INF)
        # A row holds when it is violated by at most rounding + slope_error * ‖u‖. One that
        # contradicts the working set by at most its allowance is set aside.
        self.rounding = pool.zeros(total)
        self.slope_error = pool.full(total, SLOPE_ERROR)
        self.allowance = pool.zeros(total)

        # +1 at the lower side, -1 at the upper, else 0. It is also the next solve's warm start.
        indices = np.zeros(2 * total + n, dtype=np.intp)
        self.side = indices[:total]
        self.step = pool.zeros(n)
        self.multipliers = pool.zeros(total)
        self.iterations = 0
        self.exhausted = False
        self.observer: Callable[[ActiveSetQP, int, int], None] | None = None

        self.size = 0
        self.members = indices[2 * total :]
        self.has_basis = False
        self.basis = pool.rows(n, n)
        self.triangle = pool.rows(n, n)
        self.rotated = pool.zeros(n)
        self.dual = pool.zeros(n)
        self.lengths = pool.zeros(n)
        self.image = pool.zeros(n)
        self.work = pool.zeros(n)
        self.set_aside = indices[total : 2 * total]

    def solve(self) -> bool:
        """Find the step and multipliers. False if infeasible, or `exhausted` by the limit."""
        self.hold_working_set(DOUBTFUL)
        return self.complete()

    def solve_again(self, gradient_change: Floats) -> bool:
        """Solve after a change in Rᵀw, and in the sides if the caller made any. R is as it was."""
        self.shift_gradient(gradient_change)
        return self.complete()

    def shift_gradient(self, change: Floats) -> None:
        n = self.n
        if self.has_basis:
            dense.multiply(self.basis, change, self.work)
        else:
            vector.copy(self.work, change, n)
            dense.solve_transposed(self.factor, self.work, n)
        vector.add_scaled(self.rotated, 1.0, self.work, n)

    def complete(self) -> bool:
        self.iterations = 0
        self.exhausted = False
        self.release_wrong_signs()
        solved = True
        while solved:
            row = self.most_violated()
            if row < 0:
                break
            solved = self.enforce(row)
        vector.fill(self.multipliers, 0.0)
        for position in range(self.size):
            row = self.members[position]
            self.multipliers[row] = self.side[row] * self.dual[position]
        return solved

    def hold_working_set(self, least_sine: float) -> None:
        """Factorise the equalities, then the rows marked in `side`, that are independent."""
        self.size = 0
        self.has_basis = False
        for j in range(self.n):
            self.rotated[j] = self.factor[j, self.n]
        for row in range(self.total):
            self.set_aside[row] = 0
            if self.lower[row] == self.upper[row]:
                self.side[row] = 1
            elif self.side[row] != 0 and abs(self.target(row, self.side[row])) == INF:
                self.side[row] = 0
        self.hold_marked(least_sine)

    def hold_marked(self, least_sine: float) -> None:
        for row in range(self.total):
            if self.lower[row] == self.upper[row]:
                self.hold(row, 1, self.project(row, 1), least_sine)
        for row in range(self.total):
            side = self.side[row]
            if side != 0 and self.lower[row] != self.upper[row]:
                self.hold(row, side, self.project(row, side), least_sine)

    def hold(self, row: int, side: int, free: float, least_sine: float) -> None:
        """Add the row last projected, if enough of it is `free` of the working set."""
        self.side[row] = 0
        if free > least_sine * least_sine * vector.dot(self.image, self.image, self.n):
            self.add(row, side)

    def target(self, row: int, side: int) -> float:
        return self.lower[row] if side > 0 else self.upper[row]

    def value(self, row: int) -> float:
        if row < self.n:
            return self.step[row]
        return vector.dot(self.normals[row - self.n], self.step, self.n)

    def most_violated(self) -> int:
        length = vector.norm(self.step, self.n)
        worst, worst_gap = -1, 0.0
        for row in range(self.total):
            if self.side[row] == 0 and self.set_aside[row] == 0:
                value = self.value(row)
                gap = max(self.lower[row] - value, value - self.upper[row])
                if gap > worst_gap and gap > self.rounding[row] + self.slope_error[row] * length:
                    worst, worst_gap = row, gap
        return worst

    def enforce(self, row: int) -> bool:
        """Bring a violated row into the working set, releasing the rows that are in its way."""
        value = self.value(row)
        side = 1 if value < self.lower[row] else -1
        gap = side * (self.target(row, side) - value)
        while self.iterations < self.limit:
            free = self.project(row, side)
            length = vector.norm(self.image, self.n)
            independent = math.sqrt(free) > DEPENDENT * length
            if not independent and gap <= self.allowance[row]:
                self.set_aside[row] = 1
                self.minimise_on_working_set()
                return True
            blocking = self.first_to_release(length)
            partial = self.dual[blocking] / self.work[blocking] if blocking >= 0 else INF
            if independent and gap <= partial * free:
                self.add(row, side)
                self.minimise_on_working_set()
                self.count(row, side)
                return True
            if blocking < 0:
                return False
            vector.add_scaled(self.dual, -partial, self.work, self.size)
            gap -= partial * free
            self.drop(blocking)
        self.exhausted = True
        return False

    def first_to_release(self, length: float) -> int:
        """The inequality whose multiplier first falls to zero as the new row's grows, or -1."""
        vector.copy(self.work, self.image, self.size)
        dense.solve_upper(self.triangle, self.work, self.size)
        first, smallest = -1, INF
        for position in range(self.size):
            row = self.members[position]
            rate = self.work[position]
            if self.lower[row] != self.upper[row] and (
                rate * self.lengths[position] > DEPENDENT * length
            ):
                self.dual[position] = max(self.dual[position], 0.0)
                if self.dual[position] < smallest * rate:
                    first, smallest = position, self.dual[position] / rate
        return first

    def release_wrong_signs(self) -> None:
        """Minimise on as much of the working set as has multipliers of the right sign."""
        self.minimise_on_working_set()
        while self.release_worst():
            self.minimise_on_working_set()

    def release_worst(self) -> bool:
        worst, worst_pull = -1, 0.0
        for position in range(self.size):
            row = self.members[position]
            pull = self.dual[position] * self.lengths[position]
            if pull < worst_pull and self.lower[row] != self.upper[row]:
                worst, worst_pull = position, pull
        if worst >= 0:
            self.drop(worst)
        return worst >= 0

    def count(self, row: int, side: int) -> None:
        self.iterations += 1
        if self.observer is not None:
            self.observer(self, row, side)

    def form_basis(self) -> None:
        """Set B = R⁻ᵀ. Put off until a row needs it, because most steps meet no constraint."""
        self.has_basis = True
        for i in range(self.n):
            column = self.basis[i]
            vector.fill(column, 0.0)
            column[i] = 1.0
            for k in range(i):
                if self.factor[k, i] != 0.0:
                    vector.add_scaled(column, -self.factor[k, i], self.basis[k], k + 1)
            inverse = 1.0 / self.factor[i, i]
            for k in range(i + 1):
                column[k] *= inverse

    def project(self, row: int, side: int) -> float:
        """Set `image` to B times the signed normal; return its squared length off the set."""
        if not self.has_basis:
            self.form_basis()
        if row < self.n:
            for i in range(self.n):
                self.image[i] = self.basis[i, row]
        else:
            dense.multiply(self.basis, self.normals[row - self.n], self.image)
        free = 0.0
        for i in range(self.n):
            self.image[i] *= side
            if i >= self.size:
                free += self.image[i] * self.image[i]
        return free

    def add(self, row: int, side: int) -> None:
        """Append the row last projected."""
        k = self.size
        self.lengths[k] = vector.norm(self.image, self.n)
        self.extend_basis()
        for i in range(k + 1):
            self.triangle[i, k] = self.image[i]
        self.members[k] = row
        self.side[row] = side
        self.size += 1

    def extend_basis(self) -> None:
        """Gather what `image` has off the set into one element, by a pivoted reflection."""
        n, k = self.n, self.size
        largest, free = k, 0.0
        for i in range(k, n):
            free += self.image[i] * self.image[i]
            if abs(self.image[i]) > abs(self.image[largest]):
                largest = i
        self.image[k], self.image[largest] = self.image[largest], self.image[k]
        self.rotate(k, largest, 0.0, 1.0)
        size = math.copysign(math.sqrt(free), self.image[k])
        self.image[k] += size
        inverse = 1.0 / (size * self.image[k])
        vector.fill(self.work, 0.0)
        along = 0.0
        for i in range(k, n):
            if self.image[i] != 0.0:
                vector.add_scaled(self.work, self.image[i], self.basis[i], n)
                along += self.image[i] * self.rotated[i]
        for i in range(k, n):
            if self.image[i] != 0.0:
                vector.add_scaled(self.basis[i], -inverse * self.image[i], self.work, n)
                self.rotated[i] -= inverse * self.image[i] * along
        self.image[k] = -size

    def drop(self, position: int) -> None:
        row, triangle = self.members[position], self.triangle
        self.side[row] = 0
        self.size -= 1
        for k in range(position, self.size):
            self.members[k] = self.members[k + 1]
            self.dual[k] = self.dual[k + 1]
            self.lengths[k] = self.lengths[k + 1]
            for i in range(k + 2):
                triangle[i, k] = triangle[i, k + 1]
        for k in range(position, self.size):
            size = math.hypot(triangle[k, k], triangle[k + 1, k])
            cosine, sine = triangle[k, k] / size, triangle[k + 1, k] / size
            for j in range(k, self.size):
                first, second = triangle[k, j], triangle[k + 1, j]
                triangle[k, j] = cosine * first + sine * second
                triangle[k + 1, j] = sine * first - cosine * second
            self.rotate(k, k + 1, cosine, sine)
        self.count(row, 0)

    def rotate(self, i: int, k: int, cosine: float, sine: float) -> None:
        """Apply a plane reflection to rows i and k of B and of Qᵀw; (0, 1) swaps them."""
        if i == k:
            return
        basis = self.basis
        for j in range(self.n):
            first, second = basis[i, j], basis[k, j]
            basis[i, j] = cosine * first + sine * second
            basis[k, j] = sine * first - cosine * second
        first, second = self.rotated[i], self.rotated[k]
        self.rotated[i] = cosine * first + sine * second
        self.rotated[k] = sine * first - cosine * second

    def minimise_on_working_set(self) -> None:
        n, k = self.n, self.size
        if not self.has_basis:
            for j in range(n):
                self.step[j] = -self.rotated[j]
            dense.solve_upper(self.factor, self.step, n)
            return
        vector.fill(self.step, 0.0)
        for i in range(k, n):
            vector.add_scaled(self.step, -self.rotated[i], self.basis[i], n)
        vector.copy(self.dual, self.rotated, k)
        # The second pass removes the error that an ill-conditioned R leaves in the first.
        for _ in range(2):
            self.measure_gaps()
            dense.solve_transposed(self.triangle, self.work, k)
            for position in range(k):
                vector.add_scaled(self.step, self.work[position], self.basis[position], n)
                self.dual[position] += self.work[position]
        dense.solve_upper(self.triangle, self.dual, k)

    def measure_gaps(self) -> None:
        """Set `work` to what the step lacks of each side in the working set."""
        for position in range(self.size):
            row = self.members[position]
            side = self.side[row]
            self.work[position] = side * (self.target(row, side) - self.value(row))

    def damping_sensitivity(self) -> float:
        """Return -½ d‖u‖²/dμ, were μI added to RᵀR with the working set unchanged."""
        if not self.has_basis:
            vector.copy(self.work, self.step, self.n)
            dense.solve_transposed(self.factor, self.work, self.n)
            return vector.dot(self.work, self.work, self.n)
        total = 0.0
        for i in range(self.size, self.n):
            along = vector.dot(self.basis[i], self.step, self.n)
            total += along * along
        return total

    def free_squares(self) -> float:
        """The part of ‖w‖² that a step along the working set can remove."""
        return vector.add_dot(0.0, self.rotated, self.rotated, self.size, self.n)

    def measure_spreads(self, spreads: Floats) -> None:
        """How far each variable moves along the working set for a unit change in ‖R u‖."""
        if not self.has_basis:
            self.form_basis()
        for j in range(self.n):
            total = 0.0
            for i in range(self.size, self.n):
                total += self.basis[i, j] * self.basis[i, j]
            spreads[j] = math.sqrt(total)
