"""The native front: `least_squares` and `curve_fit`, with SciPy's argument names."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from polystart.api.conclusion import load_result
from polystart.api.runner import RunInputs, Settings, run_and_warn
from polystart.api.single_precision import WIDENED, resumes_unwidened
from polystart.local.options import Options
from polystart.problem.arguments import as_directory
from polystart.problem.containers import is_labelled, is_table
from polystart.problem.curve import curve_residuals, parameter_names
from polystart.problem.labelled import on_grid
from polystart.problem.masked_residuals import honour_masks
from polystart.problem.observations import Observations, as_observations, data_ranges
from polystart.problem.presentation import Presentation
from polystart.problem.series import Series
from polystart.problem.setup import build_setup, residual_function
from polystart.result import CurveFitResult, Result
from polystart.search.stopping import Progress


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
    strategy: Literal["adaptive", "sobol"] = "adaptive",
    client: Any = None,
    workers: int | None = None,
    batch_size: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    max_time: float | None = None,
    target_cost: float | None = None,
    target_hits: int | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], Any] | None = None,
    options: Options | None = None,
) -> Result:
    """Find the best local minima of ½‖fun(x)‖² under constraints, from many starts.

    Args:
        fun: `fun(x, *args)` returns the residuals, shape (m,). Those that are always masked
            are left out.
        x0: Starts to try first, shape (n,) or (k, n). They count in `n_starts`.
        bounds: `(lower, upper)` or `scipy.optimize.Bounds`. Sides may be scalar or infinite.
        jac: `jac(x, *args)` returns shape (m, n). If None, and wherever it gives NaN,
            differences are used.
        constraints: One or several of SciPy's `LinearConstraint` and `NonlinearConstraint`.
        args: Extra arguments of `fun` and `jac`.
        n_starts: Local solves to run. None goes on until the evidence is enough.
        n_best: Distinct minima to return.
        seed: Fixes the starts. None picks one, which the result reports.
        start_box: `(lower, upper)` to draw starts from, where that differs from `bounds`.
        strategy: "adaptive" tries many scales and learns from the best ends; "sobol" is uniform.
        client: A Dask client or cluster object, a scheduler's address or file, or a `Connection`.
        workers: Processes of a local Dask cluster; 0 stays in the calling process.
        batch_size: Starts per task. None adapts to the model's speed.
        run_dir: A directory to journal the search in. The same call again resumes it.
        timeout: Seconds after which one start is ended as `timed_out`.
        max_time: Seconds after which this call stops and returns what it has.
        target_cost: Stop at the first start that reaches a minimum this cheap.
        target_hits: Stop once the best minimum has been found this many times.
        progress: Whether to draw a bar. None does on a terminal or in a notebook, if slow.
        callback: Given `n_done`, `n_starts`, `x`, `cost`, `hits` and `elapsed` in one object as
            starts end. It stops the search by returning True or raising StopIteration.
        options: Tolerances and limits of the local solver.

    Raises:
        NoSolutionError: All starts ran, and no start ended feasible.
        RunDirectoryError: `run_dir` is in use, damaged, full, or holds another search.

    Warns:
        FewerMinimaWarning: Fewer than `n_best` distinct minima were found.
    """
    widen = not resumes_unwidened(run_dir, args if isinstance(args, tuple | list) else ())
    residuals = residual_function(fun, jac, args, widen=widen)
    setup = build_setup(residuals, x0, bounds=bounds, constraints=constraints, start_box=start_box)
    setup = honour_masks(setup, refusal=None)
    settings = Settings(
        n_starts=n_starts,
        n_best=n_best,
        seed=seed,
        strategy=strategy,
        client=client,
        workers=workers,
        batch_size=batch_size,
        run_dir=run_dir,
        timeout=timeout,
        max_time=max_time,
        target_cost=target_cost,
        target_hits=target_hits,
        progress=progress,
        callback=callback,
        options=options,
    )
    style = Presentation()
    return run_and_warn(setup, settings, style, RunInputs(metadata=WIDENED if widen else None))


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
    strategy: Literal["adaptive", "sobol"] = "adaptive",
    client: Any = None,
    workers: int | None = None,
    batch_size: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    max_time: float | None = None,
    target_cost: float | None = None,
    target_hits: int | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], Any] | None = None,
    options: Options | None = None,
    trace: bool = True,
) -> CurveFitResult:
    """Fit `f(xdata, *p)` to `ydata`. The result also unpacks as SciPy's `popt, pcov`.

    Args:
        f: The model, `f(xdata, *p)`.
        xdata: Passed to `f`; a list, tuple or array is first made an array of floats. The
            numbers in a pandas or xarray object, or a dict of arrays, are taken as float64.
        ydata: The observations, shape (m,). One that is masked here, in `xdata` or in `sigma` is
            left out.
        p0: Starts to try first. Without it, the number of parameters comes from the bounds or
            the signature of `f`.
        sigma: Standard deviations of `ydata`, scalar or (m,), or its covariance, (m, m).
        absolute_sigma: Take `sigma` at face value, rather than scale the covariance of the
            parameters by the residual variance.
        jac: `jac(xdata, *p)` returns the derivatives of `f`, shape (m, n).
        trace: Without `jac`, compile an `f` that is plain NumPy arithmetic, for speed and exact
            derivatives. Any other `f` is called as it is.

    The other arguments are those of `least_squares`. Constraints take p as one array.
    """
    from polystart.api.tracing import run_curve

    data = as_observations(xdata, ydata, sigma)
    widen = not resumes_unwidened(run_dir, [xdata])
    residuals = curve_residuals(f, data, jac, widen=widen)
    for name, flag in (("absolute_sigma", absolute_sigma), ("trace", trace)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}")
    names = parameter_names(f)
    setup = build_setup(
        residuals,
        p0,
        bounds=bounds,
        constraints=constraints,
        start_box=start_box,
        x0_name="p0",
        default_n=len(names),
        data_ranges=data_ranges(data),
    )
    setup = replace(setup, predictors=data.predictors)
    setup = honour_masks(setup, refusal="to leave those observations out, mask them in ydata")
    settings = Settings(
        n_starts=n_starts,
        n_best=n_best,
        seed=seed,
        strategy=strategy,
        client=client,
        workers=workers,
        batch_size=batch_size,
        run_dir=run_dir,
        timeout=timeout,
        max_time=max_time,
        target_cost=target_cost,
        target_hits=target_hits,
        progress=progress,
        callback=callback,
        options=options,
    )
    style = Presentation(
        curve_fit=True,
        names=names[: setup.problem.n],
        absolute_sigma=bool(absolute_sigma),
        series=_curve_series(f, data),
        model=lambda p, x: f(np.asarray(x, np.float64) if isinstance(x, list | tuple) else x, *p),
    )
    inputs = RunInputs(
        data={"xdata": xdata, "ydata": ydata, "sigma": sigma}, metadata=WIDENED if widen else None
    )
    model = (f, data) if trace and jac is None and widen else None
    return cast(CurveFitResult, run_curve(model, setup, settings, style, inputs))


def load(run_dir: str | os.PathLike[str]) -> Result:
    """The result of the finished, killed or running search in `run_dir`. No model is needed.

    Raises:
        RunDirectoryError: It holds no search, or one in a newer format.
    """
    if (directory := as_directory(run_dir)) is None:
        raise TypeError("run_dir must be a path, not None")
    return load_result(directory)


def _curve_series(f: Callable[..., Any], data: Observations) -> tuple[Series, ...]:
    x, y, weights = data.x, data.y, data.weights
    if weights is not None and weights.ndim > 1:
        return ()  # Each residual then mixes several observations.
    weight, rows = np.ones(1) if weights is None else weights, np.arange(len(y))
    if is_table(x) or getattr(x, "shape", None) != (data.size,) or len(data.predictors) != 1:
        places = rows if data.used is None else np.flatnonzero(data.used)
        return (
            Series("data", "observation", "y", np.asarray(places + 1, np.float64), y, weight, rows),
        )

    def curve(p: Any, grid: Any) -> Any:
        return f(grid, *p)

    smooth = curve if isinstance(x, np.ndarray) else None
    if is_labelled(x):
        smooth = partial(on_grid, curve)
    return (Series("data", "x", "y", data.predictors[0], y, weight, rows, smooth),)
