"""How long a step may be, in scaled variables."""

from polystart.local.line_search import LineSearch
from polystart.local.linearisation import Linearisation

INF = float("inf")
POOR, GOOD = 0.25, 0.75
"""A step that achieves less than the first share of its prediction is too long; more, too short."""
CAUTIOUS = 1e-3
"""The share of x's own size within which a fresh model is trusted after a failure."""
ROOM = 10.0
"""A well-conditioned step is a few times as long as the scaled gradient."""
MOST_SLACK = 1e3
"""A radius this far beyond the steps says nothing about the model, and is pulled in."""
LEAST_SHRINKAGE, MOST_SHRINKAGE = 0.5, 0.2
"""A parabola through one failed trial is believed only between these factors."""
BLIND_SHRINKAGE = 0.25
"""For a trial that gave no parabola, such as NaN."""
SMALLEST = 1e-3
"""A step this far below the rounding error in r can show nothing."""


class TrustRadius:
    """Follows how well the model predicted the last steps."""

    def __init__(self, model: Linearisation, search: LineSearch) -> None:
        self.model = model
        self.search = search
        self.value = 0.0

    def reset(self) -> None:
        self.value = self.model.extent

    def be_cautious(self, gradient: float) -> None:
        """Leave room to remove this gradient, but none for long steps on a poor model."""
        self.value = min(CAUTIOUS * self.model.extent, ROOM * gradient)

    def reopen(self) -> None:
        """Undo the shrinking that worse derivatives caused."""
        self.value = max(self.value, CAUTIOUS * self.model.extent)

    def accept(self, ratio: float, length: float) -> None:
        """After a step of this length that achieved `ratio` of its predicted decrease."""
        extended = self.search.fraction > 1.0
        if ratio < POOR and not extended:
            self.value = 0.5 * min(self.value, length)
        elif ratio > GOOD or extended:
            self.value = max(min(self.value, MOST_SLACK * length), 2.0 * length)

    def reject(self, length: float) -> bool:
        """Shrink to the minimum of a parabola through the failed trial. False if none is left."""
        search = self.search
        excess = search.best_merit - search.merit - search.slope
        shrinkage = BLIND_SHRINKAGE
        if 0.0 < excess < INF:
            shrinkage = min(max(-0.5 * search.slope / excess, MOST_SHRINKAGE), LEAST_SHRINKAGE)
        self.value = shrinkage * length
        return self.value > SMALLEST * self.model.noise
