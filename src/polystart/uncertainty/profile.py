"""Profile-likelihood intervals: the values at which a parameter's least cost stays below

    best + ½ s² t²,

with t Student's quantile for the degrees of freedom of s² (so t² is F's). With `absolute_sigma`,
s² is 1 and t² is the quantile of χ² with one degree of freedom.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from polystart.minima.minimum import Minimum
from polystart.minima.robust import cost_of_noise
from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.intervals import Profile, as_level
from polystart.problem.outcomes import RobustDetail
from polystart.store.intervals import save
from polystart.uncertainty.context import RefitContext
from polystart.uncertainty.parallel_map import CutShort, parallel_map
from polystart.uncertainty.profile_walk import ProfilePlan, ProfilePoint, Side

_CLEARLY, _CLEARLY_IN_LIKELIHOOD = 1e-4, 0.03
"""The share of the rise by which a cost must undercut the best to be worth a warning."""
_ROUNDING = 100 * float(np.finfo(np.float64).eps)


def profile(
    result: SearchSummary, context: RefitContext, parameters: Any, level: float
) -> dict[str, Profile]:
    level, best, names = as_level(level), result.minima[0], result.names
    if parameters is None:
        chosen = np.flatnonzero(context.problem.lower < context.problem.upper).tolist()
    else:
        chosen = _indices(parameters, names)
    rise = _rise(best, level)
    options = replace(context.options, check_derivatives=False)
    plan = ProfilePlan(context.problem, options, best.x, best.cost, rise, _reach(best, rise))
    walks = [2 * j + is_up for j in chosen for is_up in (0, 1)]
    sides = [
        Side(math.nan, "failed", reason=side.reason) if isinstance(side, CutShort) else side
        for side in parallel_map(plan, walks, context, "profile", batch_size=1)
    ]
    profiles, cautions = {}, _lower_cost(sides, best, rise)
    for j, down, up in zip(chosen, sides[::2], sides[1::2], strict=True):
        points = [*reversed(down.points), ProfilePoint(0.0, 0.0, best.cost, best.x), *up.points]
        found = Profile(
            name=names[j],
            values=np.array([point.x[j] for point in points]),
            costs=np.array([point.cost for point in points]),
            threshold=best.cost + rise,
            lower=down.end,
            upper=up.end,
            level=level,
            lower_end=down.ending,
            upper_end=up.ending,
        )
        crossed = "threshold" in (down.ending, up.ending)
        if crossed and best._spread.undetermined[j] and _is_exact(best, rise):
            # With no noise to compare with, rounding alone can close the interval.
            cautions.append(f"The fit is exact, so the profile of {names[j]} shows only rounding.")
        profiles[names[j]] = result.profiles[names[j]] = found
        save(context.directory, result, found)
        cautions += [
            f"The profile of {names[j]} has no {which} end: {side.reason}."
            for which, side in (("lower", down), ("upper", up))
            if side.ending == "failed"
        ]
    for caution in cautions:
        warnings.warn(caution, RuntimeWarning, stacklevel=3)
    return profiles


def _indices(parameters: Any, names: tuple[str, ...]) -> list[int]:
    several = isinstance(parameters, Iterable) and not isinstance(parameters, str)
    indices = []
    for one in parameters if several else [parameters]:
        if isinstance(one, str):
            if one not in names:
                raise ValueError(f"there is no parameter {one!r}; there are {', '.join(names)}")
            indices.append(names.index(one))
        elif isinstance(one, bool) or not isinstance(one, Integral):
            raise TypeError(f"parameters must be names or indices, not {one!r}")
        elif 0 <= int(one) < len(names):
            indices.append(int(one))
        else:
            raise ValueError(f"there is no parameter {one}; indices run from 0 to {len(names) - 1}")
    return list(dict.fromkeys(indices))


def _rise(best: Minimum, level: float) -> float:
    """How far above the best cost the threshold lies."""
    from scipy.special import ndtri, stdtrit

    tail, freedom = (1 - level) / 2, best._spread.freedom
    if freedom <= 0 and not best._absolute_sigma:
        raise ValueError(
            "cannot profile: the parameters use up all the observations, so none is left to "
            "estimate the noise. Add data, or give sigma with absolute_sigma."
        )
    if isinstance(best._detail, RobustDetail):
        variance = cost_of_noise(best._detail, freedom, best._absolute_sigma)
    else:
        variance = 1.0 if best._absolute_sigma else 2 * best.cost / freedom
    if best._absolute_sigma:
        return float(ndtri(tail) ** 2 * variance / 2)
    return max(float(stdtrit(freedom, tail) ** 2 * variance / 2), _rounding(best))


def _rounding(best: Minimum) -> float:
    """The cost that rounding in the model may leave of an exact fit."""
    size = np.linalg.norm(np.abs(best.jac) @ np.abs(best.x))
    return max(float(_ROUNDING * size) ** 2, float(np.finfo(np.float64).tiny))


def _is_exact(best: Minimum, rise: float) -> bool:
    return rise <= _rounding(best) / _ROUNDING


def _reach(best: Minimum, rise: float) -> Floats:
    """The linearised distance to the threshold, or else that with the other variables held."""
    with np.errstate(all="ignore"):
        variance = 1.0 if best._absolute_sigma else np.divide(2 * best.cost, best._spread.freedom)
        guesses = (
            best.stderr * np.sqrt(2 * rise / variance),
            np.sqrt(2 * rise) / np.linalg.norm(best.jac, axis=0),
            np.abs(best.x),
        )
    reach = np.ones(len(best.x))
    for guess in reversed(guesses):
        reach = np.where(np.isfinite(guess) & (guess > 0), guess, reach)
    return np.maximum(reach, _ROUNDING * np.abs(best.x))


def _lower_cost(sides: list[Side], best: Minimum, rise: float) -> list[str]:
    points = [point for side in sides for point in side.points]
    lowest = min(points, key=lambda point: point.cost, default=None)
    share = _CLEARLY if best.nll is None else _CLEARLY_IN_LIKELIHOOD
    if lowest is None or lowest.cost >= best.cost - share * rise - _rounding(best):
        return []
    caution = (
        f"Profiling found a lower cost than the best minimum's ({lowest.cost:.8g} against "
        f"{best.cost:.8g}), so these intervals are not to be trusted. Search again with "
        f"{lowest.x.tolist()} among the starts."
    )
    return [caution]
