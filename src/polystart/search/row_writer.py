"""Writes ends into the rows of a batch. NumPy takes longer over a row than a cheap solve does."""

import numpy as np

from polystart.local import vector
from polystart.local.end import End
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import CODES, Rows

vector.connect_to_numpy()


class RowWriter:
    """Sees the rows as a table of 8-byte numbers, laid out as in `outcomes.row_type`."""

    def __init__(self, rows: Rows, points: Floats) -> None:
        rows["x0"] = points
        self.n = points.shape[1]
        self.floats = rows.view(np.float64).reshape(len(rows), -1)
        self.integers = rows.view(np.int64).reshape(len(rows), -1)

    def start(self, row: int) -> Floats:
        return vector.to_array(self.floats[row, : self.n])

    def write(self, row: int, end: End, seconds: float) -> None:
        n, floats, integers = self.n, self.floats[row], self.integers[row]
        vector.from_array(floats[n : 2 * n], end.x)
        vector.from_array(floats[2 * n : 3 * n], end.accuracy)
        floats[3 * n] = end.cost
        floats[3 * n + 1] = end.cost_accuracy
        floats[3 * n + 2] = end.violation
        floats[3 * n + 3] = seconds
        integers[3 * n + 4] = end.nit
        integers[3 * n + 5] = end.nfev
        integers[3 * n + 6] = end.njev
        integers[3 * n + 7] = CODES[end.status]
