"""The seam between a coordinator and whatever draws its starts."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Rows


class Starts(Protocol):
    """A source of starts. Start i never depends on timing or on how starts are grouped."""

    def horizon(self, first_pending: int) -> int:
        """Every start below this index can be drawn now. It lies beyond the first pending one."""

    def is_independent(self, indices: Ints) -> NDArray[np.bool_]:
        """Which starts depend on no outcome, and so can be drawn beyond the horizon."""

    def draw(self, indices: Ints, rows: Rows) -> Floats:
        """The starts with these indices, which ascend. `rows` hold the outcomes so far."""
