"""Constrained multistart least squares, in one process or on a Dask cluster."""

from polystart.api import curve_fit, least_squares, load
from polystart.cluster.connection import Connection
from polystart.local.options import Options
from polystart.local.status import Status
from polystart.search.intervals import Bootstrap, Profile
from polystart.search.result import FewerMinimaWarning, Minimum, NoSolutionError, Result
from polystart.store.errors import RunDirectoryError

__version__ = "0.1.0"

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
