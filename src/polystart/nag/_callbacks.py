"""`objfun` and `confun` as the solver's functions. These calls are the front's hot path."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polystart.nag._arguments import Layout, array, function
from polystart.nag._errors import NagValueError
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, NonlinearRows, Problem

_ARRAY = np.ndarray
_FLOAT = np.dtype(np.float64)


class Callback:
    """One callback, with the Jacobian that it fills in place. NaN marks an entry left unset.

    A solve's first call has mode 2, because callbacks load their constant entries then. Later
    calls for values alone get a spare array, so that whatever they write there does no harm.
    """

    def __init__(self, name: str, call: Any, shape: tuple[int, int], keeps_entries: bool) -> None:
        function(call, name)
        self.name = name
        self.call: Callable[..., Any] = call
        self.shape = shape[:1]
        self.keeps_entries = keeps_entries
        self.need: Any = -1
        self.offset: Floats | None = None
        self.data: Any = None
        self.preloaded: Floats | float = np.nan
        self.entries = np.empty(shape)
        self.spare = np.zeros(shape)
        self.is_first = True
        self.first_point: bytes | None = None

    def values(self, x: Floats) -> Any:
        if self.is_first:
            returned = self._first_call(x)
        elif self.data is None:
            returned = self.call(0, self.need, x, self.spare, 0)
        else:
            returned = self.call(0, self.need, x, self.spare, 0, self.data)
        if not (
            type(returned) is _ARRAY and returned.dtype is _FLOAT and returned.shape == self.shape
        ):
            returned = self._converted(returned)
        return returned if self.offset is None else returned - self.offset

    def jacobian(self, x: Floats) -> Floats:
        if self.first_point is not None:
            known, self.first_point = self.first_point, None
            if known == x.tobytes():
                return self.entries
        if not self.keeps_entries:
            self.entries.fill(np.nan)
        if self.data is None:
            self.call(1, self.need, x, self.entries, 0)
        else:
            self.call(1, self.need, x, self.entries, 0, self.data)
        return self.entries

    def _first_call(self, x: Floats) -> Any:
        self.is_first = False
        self.first_point = x.tobytes()
        self.entries[...] = self.preloaded if self.keeps_entries else np.nan
        if self.data is None:
            return self.call(2, self.need, x, self.entries, 1)
        return self.call(2, self.need, x, self.entries, 1, self.data)

    def _converted(self, returned: Any) -> Floats:
        if np.isscalar(returned) or getattr(returned, "ndim", None) == 0:
            returned = [returned]
        return array(returned, f"what {self.name} returns", *self.shape)

    def as_function(self) -> Function:
        return Function(self.values, self.jacobian, self.name, self.name)


class Callbacks:
    """Both callbacks of a call."""

    def __init__(self, layout: Layout, objfun: Any, confun: Any, level: int, errno: int) -> None:
        self._layout = layout
        self.objective = Callback("objfun", objfun, (len(layout.y), layout.n), level in (1, 3))
        self.objective.offset = layout.y if layout.y.any() else None
        self.constraints: Callback | None = None
        if layout.ncnln:
            if confun is None:
                raise NagValueError(f"ncnln is {layout.ncnln}, so confun is needed", errno)
            self.constraints = Callback("confun", confun, (layout.ncnln, layout.n), level in (2, 3))
            self.constraints.need = np.ones(layout.ncnln, dtype=np.int64)

    def pass_data(self, data: Any) -> None:
        self.objective.data = data
        if self.constraints is not None:
            self.constraints.data = data

    def begin_solve(self) -> None:
        self.objective.is_first = True
        if self.constraints is not None:
            self.constraints.is_first = True
            self.constraints.need.fill(1)

    def problem(self) -> Problem:
        layout = self._layout
        n, split, lower, upper = layout.n, layout.first_nonlinear, layout.lower, layout.upper
        nonlinear: tuple[NonlinearRows, ...] = ()
        if self.constraints is not None:
            rows = NonlinearRows(self.constraints.as_function(), lower[split:], upper[split:])
            nonlinear = (rows,)
        return Problem(
            self.objective.as_function(),
            lower[:n],
            upper[:n],
            layout.a,
            lower[n:split],
            upper[n:split],
            nonlinear,
            self.begin_solve,
        )
