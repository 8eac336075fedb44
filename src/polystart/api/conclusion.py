"""Turn a finished search into a Result, with the warnings or the error that it calls for."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from warnings import warn

import numpy as np

from polystart.minima.agreement import EQUAL_FIT, costs_agree
from polystart.minima.ledger import Findings, Ledger
from polystart.minima.minimum import Minimum
from polystart.minima.ranking import Group, is_candidate, least_infeasible
from polystart.minima.robust import scaled_jacobian
from polystart.problem.losses import doubts_about
from polystart.problem.outcomes import CODES, STATUSES, TWINNED, Detail, RobustDetail, Rows
from polystart.problem.presentation import Presentation
from polystart.problem.status import Status
from polystart.problem.wording import format_counts, plural
from polystart.result import CurveFitResult, FewerMinimaWarning, NoSolutionError, Result
from polystart.search.stopping import REASONS
from polystart.store.errors import RunDirectoryError
from polystart.uncertainty.context import RefitContext

_FAILED = (Status.ERROR, Status.BAD_DERIVATIVES, Status.CRASHED, Status.TIMED_OUT)


def conclude(
    findings: Findings, seed: int, style: Presentation, context: RefitContext
) -> tuple[Result, list[Warning]]:
    """The result and its warnings. Raises NoSolutionError if all ran, and no end is feasible."""
    ledger = findings.ledger
    context = replace(context, points=tuple(ledger.rows["x"][g.index] for g in findings.groups))
    result = present(findings, seed, style, context)
    if not result.minima and result.stop_reason is None:
        raise NoSolutionError(_post_mortem(result, ledger, _least_bad(ledger)), result)
    warnings = _warnings(result, findings)
    if (directory := context.directory) is not None:
        from polystart.store.intervals import restore

        if caution := restore(directory, result):
            warnings.append(RuntimeWarning(caution))
    return result, warnings


def load_result(directory: Path) -> Result:
    """The result of the search in a run directory, as far as it has come."""
    from polystart.store.curves import read_curves
    from polystart.store.intervals import restore
    from polystart.store.loading import load_search

    stored = load_search(directory)
    result, cautions = present(stored.findings, stored.seed, stored.style), stored.cautions
    if (left_out := restore(directory, result)) and not stored.is_damaged:
        cautions.append(left_out)
    with suppress(RunDirectoryError):  # The plots then join the fitted values.
        result = replace(result, _curves=read_curves(directory, result))
    for caution in cautions:
        warn(caution, RuntimeWarning, stacklevel=3)
    return result


def _least_bad(ledger: Ledger) -> int:
    return least_infeasible(ledger.rows, ledger.feasibility_tol) or 0


def present(
    findings: Findings, seed: int, style: Presentation, context: RefitContext | None = None
) -> Result:
    """The result, whether or not it has a minimum."""
    ledger, rows = findings.ledger, findings.ledger.rows
    tally = np.bincount(rows["status"], minlength=len(STATUSES)).tolist()
    counts = Counter({s.value: count for s, count in zip(STATUSES, tally, strict=True) if count})
    minima = [_minimum(ledger, group, style) for group in findings.groups]
    if minima:
        shown = minima[0].start
        message = _verdict(minima[0], ledger, findings.evidence)
    else:
        shown = _least_bad(ledger)
        message = f"No minimum was found from {plural(ledger.n_done, 'start')}."
    if (reason := findings.stop_reason) is not None:
        why = REASONS.get(reason, reason)
        if findings.evidence is None:
            message += f" The search ran {ledger.n_done} of its {len(rows)} starts: {why}."
        else:
            message += f" The search stopped after {plural(ledger.n_done, 'start')}: {why}."
    detail = _detail(ledger, shown)
    has_converged = bool(minima) and minima[0].status is Status.CONVERGED
    return (CurveFitResult if style.curve_fit else Result)(
        x=rows["x"][shown].copy(),
        cost=float(rows["cost"][shown]),
        fun=detail.raw if isinstance(detail, RobustDetail) else detail.fun,
        jac=scaled_jacobian(detail),
        success=has_converged and reason != "model_mismatch",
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
        _equations=tuple(style.equations),
        _context=context,
        _model=style.model,
    )


def _minimum(ledger: Ledger, group: Group, style: Presentation) -> Minimum:
    row, is_scouted = ledger.rows[group.index], style.adaptive
    return Minimum(
        x=row["x"].copy(),
        cost=float(row["cost"]),
        status=STATUSES[row["status"]],
        hits=group.hits,
        start=group.index,
        _detail=_detail(ledger, group.index),
        _linear=ledger.problem.linear,
        _flat=group.flat,
        _absolute_sigma=style.absolute_sigma,
        _has_twin=group.has_twin or (is_scouted and _is_symmetric(ledger.rows, group)),
    )


def _is_symmetric(rows: Rows, group: Group) -> bool:
    """Whether a scout met a twin on its way to this cost. In a valley any point has one."""
    if not (twinned := rows["signs"] & TWINNED != 0).any() or group.flat.any():
        return False
    ends, best = rows[twinned & is_candidate(rows)], rows[group.index]
    costs, slacks = ends["cost"], ends["cost_accuracy"]
    return bool(costs_agree(costs, slacks, best["cost"], best["cost_accuracy"], EQUAL_FIT).any())


def _detail(ledger: Ledger, index: int) -> Detail:
    """The start's detail; empty arrays if it ended without one."""
    if index in ledger.details:
        return ledger.details[index]
    vector, matrix = np.empty(0), np.empty((0, ledger.problem.n))
    return Detail(vector, matrix, vector, matrix, vector, np.empty(0, dtype=np.intp))


