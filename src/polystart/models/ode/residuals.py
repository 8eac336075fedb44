"""An ODE model's weighted residuals against data."""

from dataclasses import dataclass
from typing import Any

from polystart.models.ode.equations import Measurements
from polystart.models.ode.simulation import Simulation
from polystart.problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Residuals:
    """(model - data) / sigma, time by time, without the missing data. Unpacks as `fun, jac`."""

    simulation: Simulation
    table: Measurements
    data: Floats
    weight: Floats

    def fun(self, p: Floats) -> Floats:
        residuals: Floats = (self.simulation.values(p)[0] - self.data) * self.weight
        return residuals

    def jac(self, p: Floats) -> Floats:
        slopes: Floats = self.simulation.slopes(p)[0]
        slopes *= self.weight[:, None]
        return slopes

    def __iter__(self) -> Any:
        return iter((self.fun, self.jac))
