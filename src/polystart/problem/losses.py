"""Costs other than the sum of squares, each as new residuals whose squares sum to it.

So the solver, its constraints and its verdict serve them unchanged. A loss turns the residuals r
of a fit, one by one, into s(r); the Jacobian's rows are multiplied by s'(r).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from polystart.problem.arguments import as_number
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import CountsDetail, Detail, RobustDetail
from polystart.problem.problem import Function, Loss, ModelShapeError
from polystart.problem.returns import as_jacobian, as_values
from polystart.problem.series import Series
from polystart.problem.setup import Setup

POISSON = "poisson"
"""In place of sigma."""
_NORMAL_NODES = 96
_MAD = 1.4826
_FAR = 5.0
"""Noise of so many times f_scale is worth a warning."""
_WIDE, _SMOOTHING = 2.0, 0.5
"""In standard deviations: the usual scale of a loss, and how far a bend is averaged."""
_SERIES_BELOW = 1e-4
"""Of a count's relative misfit. Nearer to zero the terms of its deviance cancel."""


def _soft_l1(z: Floats) -> Any:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


def _huber(z: Floats) -> Any:
    root = np.sqrt(np.maximum(z, 1.0))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)


def _cauchy(z: Floats) -> Any:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Floats) -> Any:
    return np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2


_RHO = {"soft_l1": _soft_l1, "huber": _huber, "cauchy": _cauchy, "arctan": _arctan}


