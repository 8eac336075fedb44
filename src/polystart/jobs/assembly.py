"""From a checked job to a problem: read the data, find the parameters, stack the residuals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from polystart.jobs.curve_fit import CurveFit, call_by_name
from polystart.jobs.data_set import (
    DataSet,
    ModelWithData,
    Part,
    defined_formulas,
    definitions_of,
    share_origin,
)
from polystart.jobs.fit import Fit
from polystart.jobs.job import Job, Parameter
from polystart.jobs.observed_column import with_observed_column
from polystart.jobs.parameters import build
from polystart.jobs.python_model import argument_names, load_function
from polystart.jobs.residuals import stacked
from polystart.jobs.slips import likely_slips
from polystart.jobs.validation import solver_options
from polystart.models.formula import Relation, compile_formulas, parse, parse_constraint
from polystart.models.likelihood.priors import parse_prior
from polystart.models.likelihood.setup import with_likelihood
from polystart.models.likelihood.source import joined
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, suggestion
from polystart.problem.losses import choose_loss, counts_of, describe_loss, under
from polystart.problem.masked_residuals import honour_masks
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Function, Loss
from polystart.problem.series import Series
from polystart.problem.setup import Setup
from polystart.problem.wording import plural


class _WithoutData:
    """Residuals that use no data: a list of formulas, or else a Python function."""

    def __init__(self, job: Job, function: Callable[..., Any] | None = None) -> None:
        self._constants, self._function = job.constants | job.fixed, function
        self._formulas = [definitions_of(job).expand(parse(text)) for text in job.residuals]
        declared = [*job.parameters, *job.constants]
        self.names: Sequence[str] = (
            [name for formula in self._formulas for name in formula.names]
            if function is None
            else argument_names(function, declared.__contains__, declared)
        )

    def part(self, parameters: Sequence[str]) -> Part:
        if self._function is not None:
            call = call_by_name(self._function, self.names, parameters, self._constants, None)
            return Part(Function(call, None, "the model"), None)
        compiled = compile_formulas(self._formulas, parameters, self._constants)
        function = Function(compiled.values, compiled.jacobian, "the model")
        lines = tuple(f"residual = {formula.text}" for formula in self._formulas)
        return Part(function, len(self._formulas), equations=lines)


def assemble(job: Job) -> Fit:
    if job.petab is not None:
        from polystart.jobs.petab_fit import assemble_petab

        return assemble_petab(job, job.petab)
    load = cache(load_function)
    samples = [
        DataSet(data, job, data.name or f"data[{index}]")
        for index, data in enumerate(job.data, start=1)
    ]
    readings = [_reading(sample, job, load) for sample in samples]
    share_origin(samples)
    _require_same_meaning(job, samples, readings)
    used = [
        name
        for sample, reading in zip(samples, readings, strict=True)
        for name in reading.names
        if name not in sample.data.constants
    ]
    others = [_WithoutData(job)] if job.residuals else []
    if job.model.python is not None and not samples:
        others.append(_WithoutData(job, load(job.model.python)))
    free = _free_parameters(job, [*used, *(name for other in others for name in other.names)])
    for sample in samples:
        if clash := [name for name in sample.data.constants if name in free]:
            raise InputError(
                f"{clash[0]} is a constant of {sample.label}; give it in every data set"
            )
    names = tuple(free)
    # Parts of unknown size go last, so that the rows of every series are known.
    parts = sorted((one.part(names) for one in (*readings, *others)), key=lambda p: p.size is None)
    residuals = stacked([part.function for part in parts])
    setup = build(residuals, free, _constraints(job), job.constants | job.fixed)
    setup = replace(setup, data_ranges=_ranges(samples))
    if any(one.python for one in (job.model, *job.data)):
        setup = honour_masks(setup, refusal="leave those rows out of the data instead")
    setup = under(_loss(job, samples, parts, setup), setup)
    if job.has_likelihood:
        priors = {name: parse_prior(one.prior) for name, one in free.items() if one.prior}
        setup = with_likelihood(
            setup, joined([part.source for part in parts if part.source]), priors, names
        )
    precisions = [part.precision for part in parts if part.precision is not None]
    options = solver_options(job, **({"function_precision": max(precisions)} if precisions else {}))
    warnings = [remark for sample in samples for remark in sample.remarks]
    warnings += likely_slips([name for name in names if name not in job.parameters], samples)
    style = Presentation(
        names=names,
        absolute_sigma=job.uncertainty.absolute_sigma
        or job.has_likelihood
        or any(one.is_counts for one in samples),
        series=_series(parts),
        equations=(*_equations(job, parts), *describe_loss(setup.problem.loss)),
    )
    return Fit(
        job=job, setup=setup, options=options, style=style, warnings=warnings, **_described(samples)
    )


def _loss(job: Job, samples: list[DataSet], parts: Sequence[Part], setup: Setup) -> Loss | None:
    counts = None
    if any(one.is_counts for one in samples):
        is_observed = all(part.series for part in parts)
        if not (is_observed and all(one.is_counts for one in samples)):
            raise InputError(
                "sigma = poisson needs every residual of the job to be that of a count"
            )
        counts = counts_of(_series(parts))
    try:
        loss = choose_loss(setup.problem.residuals, job.loss, job.f_scale, counts)
    except ValueError as error:
        raise InputError(str(error).replace(" or a function", "")) from None
    if loss is not None and job.has_likelihood:
        raise InputError("a loss, or sigma = poisson, does not go with noise or a prior")
    if job.loss == "linear" and job.f_scale != 1:
        raise InputError("f_scale goes only with a robust loss, such as soft_l1")
    return loss


def _described(samples: Sequence[DataSet]) -> dict[str, Any]:
    data, lines, records = dict[str, Floats](), [], []
    for index, one in enumerate(samples, start=1):
        data |= {f"the column {name} of data set {index}": c for name, c in one.columns.items()}
        columns = ", ".join(n if n == h else f"{n} = {h!r}" for n, h in one.headers.items())
        lines.append(f"Data: {one.label}, {plural(one.size, 'row')}; columns {columns}")
        records.append(
            {
                "name": one.label,
                "rows": one.size,
                "left_out": one.rows.n_dropped,
                "columns": one.headers,
            }
        )
    return {"data": data, "sources": lines, "sources_json": records}


def _equations(job: Job, parts: Sequence[Part]) -> tuple[str, ...]:
    lines = [line for part in parts for line in part.equations]
    lines += [f"{name} = {one.text}" for name, one in defined_formulas(job).items()]
    lines += [f"prior of {name}: {one.prior}" for name, one in job.parameters.items() if one.prior]
    return tuple(dict.fromkeys([*lines, *job.constraints]))


def _constraints(job: Job) -> dict[str, Relation]:
    expand, relations = definitions_of(job).expand, map(parse_constraint, job.constraints)
    return {
        text: one._replace(formula=expand(one.formula))
        for text, one in zip(job.constraints, relations, strict=True)
    }


def _reading(sample: DataSet, job: Job, load: Callable[[str], Callable[..., Any]]) -> ModelWithData:
    model = with_observed_column(job.model_of(sample.data), sample)
    if model.ode is not None:
        from polystart.jobs.ode_fit import OdeFit

        return OdeFit(sample, model.ode)
    return CurveFit(sample, model, None if model.python is None else load(model.python))


def _require_same_meaning(job: Job, samples: list[DataSet], readings: list[ModelWithData]) -> None:
    """A column that one file lacks must not quietly become a parameter."""
    columns = {name: sample.label for sample in samples for name in sample.headers}
    for sample, reading in zip(samples, readings, strict=True):
        for name in reading.names:
            if name in columns and name not in sample.declared:
                raise InputError(
                    f"{name} is a column of {columns[name]}, but not of {sample.label}"
                )
    for text in job.residuals:
        for name in parse(text).names:
            if name in columns:
                raise InputError(
                    f"residuals cannot use the column {name}; see a data set's residual"
                )


def _free_parameters(job: Job, used: list[str]) -> dict[str, Parameter]:
    """In the order declared if all are; otherwise in order of appearance."""
    constrained = [name for one in _constraints(job).values() for name in one.formula.names]
    found = [name for name in dict.fromkeys(used) if name not in job.constants]
    for name in job.parameters:
        if name not in found and name not in constrained:
            hint = suggestion(name, found, "parameters")
            raise InputError(f"the model has no parameter {name!r}{hint}")
    order = [*found, *job.parameters] if set(found) - set(job.parameters) else job.parameters
    every = {name: job.parameters.get(name, Parameter()) for name in order}
    free = {name: one for name, one in every.items() if one.fixed is None}
    if not free:
        raise InputError("there is no parameter to fit: every name is a column, fixed or constant")
    return free


def _series(parts: Sequence[Part]) -> tuple[Series, ...]:
    series, first = [], 0
    for part in parts:
        series += [replace(one, rows=one.rows + first) for one in part.series]
        first += part.size or 0
    return tuple(series)


def _ranges(samples: Sequence[DataSet]) -> dict[str, tuple[float, float]]:
    pieces: dict[str, list[Floats]] = {}
    for sample in samples:
        for name, column in sample.columns.items():
            pieces.setdefault(name, []).append(column[~np.isnan(column)])
    joined = {name: np.concatenate(columns) for name, columns in pieces.items()}
    return {name: (float(v.min()), float(v.max())) for name, v in joined.items() if len(v)}
