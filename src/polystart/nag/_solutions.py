"""A finished search as NAG's ten results, or as the error that it calls for."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from polystart.minima.ledger import Findings
from polystart.nag import _codes
from polystart.nag._arguments import Layout
from polystart.nag._errors import NagAlgorithmicWarning, NagValueError
from polystart.nag._monitor import SOLVED
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import STATUSES
from polystart.problem.status import Status
from polystart.problem.wording import format_counts

_FEWER = 8
_NO_SOLUTION = {
    Status.LINEAR_INFEASIBLE: "the bounds and linear constraints may be infeasible",
    Status.INFEASIBLE: "the nonlinear constraints may be infeasible",
    Status.ITERATION_LIMIT: "many starts reached the iteration limit",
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
        info=np.zeros(nb, np.intp),
    )


def gather(layout: Layout, settings: Settings, findings: Findings, steps: Floats) -> Solutions:
    ledger = findings.ledger
    result = blank(layout, ledger.ranking.n_best)
    for k, group in enumerate(findings.groups):
        row, detail = ledger.rows[group.index], ledger.details.get(group.index)
        status = STATUSES[row["status"]]
        result.x[:, k], result.objf[k], result.itera[k] = row["x"], row["cost"], row["nit"]
        result.info[k] = _codes.INFO[status]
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
        result.info[-1] = len(findings.groups)
        result.itera[-1] = np.isin(ledger.rows["status"], SOLVED).sum()
    return result


def shortfall(findings: Findings, result: Solutions) -> NagAlgorithmicWarning | None:
    """The warning for fewer solutions than asked for. Raises if there is none, and a cause."""
    found, nb = len(findings.groups), len(result.info)
    if found == nb:
        return None
    counts = Counter(STATUSES[code].value for code in findings.ledger.rows["status"].tolist())
    cause = max(_NO_SOLUTION, key=lambda status: counts[status])
    if not found and counts[cause]:
        raise NagValueError(
            f"no solution was found: {_NO_SOLUTION[cause]} (starts: {format_counts(counts)})",
            _codes.INFO[cause],
        )
    message = f"only {found} of {nb} solutions were found (starts: {format_counts(counts)})"
    return NagAlgorithmicWarning(message, _FEWER, result)
