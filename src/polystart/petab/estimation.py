"""A PEtab problem as a search, with what its report and its journal need."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from polystart.models.likelihood.posterior import Posterior
from polystart.models.likelihood.setup import with_likelihood
from polystart.models.likelihood.source import Source
from polystart.models.ode.dependence import dependences
from polystart.models.ode.equations import Measurements
from polystart.models.ode.program import build_program
from polystart.models.ode.simulation import Simulation, integration, looseness
from polystart.petab.export import as_attachments
from polystart.petab.files import require
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError
from polystart.problem.log_scale import with_log_scale
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Appraisal
from polystart.problem.series import Series
from polystart.problem.setup import Setup, build_setup
from polystart.problem.wording import plural

RTOL = 1e-8
_MOST_CALLS = 30_000
"""In one experiment. Published models need a tenth of it, and a failure should come cheap."""
MAX_JACOBIAN = 50_000_000
"""Measurements times estimated parameters."""


class Estimation:
    """None of what it hands to a search needs an SBML library."""

    def __init__(
        self, path: Path, rtol: float = RTOL, atol: float | None = None, **how: Any
    ) -> None:
        require("libsbml")
        from polystart.petab.assembly import Assembly

        try:
            self._parts = parts = Assembly(path)
        except RecursionError:
            raise InputError(
                f"{path}: the model's rules or functions call each other without end"
            ) from None
        self.files, self.names = parts.files, tuple(parts.parameters.estimated)
        self._estimated = estimated = list(parts.parameters.estimated.values())
        if len(parts.rows) * len(estimated) > MAX_JACOBIAN:
            raise InputError(
                f"{path}: measurements times parameters may be {MAX_JACOBIAN:,} at most"
            )
        self.nominal = np.array([one.nominal for one in estimated])
        self._logarithmic = [j for j, one in enumerate(estimated) if one.is_logarithmic]
        self._program = build_program(parts.equations, parts.experiments)
        self.integration = replace(
            integration(len(parts.equations.states), rtol, atol, None, _MOST_CALLS), **how
        )
        self.simulation = Simulation(
            self._program, parts.measurements, self.integration, self._logarithmic
        )
        observables = list(map(parts.observable_of, parts.rows))
        self._source = Source(
            self.simulation,
            parts.y,
            np.array([one.per_log for one in observables]),
            np.array([one.is_laplace for one in observables]),
            dependences(parts.equations, self._program, parts.measurements),
            looseness(rtol),
        )
        self.posterior = Posterior(self._source, {}, self.nominal, self.nominal)
        self.tables = as_attachments(parts.parameters.rows.values(), parts.rows)

    def appraise(self, x: Floats) -> Appraisal:
        if len(lacking := np.flatnonzero(np.isnan(x))):
            row = self._parts.parameters.rows[self.names[lacking[0]]]
            raise row.error("nominalValue", "a value is needed to simulate")
        return self.posterior.appraise(x)

    def setup(
        self, x0: Any = None, *, bounds: Any = None, constraints: Any = (), start_box: Any = None
    ) -> Setup:
        if not (estimated := self._estimated):
            raise InputError(f"{self.files.tables['parameter'][0]}: no parameter is estimated")
        if bounds is None:
            bounds = [one.lower for one in estimated], [one.upper for one in estimated]
            start_box = (
                tuple(zip(*(one.starts for one in estimated), strict=True))
                if start_box is None
                else start_box
            )
        setup = build_setup(
            self.posterior.function,
            x0,
            bounds=bounds,
            constraints=constraints,
            start_box=start_box,
            default_n=len(estimated),
        )
        if setup.problem.n != len(estimated):
            raise InputError(f"{len(estimated)} parameters are estimated, not {setup.problem.n}")
        priors = {
            name: one.prior for name, one in zip(self.names, estimated, strict=True) if one.prior
        }
        return with_likelihood(
            with_log_scale(setup, self._logarithmic, self.names), self._source, priors, self.names
        )

    @property
    def data(self) -> dict[str, Floats]:
        return {"the measurements": self._parts.y, "their times": self._parts.measurements.time}

    @property
    def description(self) -> str:
        parts = self._parts
        counts = (
            plural(len(parts.equations.states), "state"),
            plural(len(parts.experiments), "experiment"),
            plural(len(parts.observables), "observable"),
            plural(len(parts.rows), "measurement"),
        )
        return f"PEtab {self.files.version}: {self.files.model.name}, {', '.join(counts)}"

    def presentation(self) -> Presentation:
        lines = self._parts.sbml.equations()
        for name, one in self._parts.observables.items():
            scale = " of its logarithm" * bool(one.per_log)
            value, noise = (formula.text for formula in one.formulas.values())
            lines.append(f"{name} = {value}; noise{scale}: {noise}")
        return Presentation(
            names=self.names, absolute_sigma=True, series=self._series(), equations=tuple(lines)
        )

    def _series(self) -> tuple[Series, ...]:
        parts, table = self._parts, self._parts.measurements
        groups: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row, key in enumerate(
            zip(table.reading.tolist(), table.experiment.tolist(), strict=True)
        ):
            groups[key].append(row)
        names, series = list(parts.observables), []
        for (reading, experiment), rows in sorted(groups.items()):
            name, condition = (
                names[reading],
                parts.schedules.names[experiment] or "the model as it is",
            )
            points = table.time[rows], parts.y[rows], np.ones(1), np.array(rows)
            series.append(
                Series(
                    f"{condition}: {name}",
                    "time",
                    name,
                    *points,
                    partial(self._curve, rows[0]),
                    condition,
                )
            )
        return tuple(series)

    def _curve(self, row: int, p: Floats, times: Floats) -> Floats:
        table, like = self._parts.measurements, np.full(len(times), row)
        finer = Measurements(
            table.experiment[like], times, table.reading[like], table.sources[like], table.constants
        )
        return np.asarray(Simulation(self._program, finer, self.integration).values(p)[0])
