"""Turn a finished search into a Result, with the warnings or the error that it calls for."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polystart.local.end import Detail
from polystart.local.status import Status
from polystart.search.coordinator import Findings
from polystart.search.ledger import Ledger
from polystart.search.origin import Origin, Placement
from polystart.search.outcomes import CODES, STATUSES
from polystart.search.ranking import Group, least_infeasible
from polystart.search.result import (
    CurveFitResult,
    FewerMinimaWarning,
    Minimum,
    NoSolutionError,
    Result,
)
from polystart.search.series import Series
from polystart.search.stopping import REASONS
from polystart.search.table import format_counts, plural

_UNFINISHED = (Status.ITERATION_LIMIT, Status.PLATEAU, Status.DIVERGED)
_IS_UNFINISHED = np.array([status in _UNFINISHED for status in STATUSES])
_FAILED = (Status.ERROR, Status.BAD_DERIVATIVES, Status.CRASHED, Status.TIMED_OUT)
_CLEARLY = 1e-6


@dataclass(frozen=True)
class Presentation:
    """What a front adds to the findings.

    For example `Presentation(names=names, series=(Series(...),), placement=Placement.of(settings))`
    """

    result_type: type[Result] = Result
    names: tuple[str, ...] = ()
    """Of the variables; used when there is one for each."""
    absolute_sigma: bool = False
    first_uniform: int | None = None
    """The starts from this index on are independent and uniform; None if they are not."""
    series: tuple[Series, ...] = ()
    placement: Placement = field(default_factory=Placement)
    """Where the result's profiles and bootstrap run, and are saved."""
    adaptive: bool = False

    def as_json(self) -> dict[str, Any]:
        return {
            "curve_fit": self.result_type is CurveFitResult,
            "names": list(self.names),
            "absolute_sigma": self.absolute_sigma,
            "first_uniform": self.first_uniform,
            "adaptive": self.adaptive,
            "series": [series.as_text() for series in self.series],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Presentation":
        kind = CurveFitResult if stored["curve_fit"] else Result
        names, series = tuple(stored["names"]), map(Series.from_text, stored.get("series", ()))
        style = cls(kind, names, stored["absolute_sigma"], stored["first_uniform"], tuple(series))
        return replace(style, adaptive=stored.get("adaptive", False))


def conclude(findings: Findings, seed: int, style: Presentation) -> tuple[Result, list[Warning]]:
    """The result and its warnings. Raises NoSolutionError if all starts ran and found nothing."""
    ledger = findings.ledger
    result = present(findings, seed, style, Origin(ledger.job, style.placement))
    if not result.minima and result.stop_reason is None:
        raise NoSolutionError(_post_mortem(result, ledger, _least_bad(ledger)), result)
    doubt = _cheaper_unfinished(ledger, result.minima[0].start) if result.minima else None
    warnings = _warnings(result, findings, doubt)
    if (directory := style.placement.directory) is not None:
        from polystart.search.stored_intervals import restore

        if caution := restore(directory, result):
            warnings.append(RuntimeWarning(caution))
    return result, warnings


def _least_bad(ledger: Ledger) -> int:
    return least_infeasible(ledger.rows, ledger.job.feasibility_tol) or 0


def present(
    findings: Findings, seed: int, style: Presentation, origin: Origin | None = None
) -> Result:
    """The result, whether or not it has a minimum."""
    ledger, rows = findings.ledger, findings.ledger.rows
    tally = np.bincount(rows["status"], minlength=len(STATUSES)).tolist()
    counts = Counter({s.value: count for s, count in zip(STATUSES, tally, strict=True) if count})
    minima = [_minimum(ledger, group, style.absolute_sigma) for group in findings.groups]
    if minima:
        shown = minima[0].start
        doubt = _cheaper_unfinished(ledger, shown)
        message = " ".join(filter(None, (_verdict(minima[0], ledger.n_done), doubt)))
    else:
        shown = _least_bad(ledger)
        message = f"No minimum was found from {plural(ledger.n_done, 'start')}."
    if (reason := findings.stop_reason) is not None:
        why = REASONS.get(reason, reason)
        message += f" The search ran {ledger.n_done} of its {len(rows)} starts: {why}."
    detail = _detail(ledger, shown)
    return style.result_type(
        x=rows["x"][shown].copy(),
        cost=float(rows["cost"][shown]),
        fun=detail.fun,
        jac=detail.jac,
        success=bool(minima) and minima[0].status is Status.CONVERGED,
        message=message,
        nfev=int(rows["nfev"].sum()),
        njev=int(rows["njev"].sum()),
        minima=minima,
        counts=counts,
        seed=seed,
        stop_reason=reason,
        _rows=rows,
        _first_uniform=style.first_uniform,
        _adaptive=style.adaptive,
        _names=tuple(style.names),
        _series=tuple(style.series),
        _origin=origin,
    )


def _minimum(ledger: Ledger, group: Group, absolute_sigma: bool) -> Minimum:
    row = ledger.rows[group.index]
    return Minimum(
        x=row["x"].copy(),
        cost=float(row["cost"]),
        status=STATUSES[row["status"]],
        hits=group.hits,
        start=group.index,
        _detail=_detail(ledger, group.index),
        _linear=ledger.job.problem.linear,
        _flat=group.flat,
        _absolute_sigma=absolute_sigma,
    )


def _detail(ledger: Ledger, index: int) -> Detail:
    """The start's detail; empty arrays if it ended without one."""
    if index in ledger.details:
        return ledger.details[index]
    vector, matrix = np.empty(0), np.empty((0, ledger.job.problem.n))
    return Detail(vector, matrix, vector, matrix, vector, np.empty(0, dtype=np.intp))


def _verdict(best: Minimum, n_starts: int) -> str:
    share = f"{best.hits} of {plural(n_starts, 'start')}"
    if best.status is Status.CONVERGED:
        verdict = f"The best minimum was reached from {share}."
    else:
        verdict = f"The best point, reached from {share}, did not converge: {best.status.meaning}."
    if not best.identifiable:
        verdict += " It is not identifiable: other values of the variables fit equally well."
    return verdict


def _cheaper_unfinished(ledger: Ledger, best: int) -> str | None:
    rows = ledger.rows
    if not _IS_UNFINISHED[rows["status"]].any():
        return None
    ceiling = rows["cost"][best] * (1 - _CLEARLY) - rows["cost_accuracy"][best]
    feasible = rows["violation"] <= ledger.job.feasibility_tol
    cheaper = np.flatnonzero(_IS_UNFINISHED[rows["status"]] & feasible & (rows["cost"] < ceiling))
    if not len(cheaper):
        return None
    index = cheaper[np.argmin(rows["cost"][cheaper])]
    status = STATUSES[rows["status"][index]]
    return (
        f"Start {index} reached a lower cost than the best minimum ({rows['cost'][index]:.6g} "
        f"against {rows['cost'][best]:.6g}) but ended as {status}: {status.meaning}."
    )


def _warnings(result: Result, findings: Findings, doubt: str | None) -> list[Warning]:
    ledger = findings.ledger
    warnings: list[Warning] = [] if doubt is None else [RuntimeWarning(doubt)]
    if (failure := ledger.first_failure) is not None:
        failed = Counter({name: n for name, n in result.counts.items() if name in _FAILED})
        warnings.append(
            RuntimeWarning(
                f"{failed.total()} of {ledger.n_done} starts ended in an error "
                f"({format_counts(failed)}). The first was start {failure.index}: "
                f"{failure.summary}"
            )
        )
    if findings.unrepeatable and findings.stop_reason != "cancelled":
        warnings.append(
            RuntimeWarning(
                f"The model is not deterministic: starts {findings.unrepeatable} ended elsewhere "
                "when solved again, so their minima lack residuals, Jacobians and multipliers."
            )
        )
    if result.minima and len(result.minima) < (n_best := ledger.job.wanted.n_best):
        found = plural(len(result.minima), "distinct minimum", "distinct minima")
        warnings.append(
            FewerMinimaWarning(
                f"n_best is {n_best}, but {ledger.n_done} starts found only {found} "
                f"({format_counts(result.counts)})."
            )
        )
    return warnings


def _post_mortem(result: Result, ledger: Ledger, shown: int) -> str:
    lines = [result.message]
    lines += [f"  {n} {name}: {Status(name).meaning}" for name, n in result.counts.most_common()]
    row = ledger.rows[shown]
    if row["status"] != CODES[Status.ERROR] and row["violation"] > ledger.job.feasibility_tol:
        lines.append(
            f"The least infeasible point, .result.x, is infeasible by {row['violation']:.3g}."
        )
    if (failure := ledger.first_failure) is not None:
        lines.append(
            f"The first error, from start {failure.index} at {ledger.rows['x0'][failure.index]}:"
        )
        lines.append(failure.traceback.rstrip())
    return "\n".join(lines)
