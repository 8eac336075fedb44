"""What a Result remembers of its search, so that it can solve related problems later."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from polystart.cluster.agreement import ModelCheck
from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem
from polystart.problem.status import Status

FINISHED = (Status.CONVERGED, Status.STALLED, Status.PLATEAU)
"""A refit that ends so has gone as far as it can."""


@dataclass(frozen=True)
class RefitContext:
    """The problem with its model, where the search ran, and where it is kept."""

    problem: Problem
    options: Options
    client: Any = None
    workers: int | None = None
    timeout: float | None = None
    directory: Path | None = None
    points: tuple[Floats, ...] = ()
    """Where the model is known to work, for comparing a worker's with it."""

    def model_check(self) -> ModelCheck:
        points, precision = self.points, self.options.function_precision
        return ModelCheck(self.problem, lambda: points, precision, self.timeout)

    def moved(self, client: Any, workers: int | None) -> "RefitContext":
        """Either argument replaces both of the search's own."""
        if client is None and workers is None:
            return self
        return replace(self, client=client, workers=workers)
