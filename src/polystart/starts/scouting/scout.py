"""From a drawn start to a promising one, by the seed, the start's index and its point alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.starts.adaptive import scouting_at
from polystart.starts.scales import Scales
from polystart.starts.scouting.survey import Survey
from polystart.starts.scouting.trip import Outfit, Trip

_STREAM = 3
"""Keeps these random numbers apart from those of the starts."""
_PRIOR_DRAWS = 128
_UNDER_LOSS = 4
"""One in so many trips is wholly under the loss, since outliers can mislead least squares."""
_MOST_VARIABLES = 60
"""The calls of a trip grow with their square."""


def can_scout(survey: Survey) -> bool:
    """Scouts ignore nonlinear constraints, which only a fit to data may be expected to bear."""
    problem = survey.setup.problem
    if problem.nonlinear and not survey.series:
        return False
    return problem.n <= _MOST_VARIABLES and problem.likelihood is None and not problem.logarithmic


class Scouted(NamedTuple):
    x: Floats
    nfev: int = 0
    njev: int = 0
    has_twin: bool = False


@dataclass(frozen=True, eq=False)
class Scout:
    survey: Survey
    seed: int
    options: Options

    def __reduce__(self) -> tuple[object, ...]:
        return Scout, (self.survey, self.seed, self.options)

    @cached_property
    def _prior(self) -> Floats:
        """Draws that know nothing of the data but its ranges."""
        generator = np.random.default_rng((self.seed, _STREAM))
        return Scales(self.survey.setup).draw(generator, _PRIOR_DRAWS)

    def look_around(self, index: int, start: Floats, on_scan: Callable[[], None]) -> Scouted:
        """The start itself, if it is given or of a kind that is not scouted."""
        position = index - len(self.survey.setup.given)
        if position < 0 or not (way := scouting_at(position, is_fit=bool(self.survey.series))):
            return Scouted(start)
        generator = np.random.default_rng((self.seed, _STREAM, index))
        outfit = Outfit(self.survey, lambda: self._prior, self.options)
        problem, scouted = self.survey.setup.problem, Scouted(start)
        functions = [problem.residuals]
        # A loss hides the linear variables, so most trips begin without it.
        if (
            problem.loss is not None
            and way == "afresh"
            and position % _UNDER_LOSS != _UNDER_LOSS - 1
        ):
            functions.insert(0, problem.loss.raw)
        for stage, function in enumerate(functions):
            trip = Trip(outfit, function, generator, position)
            found = trip.run(scouted.x, on_scan, afresh=way == "afresh" and not stage)
            x, has_twin = found or (start, False)
            nfev, njev = trip.calls
            scouted = Scouted(x, scouted.nfev + nfev, scouted.njev + njev, has_twin)
        return scouted
