"""What goes to a worker and what comes back: starts and their outcomes, stored by column."""

import math
import traceback
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.status import Status

Rows: TypeAlias = NDArray[np.void]

STATUSES = tuple(Status)
CODES = {status: code for code, status in enumerate(STATUSES)}
"""The "status" column. The numbers are private to one version of the package."""
PENDING = -1


@lru_cache(maxsize=16)
def row_type(n: int) -> np.dtype[np.void]:
    """One start: its point, the fields of its `End`, and the time it took."""
    return np.dtype(
        [
            ("x0", "f8", (n,)),
            ("x", "f8", (n,)),
            ("accuracy", "f8", (n,)),
            ("cost", "f8"),
            ("cost_accuracy", "f8"),
            ("violation", "f8"),
            ("seconds", "f8"),
            ("nit", "i8"),
            ("nfev", "i8"),
            ("njev", "i8"),
            ("status", "i8"),
            ("signs", "i8"),
        ]
    )


WHITE, PATTERNED, TWINNED = 1, 2, 4
"""The bits of "signs". The residuals look like noise, or do not; scouting met a twin."""

INACTIVE, AT_LOWER, AT_UPPER, EQUALITY = 0, 1, 2, 3


@dataclass(slots=True)
class Detail:
    """The model and the constraints at a solve's last point."""

    fun: Floats
    jac: Floats
    constraint_values: Floats
    """c(x): the nonlinear rows only."""
    constraint_jac: Floats
    multipliers: Floats
    """One per variable, linear row and nonlinear row; ≥ 0 at a lower side, ≤ 0 at an upper."""
    active: Ints
    """For the same rows: INACTIVE, AT_LOWER, AT_UPPER or EQUALITY."""


@dataclass(slots=True)
class LikelihoodDetail(Detail):
    """With the fields of `problem.Appraisal` that a result shows. `nll` holds one number."""

    nll: Floats
    fitted: Floats
    bars: Floats


@dataclass(slots=True)
class CountsDetail(LikelihoodDetail):
    """`fun` holds the deviance residuals, but `jac` goes with these."""

    pearson: Floats


@dataclass(slots=True)
class RobustDetail(Detail):
    """`fun` and `jac` are those that the solver saw: the squares of `fun` are the losses."""

    raw: Floats
    raw_jac: Floats
    weights: Floats
    """The loss's slope, ρ': 1 for a small residual, and less for an outlier."""
    bends: Floats
    """The second derivative of each residual's cost."""
    trust: Floats
    """The weights of the same loss at a scale no less than the noise."""
    mean_bend: Floats
    """One number: that of `bends`, smoothed over the noise."""
    if_normal: Floats
    """The means of `trust`, of `bends` and of (`weights` × `raw`)², for unit normal noise."""


@dataclass(frozen=True, eq=False)
class Batch:
    """One task: some starts, by index and point."""

    indices: Ints
    points: Floats
    seconds: float = math.inf
    """After this long the task returns what it has, and the other starts are sent again."""
    bars: Floats | None = None
    """For each start, a cost that it is given up for failing to approach."""
    is_scouted: bool = False
    """The points are where the solves began before, so no scout may move them."""

    def __getitem__(self, rows: slice) -> "Batch":
        bars = None if self.bars is None else self.bars[rows]
        return Batch(self.indices[rows], self.points[rows], self.seconds, bars, self.is_scouted)


@dataclass(frozen=True)
class Failure:
    """Why a start ended in error. It is text, since exceptions do not always pickle."""

    index: int
    summary: str
    traceback: str

    @classmethod
    def from_error(cls, index: int, error: BaseException) -> "Failure":
        report = traceback.TracebackException.from_exception(error)
        return cls(index, "".join(report.format_exception_only()).strip(), "".join(report.format()))


@dataclass(eq=False)
class Outcomes:
    """How the starts of one batch ended."""

    indices: Ints
    rows: Rows
    details: dict[int, Detail] = field(default_factory=dict)
    """By start index, for the best few ends only."""
    first_failure: Failure | None = None
    lengths: dict[tuple[int, int], int] = field(default_factory=dict)
    """(residuals, nonlinear constraint values) -> the first start that returned that many."""
    notes: dict[int, Any] = field(default_factory=dict)
    """By start index, what `BatchSolver.note` returned. The ledger does not keep them."""
    changed_arguments: bool = False
    """The model changed the worker's copy of something that the caller passed it."""

    @classmethod
    def cut_short(cls, batch: Batch, status: Status, reason: str, seconds: float) -> "Outcomes":
        """The record of a start whose process died or was killed."""
        rows = np.zeros(len(batch.indices), row_type(batch.points.shape[1]))
        rows["x0"] = rows["x"] = batch.points
        for name in ("accuracy", "cost", "cost_accuracy", "violation"):
            rows[name] = np.nan
        rows["status"] = CODES[status]
        rows["seconds"] = seconds
        text = f"the model {reason}"
        return cls(batch.indices, rows, first_failure=Failure(int(batch.indices[0]), text, text))
