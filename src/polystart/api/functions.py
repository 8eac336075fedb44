"""The native front: `least_squares` and `curve_fit`, with SciPy's argument names."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, Literal, cast
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from polystart.api import curve_data, scipy_keywords
from polystart.api.conclusion import load_result
from polystart.api.runner import RunInputs, Settings, run
from polystart.api.scipy_keywords import UNSET
from polystart.api.single_precision import WIDENED, resumes_unwidened
from polystart.local.options import Options
from polystart.problem.arguments import as_directory, require_callable
from polystart.problem.curve import curve_residuals, parameter_names
from polystart.problem.losses import POISSON, choose_loss, describe_loss, under
from polystart.problem.masked_residuals import honour_masks
from polystart.problem.observations import data_ranges
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Function
from polystart.problem.setup import Setup, build_setup, residual_function
from polystart.result import CurveFitResult, Result
from polystart.search.stopping import Progress

_SETTINGS = tuple(field.name for field in fields(Settings))


def least_squares(  # noqa: PLR0917 - SciPy's order
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    jac: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    method: str | None = None,
    ftol: float | None = UNSET,
    xtol: float | None = UNSET,
    gtol: float | None = UNSET,
    x_scale: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[Any, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    *,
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
) -> Result:
    """Find the best local minima of ½‖fun(x)‖² under constraints, from many starts.

    Args:
        fun: `fun(x, *args)` returns the residuals, shape (m,). Those that are always masked
            are left out, and complex ones count as two.
        x0: Starts to try first, shape (n,) or (k, n). They count in `n_starts`.
        bounds: `(lower, upper)` or `scipy.optimize.Bounds`. Sides may be scalar or infinite.
        jac: `jac(x, *args)` returns shape (m, n). If None, and wherever it gives NaN,
            differences are used; "cs" is the complex step.
        loss: "soft_l1", "huber", "cauchy", "arctan" or a function, as in SciPy.
        f_scale: The residual at which the loss takes effect.
        ftol: With `xtol` and `gtol`: the loosest that is given is `Options.optimality_tol`.
        max_nfev: Calls in one solve, without those for differences.
        diff_step: `Options.relative_diff_step`.
        verbose: 1 prints the result, and 2 also draws the bar.
        method: Like `x_scale`, `tr_solver`, `tr_options` and `jac_sparsity`, it only warns.
        constraints: One or several of SciPy's `LinearConstraint` and `NonlinearConstraint`.
        args: With `kwargs`, extra arguments of `fun` and `jac`.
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
    given = dict(locals())
    widen = not resumes_unwidened(run_dir, args if isinstance(args, tuple | list) else ())
    residuals = residual_function(fun, jac, args, kwargs, widen=widen)
    setup = build_setup(residuals, x0, bounds=bounds, constraints=constraints, start_box=start_box)
    setup = honour_masks(setup, refusal=None)
    setup = under(choose_loss(setup.problem.residuals, loss, f_scale, None), setup)
    settings, style = (
        _settings(given, setup),
        Presentation(equations=describe_loss(setup.problem.loss)),
    )
    inputs = RunInputs(metadata=WIDENED if widen else None)
    return _delivered(*run(setup, settings, style, inputs), given)


