"""A model given as ordinary differential equations in formula text."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polystart.models.likelihood.noise import NOT_POSITIVE
from polystart.models.likelihood.source import Source
from polystart.models.ode.arguments import as_array, as_number, place_of
from polystart.models.ode.dependence import dependences
from polystart.models.ode.equations import Measurements
from polystart.models.ode.program import build_program
from polystart.models.ode.residuals import Residuals
from polystart.models.ode.simulation import Simulation, integration, looseness
from polystart.models.ode.written import read_system
from polystart.problem.arrays import Floats, Ints, Mask
from polystart.problem.containers import is_table, mask_of
from polystart.problem.input_errors import InputError
from polystart.problem.series import Series


class OdeSimulator:
    """The equations of a `fitting.OdeModel`, which describes the arguments, without its search."""

    def __init__(
        self,
        rhs: Mapping[str, str | float],
        initial: Mapping[str, str | float],
        observables: Mapping[str, str] | Sequence[str] | None = None,
        *,
        parameters: Sequence[str] | None = None,
        t0: float = 0.0,
        time: str = "t",
        constants: Mapping[str, float] | None = None,
        rtol: float = 1e-8,
        atol: ArrayLike | None = None,
        method: str | None = None,
        max_calls: int | None = None,
        define: Mapping[str, str | float] | None = None,
        doses: Sequence[Mapping[str, Any]] = (),
        events: Sequence[Mapping[str, Any]] = (),
        steady_start: bool = False,
        noise: str | float | Mapping[str, str | float] | None = None,
        log_noise: str | float | Mapping[str, str | float] | None = None,
    ) -> None:
        self._system = system = read_system(
            rhs,
            initial,
            observables,
            time=time,
            define=define,
            doses=doses,
            events=events,
            noise=noise,
            log_noise=log_noise,
        )
        self.states, self.observables = tuple(system.rates), tuple(system.observables)
        self.t0, self.time = as_number(t0, "t0"), time
        fixed = {name: as_number(value, name) for name, value in (constants or {}).items()}
        self.parameters = system.parameters(parameters, fixed)
        self._integration = integration(len(self.states), rtol, atol, method, max_calls)
        self._equations, experiment = system.lowered(
            self.parameters, fixed, self.t0, steady_start=steady_start
        )
        self._program = build_program(self._equations, [experiment])

    @property
    def function_precision(self) -> float:
        """The relative accuracy of the model's values, for `Options`."""
        return self._integration.rtol

    def predict(self, times: ArrayLike, p: ArrayLike | Mapping[str, float]) -> Floats:
        """The observables, shape (times, observables); all NaN if the integration fails.

        An infinite time gives the steady state.
        """
        if isinstance(p, Mapping):
            if set(p) != set(self.parameters):
                raise InputError(f"p must name {list(self.parameters)}, not {list(p)}")
            p = [p[name] for name in self.parameters]
        instants = self._times(times)
        table = self._measurements(instants, np.arange(len(instants) * len(self.observables)), None)
        values = Simulation(self._program, table, self._integration).values(as_array(p, "p"))
        return np.asarray(values[0].reshape(len(instants), -1))

    def residuals(self, times: ArrayLike, data: Any, sigma: Any = None) -> Residuals:
        """`fun, jac` for `least_squares`: (model - data) / sigma, time by time.

        `data` has shape (times, observables) or maps observables to columns. NaN is left out,
        as is whatever is masked. `sigma` is a number, one for each observable, or like `data`.
        """
        return self._residuals(times, data, sigma, ())

    def _residuals(
        self, times: ArrayLike, data: Any, sigma: Any, relative: Sequence[int]
    ) -> Residuals:
        instants = self._observed_times(times)
        shape = len(instants), len(self.observables)
        table = self._table(data, "data", shape)
        if table.shape != shape:
            raise InputError(f"data must have shape {shape}, not {table.shape}")
        if np.isinf(table).any():
            raise InputError("data holds an infinite value; mark a missing one with NaN")
        spread = self._table(1.0 if sigma is None else sigma, "sigma", shape)
        if spread.shape not in ((), shape[1:], (shape[0], 1), shape):
            raise InputError(f"sigma must have shape (), {shape[1:]} or {shape}: {spread.shape}")
        masked = mask_of(times, shape[:1]).reshape(-1, 1) | self._masked(sigma, shape)
        kept = np.flatnonzero(~np.isnan(table) & ~masked)
        if not len(kept):
            raise InputError("data holds no observation")
        spread = np.broadcast_to(spread, shape).take(kept)
        if not (np.isfinite(spread) & (spread > 0)).all():
            raise InputError("sigma must be finite and above 0 wherever there is an observation")
        measurements = self._measurements(instants, kept, spread)
        simulation = Simulation(self._program, measurements, self._integration, relative)
        return Residuals(simulation, measurements, table.take(kept), 1 / spread)

    def _require_noise(self, with_sigma: Collection[str]) -> None:
        """A likelihood needs the size of each observable's noise, from one source."""
        for name in self.observables:
            if (name in self._system.noise) == (name in with_sigma):
                raise InputError(
                    f"with noise or a prior, {name} needs one of noise, log_noise and sigma"
                )

    def _source(self, residuals: Residuals) -> Source:
        noise, table, y = self._system.noise, residuals.table, residuals.data
        is_log = [name in noise and noise[name].is_log for name in self.observables]
        per_log = np.array(is_log, float)[table.reading]
        if (y[per_log > 0] <= 0).any():
            raise InputError(NOT_POSITIVE)
        found = dependences(self._equations, self._program, table)
        return Source(
            residuals.simulation,
            y,
            per_log,
            np.zeros(len(y), bool),
            found,
            looseness(self.function_precision),
        )

    def _series(self, residuals: Residuals) -> tuple[Series, ...]:
        table, series = residuals.table, []
        for column, name in enumerate(self.observables):
            if len(rows := np.flatnonzero((table.reading == column) & (table.time < np.inf))):
                points = table.time[rows], residuals.data[rows], residuals.weight[rows]
                curve = partial(self._curve, column)
                series.append(Series(name, self.time, name, *points, rows, curve))
            if len(rows := np.flatnonzero((table.reading == column) & (table.time == np.inf))):
                points = (
                    np.arange(1, len(rows) + 1, dtype=np.float64),
                    residuals.data[rows],
                    residuals.weight[rows],
                )
                series.append(Series(f"{name} at steady state", "observation", name, *points, rows))
        return tuple(series)

    def _curve(self, column: int, p: Floats, times: Floats) -> Floats:
        return self.predict(times, p)[:, column]

    def _measurements(self, times: Floats, places: Ints, sigma: Floats | None) -> Measurements:
        """For these places in the flattened table of times and observables."""
        instants, readings = np.divmod(places, len(self.observables))
        sigmas, sources = np.unique(
            np.ones(len(places)) if sigma is None else sigma, return_inverse=True
        )
        sources = sources[:, None] + len(self.parameters)
        return Measurements(
            np.zeros_like(places), times[instants], readings, sources, sigmas.tolist()
        )

    def _times(self, times: ArrayLike) -> Floats:
        instants = np.atleast_1d(as_array(times, "times"))
        if instants.ndim != 1 or not len(instants) or np.isnan(instants).any():
            raise InputError("times must be a 1-D array of numbers, and not empty")
        if instants.min() < self.t0:
            raise InputError(f"the time {instants.min():g} is before t0 = {self.t0:g}")
        return instants

    def _observed_times(self, times: ArrayLike) -> Floats:
        """A masked time keeps its row, at t0, where it costs no integration."""
        instants = as_array(times, "times")
        return self._times(np.where(mask_of(times, instants.shape), self.t0, instants))

    def _masked(self, sigma: Any, shape: tuple[int, int]) -> Mask:
        if isinstance(sigma, Mapping):
            flags: Any = {name: mask_of(one, np.shape(one)) for name, one in sigma.items()}
        else:
            flags = mask_of(sigma, ())
        return np.asarray(self._table(flags, "sigma", shape) == 1)

    def _table(self, values: Any, what: str, shape: tuple[int, int]) -> Floats:
        if is_table(values) and set(self.observables) <= set(values):
            values = {name: values[name] for name in self.observables}
        if not isinstance(values, Mapping):
            table = as_array(values, what)
            return table[:, None] if table.shape == shape[:1] and shape[1] == 1 else table
        table = np.full(shape, np.nan)
        for name, column in values.items():
            numbers = as_array(column, f"{what}[{name!r}]")
            if numbers.shape != shape[:1] and (numbers.ndim or what == "data"):
                raise InputError(f"{what}[{name!r}] has shape {numbers.shape}, not {shape[:1]}")
            table[:, place_of(name, self.observables, what)] = numbers
        return table
