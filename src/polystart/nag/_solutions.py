"""A finished search as NAG's ten results, or as the error that it calls for."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from polystart.minima.ledger import Findings
from polystart.minima.ranking import UNFINISHED
from polystart.nag import _codes
from polystart.nag._arguments import Layout
from polystart.nag._errors import NagAlgorithmicWarning, NagValueError
from polystart.nag._monitor import SOLVED
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import STATUSES
from polystart.problem.status import Status

_FEWER = 8
_NO_INFO = -1
"""The `info` of a slot with no solution, where 0 would call its NaN optimal."""
_NO_SOLUTION = {
    _codes.LINEAR_INFEASIBLE: "the bounds and linear constraints may be infeasible",
    _codes.INFEASIBLE: "the nonlinear constraints may be infeasible",
    _codes.AT_LIMIT: "many starts reached the Major or Minor Iteration Limit",
}
_ENDINGS = {
    _codes.OPTIMAL: "converged",
    _codes.LINEAR_INFEASIBLE: "with infeasible linear constraints",
    _codes.INFEASIBLE: "with infeasible nonlinear constraints",
    _codes.AT_LIMIT: "at the iteration limit",
    _codes.NO_PROGRESS: "unable to improve",
    _codes.BAD_DERIVATIVES: "with wrong derivatives",
    _codes.BAD_INPUT: "with NaN or inf from objfun or confun",
    _codes.ABANDONED: "abandoned",
}


class Solutions(NamedTuple):
    """The last axis of each array runs over the solutions, best first."""

    x: Floats
    objf: Floats
    f: Floats
    fjac: Floats
    itera: Ints
    c: Floats | None
    cjac: Floats | None
    clamda: Floats
    istate: Ints
    info: Ints


def blank(layout: Layout, nb: int) -> Solutions:
    def floats(*shape: int) -> Floats:
        return np.full((*shape, nb), np.nan)

    n, m, ncnln, total = layout.n, len(layout.y), layout.ncnln, len(layout.lower)
    return Solutions(
        x=floats(n),
        objf=floats(),
        f=floats(m),
        fjac=floats(m, n),
        itera=np.zeros(nb, np.intp),
        c=floats(ncnln) if ncnln else None,
        cjac=floats(ncnln, n) if ncnln else None,
        clamda=floats(total),
        istate=np.zeros((total, nb), np.intp),
        info=np.full(nb, _NO_INFO, np.intp),
    )


def gather(layout: Layout, settings: Settings, findings: Findings, steps: Floats) -> Solutions:
    ledger = findings.ledger
    result = blank(layout, ledger.ranking.n_best)
    for k, group in enumerate(findings.groups):
        row, detail = ledger.rows[group.index], ledger.details.get(group.index)
        status = STATUSES[row["status"]]
        result.x[:, k], result.objf[k], result.itera[k] = row["x"], row["cost"], row["nit"]
        result.info[k] = _codes.INFO[status] or _codes.NO_PROGRESS
        if detail is None:
            continue
        if status is Status.CONVERGED:
            step = steps[group.index]
            result.info[k] = _codes.converged_info(layout, settings, row["x"], detail, step)
        result.f[:, k], result.fjac[..., k] = detail.fun + layout.y, detail.jac
        result.clamda[:, k], result.istate[:, k] = detail.multipliers, detail.active
        if result.c is not None and result.cjac is not None:
            result.c[:, k], result.cjac[..., k] = detail.constraint_values, detail.constraint_jac
    if len(findings.groups) < len(result.info):
        result.info[-1] = len(findings.groups) or _NO_INFO
        result.itera[-1] = np.isin(ledger.rows["status"], SOLVED).sum()
    return result


def shortfall(findings: Findings, result: Solutions) -> NagAlgorithmicWarning | None:
    """The warning for too few solutions, or a doubtful one. Raises if no start gave any."""
    found, nb, codes = len(findings.groups), len(result.info), findings.ledger.rows["status"]
    best = STATUSES[codes[findings.groups[0].index]] if found else None
    if found == nb and best not in UNFINISHED:
        return None
    infos = Counter(_codes.INFO.get(STATUSES[code], _codes.ABANDONED) for code in codes.tolist())
    counts = ", ".join(f"{count} {_ENDINGS[info]}" for info, count in infos.most_common())
    cause = max(_NO_SOLUTION, key=lambda info: infos[info])
    only_limits = best is Status.ITERATION_LIMIT and not np.isin(codes, SOLVED).any()
    if only_limits or (not found and infos[cause]):
        cause = _codes.AT_LIMIT if only_limits else cause
        kept = "; return_data holds the best feasible point" if found else ""
        message = f"no solution was found: {_NO_SOLUTION[cause]} (starts: {counts}){kept}"
        raise NagValueError(message, cause, result)
    faults, errno = [], _FEWER
    if best is not None and best in UNFINISHED:
        errno = _codes.INFO[best]
        faults.append(f"the best point found may not be a minimum: {_codes.meaning(best, errno)}")
    if found < nb:
        errno = _FEWER
        faults.append(f"only {found} of {nb} solutions were found")
    return NagAlgorithmicWarning(f"{'; '.join(faults)} (starts: {counts})", errno, result)
