"""Dense kernels on row-major arrays.

A *factor* is an upper triangular R with one more column w. It stands for ½‖R u + w‖².
Loops are written out because the matrices are mostly too small to repay a call into LAPACK.
"""

import math

from polystart.local import vector
from polystart.problem.arrays import Floats

UNDERFLOW = 1e-300
"""A smaller sum of squares has lost its figures."""
LEAST_PIVOT = 1e-15
"""A smaller share of its diagonal is rounding."""
LONG = 16
"""From this length on, a loop is held up by its stores, and takes several rows at once."""


def clear(matrix: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


def multiply(matrix: Floats, operand: Floats, out: Floats) -> None:
    """Set out = matrix @ operand."""
    for i in range(matrix.shape[0]):
        out[i] = vector.dot(matrix[i], operand, matrix.shape[1])


def multiply_transposed(matrix: Floats, operand: Floats, out: Floats) -> None:
    """Set out = matrix.T @ operand."""
    vector.fill(out, 0.0)
    for i in range(matrix.shape[0]):
        if operand[i] != 0.0:
            vector.add_scaled(out, operand[i], matrix[i], matrix.shape[1])


def add_rows(target: Floats, scale: float, weights: Floats, matrix: Floats, count: int) -> None:
    """Add scale * weights @ matrix[:count], four rows to a pass over the target."""
    n, i = matrix.shape[1], 0
    while i + 4 <= count:
        a, b = scale * weights[i], scale * weights[i + 1]
        c, d = scale * weights[i + 2], scale * weights[i + 3]
        for j in range(n):
            target[j] += (a * matrix[i, j] + b * matrix[i + 1, j]) + (
                c * matrix[i + 2, j] + d * matrix[i + 3, j]
            )
        i += 4
    for k in range(i, count):
        vector.add_scaled(target, scale * weights[k], matrix[k], n)


def absorb(factor: Floats, columns: Floats, length: int, diagonal: bool) -> None:
    """Add `length` least-squares rows to a factor by Householder reflections.

    `columns[j]` holds column j of the new rows, and is destroyed. If they are `diagonal`, column j
    never reaches past row j, which saves two thirds of the work.
    """
    n = factor.shape[0]
    for k in range(n):
        reach = k + 1 if diagonal else length
        pivot = columns[k]
        below = vector.dot(pivot, pivot, reach)
        if below < UNDERFLOW:
            continue
        top = factor[k, k]
        size = math.copysign(math.sqrt(top * top + below), top)
        head = top + size
        inverse = 1.0 / (size * head)
        factor[k, k] = -size
        for j in range(k + 1, n + 1):
            other = columns[j]
            weight = (head * factor[k, j] + vector.dot(pivot, other, reach)) * inverse
            factor[k, j] -= weight * head
            if weight != 0.0:
                vector.add_scaled(other, -weight, pivot, reach)


def solve_upper(upper: Floats, operand: Floats, size: int) -> None:
    """Overwrite `operand` with R⁻¹ operand."""
    for i in range(size - 1, -1, -1):
        operand[i] = -vector.add_dot(-operand[i], upper[i], operand, i + 1, size) / upper[i, i]


def solve_transposed(upper: Floats, operand: Floats, size: int) -> None:
    """Overwrite `operand` with R⁻ᵀ operand."""
    first = 0
    while size - first >= LONG:
        eliminate_four(upper, operand, first, size)
        first += 4
    for i in range(first, size):
        value = operand[i] / upper[i, i]
        operand[i] = value
        if value != 0.0:
            for j in range(i + 1, size):
                operand[j] -= upper[i, j] * value


def eliminate_four(upper: Floats, operand: Floats, i: int, size: int) -> None:
    """Rows i to i + 3 of `solve_transposed`, rounded alike but in one pass over the operand."""
    for k in range(i, i + 4):
        operand[k] /= upper[k, k]
        for j in range(k + 1, i + 4):
            operand[j] -= upper[k, j] * operand[k]
    a, b, c, d = operand[i], operand[i + 1], operand[i + 2], operand[i + 3]
    if a == b == c == d == 0.0:
        return
    for j in range(i + 4, size):
        rest = operand[j] - upper[i, j] * a - upper[i + 1, j] * b
        operand[j] = rest - upper[i + 2, j] * c - upper[i + 3, j] * d


def cholesky(matrix: Floats) -> bool:
    """Overwrite the upper triangle with R, where RᵀR = matrix. False if it is not definite."""
    n = matrix.shape[0]
    for k in range(n):
        diagonal = matrix[k, k]
        for i in range(k):
            above = matrix[i, k]
            if above != 0.0:
                for j in range(k, n):
                    matrix[k, j] -= above * matrix[i, j]
        if not matrix[k, k] > LEAST_PIVOT * abs(diagonal):
            return False
        inverse = 1.0 / math.sqrt(matrix[k, k])
        for j in range(k, n):
            matrix[k, j] *= inverse
    return True


def add_outer(matrix: Floats, scale: float, operand: Floats) -> None:
    """Add scale * operand vectorᵀ to the upper triangle."""
    n = matrix.shape[0]
    for i in range(n):
        weight = scale * operand[i]
        if weight != 0.0:
            for j in range(i, n):
                matrix[i, j] += weight * operand[j]


def multiply_symmetric(upper: Floats, operand: Floats, out: Floats) -> None:
    """Set out = S @ operand, where only S's upper triangle is stored."""
    n = upper.shape[0]
    vector.fill(out, 0.0)
    for i in range(n):
        value = operand[i]
        out[i] += vector.add_dot(upper[i, i] * value, upper[i], operand, i + 1, n)
        for j in range(i + 1, n):
            out[j] += upper[i, j] * value
