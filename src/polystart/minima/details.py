"""Which ends keep their residuals and Jacobians: there is no room for those of every start."""

from polystart.minima.ranking import RankingRules, least_infeasible, rank
from polystart.problem.outcomes import Detail, Rows

_SPARE_BYTES = 2**16
"""Unneeded details up to this size cost less to carry along than to sort out."""
_OVERHEAD_BYTES = 800


def prune_details(
    rows: Rows, details: dict[int, Detail], ranking: RankingRules, feasibility_tol: float
) -> dict[int, Detail]:
    """Keep the details, keyed by row, that the result is likely to show."""
    spare = len(details) - ranking.n_best
    if spare <= 0 or spare * size_of(next(iter(details.values()))) <= _SPARE_BYTES:
        return details
    held = sorted(details)
    ends = rows[held]
    best = [group.index for group in rank(ends, ranking.among(held))]
    keep = best or [least_infeasible(ends, feasibility_tol) or 0]
    return {held[place]: details[held[place]] for place in keep}


def size_of(detail: Detail) -> int:
    return detail.jac.nbytes + detail.constraint_jac.nbytes + _OVERHEAD_BYTES
