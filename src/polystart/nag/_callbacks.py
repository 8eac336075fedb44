"""`objfun` and `confun` as the solver's functions. These calls are the front's hot path."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polystart.nag._arguments import Layout, array, function
from polystart.nag._constants import Constants
from polystart.nag._errors import NagValueError
from polystart.nag._modes import UNSET, Modes, find_modes, is_unset
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, NonlinearRows, Problem

_ARRAY = np.ndarray
_FLOAT = np.dtype(np.float64)
_KEEPING_LEVELS = {"objfun": (1, 3), "confun": (2, 3)}
"""The Derivative Levels at which an entry, once set, lasts for the solve."""


class Callback:
    """One callback, with the Jacobian that it fills in place. NaN marks an entry left unset.

    A solve's first call has mode 2, because callbacks load their constant entries then. Later
    calls for values alone get a spare array, so that whatever they write there does no harm.
    A callback may spoil the x that it is given.
    """

    def __init__(self, name: str, call: Any, rows: int, layout: Layout, settings: Settings) -> None:
        function(call, name)
        self.name = name
        self.call: Callable[..., Any] = call
        self.shape = (rows,)
        self.keeps_entries = settings["Derivative Level"] in _KEEPING_LEVELS[name]
        self.need: Any = -1
        self.offset: Floats | None = None
        self.data: Any = None
        self.preloaded: Any = UNSET
        self.entries = np.empty((rows, layout.n))
        self.spare = np.zeros((rows, layout.n))
        self.is_first = True
        self.first_point: bytes | None = None
        self._bounds = layout.lower[: layout.n], layout.upper[: layout.n]
        self._precision: float = settings["Function Precision"]
        self._computes_intervals = settings["Difference Interval"] is None
        # These three describe the program, not a solve, so they are found once.
        self._modes: Modes | None = None
        self._seeks_constants = False
        self._is_plain = False
        self._constants: Constants | None = None

    def values(self, x: Floats) -> Any:
        if self.is_first:
            returned = self._first_call(x)
        elif self._constants is not None:
            point = x.tobytes()
            returned = self._sample(x)
            self._constants.note(point, returned)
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
        if not self._is_plain:
            return self._careful_jacobian(x)
        if self.first_point is not None:
            known, self.first_point = self.first_point, None
            if known == x.tobytes():
                return self.entries
        if not self.keeps_entries:
            self.entries.fill(UNSET)
        if self.data is None:
            self.call(1, self.need, x, self.entries, 0)
        else:
            self.call(1, self.need, x, self.entries, 0, self.data)
        return self.entries

    def _careful_jacobian(self, x: Floats) -> Floats:
        """For a callback that is still unknown, ignores a mode, or leaves entries unset."""
        modes = self._modes or find_modes(self._call, x, self.entries)
        at_first_point = self.first_point == x.tobytes()
        if not (at_first_point and modes.mode_2_suffices):
            if not self.keeps_entries:
                self.entries.fill(UNSET)
            for mode in modes.needed:
                self._call(mode, x.copy(), self.entries)
        if self._modes is None and modes.is_certain:
            self._modes = modes
            self._seeks_constants = self._computes_intervals and bool(is_unset(self.entries).any())
            is_usual = modes.needed == (1,) and modes.mode_2_suffices
            self._is_plain = is_usual and not self._seeks_constants
        if at_first_point:
            # Verification happens here, and must see only what the callback gave.
            return self.entries
        if self.first_point is not None and self._seeks_constants:
            self._constants = Constants(self._sample, self._bounds, self._precision)
        self.first_point = None
        if self._constants is None:
            return self.entries
        completed = self._constants.complete(x, self.entries)
        if self._constants.is_spent:
            self._constants = None
        return completed

    def _first_call(self, x: Floats) -> Any:
        self.is_first = False
        self._constants = None
        self.first_point = point = x.tobytes()
        self.entries[...] = self.preloaded if self.keeps_entries else UNSET
        if self.data is None:
            returned = self.call(2, self.need, x, self.entries, 1)
        else:
            returned = self.call(2, self.need, x, self.entries, 1, self.data)
        # A callback that knows only modes 0 and 1 has returned nothing.
        return self._sample(np.frombuffer(point).copy()) if returned is None else returned

    def _call(self, mode: int, x: Floats, entries: Floats) -> Any:
        extra = () if self.data is None else (self.data,)
        return self.call(mode, self.need, x, entries, 0, *extra)

    def _sample(self, x: Floats) -> Floats:
        returned = self._call(0, x, self.spare)
        if type(returned) is _ARRAY and returned.dtype is _FLOAT and returned.shape == self.shape:
            return returned
        return self._converted(returned)

    def _converted(self, returned: Any) -> Floats:
        if np.isscalar(returned) or getattr(returned, "ndim", None) == 0:
            returned = [returned]
        return array(returned, f"what {self.name} returns", *self.shape)

    def as_function(self) -> Function:
        return Function(self.values, self.jacobian, self.name, self.name)


class Callbacks:
    """Both callbacks of a call."""

    def __init__(
        self, layout: Layout, objfun: Any, confun: Any, settings: Settings, errno: int
    ) -> None:
        self._layout = layout
        self.objective = Callback("objfun", objfun, len(layout.y), layout, settings)
        self.objective.offset = layout.y if layout.y.any() else None
        self.constraints: Callback | None = None
        if layout.ncnln:
            if confun is None:
                raise NagValueError(f"ncnln is {layout.ncnln}, so confun is needed", errno)
            self.constraints = Callback("confun", confun, layout.ncnln, layout, settings)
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