def _verdict(best: Minimum, ledger: Ledger, evidence: str | None) -> str:
    if best.status is Status.CONVERGED:
        verdict = f"The best minimum was reached from {_share(best, ledger)}."
    else:
        verdict = _doubt(best, ledger)
    if evidence:
        verdict += f" {evidence}"
    if not best.identifiable:
        verdict += " It is not identifiable: other values of the variables fit equally well."
    elif best._has_twin:
        verdict += " Other minima fit equally well"
        verdict += "; raise n_best to list them." if ledger.ranking.n_best == 1 else "."
    return verdict


def _share(best: Minimum, ledger: Ledger) -> str:
    return f"{best.hits} of {plural(ledger.n_done, 'start')}"


def _doubt(best: Minimum, ledger: Ledger) -> str:
    """What to know of a best point that did not converge."""
    doubt = (
        f"The best point, reached from {_share(best, ledger)}, did not converge. "
        f"It ended as {best.status}: {best.status.meaning}."
    )
    converged = ledger.rows["status"] == CODES[Status.CONVERGED]
    if converged.any():
        other = ledger.rows["cost"][converged].min()
        doubt += (
            f" Start {best.start} reached a lower cost there than the best converged minimum "
            f"({best.cost:.6g} against {other:.6g})."
        )
    return doubt


def _warnings(result: Result, findings: Findings) -> list[Warning]:
    ledger = findings.ledger
    warnings: list[Warning] = []
    if result.minima and result.minima[0].status is not Status.CONVERGED:
        warnings.append(RuntimeWarning(_doubt(result.minima[0], ledger)))
    if (failure := ledger.first_failure) is not None:
        failed = Counter({name: n for name, n in result.counts.items() if name in _FAILED})
        warnings.append(
            RuntimeWarning(
                f"{failed.total()} of {ledger.n_done} starts ended in an error "
                f"({format_counts(failed)}). The first was start {failure.index}: "
                f"{failure.summary}"
            )
        )
    warnings += map(RuntimeWarning, doubts_about(ledger.problem.loss, result.fun))
    if findings.surplus is not None:
        index, cost = findings.surplus
        warnings.append(
            RuntimeWarning(
                f"The search ended at {plural(ledger.n_done, 'start')}, but start {index}, which "
                f"had been run ahead, reached a lower cost ({cost:.6g} against {result.cost:.6g}). "
                f"Set n_starts to {index + 1} or more to have it."
            )
        )
    if findings.unrepeatable:
        warnings.append(
            RuntimeWarning(
                f"The model is not deterministic: starts {findings.unrepeatable} ended elsewhere "
                "when solved again, so their minima lack residuals, Jacobians and multipliers."
            )
        )
    if result.minima and len(result.minima) < (n_best := ledger.ranking.n_best):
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
    if row["status"] != CODES[Status.ERROR] and row["violation"] > ledger.feasibility_tol:
        lines.append(
            f"The least infeasible point, .result.x, is infeasible by {row['violation']:.3g}."
        )
    if (failure := ledger.first_failure) is not None:
        lines.append(
            f"The first error, from start {failure.index} at {ledger.rows['x0'][failure.index]}:"
        )
        lines.append(failure.traceback.rstrip())
    return "\n".join(lines)
