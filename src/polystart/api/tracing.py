"""Search on the trace of a curve model, so long as the model itself bears it out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from polystart.api.runner import LEAST_SECONDS, RunInputs, Settings, run
from polystart.local.options import Options
from polystart.models.tracing.curve import agrees, trace_residuals
from polystart.problem.arguments import as_directory
from polystart.problem.arrays import Floats
from polystart.problem.losses import PoissonLoss, RobustLoss, under
from polystart.problem.observations import Observations
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Function
from polystart.problem.setup import Setup
from polystart.result import NoSolutionError, Result
from polystart.store.errors import RunDirectoryError

_MARK = "traced"
"""In the metadata of a run directory."""
_TRIALS = 3
_REACHES = (1.0, 1e-3, 1e3, 1e-9, 1e9)
"""Of the trial points towards an infinite side, so that some lie in the domain of any model."""
_GOLDEN = 0.6180339887498949
"""Its multiples, less their whole part, are all distinct and well spread."""


def run_curve(
    model: tuple[Callable[..., Any], Observations] | None,
    setup: Setup,
    settings: Settings,
    style: Presentation,
    inputs: RunInputs,
) -> tuple[Result, list[Warning]]:
    """As `runner.run`, but on the trace of the model, if one is given and can be traced."""
    loss = setup.problem.loss
    real = setup.problem.residuals if loss is None else loss.raw
    began, cautions = monotonic(), list[Warning]()
    if model and _allow_tracing(settings) and (traced := _checked_trace(*model, setup, real)):

        def holds(result: Result) -> bool:
            points = [minimum.x for minimum in result.minima] or [_in_bounds(result.x, setup)]
            return all(agrees(traced, real, model[1], p) for p in points)

        quick = replace(setup, problem=replace(setup.problem, residuals=traced))
        if isinstance(loss, RobustLoss | PoissonLoss):
            quick = under(replace(loss, raw=traced), quick)
        marked = replace(inputs, metadata={**(inputs.metadata or {}), _MARK: True})
        try:
            result, warnings = run(quick, settings, style, marked)
        except NoSolutionError as error:
            if holds(error.result):
                raise
        else:
            if not result.minima or holds(result):
                return result, warnings
        settings, cautions = _for_repeat(settings, monotonic() - began)
    result, warnings = run(setup, settings, style, inputs)
    return result, cautions + warnings


def _allow_tracing(settings: Settings) -> bool:
    # A timeout promises that the model is never called in this process.
    if settings.timeout is not None:
        return False
    if isinstance(options := settings.options, Options) and (
        options.check_derivatives
        or options.diff_step
        or options.central_diff_step
        or options.relative_diff_step
    ):
        return False
    if (directory := as_directory(settings.run_dir)) is None:
        return True
    from polystart.store.loading import stored_seed
    from polystart.store.metadata import read_metadata

    # A run goes on as it began, so that a start which is solved again ends where it did.
    try:
        return stored_seed(directory) is None or _MARK in read_metadata(directory)
    except RunDirectoryError:  # The journal will mend it, or say what is wrong.
        return False


def _checked_trace(
    f: Callable[..., Any], data: Observations, setup: Setup, real: Function
) -> Function | None:
    try:
        traced = trace_residuals(f, data, setup.problem.n)
    except Exception:  # A fault in the model itself is for the search to report.
        return None
    informative = 0
    for p in _trial_points(setup):
        if not agrees(traced, real, data, p):
            return None
        informative += bool(np.isfinite(traced.values(p)).any())
        if informative == _TRIALS:
            break
    return traced if informative else None


def _trial_points(setup: Setup) -> Iterator[Floats]:
    """The first given start and then others, all within the bounds."""
    if len(setup.given):
        yield _in_bounds(setup.given[0], setup)
    box, share = list(zip(setup.start_lower.tolist(), setup.start_upper.tolist(), strict=True)), 0.0
    for reach in _REACHES:
        point = []
        for lower, upper in box:
            low = lower if lower > -math.inf else min(upper - reach, 0.0)
            high = upper if upper < math.inf else low + reach
            share = (share + _GOLDEN) % 1
            point.append(min(max((1 - share) * low + share * high, lower), upper))
        yield np.array(point)


def _in_bounds(p: Floats, setup: Setup) -> Floats:
    return np.minimum(np.maximum(p, setup.problem.lower), setup.problem.upper)


def _for_repeat(settings: Settings, spent: float) -> tuple[Settings, list[Warning]]:
    """The settings for a search on the model itself, after one on a trace that proved wrong."""
    left = settings.max_time and max(settings.max_time - spent, LEAST_SECONDS)
    cautions: list[Warning] = []
    if settings.run_dir is not None:
        cautions.append(
            RuntimeWarning(
                f"The search in {settings.run_dir} used a trace of f, which differs from f at a "
                "minimum. This result comes from f itself and is not stored. To store it, pass "
                "trace=False and a new run_dir."
            )
        )
    return replace(settings, max_time=left, run_dir=None), cautions
