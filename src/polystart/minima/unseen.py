"""How many minima a search has probably missed.

After N uniform starts that reached w distinct minima, the posterior mean of the number of minima
is w (N - 1) / (N - w - 2), if N > w + 2 (Boender and Rinnooy Kan, Math. Programming 37, 1987).
"""

import numpy as np

from polystart.minima.agreement import SAME_MINIMUM
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import CODES, Rows
from polystart.problem.status import Status
from polystart.starts.adaptive import is_plain

_SWEEPS = 3


def unseen_minima(rows: Rows, adaptive: bool, is_fit: bool = False) -> float | None:
    """`rows` began at drawn starts. Of adaptive ones, only the plain Sobol points are uniform."""
    # Beyond a gap, only the quicker solves had ended: they are no fair sample.
    gaps = rows["status"] == CODES[Status.NOT_RUN]
    rows = rows[: gaps.argmax()] if gaps.any() else rows
    ends = np.flatnonzero((rows["status"] == CODES[Status.CONVERGED]) & np.isfinite(rows["cost"]))
    uniform = ends[is_plain(ends, is_fit=is_fit)] if adaptive else ends
    n, w = len(uniform), count_minima(rows, uniform)
    if n <= w + 2:
        return None
    seen = count_minima(rows, ends) if adaptive else w
    return max(w * (n - 1) / (n - w - 2) - seen, 0.0)


def count_minima(rows: Rows, ends: Ints) -> int:
    """Split the ends wherever their ranges of cost, or of one variable, leave a gap.

    This takes a few sorts, where forming each group as the ranking does takes a pass a minimum.
    """
    cost, slack = rows["cost"], rows["cost_accuracy"]
    # One end that is vague about its cost must not chain the minima above and below it.
    axes = [(cost, np.where(cost <= slack, slack, np.minimum(slack, SAME_MINIMUM * cost)))]
    axes += zip(rows["x"].T, rows["accuracy"].T, strict=True)
    labels, alone, count = np.zeros(len(ends), np.intp), 0, 0
    for _ in range(_SWEEPS):
        before = count
        for centre, accuracy in axes:
            if not len(ends):
                return alone
            middle, reach = centre[ends], np.fmax(accuracy[ends], 0.0)
            order, labels = _split(labels, middle - reach, middle + reach)
            sizes = np.bincount(labels)
            count = alone + len(sizes)
            alone += int((sizes == 1).sum())
            shared = sizes[labels] > 1
            ends, labels = ends[order][shared], labels[shared]
        if count == before:
            break
    return count


def _split(labels: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """An order of the ranges, and in that order the finer labels, counted from 0."""
    order = np.lexsort((low, labels))
    highs = high[np.lexsort((high, labels))]
    begins = (np.diff(labels[order]) != 0) | (highs[:-1] < low[order][1:])
    return order, np.concatenate([[0], np.cumsum(begins)])
