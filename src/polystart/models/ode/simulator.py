"""A model given as ordinary differential equations in formula text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polystart.models.formula import Formula, compile_formulas, parse
from polystart.models.ode.integrator import METHODS, Integrator
from polystart.models.ode.residuals import Residuals, Trajectory
from polystart.models.ode.system import System
from polystart.problem.arrays import Floats, Mask
from polystart.problem.containers import is_table, mask_of, unwrap
from polystart.problem.input_errors import InputError
from polystart.problem.series import Series

_RTOL_RANGE = 1e-13, 1e-2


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
        method: str = "LSODA",
        max_calls: int = 100_000,
    ) -> None:
        rates, starts = _formulas(rhs, "rhs"), _formulas(initial, "initial")
        seen = _observables(observables, tuple(rates))
        fixed = {name: _number(value, name) for name, value in (constants or {}).items()}
        _check_initial(rates, starts)
        formulas = [*rates.values(), *starts.values(), *seen.values()]
        self.states, self.observables = tuple(rates), tuple(seen)
        self.parameters = _parameters(parameters, formulas, [*rates, time, *fixed])
        self.t0, self.time = _number(t0, "t0"), time
        _check_settings(rtol, method, max_calls)
        ordered = [starts[state] for state in rates]
        self._initial = compile_formulas(ordered, self.parameters, fixed | {time: self.t0})
        system = System(rates, list(seen.values()), self.parameters, time, fixed)
        self._integrator = Integrator(system, method, rtol, _atol(atol, len(rates)), int(max_calls))

    @property
    def function_precision(self) -> float:
        """The relative accuracy of the model's values, for `Options`."""
        return self._integrator.rtol

    def predict(self, times: ArrayLike, p: ArrayLike | Mapping[str, float]) -> Floats:
        """The observables, shape (times, observables); all NaN if the integration fails."""
        if isinstance(p, Mapping):
            if set(p) != set(self.parameters):
                raise InputError(f"p must name {list(self.parameters)}, not {list(p)}")
            p = [p[name] for name in self.parameters]
        return self._trajectory(self._times(times)).values(as_array(p, "p"))

    def residuals(self, times: ArrayLike, data: Any, sigma: Any = None) -> Residuals:
        """`fun, jac` for `least_squares`: (model - data) / sigma, time by time.

        `data` has shape (times, observables) or maps observables to columns. NaN is left out,
        as is whatever is masked. `sigma` is a number, one for each observable, or like `data`.
        """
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
        return Residuals(self._trajectory(instants), kept, table.take(kept), 1 / spread)

    def _series(self, times: Floats, residuals: Residuals) -> tuple[Series, ...]:
        instants, columns = np.divmod(residuals.kept, len(self.observables))
        series = []
        for column, name in enumerate(self.observables):
            if len(rows := np.flatnonzero(columns == column)):
                points = times[instants[rows]], residuals.data[rows], residuals.weight[rows]
                curve = partial(self._curve, column)
                series.append(Series(name, self.time, name, *points, rows, curve))
        return tuple(series)

    def _curve(self, column: int, p: Floats, times: Floats) -> Floats:
        return self.predict(times, p)[:, column]

    def _trajectory(self, times: Floats) -> Trajectory:
        shape = len(self.parameters), len(self.observables)
        return Trajectory(self._integrator, self._initial, self.t0, times, shape)

    def _times(self, times: ArrayLike) -> Floats:
        instants = np.atleast_1d(as_array(times, "times"))
        if instants.ndim != 1 or not len(instants) or not np.isfinite(instants).all():
            raise InputError("times must be a 1-D array of finite numbers, and not empty")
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


def place_of(name: str, names: Sequence[str], what: str) -> int:
    if name not in names:
        raise InputError(f"{what} names {name!r}, which is not one of {', '.join(names)}")
    return names.index(name)


def as_array(values: Any, what: str) -> Floats:
    try:
        return np.array(unwrap(values), np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None


def _number(value: Any, what: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def _formulas(texts: Any, what: str) -> dict[str, Formula]:
    if not isinstance(texts, Mapping) or not texts:
        raise InputError(f"{what} must map one or more names to formulas")
    formulas = {}
    for name, text in texts.items():
        try:
            formulas[name] = parse(text if isinstance(text, str) else repr(_number(text, "it")))
        except InputError as error:
            raise InputError(f"{what} of {name!r}: {error}") from None
    return formulas


def _observables(given: Any, states: Sequence[str]) -> dict[str, Formula]:
    if given is None:
        return {state: Formula(state, (("name", state),)) for state in states}
    if isinstance(given, Sequence):
        texts = [given] if isinstance(given, str) else given
        given = {text: text for text in texts}
        if len(given) < len(texts):
            raise InputError("observables lists a formula twice; name each with a dict")
    return _formulas(given, "observables")


def _check_initial(rates: Mapping[str, Formula], starts: Mapping[str, Formula]) -> None:
    for state, formula in starts.items():
        place_of(state, list(rates), "initial")
        if used := [name for name in formula.names if name in rates]:
            raise InputError(f"the initial value of {state!r} cannot use the state {used[0]!r}")
    if missing := [state for state in rates if state not in starts]:
        raise InputError(f"the state {missing[0]!r} has no initial value")


def _parameters(
    given: Sequence[str] | None, formulas: Sequence[Formula], taken: Sequence[str]
) -> tuple[str, ...]:
    if isinstance(given, str):
        raise InputError(f"parameters must be a list of names, not the text {given!r}")
    if given is None:
        named = dict.fromkeys(name for formula in formulas for name in formula.names)
        given = [name for name in named if name not in taken]
    if repeated := [name for name, count in Counter([*taken, *given]).items() if count > 1]:
        raise InputError(
            f"{repeated[0]!r} is defined twice among the states, parameters, constants and time"
        )
    return tuple(given)


def _check_settings(rtol: Any, method: Any, max_calls: Any) -> None:
    low, high = _RTOL_RANGE
    if not low <= _number(rtol, "rtol") <= high:
        raise InputError(f"rtol must be between {low:g} and {high:g}, not {rtol:g}")
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not isinstance(max_calls, Integral) or not 0 < int(max_calls) < 2**31:
        raise InputError(f"max_calls must be a whole number from 1 to 2^31 - 1, not {max_calls!r}")


def _atol(atol: ArrayLike | None, size: int) -> Floats | None:
    if atol is None:
        return None
    values = as_array(atol, "atol")
    if values.shape not in ((), (size,)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"atol must be one number above 0, or one for each of {size} states")
    return np.full(size, values)
