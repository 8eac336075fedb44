"""Warnings of what a model's names probably were not meant to say."""

import re
import unicodedata
from collections.abc import Sequence

from polystart.jobs.data_set import DataSet, definitions_of
from polystart.jobs.observed_column import error_names
from polystart.models.formula import parse, parse_equation
from polystart.problem.input_errors import listed, nearest

_LIKELY_TYPO = 0.75
_CONSTANTS = {
    **dict.fromkeys(("e", "E", "M_E"), "For 2.718..., write exp(1), or exp(x) for its power"),
    **dict.fromkeys(("Pi", "PI", "π", "Π", "M_PI"), "For 3.14159..., write pi"),
}
_SURELY_VARIABLE = re.compile(r"x_?\d*|time", re.IGNORECASE)
_TIME_OR_WORD = re.compile(r"t|.{3,}", re.IGNORECASE)


def likely_slips(undeclared: Sequence[str], samples: Sequence[DataSet]) -> list[str]:
    warnings = []
    for sample in samples:
        unused = sample.unused
        warnings += [
            f"{name} is fitted as a parameter, but {sample.label} has a column {close!r}. "
            "Is it misspelt?"
            for name in undeclared
            if (close := nearest(name, unused, _LIKELY_TYPO)) is not None
        ]
        warnings += [
            f"{name} is taken for the column {sample.headers[name]!r} of {sample.label}, though "
            f"their case differs. If it is a parameter, {_declare(name)}; if not, match the case."
            for name in _doubtful_columns(sample)
        ]
        if unused and len(sample.headers) == 1:
            warnings.append(
                f"The model uses only one column of {sample.label}, and not {listed(unused)}."
            )
    return warnings + [
        f"{name} is fitted as a parameter. {_CONSTANTS[name]}. "
        f"If it is a parameter, {_declare(name)}."
        for name in undeclared
        if name in _CONSTANTS
    ]


def _declare(name: str) -> str:
    return f"declare it with --param {name}=START or in [parameters]"


def _doubtful_columns(sample: DataSet) -> list[str]:
    """The names that are columns only if case is ignored, and that could be parameters."""
    inputs = _inputs(sample)
    if len(inputs) == 1 and (_TIME_OR_WORD.fullmatch(inputs[0]) or not sample.unused):
        return []  # A curve needs a variable, and nothing suggests another.
    return [
        name
        for name in inputs
        if _differs_in_case(name, sample.headers[name]) and not _SURELY_VARIABLE.fullmatch(name)
    ]


def _inputs(sample: DataSet) -> list[str]:
    """The columns that the model is a function of."""
    model, expand = sample.job.model_of(sample.data), definitions_of(sample.job).expand
    if text := model.formula or model.residual:
        left, right = parse_equation(text)
        names, others = expand(right).names, expand(left).names if left else ()
    elif model.python is not None:
        names, others = tuple(sample.headers), tuple(error_names(sample))
        if (observed := model.observed) is not None:
            others += (observed,) if observed in sample.source.names else parse(observed).names
    else:
        return []
    return [name for name in names if name in sample.headers and name not in others]


def _differs_in_case(name: str, header: str) -> bool:
    name, header = (" ".join(unicodedata.normalize("NFKC", s).split()) for s in (name, header))
    return header.casefold().startswith(name.casefold()) and not header.startswith(name)
