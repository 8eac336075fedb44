"""A search's summary as SciPy's calls return theirs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import AT_LOWER, AT_UPPER, EQUALITY, CountsDetail
from polystart.problem.status import Status

_KEYS = (
    *("message", "success", "status", "fun", "x", "cost", "jac", "grad", "optimality"),
    *("active_mask", "nfev", "njev"),
)
_STOPPED_BY_CALLBACK, _FAILED, _OUT_OF_CALLS, _CONVERGED = -2, -1, 0, 1
_MINPACK_OUT_OF_CALLS = 5


@dataclass(frozen=True, eq=False, repr=False)
class ScipyFields(SearchSummary):
    """The rest of the fields of `least_squares`, and access to all of them by name."""

    _full_output: bool = False

    @property
    def status(self) -> int:
        """1 converged, 0 reached a limit, -1 failed otherwise, -2 was stopped by the callback."""
        if self.stop_reason == "callback":
            return _STOPPED_BY_CALLBACK
        if self.success:
            return _CONVERGED
        is_cut_short = bool(self.minima) and self.minima[0].status is Status.ITERATION_LIMIT
        return _OUT_OF_CALLS if is_cut_short or self.stop_reason == "max_time" else _FAILED

    @property
    def grad(self) -> Floats:
        """Of the cost."""
        if not self.minima:
            return np.asarray(self.fun @ self.jac)
        detail = self.minima[0]._detail
        r = detail.pearson if isinstance(detail, CountsDetail) else detail.fun
        return np.asarray(r @ detail.jac)

    @property
    def optimality(self) -> float:
        """The largest entry of the gradient that the bounds and constraints do not balance."""
        slope = self.grad
        if self.minima and len((best := self.minima[0]).multipliers):
            n = len(self.x)
            normals = np.vstack([best._linear, best._detail.constraint_jac.reshape(-1, n)])
            slope = slope - best.multipliers[n:] @ normals
            slope = np.where(best.active[:n] == EQUALITY, 0.0, slope)
            slope = np.where(self.active_mask * slope < 0, 0.0, slope)
        return float(np.abs(slope).max())

    @property
    def active_mask(self) -> Ints:
        """For each variable: -1 at its lower bound, 1 at its upper, and otherwise 0."""
        mask = np.zeros(len(self.x), np.intp)
        if self.minima and len(active := self.minima[0].active[: len(mask)]):
            mask[(active == AT_LOWER) | (active == EQUALITY)], mask[active == AT_UPPER] = -1, 1
        return mask

    def keys(self) -> tuple[str, ...]:
        return _KEYS

    def values(self) -> list[Any]:
        return [self[key] for key in _KEYS]

    def items(self) -> list[tuple[str, Any]]:
        return [(key, self[key]) for key in _KEYS]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in _KEYS else default

    def __len__(self) -> int:
        return len(_KEYS)

    def __iter__(self) -> Iterator[Any]:
        return iter(_KEYS)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and key in _KEYS

    def __getitem__(self, key: str) -> Any:
        if key not in _KEYS:
            raise KeyError(key)
        return getattr(self, key)

    def _as_tuple(self) -> tuple[Any, ...]:
        """What `curve_fit` returns."""
        n = len(self.x)
        pair = self.x, self.minima[0].covariance if self.minima else np.full((n, n), np.inf)
        if not self._full_output:
            return pair
        code = _CONVERGED if self.success else _MINPACK_OUT_OF_CALLS if self.status == 0 else 0
        return *pair, self._minpack_info(), self.message, code

    def _minpack_info(self) -> dict[str, Any]:
        """With J P = Q R: `fjac` begins with Rᵀ, `ipvt` is P, and `qtf` is Qᵀ `fvec`."""
        from scipy.linalg import qr

        info: dict[str, Any] = {"nfev": self.nfev, "njev": self.njev, "fvec": self.fun}
        if self.jac.size and np.isfinite(self.jac).all():
            Q, R, pivots = qr(self.jac, mode="economic", pivoting=True)
            fjac = np.zeros(self.jac.shape)
            fjac[: len(R)] = R
            info |= {"fjac": fjac.T, "ipvt": pivots, "qtf": Q.T @ self.fun}
        return info
