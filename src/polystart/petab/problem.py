"""The public face of a PEtab problem."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polystart.api.runner import RunInputs, run_and_warn, settings_for
from polystart.petab import export
from polystart.petab.estimation import RTOL, Estimation
from polystart.petab.files import require
from polystart.problem.arguments import as_finite
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, suggestion
from polystart.result import Result

FAILED = "the integration fails at these parameters, or reaches no steady state"


@dataclass(frozen=True, eq=False)
class Simulated:
    """A problem at one set of parameters."""

    nll: float
    """The negative log-likelihood, with its constants and without priors."""
    chi2: float
    _columns: export.Columns = field(repr=False)

    @cached_property
    def table(self) -> Any:
        """The measurement table as a pandas DataFrame, with `simulation` for `measurement`."""
        require("pandas")
        import pandas as pd

        return pd.DataFrame(self._columns).astype({"simulation": float, "time": float})


class Problem:
    """Made by `load`. Parameters are in natural units, whatever their scale."""

    def __init__(self, estimation: Estimation) -> None:
        self._estimation = estimation

    @property
    def nominal(self) -> dict[str, float]:
        """The estimated parameters, in order, with their nominal values."""
        return dict(zip(self._estimation.names, self._estimation.nominal.tolist(), strict=True))

    def simulate(self, params: Mapping[str, float] | ArrayLike | None = None) -> Simulated:
        """At the nominal values, but for `params`: some by name, or all in order.

        Raises:
            RuntimeError: The integration fails.
        """
        found = self._estimation.appraise(self._point(params))
        if np.isnan(found.fitted).all():
            raise RuntimeError(FAILED)
        stored = self._estimation.tables[export.MEASUREMENTS]
        return Simulated(found.nll, found.chi2, export.simulation_table(stored, found.fitted))

    def fit(
        self,
        x0: Any = None,
        *,
        bounds: Any = None,
        constraints: Any = (),
        start_box: Any = None,
        **keywords: Any,
    ) -> Result:
        """The other keywords are a search's. `x0=problem.nominal` tries those values first."""
        estimation = self._estimation
        x0 = self._point(x0) if isinstance(x0, Mapping) else x0
        setup = estimation.setup(x0, bounds=bounds, constraints=constraints, start_box=start_box)
        settings = settings_for(keywords, estimation.integration.rtol)
        inputs = RunInputs(data=estimation.data, attachments=estimation.tables)
        return run_and_warn(setup, settings, estimation.presentation(), inputs)

    def export(
        self, params: Mapping[str, float] | ArrayLike, folder: str | os.PathLike[str]
    ) -> None:
        """Write best_parameters.tsv and best_simulation.tsv, as PEtab tables."""
        x, estimation = self._point(params), self._estimation
        values = dict(zip(estimation.names, x.tolist(), strict=True))
        tables = {
            Path(folder, "best_parameters.tsv"): export.parameter_table(
                estimation.tables[export.PARAMETERS], values
            ),
            Path(folder, "best_simulation.tsv"): self.simulate(x)._columns,
        }
        for path in tables:
            if path.exists() and any(
                one.exists() and path.samefile(one) for one in estimation.files.all
            ):
                raise InputError(f"{path} is a file of the problem; give another folder")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, columns in tables.items():
            path.write_text(export.as_text(columns), encoding="utf-8")

    def _point(self, params: Any) -> Floats:
        names = self._estimation.names
        if params is None or hasattr(params, "keys"):
            given = {} if params is None else dict(params)
            for name in given.keys() - set(names):
                hint = suggestion(str(name), names, "estimated ones")
                raise InputError(f"{name!r} is not an estimated parameter{hint}")
            as_finite(list(given.values()), "params")
            return np.array(list((self.nominal | given).values()), float)
        if (x := as_finite(params, "params")).shape != (len(names),):
            raise InputError(
                f"{len(names)} parameters are estimated, but params has shape {x.shape}"
            )
        return x


def load(path: str | os.PathLike[str], *, rtol: float = RTOL, atol: float | None = None) -> Problem:
    """Read a PEtab problem from its YAML file. The tolerances are those of `OdeModel`.

    Raises:
        ValueError: A file has a mistake, or asks for what is not supported.
    """
    return Problem(Estimation(Path(path), rtol, atol))
