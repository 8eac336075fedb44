"""Notes are handed on in start order."""

import numpy as np

from polystart.nag._monitor import InOrder
from polystart.problem.outcomes import Outcomes, row_type


def batch(*indices, noted=True):
    notes = {index: f"note {index}" for index in indices if noted}
    return Outcomes(np.array(indices), np.zeros(len(indices), row_type(1)), notes=notes)


def test_late_lost_and_repeated_starts():
    order = InOrder()
    assert not list(order.release([batch(2, 3)]))
    assert list(order.release([batch(0)])) == [(0, "note 0")]
    released = list(order.release([batch(0), batch(1, noted=False)]))
    assert released == [(1, None), (2, "note 2"), (3, "note 3")]
