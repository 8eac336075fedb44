"""The checks on a job that need neither its data nor its model's code."""

import math
from dataclasses import fields, replace
from typing import Any

from polystart.api.runner import count_starts
from polystart.data.times import DATE_ORDERS, is_time
from polystart.jobs.data_set import definitions_of
from polystart.jobs.job import READER_KEYS, Data, Job, Model, Search
from polystart.jobs.parameters import check_parameter
from polystart.local.options import Options
from polystart.models.formula import parse, parse_constraint, parse_equation
from polystart.models.formula.parser import parse_condition
from polystart.problem.input_errors import InputError, suggestion, within

_BESIDE_PETAB = ("title", "petab", "search", "solver", "uncertainty")


def check_job(job: Job, max_starts: int | None = None) -> None:
    if job.petab is None:
        _check_names(job)
        _check_description(job)
    elif replace(job, **{key: getattr(Job(), key) for key in _BESIDE_PETAB}) != Job():
        raise InputError(
            "[petab] gives the model, data and parameters; only title, [search], "
            "[solver] and [uncertainty] go with it"
        )
    solver_options(job)
    _check_budget(job, max_starts)


def _check_names(job: Job) -> None:
    for name in job.define.keys() & {*job.parameters, *job.constants}:
        raise InputError(f"{name} is in [define], and is a parameter or constant too")
    definitions_of(job)
    for name, parameter in job.parameters.items():
        with within(f"parameter {name}"):
            check_parameter(parameter)
    _check_constants(job.constants, job)


def _check_description(job: Job) -> None:
    _check_model(job.model)
    for index, data in enumerate(job.data, start=1):
        with within(f"data[{index}]" if len(job.data) > 1 else ""):
            _check_data(data, job)
    if not job.data and (job.model.python is None or job.model.observed is not None):
        if job.model.kinds:
            raise InputError("the model has no data; add a [[data]] table")
        if not job.residuals:
            raise InputError("there is nothing to fit; add [model] and [[data]], or residuals")
    if job.data and job.model.kinds and all(data.kinds for data in job.data):
        raise InputError("[model] is not used, since every data set has its own")
    for text in job.residuals:
        with within("residuals"):
            parse(text)
    for text in job.constraints:
        with within("constraint"):
            parse_constraint(text)
    if job.has_likelihood and job.residuals:
        raise InputError("residuals have no likelihood, so they do not go with noise or a prior")


def solver_options(job: Job, **defaults: Any) -> Options:
    valid = [one.name for one in fields(Options)]
    for key in job.solver:
        if key not in valid:
            raise InputError(f"unknown key {key!r} in solver{suggestion(key, valid, 'keys')}")
    try:
        return Options(**(defaults | job.solver))
    except (TypeError, ValueError) as error:
        raise InputError(str(error).replace("Options.", "solver.")) from None


def _check_constants(constants: dict[str, float], job: Job) -> None:
    for name, value in constants.items():
        if name in job.parameters:
            raise InputError(f"{name} is both a constant and a parameter")
        if not math.isfinite(value):
            raise InputError(f"the constant {name} must be finite, not {value}")


def _check_model(model: Model) -> None:
    if len(model.kinds) > 1:
        raise InputError(f"give one kind of model, not {' and '.join(model.kinds)}")
    if model.observed is not None and model.python is None:
        raise InputError("observed goes only with python, in the same table")
    if model.formula is not None and parse_equation(model.formula)[0] is None:
        raise InputError(
            f'the model needs a left side that names the data, as in "y = {model.formula:.60}"'
        )
    if model.residual is not None:
        parse(model.residual)
    if model.ode is not None:
        for key in ("rates", "initial", "observables"):
            for name, term in getattr(model.ode, key).items():
                with within(f"ode.{key}.{name}"):
                    parse_condition(str(term))


def _check_data(data: Data, job: Job) -> None:
    _check_model(data)
    _check_constants(data.constants, job)
    model = job.model_of(data)
    if not model.kinds:
        raise InputError("the data has no model; give formula, residual, ode or python")
    if (data.file is None) == (data.values is None):
        raise InputError("a data set needs either file or values")
    if data.sigma is not None and data.weights is not None:
        raise InputError("give sigma or weights, not both")
    _check_keys_fit_model(data, model, job)
    if model.ode is None and isinstance(data.sigma or data.weights, dict):
        raise InputError("a table of sigma or weights goes only with an ODE model")
    if data.values is not None:
        _check_values(data, data.values)


def _check_values(data: Data, values: dict[str, list[float | str]]) -> None:
    for key in READER_KEYS:
        if getattr(data, key) is not None and key != "date_order":
            raise InputError(f"{key} goes only with file, not with values")
    if data.date_order not in (None, *DATE_ORDERS):
        raise InputError(f"date_order must be dmy, mdy or ymd, not {data.date_order!r}")
    if len({len(column) for column in values.values()}) != 1:
        told = ", ".join(f"{name} has {len(column)}" for name, column in values.items())
        raise InputError(f"values needs columns of one length: {told or 'it has none'}")
    for name, column in values.items():
        for row, value in enumerate(column, start=1):
            if isinstance(value, str) and not is_time(value):
                raise InputError(
                    f"values.{name}[{row}] must be a number, a date or a time, not {value!r:.60}"
                )


def _check_keys_fit_model(data: Data, model: Model, job: Job) -> None:
    for key in ("initial", "doses", "at_steady_state"):
        if model.ode is None and getattr(data, key):
            raise InputError(f"{key} goes only with an ODE model")
    if job.has_likelihood and model.ode is None and model.formula is None:
        raise InputError("with noise or a prior, each model must be a formula or an ODE")
    if model.ode is None and isinstance(data.noise or data.log_noise, dict):
        raise InputError("a table of noise goes only with an ODE model")


def _check_budget(job: Job, max_starts: int | None) -> None:
    search, uncertainty = job.search, job.uncertainty
    _check_search(search)
    if uncertainty.bootstrap < 0 or uncertainty.bootstrap == 1:
        raise InputError(f"bootstrap must be 0, or 2 or more, not {uncertainty.bootstrap}")
    if not 0 < uncertainty.level < 1:
        raise InputError(f"level must lie between 0 and 1, not {uncertainty.level}")
    try:
        starts = count_starts(search.starts, search.best or 1, 0) or search.best or 1
    except ValueError as error:
        raise InputError(str(error).replace("n_", "")) from None
    for what, count in (("starts", starts), ("bootstrap refits", uncertainty.bootstrap)):
        if max_starts is not None and count > max_starts:
            raise InputError(f"the job asks for {count} {what}, but the limit is {max_starts}")


def _check_search(search: Search) -> None:
    least = {"starts": 1, "best": 1, "seed": 0, "target_hits": 1, "target_cost": 0}
    for key, floor in least.items():
        if (value := getattr(search, key)) is not None and not floor <= value < math.inf:
            raise InputError(f"{key} must be {floor} or more, not {value}")
    for key in ("timeout", "max_time"):
        if (value := getattr(search, key)) is not None and not value > 0:
            raise InputError(f"{key} must be above 0 seconds, not {value}")
