"""Warnings of what a model's names probably were not meant to say."""

from collections.abc import Sequence

from polystart.jobs.data_set import DataSet
from polystart.problem.input_errors import listed, nearest

_LIKELY_TYPO = 0.75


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
        if unused and len(sample.headers) == 1:
            warnings.append(
                f"The model uses only one column of {sample.label}, and not {listed(unused)}."
            )
    return warnings
