"""Dense kernels on row-major arrays.

A *factor* is an upper triangular R with one more column w. It stands for ½‖R u + w‖².
Loops are written out because the matrices are mostly too small to repay a call into LAPACK.
"""

import math

import numpy as np

from polystart.problem.arrays import Floats

INTERPRETED = __file__.endswith(".py")


def dot(a: Floats, b: Floats, length: int) -> float:
    if INTERPRETED:
        return np.dot(a[:length], b[:length])
    # Four running sums let the compiler vectorise without reordering anything itself.
    s0 = s1 = s2 = s3 = 0.0
    whole = length - length % 4
    for i in range(0, whole, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(whole, length):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)


def norm(a: Floats, length: int) -> float:
    return math.sqrt(dot(a, a, length))


def add_scaled(target: Floats, scale: float, source: Floats, length: int) -> None:
    if INTERPRETED:
        np.asarray(target)[:length] += scale * np.asarray(source)[:length]
        return
    for i in range(length):
        target[i] += scale * source[i]


def copy(target: Floats, source: Floats, length: int) -> None:
    for i in range(length):
        target[i] = source[i]


def fill(target: Floats, value: float) -> None:
    for i in range(target.shape[0]):
        target[i] = value


def clear(matrix: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


def multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    """Set out = matrix @ vector."""
    for i in range(matrix.shape[0]):
        out[i] = dot(matrix[i], vector, matrix.shape[1])


def multiply_transposed(matrix: Floats, vector: Floats, out: Floats) -> None:
    """Set out = matrix.T @ vector."""
    fill(out, 0.0)
    for i in range(matrix.shape[0]):
        if vector[i] != 0.0:
            add_scaled(out, vector[i], matrix[i], matrix.shape[1])


def absorb(factor: Floats, columns: Floats, length: int, diagonal: bool) -> None:
    """Add `length` least-squares rows to a factor by Householder reflections.

    `columns[j]` holds column j of the new rows, and is destroyed. If they are `diagonal`, column j
    never reaches past row j, which saves two thirds of the work.
    """
    n = factor.shape[0]
    for k in range(n):
        reach = k + 1 if diagonal else length
        pivot = columns[k]
        below = dot(pivot, pivot, reach)
        if below < 1e-300:
            continue
        top = factor[k, k]
        size = math.copysign(math.sqrt(top * top + below), top)
        head = top + size
        inverse = 1.0 / (size * head)
        factor[k, k] = -size
        for j in range(k + 1, n + 1):
            other = columns[j]
            weight = (head * factor[k, j] + dot(pivot, other, reach)) * inverse
            factor[k, j] -= weight * head
            if weight != 0.0:
                add_scaled(other, -weight, pivot, reach)


def solve_upper(upper: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with R⁻¹ vector."""
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, size):
            total -= upper[i, j] * vector[j]
        vector[i] = total / upper[i, i]


def solve_transposed(upper: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with R⁻ᵀ vector."""
    for i in range(size):
        value = vector[i] / upper[i, i]
        vector[i] = value
        if value != 0.0:
            for j in range(i + 1, size):
                vector[j] -= upper[i, j] * value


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
        if not matrix[k, k] > 1e-15 * abs(diagonal):
            return False
        inverse = 1.0 / math.sqrt(matrix[k, k])
        for j in range(k, n):
            matrix[k, j] *= inverse
    return True


def add_outer(matrix: Floats, scale: float, vector: Floats) -> None:
    """Add scale * vector vectorᵀ to the upper triangle."""
    n = matrix.shape[0]
    for i in range(n):
        weight = scale * vector[i]
        if weight != 0.0:
            for j in range(i, n):
                matrix[i, j] += weight * vector[j]


def multiply_symmetric(upper: Floats, vector: Floats, out: Floats) -> None:
    """Set out = S @ vector, where only S's upper triangle is stored."""
    n = upper.shape[0]
    fill(out, 0.0)
    for i in range(n):
        value = vector[i]
        total = upper[i, i] * value
        for j in range(i + 1, n):
            total += upper[i, j] * vector[j]
            out[j] += upper[i, j] * value
        out[i] += total
