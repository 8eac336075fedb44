"""Settle with the model's own values what first derivatives leave open at a feasible end."""

import numpy as np

from polystart.local.end import Stop
from polystart.local.probes.neighbourhood import Finding, Neighbourhood
from polystart.local.probes.noise import measure_noise
from polystart.local.probes.valley import ValleyProbe
from polystart.local.probes.variable import Shape, VariableProbe
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

VANISHED = 1e-12
"""Residuals that have shrunk to this share of the first may be tending to zero."""
VANISHING = (1e-2, 1e-6)
"""So may a variable that has shrunk to one of these shares of its size."""
DORMANT, HELD_BACK = 1e-3, 0.1
"""Effects that hardly show in r, and that make the iteration keep a variable to short steps."""


def probe(
    sqp: Sqp, status: Status, stop: Stop, suspects: dict[int, float], symmetric: bool, weak: bool
) -> Finding:
    """`suspects` maps the doubted variables to their slopes."""
    converged, finding = status is Status.CONVERGED, Finding(status)
    around = Neighbourhood(sqp, root=converged and stop is Stop.VANISHED)
    if not around.root and sqp.model.residual_norm <= VANISHED * sqp.optimality.first_norm:
        finding.better = _root_at_zero(around)
    if finding.better is not None:
        return finding
    if not converged and stop is Stop.VANISHED:
        finding.better = around.x.copy()  # It was only passing through small residuals.
    elif not converged:
        _try_slopes(around, finding, suspects)
    elif not _is_noisy(around, finding, [j for j, slope in suspects.items() if slope == 0.0]):
        vanishing = _try_variables(around, finding, suspects)
        responds = np.any(around.model.evaluator.residuals.column_norms)
        settled = finding.status is Status.PLATEAU and responds
        if finding.better is None and (symmetric or weak or suspects) and not settled:
            valley = ValleyProbe(around, finding, vanishing)
            is_free = not (around.root or around.held[around.n :].any())
            valley.examine(symmetric, [j for j in suspects if suspects[j] and is_free])
            if valley.promising.any() and finding.better is None:
                _is_noisy(around, finding, list(range(around.n)))
    return finding


def _root_at_zero(around: Neighbourhood) -> Floats | None:
    """Such a root is never reached by steps, since r and its rounding shrink together."""
    for share in VANISHING:
        zeroed = np.where(np.abs(around.x) <= share * around.size, 0.0, around.x)
        if around.visit(zeroed) and around.rise() < -around.worthwhile:
            return around.probe.x_array.copy()
    return None


def _try_slopes(around: Neighbourhood, finding: Finding, suspects: dict[int, float]) -> None:
    if _is_noisy(around, finding, list(range(around.n))) or around.multipliers.any():
        return  # The multipliers of a stalled end say nothing of a move off the constraints.
    for j, slope in suspects.items():
        variable = VariableProbe(around, j, slope)
        if variable.effect() <= HELD_BACK and variable.follow_slope():
            finding.better = variable.better
            return


def _is_noisy(around: Neighbourhood, finding: Finding, variables: list[int]) -> bool:
    """If these variables show noise that was not known, the solve goes on and allows for it."""
    differences = around.model.evaluator.residual_differences
    if not variables or differences.noise > 0.0 or not (noise := measure_noise(around, variables)):
        return False
    differences.allow_for(noise)
    finding.better = around.x.copy()
    return True


def _try_variables(
    around: Neighbourhood, finding: Finding, suspects: dict[int, float]
) -> list[int]:
    """Returns those whose columns vanish."""
    variables = {j: VariableProbe(around, j, slope) for j, slope in suspects.items()}
    if not around.root and _is_beyond_its_range(finding, variables):
        return list(variables)
    vanishing = []
    for j, variable in variables.items():
        shape = variable.shape()
        if shape is Shape.FALLING:
            finding.better = variable.better
            if np.all(variable.better == around.x):
                continue  # Only its size was wrong, as may be that of others.
            break
        if shape is not Shape.LINEAR:
            vanishing.append(j)
        if shape in (Shape.PLATEAU, Shape.NO_EFFECT):
            finding.flat.append(j)
        # A model that responds to nothing has underflowed, unless it sits on a saddle.
        if shape is Shape.PLATEAU or len(finding.flat) == around.n:
            finding.status = Status.PLATEAU
    return vanishing


def _is_beyond_its_range(finding: Finding, variables: dict[int, VariableProbe]) -> bool:
    """Whether some variable has left the values at which the model responds, or can return there.

    The slopes of the others are then those of a tail, and following them leads nowhere.
    """
    dormant = [j for j, variable in variables.items() if variable.effect() <= DORMANT]
    for j in dormant:
        shape = variables[j].look_towards_zero()
        if shape is None or (
            finding.status is not Status.PLATEAU and variables[j].rises_on_both_sides()
        ):
            continue
        if shape is Shape.FALLING:
            finding.better = variables[j].escape
            return True
        finding.status, finding.flat = Status.PLATEAU, dormant
    return finding.status is Status.PLATEAU
