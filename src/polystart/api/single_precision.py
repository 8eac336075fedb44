"""Runs that were begun with a pandas or xarray container in single precision.

Earlier releases left the model to compute in that precision. Their journals match only such values,
so a run that lacks the mark of widening goes on with its containers as they are given.
"""

from collections.abc import Iterable
from typing import Any

from polystart.problem.arguments import as_directory
from polystart.problem.containers import has_narrow_floats

WIDENED = {"widened": True}
"""The metadata of a run whose containers are taken as float64."""


def resumes_unwidened(run_dir: Any, data: Iterable[Any]) -> bool:
    if (directory := as_directory(run_dir)) is None or not any(map(has_narrow_floats, data)):
        return False
    from polystart.store.loading import stored_seed
    from polystart.store.metadata import read_metadata

    return stored_seed(directory) is not None and "widened" not in read_metadata(directory)
