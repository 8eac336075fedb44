"""The functions that a sealed copy may call. None has a side effect or keeps a state."""

import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from polystart.models.tracing.refusal import UntraceableError
from polystart.models.tracing.tracer import Tracer, elementwise, find_tracer, lift_all, matmul

_BUILT_IN = (abs, enumerate, float, int, len, map, max, min, pow, reversed, round, sum, tuple, zip)
_ON_DATA = (
    *(np.arange, np.linspace, np.zeros, np.ones, np.float64, np.meshgrid, np.vander, np.interp),
    *(np.min, np.max, np.amin, np.amax, np.ptp, np.mean, np.median, np.std, np.var, np.prod),
    *(np.cumsum, np.diff, np.concatenate, np.stack, np.vstack, np.column_stack, np.round),
)
"""These refuse a tracer by themselves, as do those of `math`."""
_MATH = tuple(member for name, member in vars(math).items() if callable(member) and name[0] != "_")


def _asarray(value: Any, dtype: Any = None) -> Tracer:
    (tracer,) = lift_all(value)
    is_kept = dtype is None or (np.dtype(dtype) == np.float64 and not tracer.is_truth)
    return tracer if is_kept else tracer.astype(dtype)


def _atleast_1d(value: Any) -> Tracer:
    tracer = _asarray(value)
    return tracer if tracer.ndim else tracer[None]


def _full_like(model: Any, value: Any, dtype: Any = None) -> Any:
    ones = np.ones_like(np.empty(model.shape) if type(model) is Tracer else model, dtype)
    if ones.dtype != np.float64:
        raise UntraceableError(f"a parameter as {ones.dtype}")
    return ones * value


def _polyval(coefficients: Any, x: Any) -> Any:
    total: Any = 0.0
    x = np.asarray(x) if find_tracer(x) is None else _asarray(x)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _outer(left: Any, right: Any) -> Tracer:
    a, b = lift_all(left, right)
    return elementwise("multiply", a.reshape(-1, 1), b.ravel())


def _errstate(**actions: str) -> nullcontext[None]:
    if set(actions.values()) != {"ignore"}:
        raise UntraceableError("floating-point errors that are not ignored")
    return nullcontext()


_ON_TRACERS: dict[Any, Callable[..., Any]] = {
    np.array: lambda value, dtype=None: _asarray(value, dtype).copy(),
    np.asarray: _asarray,
    np.atleast_1d: _atleast_1d,
    np.reshape: lambda value, shape: _asarray(value).reshape(shape),
    np.ravel: lambda value: _asarray(value).ravel(),
    np.transpose: lambda value: _asarray(value).T,
    np.shape: lambda value: _asarray(value).shape,
    np.size: lambda value: _asarray(value).size,
    np.zeros_like: lambda model, dtype=None: _full_like(model, 0.0, dtype),
    np.ones_like: lambda model, dtype=None: _full_like(model, 1.0, dtype),
    np.full_like: _full_like,
    np.full: lambda shape, value, dtype=None: _full_like(np.empty(shape), value, dtype),
    np.sum: lambda value, axis=None: _asarray(value).sum(axis),
    np.clip: lambda value, a_min, a_max: lift_all(value, a_min, a_max)[0].clip(a_min, a_max),
    np.where: partial(elementwise, "where"),
    np.sinc: partial(elementwise, "sinc"),
    np.dot: matmul,
    np.outer: _outer,
    np.polyval: _polyval,
}


def _either(on_data: Callable[..., Any], on_tracers: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        return (on_data if find_tracer(arguments) is None else on_tracers)(*arguments, **keywords)

    return call


# By identity, since hashing or comparing an unknown object would run its code.
_STAND_INS: dict[int, Any] = (
    {id(function): function for function in (*_BUILT_IN, *_ON_DATA, *_MATH)}
    | {id(function): _either(function, traced) for function, traced in _ON_TRACERS.items()}
    | {id(np.errstate): _errstate}
    | {id(list): partial(list)}  # The type's own `append` would get past a frozen list.
)


def stand_in(value: Any) -> Any:
    """What a sealed copy calls in its place; None unless it is a known function."""
    if type(value) is not np.ufunc:
        return _STAND_INS.get(id(value))
    # Others, as from `np.frompyfunc`, may call Python.
    homes = filter(None, (np, sys.modules.get("scipy.special")))
    return value if any(vars(home).get(value.__name__) is value for home in homes) else None
