"""Evaluate a job's model at one point, without fitting."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from polystart.jobs.assembly import assemble
from polystart.jobs.fit import Fit
from polystart.jobs.job import Job, Petab
from polystart.jobs.petab_fit import open_problem
from polystart.petab.export import MEASUREMENTS, Columns, simulation_table
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, listed, suggestion
from polystart.problem.returns import as_values


class Evaluation(NamedTuple):
    params: dict[str, float]
    nll: float | None
    chi2: float
    table: Columns


def simulate(job: Job, given: Mapping[str, float]) -> Evaluation:
    """At the nominal values or the starts, but for those `given`."""
    if job.petab is not None:
        return _simulate_petab(job.petab, given)
    fit = assemble(job)
    starts = {
        name: job.parameters[name].start if name in job.parameters else None for name in fit.names
    }
    params = _merged(starts, given)
    if lacking := [name for name in fit.names if starts[name] is None and name not in given]:
        raise InputError(f"no value for {listed(lacking)}; give a start in the job, or --param")
    x, problem = np.array(list(params.values())), fit.setup.problem
    if problem.likelihood is not None:
        nll, chi2, fitted, _ = problem.likelihood.appraise(x)
    else:
        with np.errstate(all="ignore"):
            fitted = as_values(problem.residuals.values(x), "the model", -1).copy()
            nll, chi2 = None, float(fitted @ fitted)
            for series in fit.style.series:
                fitted[series.rows] = series.y + fitted[series.rows] / series.weight
    return Evaluation(params, nll, chi2, _table(fit, fitted))


def _simulate_petab(petab: Petab, given: Mapping[str, float]) -> Evaluation:
    problem = open_problem(petab)
    params = _merged(dict(zip(problem.names, problem.nominal.tolist(), strict=True)), given)
    found = problem.appraise(np.array(list(params.values())))
    return Evaluation(
        params, found.nll, found.chi2, simulation_table(problem.tables[MEASUREMENTS], found.fitted)
    )


def _merged(own: Mapping[str, float | None], given: Mapping[str, float]) -> dict[str, float]:
    for name in given.keys() - own.keys():
        raise InputError(
            f"there is no free parameter {name!r}{suggestion(name, own, 'parameters')}"
        )
    return {name: np.nan if value is None else value for name, value in {**own, **given}.items()}


def _table(fit: Fit, fitted: Floats) -> Columns:
    """A residual that belongs to no observation is its own simulation."""
    rows = [
        ["residuals", str(row + 1), "0", repr(value)] for row, value in enumerate(fitted.tolist())
    ]
    for series in fit.style.series:
        for row, x, y in zip(series.rows, series.x.tolist(), series.y.tolist(), strict=True):
            rows[row][:3] = series.name, repr(x), repr(y)
    return {
        name: [row[k] for row in rows]
        for k, name in enumerate(("series", "x", "measurement", "simulation"))
    }
