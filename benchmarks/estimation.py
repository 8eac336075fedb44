"""Parameter estimation problems with published optima: ODEs, curves and errors in variables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.callbacks import Function, make_callbacks
from benchmarks.problems import Linear, Reference, _limits, _names, _nonlinear, _read
from polystart import Options
from polystart.fitting import OdeModel


@dataclass(frozen=True, eq=False)
class Estimation(Reference):
    """It has no published starts, and its start box is its bounds."""

    kind: str
    """One of "ode", "curve" and "constrained"."""
    function_precision: float


def load_estimation(directory: Path | str | None = None) -> list[Estimation]:
    return [_estimation(entry) for entry in _read(directory, "estimation.json")]


def _estimation(entry: dict[str, Any]) -> Estimation:
    n, parameters = entry["n"], _names("p", entry["n"])
    precision = Options().function_precision
    if entry["kind"] == "ode":
        model = OdeModel(
            dict(zip(entry["states"], entry["rhs"], strict=True)),
            dict(zip(entry["states"], entry["initial_values"], strict=True)),
            entry["observed"],
            parameters=parameters,
            t0=entry["t0"],
        )
        fun, jac = model.residuals(entry["times"], entry["data"])
        precision = model.function_precision
    elif entry["kind"] == "curve":
        fun, jac = _curve(entry, parameters)
    else:
        fun, jac = make_callbacks(entry["residuals"], parameters)
    lower, upper = _limits(entry["bounds"])
    return Estimation(
        name=entry["name"],
        fun=fun,
        jac=jac,
        lower=lower,
        upper=upper,
        linear=Linear(np.empty((0, n)), np.empty(0), np.empty(0)),
        nonlinear=_nonlinear(entry.get("nonlinear_constraints", ()), parameters),
        starts=np.empty((0, n)),
        start_box=(lower, upper),
        certified=np.array(entry["params"], float),
        sum_sq=entry["sum_sq"],
        sum_sq_slack=0.0,
        kind=entry["kind"],
        function_precision=precision,
    )


def _curve(entry: dict[str, Any], parameters: list[str]) -> tuple[Function, Function]:
    residual = entry["residual"].replace("model", f"({entry['model']})")
    columns = {"t": np.array(entry["times"], float), "y": np.array(entry["data"], float)}
    return make_callbacks([residual], parameters, columns)
