"""Follow a variable that seems to be running to infinity, in leaps instead of steps.

Far out, such a valley follows a power law. So the variable is multiplied, the others are scaled as
they have been scaling with it, and a short solve with it held finds the floor again. If the cost
keeps falling, by less each time, the solve has diverged.
"""

import numpy as np

from polystart.local.end import Stop
from polystart.local.probes.neighbourhood import LOWER, Neighbourhood
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats

LEAP, MOST_LEAPS = 30.0, 6
SETTLING_ITERATIONS = 5
LEVELLING = 0.3
"""A leap that gains less than this share of the one before shows that the cost has a limit."""
NEAR_THE_LIMIT = 1e-2
"""The share of the cost that such a leap may gain."""
SPENT = 1e-3
"""Steps that take a variable ten times further for a smaller share of the cost lead nowhere."""
HIGHEST_POWER = 2.0


def has_diverged(sqp: Sqp) -> bool:
    """The solve is left at the lowest point found, ready to go on if this is False."""
    j, best, cost = sqp.progress.runaway, sqp.point.x_array.copy(), sqp.point.cost
    is_free = not np.isfinite((sqp.model.upper if best[j] > 0 else sqp.model.lower)[j])
    if is_free and 0.0 < sqp.progress.gain_since_alarm < SPENT * cost and sqp.model.is_feasible():
        return True  # Leaps failed before, but steps have since shown the same.
    before, last_gain, diverged = sqp.progress.earlier.x_array.copy(), 0.0, False
    cost += sqp.optimality.complementarity  # What it will cost to meet the constraints.
    sizes = np.array(sqp.evaluator.typical)
    for _ in range(MOST_LEAPS):
        if not _settle(sqp, _leap(before, best, j), j) or not sqp.point.cost < cost:
            break
        gain = cost - sqp.point.cost
        before, best, cost = best, sqp.point.x_array.copy(), sqp.point.cost
        if gain < min(LEVELLING * last_gain, NEAR_THE_LIMIT * cost):
            diverged = gain > LOWER * cost  # Otherwise this is as good as the limit.
            break
        last_gain = gain
    np.asarray(sqp.evaluator.typical)[:] = sizes
    if not np.array_equal(sqp.point.x_array, best):
        sqp.move_to(best)
    elif not diverged:
        sqp.begin()
    return diverged and is_free


def _leap(before: Floats, now: Floats, j: int) -> Floats:
    powers = np.rint(np.log(now / before) / np.log(now[j] / before[j]))
    powers = np.clip(np.nan_to_num(powers), -HIGHEST_POWER, HIGHEST_POWER)
    leapt: Floats = now * LEAP**powers
    return leapt


def _settle(sqp: Sqp, x: Floats, j: int) -> bool:
    """Solve briefly from x with variable j held. False if that gives no feasible point."""
    model, n = sqp.model, sqp.model.n
    lower, upper = np.asarray(model.lower), np.asarray(model.upper)
    x = np.clip(x, lower[:n], upper[:n])
    if x[j] == sqp.point.x[j] or not Neighbourhood(sqp, root=False).keeps_linear_rows(x):
        return False
    sides, limit = (lower[j], upper[j]), sqp.limit
    lower[j] = upper[j] = x[j]
    sqp.limit = min(limit, sqp.iteration + SETTLING_ITERATIONS)
    try:
        return sqp.move_to(x) and sqp.run() is not Stop.LONG_STEP and model.is_feasible()
    except (ArithmeticError, ValueError):  # A leap may land far from anything that makes sense.
        return False
    finally:
        (lower[j], upper[j]), sqp.limit = sides, limit
