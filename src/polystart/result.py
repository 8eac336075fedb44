"""What a search returns, warns of and raises."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from pickle import UnpicklingError
from typing import TYPE_CHECKING, Any, Literal, overload
from warnings import warn

from polystart.minima.scipy_fields import ScipyFields
from polystart.minima.statistics import Statistics
from polystart.problem.arrays import Floats
from polystart.problem.intervals import Bootstrap, Profile
from polystart.report.text import format_result
from polystart.uncertainty.context import RefitContext

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICKLE_FORMAT = 2
_NO_MODEL = (
    "a loaded or unpickled result does not hold the model. Repeat the original call and use its "
    "result; with the same run_dir, no start runs again."
)


@dataclass(frozen=True, eq=False, repr=False)
class Result(ScipyFields):
    """The best minima of a search. `x`, `cost`, `fun` and `jac` are those of the first."""

    _context: RefitContext | None = None
    """None once the model is gone."""
    _model: Callable[[Floats, Any], Any] | None = None
    """`_model(p, x)` is the curve of a curve fit."""

    @overload
    def predict(self, x: Any, interval: None = None, level: float = 0.95) -> Any: ...

    @overload
    def predict(
        self, x: Any, interval: Literal["confidence", "prediction"], level: float = 0.95
    ) -> tuple[Any, Any, Any]: ...

    def predict(self, x: Any, interval: str | None = None, level: float = 0.95) -> Any:
        """The best fit of `curve_fit` at `x`; with an `interval`, `(y, lower, upper)`.

        Args:
            x: Like `xdata`, but of any length.
            interval: "confidence" is the band for the curve, "prediction" for a new observation.
            level: The confidence level.
        """
        from polystart.uncertainty.prediction import predict

        if self._model is None and self._context is not None:
            raise RuntimeError(
                "cannot predict: only a result of curve_fit has a curve f(x). Call the model "
                "with result.x; an OdeModel has a predict of its own."
            )
        if self._model is None:
            raise RuntimeError(f"cannot predict: {_NO_MODEL}")
        if not self.minima or (interval is not None and not len(self.fun)):
            raise RuntimeError("cannot predict: the search found no minimum with residuals")
        return predict(self, self._model, x, interval, level)

    def profile(
        self,
        parameters: str | int | Iterable[str | int] | None = None,
        *,
        level: float = 0.95,
        client: Any = None,
        workers: int | None = None,
    ) -> dict[str, Profile]:
        """Profile-likelihood intervals around the best minimum. They are added to `profiles`.

        Args:
            parameters: Names or indices. None is all that the bounds do not fix.
            level: The confidence level.
            client: With `workers`, where to run; by default, where the search ran.
        """
        from polystart.uncertainty.profile import profile

        return profile(self, self._refit_context("profile", client, workers), parameters, level)

    def bootstrap(
        self,
        n: int = 200,
        *,
        level: float = 0.95,
        seed: int = 0,
        client: Any = None,
        workers: int | None = None,
    ) -> Bootstrap:
        """Refit `n` resamplings of the best minimum's residuals. Kept in `bootstrapped`.

        `client` and `workers` say where to run; by default, where the search ran.
        """
        from polystart.uncertainty.bootstrap import bootstrap

        return bootstrap(self, self._refit_context("bootstrap", client, workers), n, level, seed)

    def _refit_context(self, action: str, client: Any, workers: int | None) -> RefitContext:
        if self._context is None:
            raise RuntimeError(f"cannot {action}: {_NO_MODEL}")
        if not self.minima:
            raise RuntimeError(f"cannot {action}: the search found no minimum")
        if not len(self.fun):
            raise RuntimeError(f"cannot {action}: the best minimum lacks its residuals")
        if not self.success:
            caution = f"The best point ended as {self.minima[0].status}, so it may be no minimum"
            warn(f"{caution}, and its {action} may mislead.", RuntimeWarning, stacklevel=3)
        return self._context.moved(client, workers)

    def plot_fit(self) -> "Figure":
        """The data and the best fit, with its 95% bands."""
        from polystart.report.plots import plot_fit

        return plot_fit(self)

    def plot_residuals(self) -> "Figure":
        """The residuals of the best fit."""
        from polystart.report.plots import plot_residuals

        return plot_residuals(self)

    def plot_waterfall(self) -> "Figure":
        """The sorted costs of the starts."""
        from polystart.report.plots import plot_waterfall

        return plot_waterfall(self)

    def plot_parameters(self) -> "Figure":
        """The parameters of each minimum."""
        from polystart.report.plots import plot_parameters

        return plot_parameters(self)

    def plot_profiles(self) -> "Figure":
        """The profiles computed so far."""
        from polystart.report.plots import plot_profiles

        return plot_profiles(self)

    def plot_statuses(self) -> "Figure":
        """How the starts ended."""
        from polystart.report.plots import plot_statuses

        return plot_statuses(self)

    def write_report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one self-contained HTML page."""
        from polystart.report.html import render_report

        Path(path).write_text(render_report(self, title=title), encoding="utf-8")

    def _repr_html_(self) -> str:
        from polystart.report.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        return format_result(self)

    def __getstate__(self) -> dict[str, Any]:
        # Models and clients often cannot be pickled, and may be missing where this is read.
        return vars(self) | {"_context": None, "_model": None, "_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (stored := state.get("_format", 1)) > _PICKLE_FORMAT:
            raise UnpicklingError(f"this result has format {stored}; upgrade polystart to read it")
        vars(self).update(state)


class CurveFitResult(Result):
    """A Result that also unpacks as SciPy's `popt, pcov`."""

    def __iter__(self) -> Iterator[Any]:
        return iter(self._as_tuple())

    @cached_property
    def statistics(self) -> Statistics:
        """With a 2-D sigma there is no series, and no residual in the units of the data."""
        figures = super().statistics
        return figures if self._series else replace(figures, rmse=None)

    def __len__(self) -> int:
        return len(self._as_tuple())

    def __getitem__(self, key: str | int | slice) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else self._as_tuple()[key]


class FewerMinimaWarning(UserWarning):
    """The search found fewer than `n_best` distinct minima."""


class NoSolutionError(RuntimeError):
    """No start ended at a feasible point. `result` has every start, and the least infeasible."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.result), self.__dict__
