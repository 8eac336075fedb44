"""An ODE model, set against one data set and its conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polystart.jobs.data_set import DataSet, Part
from polystart.jobs.job import Ode
from polystart.models.formula import parse
from polystart.models.ode.simulator import OdeSimulator
from polystart.problem.input_errors import InputError, listed, suggestion, within
from polystart.problem.problem import Function


class OdeFit:
    """The observables that have a column are fitted; an empty cell drops that value alone."""

    def __init__(self, sample: DataSet, ode: Ode) -> None:
        self._sample, self._ode = sample, ode
        self._initial = ode.initial | sample.data.initial
        offered = ode.observables or {state: f"`{state}`" for state in ode.rates}
        sample.read([ode.time], list(offered), gaps=offered)
        self._seen = {name: text for name, text in offered.items() if name in sample.headers}
        self._check_columns(list(offered))
        terms = (*ode.rates.values(), *self._initial.values(), *self._seen.values())
        named = (name for term in terms for name in parse(str(term)).names)
        self.names: Sequence[str] = [n for n in named if n != ode.time and n not in ode.rates]
        for name in self.names:
            if name in sample.source.names and name not in sample.declared:
                raise InputError(
                    f"an ODE cannot use the column {name}; give each condition its own data set, "
                    f"with constants = {{ {name} = ... }}"
                )

    def _check_columns(self, offered: Sequence[str]) -> None:
        sample = self._sample
        if self._ode.time not in sample.headers:
            raise InputError(f"the time {self._ode.time} cannot be a constant")
        if not self._seen:
            raise InputError(
                f"{sample.label} has no column for any of {listed(offered)}; "
                f"its columns are {listed(sample.source.names)}"
            )
        if isinstance(spread := sample.spread, Mapping):
            for name in spread:
                if name not in self._seen:
                    hint = suggestion(name, self._seen, "observed columns")
                    raise InputError(
                        f"sigma or weights names {name!r}, which is not observed{hint}"
                    )
            if lacking := [name for name in self._seen if name not in spread]:
                raise InputError(f"sigma or weights lacks {listed(lacking)}")
        columns = sample.columns
        gaps = {name: int(np.isnan(columns[name]).sum()) for name in self._seen}
        if told := ", ".join(f"{count} of {name}" for name, count in gaps.items() if count):
            sample.remarks.append(f"{sample.label}: left out missing values: {told}")
        absent = [name for name in offered if name not in self._seen]
        if absent and sample.unused:
            sample.remarks.append(
                f"{sample.label} has no column for {listed(absent)}, "
                f"and {listed(sample.unused)} is not used."
            )

    def part(self, parameters: Sequence[str]) -> Part:
        sample, ode, columns = self._sample, self._ode, self._sample.columns
        weights = {name: sample.weight(name) for name in self._seen}
        sigma = {name: 1.0 if weight is None else 1 / weight for name, weight in weights.items()}
        tuning = {key: getattr(ode, key) for key in ("method", "rtol", "atol", "max_calls")}
        with within(f"the ODE of {sample.label}"):
            model = OdeSimulator(
                ode.rates,
                self._initial,
                self._seen,
                parameters=parameters,
                t0=ode.t0,
                time=ode.time,
                constants=sample.constants,
                **{key: value for key, value in tuning.items() if value is not None},
            )
            times = columns[ode.time]
            residuals = model.residuals(times, {name: columns[name] for name in self._seen}, sigma)
        series = tuple(
            replace(one, name=f"{sample.label}: {one.name}", x_label=sample.headers[ode.time])
            for one in model._series(times, residuals)
        )
        function = Function(residuals.fun, residuals.jac, "the model")
        return Part(function, len(residuals.data), series, model.function_precision)
