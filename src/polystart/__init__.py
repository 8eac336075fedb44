"""Constrained multistart least squares, in one process or on a Dask cluster."""

from importlib import import_module
from typing import Any

from polystart import old_pickles
from polystart.api.functions import curve_fit, least_squares, load
from polystart.cluster.connection import Connection
from polystart.local.options import Options
from polystart.minima.minimum import Minimum
from polystart.problem.intervals import Bootstrap, Profile
from polystart.problem.status import Status
from polystart.result import FewerMinimaWarning, NoSolutionError, Result
from polystart.store.errors import RunDirectoryError
from polystart.version import __version__

old_pickles.install()


def __getattr__(name: str) -> Any:
    """`polystart.petab` and SciPy's warning are imported on first use, which takes long."""
    if name == "OptimizeWarning":
        return import_module("scipy.optimize").OptimizeWarning
    if name != "petab":
        raise AttributeError(f"module 'polystart' has no attribute {name!r}")
    return import_module("polystart.petab")


__all__ = [
    "Bootstrap",
    "Connection",
    "FewerMinimaWarning",
    "Minimum",
    "NoSolutionError",
    "Options",
    "Profile",
    "Result",
    "RunDirectoryError",
    "Status",
    "__version__",
    "curve_fit",
    "least_squares",
    "load",
]
