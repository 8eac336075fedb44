"""The step that minimises g·s + ½ sᵀHs within a ball and a box, nearly."""

import numpy as np

from polystart.problem.arrays import Floats

_DAMPING_STEPS, _NEAR_RADIUS = 30, 1.1
_LEAST_DAMPING = 1e-15
"""Of the largest curvature, whose rounding error it is."""


def bounded_step(g: Floats, H: Floats, room: tuple[Floats, Floats], radius: float) -> Floats:
    """Go towards the step in the ball, hold each variable that meets its side, and aim again."""
    step = np.zeros(len(g))
    is_free = ((room[0] < 0) | (g < 0)) & ((room[1] > 0) | (g > 0))
    while len(free := is_free.nonzero()[0]):
        curvatures, axes = np.linalg.eigh(H[free[:, None], free])
        along = (g + H @ np.where(is_free, 0.0, step))[free] @ axes
        move = -(axes @ (along / _damped(along, curvatures, radius)) + step[free])
        sides = np.where(move < 0, room[0][free], room[1][free])
        shares = np.where(move != 0, (sides - step[free]) / move, np.inf)
        share = min(max(shares.min(), 0.0), 1.0)
        step[free] = np.where(shares <= share, sides, step[free] + share * move)
        if not share < 1:
            break
        is_free[free[shares <= share]] = False
    return step


def _damped(along: Floats, curvatures: Floats, radius: float) -> Floats:
    """Newton's method on the reciprocal of the step's length finds the damping (Moré 1978)."""
    curvatures = np.maximum(curvatures, _LEAST_DAMPING * abs(curvatures[-1]) + 1e-300)
    damping = max(0.0, float((np.abs(along) / radius - curvatures).max()))
    for _ in range(_DAMPING_STEPS):
        parts = along / (curvatures + damping)
        length = float(parts @ parts) ** 0.5
        if not length > _NEAR_RADIUS * radius:
            break
        damping += (length / radius - 1) * length**2 / (parts @ (parts / (curvatures + damping)))
    return curvatures + damping
