"""What the benchmarks of whole searches share: polystart at its defaults, and the peers' loop."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import polystart
from benchmarks.callbacks import Array
from benchmarks.curves import Curve
from benchmarks.estimation import Estimation
from benchmarks.generated import load_generated
from benchmarks.problems import Reference
from benchmarks.solvers import Method, attempt

_SOBOL_BLOCK = 16


class Finish(NamedTuple):
    solved: bool
    seconds: float
    calls: int = 0
    """Of the model and its Jacobian; 0 for a peer."""


def by_least_squares(reference: Reference, **settings: Any) -> Finish:
    """Time one call. Infinite bounds tell it nothing but the number of variables."""

    def search(**shared: Any) -> polystart.Result:
        if isinstance(reference, Estimation) and reference.kind == "ode":
            shared["options"] = polystart.Options(function_precision=reference.function_precision)
        constraints = reference.scipy_constraints()
        return polystart.least_squares(reference.fun, constraints=constraints, **shared)

    return _timed(reference, search, **{"jac": reference.jac} | settings)


def by_curve_fit(curve: Curve, **settings: Any) -> Finish:
    search = partial(polystart.curve_fit, curve.model, curve.x, curve.y)
    return _timed(curve, search, jac=curve.model_jac, **settings)


def by_loop(
    method: Method,
    reference: Reference,
    starts: Iterable[Array],
    budget: float = np.inf,
) -> Finish:
    """Time a peer from each start in turn. The clock stands still while an end is judged."""
    seconds, solved, began = 0.0, False, perf_counter()
    solve = method(reference)
    for x0 in starts:
        end = attempt(solve, x0)
        seconds += perf_counter() - began
        solved = solved or reference.solves(end.x)
        if solved or seconds >= budget:
            break
        began = perf_counter()
    return Finish(solved, seconds)


def sobol_starts(reference: Reference, seed: int) -> Iterator[Array]:
    """Yield points of the start box without end. Nothing is done until the first is asked for."""
    from scipy.stats import qmc

    engine, (low, high) = qmc.Sobol(reference.n, seed=seed), reference.start_box
    while True:
        points = low + engine.random(_SOBOL_BLOCK) * (high - low)
        yield from points.clip(reference.lower, reference.upper)


@cache
def warm_imports() -> None:
    curve = load_generated(0, 1)[0]
    next(sobol_starts(curve, 0))
    by_least_squares(curve, n_starts=8)
    by_curve_fit(curve, n_starts=8)


def _timed(
    reference: Reference, search: Callable[..., polystart.Result], **settings: Any
) -> Finish:
    bounds = reference.lower, reference.upper
    began = perf_counter()
    try:
        result = search(bounds=bounds, workers=0, progress=False, **settings)
    except polystart.NoSolutionError:
        return Finish(False, perf_counter() - began)
    seconds = perf_counter() - began
    return Finish(
        bool(result.minima) and reference.solves(result.x), seconds, result.nfev + result.njev
    )
