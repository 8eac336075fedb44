"""The order in which to eliminate a sparse matrix along its diagonal, and the entries it fills."""

from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from polystart.models.formula.tape.lowering import Code, as_code


class Elimination(NamedTuple):
    """Step k has `pivots[k]`, the rows `below[below_ends[k] : below_ends[k + 1]]`, and so on."""

    pivots: Code
    below: Code
    below_ends: Code
    right: Code
    right_ends: Code


def plan_elimination(n: int, entries: Iterable[tuple[int, int]]) -> Elimination:
    """Each pivot is the one that can fill the least (Markowitz)."""
    rows: dict[int, set[int]] = {i: set() for i in range(n)}
    columns: dict[int, set[int]] = {i: set() for i in range(n)}
    for i, j in entries:
        if i != j:
            rows[i].add(j)
            columns[j].add(i)
    pivots, below, right = [], [], []
    for _ in range(n):
        pivot = min(rows, key=lambda i: len(rows[i]) * len(columns[i]))
        under, beside = columns.pop(pivot), rows.pop(pivot)
        for i in under:
            rows[i] = (rows[i] | beside) - {pivot, i}
        for j in beside:
            columns[j] = (columns[j] | under) - {pivot, j}
        pivots.append(pivot)
        below.append(sorted(under))
        right.append(sorted(beside))
    return Elimination(as_code(pivots), *_joined(below), *_joined(right))


def _joined(lists: list[list[int]]) -> tuple[Code, Code]:
    ends = accumulate(map(len, lists), initial=0)
    return as_code([item for one in lists for item in one]), as_code(list(ends))
