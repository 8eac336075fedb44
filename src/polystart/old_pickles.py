"""A pickle names the module of each class, so the names of format 1 must stay importable."""

import sys
from types import ModuleType

from polystart.minima.covariance import Spread
from polystart.minima.minimum import Minimum
from polystart.problem.intervals import Bootstrap, Profile
from polystart.problem.series import Series
from polystart.problem.status import Status
from polystart.result import CurveFitResult, FewerMinimaWarning, NoSolutionError, Result

_FORMAT_1: dict[str, tuple[type, ...]] = {
    "polystart.local.status": (Status,),
    "polystart.search.covariance": (Spread,),
    "polystart.search.intervals": (Bootstrap, Profile),
    "polystart.search.result": (
        CurveFitResult,
        FewerMinimaWarning,
        Minimum,
        NoSolutionError,
        Result,
    ),
    "polystart.search.series": (Series,),
}
"""Its `Detail` is found where it was, since `local.end` imports it."""


def install() -> None:
    for name, classes in _FORMAT_1.items():
        module = sys.modules[name] = ModuleType(name)
        vars(module).update({one.__name__: one for one in classes})