def curve_fit(  # noqa: PLR0917 - SciPy's order
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | Literal["poisson"] | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = None,
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: Literal["raise", "omit"] | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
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
    **scipy_options: Any,
) -> CurveFitResult:
    """Fit `f(xdata, *p)` to `ydata`. The result also unpacks as SciPy's `popt, pcov`.

    Args:
        f: The model, `f(xdata, *p)`.
        xdata: Passed to `f`; a list, tuple or array is first made an array of floats. The
            numbers in a pandas or xarray object, or a dict of arrays, are taken as float64.
            Dates become days since the earliest, and lengths of time seconds.
        ydata: The observations, shape (m,), real or complex. One that is masked here, in `xdata`
            or in `sigma`, or whose sigma is infinite, is left out.
        p0: Starts to try first. Without it, the number of parameters comes from the bounds or
            the signature of `f`.
        sigma: Standard deviations of `ydata`, scalar or (m,), or its covariance, (m, m); or
            "poisson" for counts.
        absolute_sigma: Take `sigma` at face value, rather than scale the covariance of the
            parameters by the residual variance.
        jac: `jac(xdata, *p)` returns the derivatives of `f`, shape (m, n).
        check_finite: The data are checked in any case.
        full_output: Also unpack as SciPy's `infodict, mesg, ier`.
        nan_policy: "omit" leaves out the observations with NaN in `xdata` or `ydata`.
        scipy_options: Also SciPy's `maxfev`, `epsfcn` and `col_deriv`.
        trace: Without `jac`, compile an `f` that is plain NumPy arithmetic, for speed and exact
            derivatives. Any other `f` is called as it is.

    The other arguments are those of `least_squares`. Constraints take p as one array.
    """
    given = locals() | scipy_options
    from polystart.api.tracing import run_curve

    scipy_keywords.refuse_unknown(scipy_options, list(_SETTINGS))
    require_callable(f, "f")
    for name in ("absolute_sigma", "trace"):
        if not isinstance(given[name], bool | np.bool_) and given[name] not in (0, 1):
            raise TypeError(f"{name} must be True or False, not {given[name]!r}")
    names, is_counts = parameter_names(f), isinstance(sigma, str) and sigma == POISSON
    outline = partial(
        build_setup,
        x0=p0,
        bounds=bounds,
        constraints=constraints,
        start_box=start_box,
        x0_name="p0",
        default_n=len(names),
    )
    trial: Callable[[Any], Any] = partial(curve_data.trial_values, f, lambda: outline(Function(f)))
    if timeout is not None:  # It promises that the model is never called in this process.
        trial = _untried
    data, clock = curve_data.observations(
        xdata, ydata, None if is_counts else sigma, nan_policy, trial
    )
    widen = not resumes_unwidened(run_dir, [xdata])
    by_rows = (
        curve_data.transposed(jac) if scipy_options.get("col_deriv") and callable(jac) else jac
    )
    setup = outline(curve_residuals(f, data, by_rows, widen=widen), data_ranges=data_ranges(data))
    setup = replace(setup, predictors=data.predictors)
    setup = honour_masks(setup, refusal="to leave those observations out, mask them in ydata")
    counts = data.y if is_counts else None
    setup = under(choose_loss(setup.problem.residuals, loss, f_scale, counts), setup)
    style = Presentation(
        curve_fit=True,
        names=names[: setup.problem.n],
        absolute_sigma=bool(absolute_sigma) or is_counts,
        series=curve_data.series_of(f, data, clock),
        equations=((f"x: {clock}",) if clock else ()) + describe_loss(setup.problem.loss),
        model=curve_data.model_at_any_x(f, clock),
    )
    stored = {"xdata": data.x if clock else xdata, "ydata": ydata, "sigma": sigma}
    inputs = RunInputs(data=stored, metadata=WIDENED if widen else None)
    model = (f, data) if trace and widen and _may_trace(jac, data.y) else None
    result, cautions = run_curve(model, setup, _settings(given, setup), style, inputs)
    vars(result)["_full_output"] = bool(full_output)
    cautions += _covariance_warning(result, style)
    return cast(CurveFitResult, _delivered(result, cautions, given))


def _untried(_: Any) -> None:
    return None


def _may_trace(jac: Any, y: np.ndarray[Any, Any]) -> bool:
    return jac is None and y.dtype.kind != "c"


def _settings(given: dict[str, Any], setup: Setup) -> Settings:
    """From a call's arguments by name. It warns at once of those that have no effect."""
    own = {name: given[name] for name in _SETTINGS}
    if not scipy_keywords.any_in(given):
        return Settings(**own)
    for caution in scipy_keywords.without_effect(given, setup):
        warn(caution, stacklevel=3)
    own["options"] = scipy_keywords.as_options(given, own["options"], setup)
    if scipy_keywords.verbosity(given) > 1 and own["progress"] is None:
        own["progress"] = True
    return Settings(**own)


def _covariance_warning(result: Result, style: Presentation) -> list[Warning]:
    if not result.minima:
        return []
    best, is_spent = result.minima[0], len(result.fun) <= len(result.x) and not style.absolute_sigma
    if (best.identifiable and not is_spent) or np.isfinite(best.covariance).all():
        return []
    names = result.unidentifiable
    from scipy.optimize import OptimizeWarning

    why = f"the data do not determine {', '.join(names)}" if names else "there are too few data"
    return [OptimizeWarning(f"Covariance of the parameters could not be estimated: {why}.")]


def _delivered(result: Result, cautions: list[Warning], given: dict[str, Any]) -> Result:
    for caution in cautions:
        warn(caution, stacklevel=3)
    if given.get("verbose"):
        sys.stdout.write(f"{result}\n")
    return result


def load(run_dir: str | os.PathLike[str]) -> Result:
    """The result of the finished, killed or running search in `run_dir`. No model is needed.

    Raises:
        RunDirectoryError: It holds no search, or one in a newer format.
    """
    if (directory := as_directory(run_dir)) is None:
        raise TypeError("run_dir must be a path, not None")
    return load_result(directory)
