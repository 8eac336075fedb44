"""Pointers into arrays, and operations on the first `length` elements behind one.

Compiled kernels do not call these. They inline the C versions in `memory.pxd`. Here a pointer is a
flat view. Whoever holds a pointer must hold its array too.
"""

from typing import Any, TypeAlias

import numpy as np

Pointer: TypeAlias = Any


def doubles(array: Any) -> Pointer:
    return array.reshape(-1)


def ints(array: Any) -> Pointer:
    return array.reshape(-1).tolist()


def hold(owner: list[Any], array: Any) -> Pointer:
    owner.append(array)
    return doubles(array)


def reserve(owner: list[Any], length: int) -> Pointer:
    return hold(owner, np.zeros(length))


def at(pointer: Pointer, offset: int) -> Pointer:
    return pointer[offset:]


def fill(target: Pointer, value: float, length: int) -> None:
    target[:length] = value


def copy(target: Pointer, source: Pointer, length: int) -> None:
    target[:length] = source[:length]


def set_scaled(target: Pointer, scale: float, source: Pointer, length: int) -> None:
    target[:length] = scale * source[:length]


def add_scaled(target: Pointer, scale: float, source: Pointer, length: int) -> None:
    target[:length] += scale * source[:length]


def heed_interrupt() -> None:
    """Raise KeyboardInterrupt if Ctrl-C was pressed, as the interpreter does by itself."""
