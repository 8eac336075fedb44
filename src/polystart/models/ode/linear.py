"""Sensitivities in closed form for y' = A(p) y + b(p), as in compartment and first-order kinetics.

With z = (y, 1) the system is z' = M z. If M = V Λ V⁻¹, c = V⁻¹ z(0) and G = V⁻¹ (∂M/∂p) V, then

    ∂z/∂p = V ((G ∘ Φ) c + exp(Λt) V⁻¹ ∂z(0)/∂p),   Φ_kl = (exp(λ_k t) - exp(λ_l t)) / (λ_k - λ_l).
"""

import numpy as np

from polystart.problem.arrays import Floats

# Rounding errors grow as the square of V's condition number.
_MAX_CONDITION = 1e4
_MAX_ELEMENTS = 1_000_000


def closed_form(matrices: Floats, starts: Floats, elapsed: Floats) -> Floats | None:
    """The extended state at each time; None if M is nearly defective, or the work too large.

    `matrices` holds M and then each ∂M/∂p, and `starts` holds y(0) and then each ∂y(0)/∂p.
    """
    size = starts.shape[1]
    if len(elapsed) * matrices[0].size > _MAX_ELEMENTS:
        return None
    try:
        rates, V = np.linalg.eig(matrices[0])
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max() <= _MAX_CONDITION:  # V's columns have length 1.
        return None
    weights = starts @ inverse[:, :size].T
    weights[0] += inverse[:, size]
    growth = np.exp(elapsed[:, None] * rates)
    modes = growth[:, None] * weights
    coupling = inverse @ matrices[1:] @ V * weights[0]
    modes[:, 1:] += np.einsum("jkl,tkl->tjk", coupling, _divided(rates, growth, elapsed))
    return np.asarray((modes @ V[:size].T).real.reshape(len(elapsed), -1))


def _divided(rates: Floats, growth: Floats, elapsed: Floats) -> Floats:
    """Φ, with the larger exponential taken out so that close rates do not cancel."""
    gap = rates[:, None] - rates
    first_larger = gap.real > 0
    gap = np.where(first_larger, -gap, gap)
    t = elapsed[:, None, None]
    ratio = np.where(gap == 0, t, np.expm1(gap * t) / gap)
    return np.where(first_larger, growth[:, :, None], growth[:, None]) * ratio
