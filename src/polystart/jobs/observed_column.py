"""Find the column that `f(x) = ...` is fitted to."""

from dataclasses import replace

from polystart.jobs.columns import match_columns
from polystart.jobs.data_set import DataSet, definitions_of
from polystart.jobs.job import Model
from polystart.models.formula import parse
from polystart.models.formula.dialects import unknown_function
from polystart.models.formula.relations import Signature, parse_signature
from polystart.models.formula.tokens import as_written
from polystart.problem.input_errors import InputError, listed, suggestion


def with_observed_column(model: Model, sample: DataSet) -> Model:
    """The model, with a column in place of a left side such as `f(x)`."""
    if model.formula is None or (signature := parse_signature(model.formula)) is None:
        return model
    column = _column(signature, sample)
    return replace(model, formula=f"{as_written(column)} = {signature.body.text}")


def error_names(sample: DataSet) -> list[str]:
    """The names in the sigma, weights or noise of a curve."""
    data, expand = sample.data, definitions_of(sample.job).expand
    names: list[str] = []
    for term in (sample.spread, data.noise, data.log_noise):
        if isinstance(term, str):
            names += [term] if term in sample.source.names else expand(parse(term)).names
    return names


def _column(signature: Signature, sample: DataSet) -> str:
    name, arguments, head = signature.name, signature.arguments, signature.head
    headers = sample.source.names
    for header in headers:
        if "".join(header.split()) == "".join(head.split()):
            return header
    inputs = definitions_of(sample.job).expand(signature.body).names
    used = match_columns(sample.source, [*inputs, *error_names(sample)], sample.declared)
    variables = [one for one in arguments if one in inputs]
    if variables and not any(one in used or one in sample.declared for one in variables):
        raise InputError(
            f"{head} is a function of {variables[0]}, but {sample.label} has no column "
            f"{variables[0]!r}{suggestion(variables[0], headers, 'columns')}"
        )
    if name in headers:
        return name
    spare = [header for header in headers if header not in used.values()]
    named = sample.source.find(name)
    # By custom f is just "the function", so a column F beside others is no evidence.
    if named in spare and (name != "f" or named.startswith(name)):
        return named
    if not variables:
        # As in logit(y) = a*x, which must not be fitted to y itself.
        raise InputError(f"on the left of the model, {unknown_function(name)}")
    if len(spare) != 1:
        example = "y" if "y" in spare or not spare else as_written(spare[-1])
        raise InputError(
            f"{head} does not say which column of {sample.label} is observed; its columns are "
            f'{listed(headers)}. Put one on the left, as in "{example} = {signature.body.text:.60}"'
        )
    sample.remarks.append(
        f"{head} is fitted to {spare[0]!r}, the one column of {sample.label} that the formula "
        "does not use."
    )
    return spare[0]
