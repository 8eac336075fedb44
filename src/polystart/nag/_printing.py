"""The lines that one solve prints, and the units that they go to."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from polystart.local.end import End
from polystart.local.trace import CheckedEntry, Iteration, QpIteration
from polystart.nag import _codes, _log_format
from polystart.nag._arguments import Layout
from polystart.nag._factors import WorkingSet, spread
from polystart.nag._files import Output
from polystart.nag._log_format import Cells, vector
from polystart.nag._settings import EACH_ITERATION, Settings
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import AT_LOWER, AT_UPPER, EQUALITY, INACTIVE

Parts: TypeAlias = Iterator[tuple[int, Iterable[str]]]
"""Runs of lines, each with its unit."""

_BOTH, _VECTORS, _DIAGONALS = 10, 20, 30


def _shows_solution(level: int) -> bool:
    return 0 < level < EACH_ITERATION or level >= _BOTH


@dataclass(frozen=True, eq=False)
class Printer:
    """Composes the text of a solve."""

    layout: Layout
    settings: Settings
    advisory: int

    @property
    def major(self) -> int:
        return int(self.settings["Major Print Level"])

    @property
    def minor(self) -> int:
        return int(self.settings["Minor Print Level"])

    @property
    def monitor(self) -> int | None:
        unit: int = self.settings["Monitoring File"]
        return unit if unit >= 0 and max(self.major, self.minor) >= EACH_ITERATION else None

    def begin(self, output: Output, errno: int) -> None:
        """Check the monitoring file before any work is done, and show the parameters."""
        if self.monitor is not None:
            output.file(self.monitor, errno, "the Monitoring File")
        if self.major:
            output.write(self.advisory, _log_format.parameters(self.layout, self.settings))

    def checks(self, entries: list[CheckedEntry]) -> Parts:
        yield self.advisory, _log_format.checks(entries)

    def iteration(self, at: Iteration, is_first: bool) -> Parts:
        if self.minor:
            yield from self._subproblem(at)
        if self.major >= EACH_ITERATION:
            yield from self._iteration(at, headed=is_first or self.minor > 0)

    def ending(self, end: End) -> Parts:
        if self.major:
            yield self.advisory, self._ending(end)

    def _ending(self, end: End) -> Iterator[str]:
        layout = self.layout
        info = _codes.local_info(layout, self.settings, end)
        yield f"Exit with info {info} after {end.nit} major iterations:"
        yield f"{_codes.meaning(end.status, info)}."
        if _shows_solution(self.major):
            values = _codes.row_values(layout, end)
            multipliers = np.zeros(len(values)) if end.detail is None else end.detail.multipliers
            states = _codes.row_states(layout, self.settings, end)
            yield from _log_format.solution(layout, values, states, multipliers)
            yield f"Final objective value = {end.cost:.7G}"

    def _iteration(self, at: Iteration, headed: bool) -> Parts:
        layout = self.layout
        working = WorkingSet(at.normals, at.side != 0)
        diagonal = np.diag(working.r(at.hessian))
        violation = math.hypot(*self._violations(at.values)[layout.first_nonlinear :])
        cells: Cells = [
            ("Maj", 4, str(at.number)),
            ("Mnr", 4, str(at.qp_iterations)),
            ("Step", 8, f"{at.step_length:.1E}"),
            ("Merit Function", 15, f"{at.merit:.7E}")
            if layout.ncnln
            else ("Objective", 15, f"{at.cost:.7E}"),
            ("Norm Gz", 8, f"{working.projected_norm(at.gradient):.1E}"),
            *([("Violtn", 8, f"{violation:.1E}")] if layout.ncnln else []),
            ("Cond Hz", 8, f"{np.square(spread(diagonal[: working.nz])):.1E}"),
        ]
        marks = (at.modified, at.infeasible_qp, at.central, at.step_limited, at.restarted)
        flags = ("", 0, "".join(flag for flag, on in zip("MICLR", marks, strict=True) if on))
        skip = 0 if headed else 1
        if self.monitor != self.advisory:
            yield self.advisory, _log_format.table([[*cells, flags]])[skip:]
        if self.monitor is None:
            return
        cells += [
            ("Nfun", 5, str(at.nfev)),
            *self._counts(working, at.side),
            ("Penalty", 8, f"{at.penalty:.1E}"),
            ("Cond H", 8, f"{np.square(spread(diagonal)):.1E}"),
            ("Cond T", 8, f"{spread(working.t_diagonal):.1E}"),
            ("Conv", 4, self._tests_passed(at, working)),
        ]
        skip = 0 if self.major >= _VECTORS else skip
        yield self.monitor, _log_format.table([[*cells, flags]])[skip:]
        if self.major >= _VECTORS:
            x, linear, c = np.split(at.values, [layout.n, layout.first_nonlinear])
            yield (
                self.monitor,
                [
                    f"Objective value = {at.cost:.7E}",
                    f"Norm of the nonlinear constraint violations = {violation:.7E}",
                    *vector("Nonlinear constraint values", c),
                    *vector("Linear constraint values", linear),
                    *vector("Variables", x),
                ],
            )
        if self.major >= _DIAGONALS:
            yield self.monitor, vector("Diagonals of T", working.t_diagonal)
            yield self.monitor, vector("Diagonals of R", diagonal)

    def _tests_passed(self, at: Iteration, working: WorkingSet) -> str:
        """T or F for the tests on the step, the gradient and the nonlinear rows."""
        root = math.sqrt(self.settings["Optimality Tolerance"])
        worst = self._violations(at.values)[self.layout.first_nonlinear :].max(initial=0.0)
        tests = (
            math.hypot(*at.step) <= root * (1 + math.hypot(*at.values[: self.layout.n])),
            working.is_stationary(at.gradient, at.cost, root),
            worst <= self.settings["Nonlinear Feasibility Tolerance"],
        )
        return "".join("T" if passed else "F" for passed in tests)

    def _subproblem(self, at: Iteration) -> Parts:
        if self.minor >= EACH_ITERATION:
            rows = [self._qp_cells(at, change, i) for i, change in enumerate(at.qp_trail, 1)]
            if self.monitor != self.advisory:
                yield self.advisory, _log_format.table(rows)
            if self.monitor is not None:
                for i, (change, cells) in enumerate(zip(at.qp_trail, rows, strict=True)):
                    yield self.monitor, self._qp_monitoring(at, change, cells, headed=i == 0)
        if _shows_solution(self.minor):
            values = at.values + at.normals @ at.step
            yield (
                self.advisory,
                [
                    f"QP solution at major iteration {at.number}",
                    *_log_format.solution(
                        self.layout, values, self._states(at.side), at.multipliers
                    ),
                ],
            )

    def _qp_cells(self, at: Iteration, change: QpIteration, number: int) -> Cells:
        step = change.step
        violations = self._violations(at.values + at.normals @ step)
        objective = at.cost + at.gradient @ step + 0.5 * step @ at.hessian @ step
        verb = "drop" if not change.added else "add"
        return [
            ("Itn", 4, str(number)),
            ("Change", 11, f"{verb} {self.layout.label(change.row)}"),
            ("Norm p", 8, f"{math.hypot(*step):.1E}"),
            ("Ninf", 5, str(np.sum(violations > self.settings["Linear Feasibility Tolerance"]))),
            ("Sinf", 8, f"{violations.sum():.1E}"),
            ("QP Objective", 15, f"{objective:.7E}"),
        ]

    def _qp_monitoring(
        self, at: Iteration, change: QpIteration, cells: Cells, headed: bool
    ) -> Iterator[str]:
        working = WorkingSet(at.normals, change.side != 0)
        diagonal = np.diag(working.r(at.hessian))
        cells = [
            *cells,
            *self._counts(working, change.side),
            ("Norm Gz", 8, f"{working.projected_norm(at.gradient + at.hessian @ change.step):.1E}"),
            ("Cond T", 8, f"{spread(working.t_diagonal):.1E}"),
            ("Cond Rz", 8, f"{spread(diagonal[: working.nz]):.1E}"),
        ]
        yield from _log_format.table([cells])[0 if headed or self.minor >= _VECTORS else 1 :]
        if self.minor >= _VECTORS:
            yield from vector("QP multipliers", change.multipliers)
            yield from vector("QP search direction", change.step)
            yield from vector("QP constraint values", at.values + at.normals @ change.step)
            states = (_log_format.STATES[state] for state in self._states(change.side))
            yield f"QP constraint states: {' '.join(states)}"
        if self.minor >= _DIAGONALS:
            yield from vector("Diagonals of the QP's T", working.t_diagonal)
            yield from vector("Diagonals of the QP's R", diagonal)

    def _counts(self, working: WorkingSet, side: Ints) -> Cells:
        parts = np.split(side, [self.layout.n, self.layout.first_nonlinear])
        counts = [working.nz, *map(np.count_nonzero, parts)]
        names = ("Nz", "Bnd", "Lin", "Nln")
        return [(name, 4, str(count)) for name, count in zip(names, counts, strict=True)]

    def _violations(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self.layout.lower - values, values - self.layout.upper), 0.0)

    def _states(self, side: Ints) -> Ints:
        equal = self.layout.lower == self.layout.upper
        return np.select([equal, side > 0, side < 0], [EQUALITY, AT_LOWER, AT_UPPER], INACTIVE)
