"""An ODE model at fixed times, and its weighted residuals against data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.models.formula import Compiled
from polystart.models.ode.integrator import Integrator, Solution, with_probes
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError


class Trajectory:
    """The observables at `times`, as functions of p. A failed integration gives NaN."""

    def __init__(
        self, integrator: Integrator, initial: Compiled, t0: float, times: Floats, shape: Any
    ) -> None:
        self._integrator, self._initial = integrator, initial
        self._n, self._count = shape
        self._times, self._grid = times, with_probes(t0, times)
        self._rows = np.searchsorted(self._grid, times)
        self._last: tuple[bytes | None, Solution | None] = None, None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": (None, None)}

    @np.errstate(all="ignore")
    def values(self, p: Any) -> Floats:
        """Shape (times, observables)."""
        p = self._checked(p)
        if (solution := self._solve(p)) is None:
            return np.full((len(self._times), self._count), np.nan)
        return self._integrator.system.observe(p, self._times, solution.states[self._rows])

    @np.errstate(all="ignore")
    def slopes(self, p: Any) -> Floats:
        """Shape (parameters, times, observables)."""
        p, extended = self._checked(p), None
        if (solution := self._solve(p)) is not None:
            extended = self._integrator.extend(p, self._initial.jacobian(p), self._grid, solution)
        if solution is None or extended is None:
            return np.full((self._n, len(self._times), self._count), np.nan)
        system = self._integrator.system
        extended[:, : system.size] = solution.states
        return system.observe_slopes(p, self._times, extended[self._rows], self._count)

    def _checked(self, p: Any) -> Floats:
        point = np.asarray(p, np.float64)
        if point.shape != (self._n,):
            raise InputError(f"the model has {self._n} parameters, but p has shape {point.shape}")
        return point

    def _solve(self, p: Floats) -> Solution | None:
        point, solution = self._last
        if point != p.tobytes():
            solution = self._integrator.solve(p, self._initial.values(p), self._grid)
            self._last = p.tobytes(), solution
        return solution


@dataclass(frozen=True, eq=False)
class Residuals:
    """(model - data) / sigma, time by time, without the missing data. Unpacks as `fun, jac`."""

    trajectory: Trajectory
    kept: Ints
    """The place of each residual in the flattened (times, observables) table."""
    data: Floats
    weight: Floats

    def fun(self, p: Floats) -> Floats:
        return (self.trajectory.values(p).take(self.kept) - self.data) * self.weight

    def jac(self, p: Floats) -> Floats:
        slopes = self.trajectory.slopes(p)
        return (slopes.reshape(len(slopes), -1).take(self.kept, axis=1) * self.weight).T

    def __iter__(self) -> Any:
        return iter((self.fun, self.jac))
