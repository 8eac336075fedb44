"""A copy of a function that can change nothing outside itself.

The copy runs the same code, but every outer name is bound to a stand-in: a read-only array, a
module with only the harmless functions that the code names, or another such copy. So tracing never
calls the user's function. No branch may depend on a parameter, and so a copy that returns has gone
the way that every real call goes, which shows those to be free of side effects too.
"""

from collections.abc import Callable, Iterable
from functools import partial
from types import CellType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NoReturn, cast

import numpy as np

from polystart.models.tracing.bytecode import outer_paths, require_harmless
from polystart.models.tracing.library import stand_in
from polystart.models.tracing.refusal import UntraceableError

_IMMUTABLE = frozenset(
    {float, int, bool, str, type(None), np.float64, np.int64, np.int32, np.bool_}
)
_MOST_TURNS = 10_000
"""Of all the ranges in one call."""


class _FrozenList(list[Any]):
    def _refuse(self, *_: Any) -> NoReturn:
        raise UntraceableError("a change to an outer list")

    append = __setitem__ = __iadd__ = __imul__ = _refuse


class Sealer:
    """Makes the stand-ins for one call."""

    def __init__(self) -> None:
        self._copies: dict[FunctionType, FunctionType | None] = {}
        self._turns_left = _MOST_TURNS

    def seal(self, value: Any) -> Any:
        """Types must match exactly, since a subclass may do anything."""
        kind = type(value)
        if kind in _IMMUTABLE:
            return value
        if (known := self._range if value is range else stand_in(value)) is not None:
            return known
        if kind not in _SEALS:
            raise UntraceableError(f"an unknown {kind.__name__}")
        return _SEALS[kind](self, value)

    def _function(self, function: FunctionType) -> FunctionType:
        if function not in self._copies:
            self._copies[function] = None
            self._copies[function] = self._copy(function)
        if (copy := self._copies[function]) is None:
            raise UntraceableError("recursion")
        return copy

    def _copy(self, function: FunctionType) -> FunctionType:
        code, space = function.__code__, function.__globals__
        if type(space) is not dict:
            raise UntraceableError("globals that are no plain dict")
        uses: dict[tuple[bool, str], list[tuple[str, ...]]] = {}
        for path in outer_paths(code):
            uses.setdefault(path[:2], []).append(path.attributes)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        built_in = cast(Any, function).__builtins__
        # NumPy imports through its caller's built-ins. The code's own names are all bound below.
        new_space = {"__builtins__": built_in}
        new_cells = {name: CellType() for name in cells}
        for (is_global, name), chains in uses.items():
            if is_global:
                value = (space if name in space else built_in)[name]
                new_space[name] = self._reached(value, chains)
            else:
                new_cells[name].cell_contents = self._reached(cells[name].cell_contents, chains)
        defaults = self.seal(function.__defaults__)
        copy = FunctionType(code, new_space, None, defaults, tuple(new_cells.values()))
        copy.__kwdefaults__ = dict(self._dict(function.__kwdefaults__ or {}))
        return copy

    def _reached(self, value: Any, chains: Iterable[tuple[str, ...]]) -> Any:
        """The stand-in for a value of which these chains of attributes are taken."""
        if type(value) is not ModuleType:
            for chain in chains:
                require_harmless(chain)
            return self.seal(value)
        rests: dict[str, list[tuple[str, ...]]] = {}
        for chain in filter(None, chains):
            if chain[0].startswith("_"):  # The stand-in has attributes of its own.
                raise UntraceableError(f"the attribute {chain[0]}")
            rests.setdefault(chain[0], []).append(chain[1:])
        # `getattr` could run a module's code.
        members = {name: self._reached(vars(value)[name], rest) for name, rest in rests.items()}
        return SimpleNamespace(**members)

    def _array(self, array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        if array.dtype.kind not in "biuf":
            raise UntraceableError(f"an array of {array.dtype}")
        view = array.view()
        view.flags.writeable = False
        return view

    def _dict(self, mapping: dict[Any, Any]) -> MappingProxyType[Any, Any]:
        return MappingProxyType({self.seal(key): self.seal(one) for key, one in mapping.items()})

    def _partial(self, call: "partial[Any]") -> "partial[Any]":
        return partial(self.seal(call.func), *self.seal(call.args), **self._dict(call.keywords))

    def _range(self, *arguments: int) -> range:
        turns = range(*arguments)
        self._turns_left -= len(turns)
        if self._turns_left < 0:
            raise UntraceableError("a long loop")
        return turns


_SEALS: dict[type, Callable[[Sealer, Any], Any]] = {
    FunctionType: Sealer._function,
    partial: Sealer._partial,
    np.ndarray: Sealer._array,
    dict: Sealer._dict,
    tuple: lambda sealer, items: tuple(map(sealer.seal, items)),
    list: lambda sealer, items: _FrozenList(map(sealer.seal, items)),
}
