"""Integrate a system with bounded work, in silence. A failure is None."""

import warnings
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from polystart.models.ode.linear import closed_form
from polystart.models.ode.system import Field, System
from polystart.problem.arrays import Floats

METHODS = ("LSODA", "BDF", "Radau", "DOP853", "RK45")

# A state is held to `rtol` until it falls below this share of its scale.
_FLOOR = 1e-2
# A scale is guessed again when the state never reaches this share of it.
_TOO_SMALL = 1e-3
_MAX_GUESSES = 4
# Shares of the first interval at which states are also read, to see a short-lived one's size.
_PROBES = np.array([0.0, 1e-6, 1e-4, 1e-2, 1e-1])
# An error in the Jacobian moves a minimum only in proportion to the residuals.
_SENSITIVITY_SLACK = 100.0
_LOOSEST_SENSITIVITY = 1e-4


class Solution(NamedTuple):
    states: Floats
    """One row for each time of the grid."""
    atol: Floats


def with_probes(t0: float, times: Floats) -> Floats:
    """The sorted, distinct times to integrate over, from t0."""
    later = times[times > t0]
    first = later.min() if len(later) else t0
    probes = t0 + _PROBES * (first - t0)
    # LSODA refuses a first interval that is lost in the rounding of t0.
    return np.unique(np.r_[t0, probes[probes - t0 > 1e-12 * abs(t0)], times])


@dataclass(frozen=True)
class Integrator:
    system: System
    method: str
    rtol: float
    atol: Floats | None
    max_calls: int

    def solve(self, p: Floats, y0: Floats, grid: Floats) -> Solution | None:
        scale = np.abs(y0)
        if not scale.all():
            scale[scale == 0] = scale.max() or 1.0
        budget = repeat(None, self.max_calls)
        fields = self.system.rates(p, budget), self.system.jacobian(p, budget)
        for _ in range(_MAX_GUESSES):
            atol = self.rtol * _FLOOR * scale if self.atol is None else self.atol
            states = self._integrate(fields, y0, grid, self.rtol, atol)
            if states is None:
                return None
            peak = np.abs(states).max(axis=0)
            unresolved = (peak < _TOO_SMALL * scale) & (peak > 0)
            if self.atol is not None or not unresolved.any():
                break
            scale = np.where(unresolved, np.maximum(peak, 1e-280), scale)
        return None if states is None else Solution(states, atol)

    def extend(self, p: Floats, slopes: Floats, grid: Floats, solution: Solution) -> Floats | None:
        """The states and their sensitivities, which start from `slopes`, (states, parameters)."""
        rtol = max(self.rtol, min(self.rtol * _SENSITIVITY_SLACK, _LOOSEST_SENSITIVITY))
        # A sensitivity's scale is its state's over its parameter's, but p may be 0.
        shares = np.concatenate(([1.0], np.maximum(np.abs(p), 1.0)))
        atol = (solution.atol * (rtol / self.rtol) / shares[:, None]).ravel()
        start = np.concatenate((solution.states[0], slopes.T.ravel()))
        if (matrices := self.system.linear_matrices(p)) is not None:
            size, states = self.system.size, solution.states
            extended = closed_form(matrices, start.reshape(-1, size), grid - grid[0])
            # The integrated states show whether rounding has spoilt the eigenvectors.
            allowed = atol[:size] + rtol * np.abs(states).max(axis=0)
            if (
                extended is not None
                and np.isfinite(extended).all()
                and (np.abs(extended[:, :size] - states) <= allowed).all()
            ):
                return extended
        budget = repeat(None, self.max_calls)
        jacobian = self.system.jacobian(p, budget, banded=self.method == "LSODA")
        fields = self.system.extended_rates(p, budget), jacobian
        return self._integrate(fields, start, grid, rtol, atol)

    def _integrate(
        self, fields: tuple[Field, Field], start: Floats, grid: Floats, rtol: float, atol: Floats
    ) -> Floats | None:
        if not np.isfinite(start).all():
            return None
        if len(grid) == 1:
            return start[None]
        run = self._odeint if self.method == "LSODA" else self._solve_ivp
        try:
            with warnings.catch_warnings(action="ignore"):
                states = run(fields, start, grid, rtol, atol)
        except StopIteration:
            return None
        return states if states is not None and np.isfinite(states).all() else None

    def _odeint(
        self, fields: tuple[Field, Field], start: Floats, grid: Floats, rtol: float, atol: Floats
    ) -> Floats | None:
        from scipy.integrate import odeint

        rates, jacobian = fields
        lower, upper = self.system.band if len(start) > self.system.size else (None, None)
        # Without tcrit, LSODA steps past the last time, where the model may be undefined.
        options: dict[str, Any] = {"ml": lower, "mu": upper, "rtol": rtol, "atol": atol}
        options |= {"mxstep": self.max_calls, "tcrit": grid[-1:], "full_output": True}
        states, report = odeint(rates, start, grid, Dfun=jacobian, **options)
        return np.asarray(states) if report["message"] == "Integration successful." else None

    def _solve_ivp(
        self, fields: tuple[Field, Field], start: Floats, grid: Floats, rtol: float, atol: Floats
    ) -> Floats | None:
        from scipy.integrate import solve_ivp

        rates, jacobian = fields
        options: dict[str, Any] = {"method": self.method, "rtol": rtol, "atol": atol}
        if self.method in {"BDF", "Radau"}:
            blocks = np.eye(len(start) // self.system.size)
            options["jac"] = lambda t, y: np.kron(blocks, jacobian(y, t))
        try:
            solution = solve_ivp(
                lambda t, y: rates(y, float(t)), (grid[0], grid[-1]), start, t_eval=grid, **options
            )
        except ValueError:  # SciPy's factorisations refuse NaN.
            return None
        return np.asarray(solution.y.T) if solution.success else None
