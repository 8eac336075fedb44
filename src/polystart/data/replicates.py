"""Columns that repeat the measurement of the named column on their left."""

import math

import numpy as np

from polystart.data.cells import Row, pick, rough_number
from polystart.problem.arrays import Floats

# Standard deviations, ratios and the halves of a split number all differ by more.
_MOST_RELATIVE_DIFFERENCE = 0.5


def resembles(sample: list[Row], column: int, original: int) -> bool:
    """Say whether the column's numbers could be further measurements of the original's."""
    pairs = [tuple(map(rough_number, pick(cells, (column, original)))) for _, cells in sample]
    pairs = [(copy, value) for copy, value in pairs if math.isfinite(copy - value)]
    difference = sum(abs(copy - value) for copy, value in pairs)
    size = sum(abs(value) for _, value in pairs)
    return bool(pairs) and difference <= _MOST_RELATIVE_DIFFERENCE * size


def find_replicates(names: list[str], sample: list[Row]) -> dict[int, list[int]]:
    """Return for each named column the nameless ones that follow it and resemble it."""
    found: dict[int, list[int]] = {}
    original = None
    for column, name in enumerate(names):
        if name:
            original = column
        elif original is not None and resembles(sample, column, original):
            found.setdefault(original, []).append(column)
        else:
            original = None
    return found


def declared_replicates(names: list[str]) -> tuple[list[str], dict[int, list[int]]]:
    """Take a name that the user repeats for replicates, and leave it to its first column."""
    found: dict[int, list[int]] = {}
    for column, name in enumerate(names):
        if name and (first := names.index(name)) < column:
            found.setdefault(first, []).append(column)
    copies = {column for columns in found.values() for column in columns}
    return ["" if column in copies else name for column, name in enumerate(names)], found


def interleave(copies: list[Floats], count: int, *, is_observed: bool) -> Floats:
    """Give each row `count` values in turn. An observation is never used twice."""
    filler = np.full(len(copies[0]), np.nan) if is_observed else copies[0]
    return np.column_stack(copies + [filler] * (count - len(copies))).ravel()
