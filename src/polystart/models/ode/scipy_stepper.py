"""SciPy's integrators, one step at a time.

The slopes are integrated with the states. The Jacobian of that system is taken to be the states'
own, repeated along the diagonal: the blocks left out lie below it, and only cost a stiff method's
corrector one more iteration.
"""

from typing import Any

import numpy as np

from polystart.models.ode.kernels.state import State
from polystart.models.ode.kernels.stepper import Stepper
from polystart.problem.arrays import Floats

METHODS = ("LSODA", "BDF", "Radau", "DOP853", "RK45")
_FOR_EVER = 1e40
_FIRST_SHARE = 1e-8
"""Of the way to the stop. SciPy's own first step may be all of it, if the system is at rest."""


class ScipyStepper(Stepper):
    def __init__(self, state: State, method: str) -> None:
        super().__init__(state)
        self._method = method
        self._solver: Any = None
        self._interpolant: Any = None

    def restart(self, stop: float) -> bool:
        import scipy.integrate

        self.origin, self.elapsed = self.state.time, 0.0
        self.note_state()
        start, atol = self.packed()
        if not np.isfinite(start).all():
            return False
        rtol = self.state.rtol * (self.state.slack if self.state.width else 1.0)
        options: dict[str, Any] = {"rtol": rtol, "atol": atol}
        options["first_step"] = _FIRST_SHARE * (stop if stop < np.inf else 1.0)
        if self._method == "LSODA":
            options |= {"jac": self._banded_jacobian, "lband": self.n - 1, "uband": self.n - 1}
        elif self._method in {"BDF", "Radau"}:
            blocks = np.eye(1 + self.state.width)
            options["jac"] = lambda t, x: np.kron(blocks, self.jacobian(t, x))
        method = getattr(scipy.integrate, self._method)
        try:
            self._solver = method(self.packed_rates, 0.0, start, min(stop, _FOR_EVER), **options)
        except (StopIteration, ValueError):
            return False
        return True

    def step(self, stop: float) -> bool:
        solver, self._interpolant = self._solver, None
        if solver.status != "running":
            return False
        try:
            solver.step()
        except (StopIteration, ValueError):  # SciPy's factorisations refuse NaN.
            return False
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            return False
        self.elapsed = stop if solver.status == "finished" and stop < np.inf else solver.t
        self.unpack(self.elapsed, solver.y)
        self.note_state()
        return True

    def load(self, elapsed: float, with_slopes: bool) -> None:
        if elapsed == self.elapsed:
            self.unpack(elapsed, self._solver.y)
            return
        try:
            self._interpolant = self._interpolant or self._solver.dense_output()
            self.unpack(elapsed, self._interpolant(elapsed))
        except StopIteration:  # DOP853 calls the rates for it.
            self.unpack(elapsed, np.nan * self._solver.y)

    def _banded_jacobian(self, elapsed: float, packed: Floats) -> Floats:
        rows, columns = np.indices((self.n, self.n))
        band = np.zeros((2 * self.n - 1, self.n))
        band[rows - columns + self.n - 1, columns] = self.jacobian(elapsed, packed)
        return np.tile(band, 1 + self.state.width)
