"""An ODE model, set against one data set and its conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from polystart.jobs.data_set import DataSet, Part
from polystart.jobs.job import Ode
from polystart.models.likelihood.noise import read_noise
from polystart.models.ode.simulator import OdeSimulator
from polystart.models.ode.written import read_system
from polystart.problem.input_errors import InputError, listed, suggestion, within
from polystart.problem.problem import Function


class OdeFit:
    """The observables that have a column are fitted; an empty cell drops that value alone."""

    def __init__(self, sample: DataSet, ode: Ode) -> None:
        self._sample, self._ode = sample, ode
        self._initial = ode.initial | sample.data.initial
        offered = ode.observables or {state: f"`{state}`" for state in ode.rates}
        self._clock = [] if sample.data.at_steady_state else [ode.time]
        sample.read(self._clock, list(offered), gaps=offered)
        self._seen = {name: text for name, text in offered.items() if name in sample.headers}
        data = sample.data
        with within(f"the ODE of {sample.label}"):
            noise = read_noise(data.noise, data.log_noise, list(offered))
        self._noise = {name: one for name, one in noise.items() if name in self._seen}
        self._check_columns(list(offered))
        self._description: dict[str, Any] = {
            "rhs": ode.rates,
            "initial": self._initial,
            "observables": self._seen,
            "time": ode.time,
            "define": sample.job.define,
            "doses": [asdict(dose) for dose in (*ode.doses, *data.doses)],
            "events": [asdict(event) for event in ode.events],
            "noise": {
                name: one.formula.text for name, one in self._noise.items() if not one.is_log
            },
            "log_noise": {
                name: one.formula.text for name, one in self._noise.items() if one.is_log
            },
        }
        with within(f"the ODE of {sample.label}"):
            self.names: Sequence[str] = read_system(**self._description).names
        for name in self.names:
            if name in sample.source.names and name not in sample.declared:
                raise InputError(
                    f"an ODE cannot use the column {name}; give each condition its own data set, "
                    f"with constants = {{ {name} = ... }}"
                )

    def _check_columns(self, offered: Sequence[str]) -> None:
        sample = self._sample
        if self._clock and self._ode.time not in sample.headers:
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
            if lacking := [name for name in self._seen if name not in (*spread, *self._noise)]:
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
        declared, has_likelihood = sample.job.parameters, sample.job.has_likelihood
        relative = [
            j
            for j, name in enumerate(parameters)
            if name in declared and declared[name].scale == "log"
        ]
        with within(f"the ODE of {sample.label}"):
            model = OdeSimulator(
                **self._description,
                parameters=parameters,
                t0=ode.t0,
                constants=sample.constants,
                steady_start=ode.steady_start,
                **{key: value for key, value in tuning.items() if value is not None},
            )
            if has_likelihood:
                model._require_noise([name for name, one in weights.items() if one is not None])
            times = columns[ode.time] if self._clock else np.full(sample.size, np.inf)
            residuals = model._residuals(
                times, {name: columns[name] for name in self._seen}, sigma, relative
            )
            source = model._source(residuals) if has_likelihood else None
        series = tuple(
            replace(
                one,
                name=f"{sample.label}: {one.name}",
                x_label=sample.headers.get(ode.time, one.x_label),
                origin=sample.origin_of(ode.time) if self._clock else "",
            )
            for one in model._series(residuals)
        )
        function = Function(residuals.fun, residuals.jac, "the model")
        lines = tuple(model._system.lines())
        return Part(function, len(residuals.data), series, model.function_precision, source, lines)
