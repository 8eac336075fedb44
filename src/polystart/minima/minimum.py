"""One distinct minimum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polystart.minima.covariance import Spread, correlation, spread
from polystart.minima.robust import as_least_squares, outliers, scaled_jacobian
from polystart.problem.arrays import Floats, Ints, Mask
from polystart.problem.outcomes import Detail, LikelihoodDetail, RobustDetail
from polystart.problem.status import Status
from polystart.problem.wording import abridged


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """One distinct minimum, as the best of the starts that ended there found it."""

    x: Floats
    cost: float
    """½‖fun‖², or half the sum of the losses."""
    status: Status
    hits: int
    """How many starts ended here."""
    start: int
    """The row of `Result.starts` that these values come from."""
    _detail: Detail
    _linear: Floats
    _flat: Mask
    _absolute_sigma: bool
    _has_twin: bool = False
    """Another minimum has the same cost."""

    @property
    def nll(self) -> float | None:
        """The negative log-likelihood, without priors. None unless the noise is modelled."""
        return float(self._detail.nll[0]) if isinstance(self._detail, LikelihoodDetail) else None

    @property
    def fun(self) -> Floats:
        """The residuals, before any loss."""
        return self._detail.raw if isinstance(self._detail, RobustDetail) else self._detail.fun

    @property
    def jac(self) -> Floats:
        """Their Jacobian. Under a loss it is scaled so that JᵀJ approximates the Hessian."""
        return scaled_jacobian(self._detail)

    @property
    def _outliers(self) -> Mask | None:
        """The residuals that a loss has discounted and that noise does not explain."""
        return outliers(self._detail) if isinstance(self._detail, RobustDetail) else None

    @property
    def _noise(self) -> float:
        """The standard deviation of a weighted residual that is no outlier; NaN if unknown."""
        if self._absolute_sigma:
            return 1.0
        is_outlier = self._outliers
        kept = self.fun if is_outlier is None else self.fun[~is_outlier]
        freedom = self._spread.freedom - (len(self.fun) - len(kept))
        return float(np.linalg.norm(kept) / np.sqrt(freedom)) if freedom > 0 else np.nan

    @property
    def constraint_values(self) -> Floats:
        """The values of the nonlinear constraints."""
        return self._detail.constraint_values

    @property
    def multipliers(self) -> Floats:
        """One per variable, linear row and nonlinear row; ≥ 0 at a lower side, ≤ 0 at an upper."""
        return self._detail.multipliers

    @property
    def active(self) -> Ints:
        """For the same rows: 0 inactive, 1 at the lower side, 2 at the upper, 3 an equality."""
        return self._detail.active

    @property
    def identifiable(self) -> bool:
        """False when `x` is one point of a valley of equal cost."""
        return not self._flat.any()

    @cached_property
    def _spread(self) -> Spread:
        return spread(
            as_least_squares(self._detail, self._absolute_sigma),
            self._linear,
            self._flat,
            self._absolute_sigma,
        )

    @property
    def covariance(self) -> Floats:
        """Linearised, with equalities and firm sides held; inf for undetermined variables."""
        return self._spread.covariance

    @property
    def correlation(self) -> Floats:
        """NaN for variables that are held or undetermined."""
        return correlation(self.covariance)

    @property
    def stderr(self) -> Floats:
        """The square roots of the covariance's diagonal."""
        return np.sqrt(np.diag(self.covariance))

    def __repr__(self) -> str:
        x = ", ".join(abridged([f"{value:.6g}" for value in self.x]))
        name, value = score(self)
        return f"Minimum({name}={value:.8g}, x=[{x}], hits={self.hits}, {describe_state(self)})"


def score(minimum: Minimum) -> tuple[str, float]:
    """What to show of its quality. The cost of a likelihood holds an arbitrary constant."""
    return ("cost", minimum.cost) if minimum.nll is None else ("nll", minimum.nll)


def describe_state(minimum: Minimum) -> str:
    return f"{minimum.status}{'' if minimum.identifiable else ', not identifiable'}"