@dataclass(frozen=True)
class RobustLoss:
    """SciPy's: the cost is ½ Σ scale² ρ((r / scale)²). `rho` gives ρ, ρ' and ρ''."""

    raw: Function
    rho: Callable[[Floats], Any]
    scale: float
    name: str

    def _terms(self, r: Floats) -> Floats:
        terms = np.asarray(self.rho((r / self.scale) ** 2), np.float64)
        if terms.shape != (3, len(r)):
            raise ModelShapeError(f"loss must return shape {(3, len(r))}, not {terms.shape}")
        return terms

    def apply(self, r: Floats) -> tuple[Floats, Floats]:
        losses, weights, _ = self._terms(r)
        # A bounded loss is finite at an infinite residual, where the model has no value.
        s = np.where(np.isfinite(r), np.copysign(self.scale * np.sqrt(losses), r), np.nan)
        return s, np.divide(weights * r, s, out=np.sqrt(weights), where=s != 0)

    def describe(self, detail: Detail, r: Floats, jac: Floats) -> Detail:
        """Far below the noise, a loss bends only at the few points that the fit passes through."""
        _, weights, second = self._terms(r)
        bends = weights + 2 * second * (r / self.scale) ** 2
        others = r[np.argsort(np.abs(r))[min(jac.shape[1], len(r) // 2) :]]
        noise = robust_deviation(others)
        wide = replace(self, scale=max(self.scale, _WIDE * noise))
        mean_bend = bends.mean()
        if self.scale < noise:
            h = _SMOOTHING * noise
            mean_bend = (self._pull(others + h) - self._pull(others - h)).mean() / (2 * h)
        parts = _parts(detail, detail.jac)
        trust = wide._terms(r)[1]
        return RobustDetail(
            *parts, r, jac, weights, bends, trust, np.array([mean_bend]), self._if_normal()
        )

    def _pull(self, r: Floats) -> Floats:
        return np.asarray(self._terms(r)[1] * r)

    def _if_normal(self) -> Floats:
        nodes, shares = _normal_quadrature()
        trust, pull = (
            replace(self, scale=max(self.scale, _WIDE))._terms(nodes)[1],
            self._pull(nodes),
        )
        # By Stein's lemma the mean bend is that of r ψ, which has no jump to integrate over.
        return np.asarray(np.array([trust, pull * nodes, pull**2]) @ shares / shares.sum())


@cache
def _normal_quadrature() -> tuple[Any, Any]:
    return np.polynomial.hermite_e.hermegauss(_NORMAL_NODES)


def robust_deviation(r: Floats) -> float:
    """The standard deviation of normal noise with this median size."""
    return _MAD * float(np.median(np.abs(r)))


@dataclass(frozen=True, eq=False)
class PoissonLoss:
    """The cost is half the deviance of the counts; r is the expected count less the observed."""

    raw: Function
    counts: Floats
    name: str = POISSON

    def apply(self, r: Floats) -> tuple[Floats, Floats]:
        y, expected = self.counts, r + self.counts
        u = r / np.where(y > 0, y, 1.0)
        excess = np.where(np.abs(u) < _SERIES_BELOW, u * u * (1 / 2 - u / 3), u - np.log1p(u))
        s = np.copysign(np.sqrt(2 * np.where(y > 0, y * excess, expected)), r)
        at_zero = np.where(y > 0, 1 / np.sqrt(np.maximum(y, 1e-300)), 0.0)
        return s, np.where(s != 0, np.where(y > 0, r / expected, 1.0) / s, at_zero)

    def describe(self, detail: Detail, r: Floats, jac: Floats) -> Detail:
        """The Jacobian becomes the root of Fisher's information."""
        y, expected = self.counts, r + self.counts
        sigma = np.sqrt(expected)
        information = np.where(sigma[:, None] > 0, jac / sigma[:, None], 0.0)
        saturated = y - y * np.log(np.where(y > 0, y, 1.0)) + np.vectorize(math.lgamma)(y + 1)
        nll = np.array([detail.fun @ detail.fun / 2 + saturated.sum()])
        bars = np.array([y - np.sqrt(y), y + np.sqrt(y)])
        pearson = np.where(sigma > 0, r / sigma, 0.0)
        return CountsDetail(*_parts(detail, information), nll, expected, bars, pearson)


def _parts(detail: Detail, jac: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Ints]:
    rest = detail.constraint_values, detail.constraint_jac, detail.multipliers, detail.active
    return detail.fun, jac, *rest


class _Applied:
    """A loss on its residuals. The solver asks for a Jacobian where it has just had the values."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss
        self._last: tuple[bytes, Floats] | None = None

    def values(self, x: Floats) -> Floats:
        raw, point = self._loss.raw, x.tobytes()
        s, slopes = self._loss.apply(as_values(raw.values(x), raw.name, -1))
        self._last = point, slopes
        return s

    def jacobian(self, x: Floats) -> Floats:
        raw = self._loss.raw
        if self._last is None or self._last[0] != x.tobytes():
            self.values(x.copy())
        assert self._last is not None
        assert raw.jacobian is not None
        slopes = self._last[1]
        return (
            as_jacobian(raw.jacobian(x), raw.jacobian_name, len(slopes), len(x)) * slopes[:, None]
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}


def residuals_under(loss: Loss) -> Function:
    applied, raw = _Applied(loss), loss.raw
    jacobian = None if raw.jacobian is None else applied.jacobian
    return replace(raw, values=applied.values, jacobian=jacobian, on_rows=None)


def in_full(loss: Loss, detail: Detail, x: Floats) -> Detail:
    """The solver's detail at x, with what it hides. This takes one more call of the model."""
    r = as_values(loss.raw.values(x.copy()), loss.raw.name, len(detail.fun)).copy()
    slopes = loss.apply(r)[1][:, None]
    return loss.describe(detail, r, np.where(slopes != 0, detail.jac / slopes, 0.0))


def under(loss: Loss | None, setup: Setup) -> Setup:
    if loss is None:
        return setup
    return replace(
        setup, problem=replace(setup.problem, residuals=residuals_under(loss), loss=loss)
    )


def counts_of(series: Sequence[Series]) -> Floats:
    """The observations, in the order of their residuals."""
    counts = np.empty(sum(len(one.y) for one in series))
    for one in series:
        counts[one.rows] = one.y
    return counts


def describe_loss(loss: Loss | None) -> tuple[str, ...]:
    """A line for a model's equations."""
    return () if loss is None else (f"loss: {loss.name}",)


def doubts_about(loss: Loss | None, r: Floats) -> list[str]:
    """Given the raw residuals of the best fit."""
    if isinstance(loss, PoissonLoss) and (loss.counts % 1).any():
        return ["The data are not whole numbers. Poisson's errors hold only for raw counts."]
    if (
        isinstance(loss, RobustLoss)
        and len(r)
        and (noise := robust_deviation(r)) > _FAR * loss.scale
    ):
        doubt = (
            f"f_scale is {loss.scale:g}, far below the scatter of the residuals, so nearly all "
            f"count as outliers and the standard errors are rough. Try {_WIDE * noise:.2g}."
        )
        return [doubt]
    return []


def choose_loss(raw: Function, loss: Any, f_scale: Any, counts: Floats | None) -> Loss | None:
    """From SciPy's two arguments, and the observations if they are counts."""
    scale = as_number(f_scale, "f_scale")
    if scale is None or not 0 < scale < math.inf:
        raise ValueError(f"f_scale must be a finite number above 0, not {f_scale}")
    if not (callable(loss) or (isinstance(loss, str) and loss in ("linear", *_RHO))):
        raise ValueError(f"loss must be linear, {', '.join(_RHO)} or a function, not {loss!r}")
    if counts is not None:
        if loss != "linear":
            raise ValueError("a robust loss does not go with Poisson counts")
        if counts.dtype.kind == "c":
            raise ValueError("Poisson counts cannot be complex")
        if (counts < 0).any():
            raise ValueError(f"Poisson counts cannot be negative, but one is {counts.min():g}")
        return PoissonLoss(raw, counts)
    if loss == "linear":
        return None
    rho, name = (loss, "a function") if callable(loss) else (_RHO[loss], loss)
    return RobustLoss(raw, rho, scale, f"{name}, f_scale = {scale!r}")
