"""The native front: `least_squares` and `curve_fit`, with SciPy's argument names."""

import os
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from polystart.local.options import Options
from polystart.problem.build import Setup, build_setup, residual_function
from polystart.problem.checks import as_count
from polystart.problem.curve import curve_residuals, parameter_names
from polystart.report.progress import ProgressBar
from polystart.search.conclusion import Presentation, conclude
from polystart.search.coordinator import Plan, search
from polystart.search.ranking import Wanted
from polystart.search.result import CurveFitResult, Result
from polystart.search.sobol import MAX_POINTS
from polystart.search.starts import SobolStarts
from polystart.search.work import Job

_DEFAULT_STARTS = 64
_DEFAULT_STARTS_PER_MINIMUM = 8


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    *,
    bounds: Any = None,
    jac: Callable[..., Any] | str | None = None,
    constraints: Any = (),
    args: tuple[Any, ...] = (),
    n_starts: int | None = None,
    n_best: int = 1,
    seed: int | None = 0,
    start_box: Any = None,
    strategy: Literal["sobol"] = "sobol",
    client: Any = None,
    workers: int | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
    options: Options | None = None,
) -> Result:
    """Find the best local minima of ½‖fun(x)‖² under constraints, from many starts.

    Args:
        fun: `fun(x, *args)` returns the residuals, shape (m,).
        x0: Starts to try first, shape (n,) or (k, n). They count in `n_starts`.
        bounds: `(lower, upper)` or `scipy.optimize.Bounds`. Sides may be scalar or infinite.
        jac: `jac(x, *args)` returns shape (m, n). If None, and wherever it gives NaN,
            differences are used.
        constraints: One or several of SciPy's `LinearConstraint` and `NonlinearConstraint`.
        args: Extra arguments of `fun` and `jac`.
        n_starts: Local solves to run. By default the largest of 64, 8 * n_best and k.
        n_best: Distinct minima to return.
        seed: Fixes the starts. None picks one, which the result reports.
        start_box: `(lower, upper)` to draw starts from, where that differs from `bounds`.
        strategy: "sobol" spreads the starts uniformly.
        client: A Dask client, a cluster object or a scheduler address.
        workers: Processes of a local Dask cluster; 0 stays in the calling process.
        batch_size: Starts per task. None adapts to the model's speed.
        progress: Whether to draw a bar. None does on a terminal or in a notebook, if slow.
        options: Tolerances and limits of the local solver.

    Raises:
        NoSolutionError: No start reached a minimum.

    Warns:
        FewerMinimaWarning: Fewer than `n_best` distinct minima were found.
    """
    residuals = residual_function(fun, jac, args)
    setup = build_setup(residuals, x0, bounds=bounds, constraints=constraints, start_box=start_box)
    settings = _Settings(
        n_starts, n_best, seed, strategy, client, workers, batch_size, progress, options
    )
    return _run(setup, settings, Presentation())


def curve_fit(  # noqa: PLR0917 - SciPy's order
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = None,
    jac: Callable[..., Any] | str | None = None,
    constraints: Any = (),
    n_starts: int | None = None,
    n_best: int = 1,
    seed: int | None = 0,
    start_box: Any = None,
    strategy: Literal["sobol"] = "sobol",
    client: Any = None,
    workers: int | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
    options: Options | None = None,
) -> CurveFitResult:
    """Fit `f(xdata, *p)` to `ydata`. The result also unpacks as SciPy's `popt, pcov`.

    Args:
        f: The model, `f(xdata, *p)`.
        xdata: Passed to `f`; a list, tuple or array is first made an array of floats.
        ydata: The observations, shape (m,).
        p0: Starts to try first. Without it, the number of parameters comes from the bounds or
            the signature of `f`.
        sigma: Standard deviations of `ydata`, scalar or (m,), or its covariance, (m, m).
        absolute_sigma: Take `sigma` at face value, rather than scale the covariance of the
            parameters by the residual variance.
        jac: `jac(xdata, *p)` returns the derivatives of `f`, shape (m, n).

    The other arguments are those of `least_squares`. Constraints take p as one array.
    """
    residuals = curve_residuals(f, xdata, ydata, sigma, jac)
    if not isinstance(absolute_sigma, bool | np.bool_):
        raise TypeError(f"absolute_sigma must be True or False, not {absolute_sigma!r}")
    names = parameter_names(f)
    setup = build_setup(
        residuals,
        p0,
        bounds=bounds,
        constraints=constraints,
        start_box=start_box,
        x0_name="p0",
        default_n=len(names),
    )
    settings = _Settings(
        n_starts, n_best, seed, strategy, client, workers, batch_size, progress, options
    )
    style = Presentation(CurveFitResult, names[: setup.problem.n], bool(absolute_sigma))
    return cast(CurveFitResult, _run(setup, settings, style))


@dataclass(frozen=True)
class _Settings:
    """The keywords that both functions share, as the user gave them."""

    n_starts: Any
    n_best: Any
    seed: Any
    strategy: Any
    client: Any
    workers: Any
    batch_size: Any
    progress: Any
    options: Any


def _run(setup: Setup, settings: _Settings, style: Presentation) -> Result:
    if settings.seed is None:
        seed = int.from_bytes(os.urandom(4))
    else:
        seed = as_count(settings.seed, "seed", 0)
    plan = _plan(setup, settings, seed)
    workers = None if settings.workers is None else as_count(settings.workers, "workers", 0)
    if not isinstance(settings.progress, bool | None):
        raise TypeError(f"progress must be True, False or None, not {settings.progress!r}")
    with closing(ProgressBar(plan.n_starts, settings.progress)) as bar:
        findings = search(
            plan,
            client=settings.client,
            workers=workers,
            watch=lambda ledger, _: bar.update(ledger.n_done),
        )
    result, cautions = conclude(findings, seed, style)
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return result


def _plan(setup: Setup, settings: _Settings, seed: int) -> Plan:
    if not isinstance(settings.strategy, str) or settings.strategy != "sobol":
        raise ValueError(f'strategy must be "sobol", not {settings.strategy!r}')
    options = Options() if settings.options is None else settings.options
    if not isinstance(options, Options):
        raise TypeError(f"options must be a polystart.Options, not {type(options).__name__}")
    n_best = as_count(settings.n_best, "n_best", 1)
    size = settings.batch_size
    return Plan(
        Job(setup.problem, options, Wanted(n_best)),
        SobolStarts(setup.given, setup.start_lower, setup.start_upper, seed),
        _count_starts(settings.n_starts, n_best, len(setup.given)),
        None if size is None else as_count(size, "batch_size", 1),
    )


def _count_starts(asked: Any, n_best: int, n_given: int) -> int:
    if asked is None:
        return max(_DEFAULT_STARTS, _DEFAULT_STARTS_PER_MINIMUM * n_best, n_given)
    n_starts = as_count(asked, "n_starts", 1)
    if n_starts > MAX_POINTS:
        raise ValueError(f"n_starts must be at most {MAX_POINTS}, not {n_starts}")
    if n_best > n_starts:
        raise ValueError(f"n_best ({n_best}) cannot exceed n_starts ({n_starts})")
    if n_given > n_starts:
        raise ValueError(f"n_starts ({n_starts}) is less than the {n_given} starts given")
    return n_starts
