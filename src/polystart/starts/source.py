"""The seam between a coordinator and whatever draws its starts."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Rows


class Starts(Protocol):
    """A source of starts. Start i never depends on timing or on how starts are grouped."""

    def horizon(self, first_pending: int) -> int:
        """A generation can be drawn below this index, given the first pending start of lower ones.

        It lies beyond `first_pending`.
        """

    def generations(self, indices: Ints) -> Ints:
        """A start depends only on the outcomes of earlier starts of lower generations."""

    def is_independent(self, indices: Ints) -> NDArray[np.bool_]:
        """Which starts depend on no outcome: those of generation 0."""

    def draw(self, indices: Ints, rows: Rows) -> Floats:
        """The starts with these indices, which ascend. `rows` hold the outcomes so far."""

    def bars(self, indices: Ints, rows: Rows) -> Floats | None:
        """For the same starts, the costs that they must approach or be given up; None for none."""
