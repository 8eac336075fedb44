"""The functions a formula may call, and everything that generated code can reach."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    scalar: Callable[..., float]
    """Fast on floats, and may raise."""
    array: Callable[..., Any]
    """Gives inf or NaN instead."""


def _special(name: str) -> Callable[[Any], Any]:
    def call(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return call


def _times(a: Any, b: Any) -> Any:
    """A product in the chain rule. Zero outweighs anything, such as a branch that is not taken."""
    return _zero_if_indeterminate(a * b, (a == 0) | (b == 0))


def _over(a: Any, b: Any) -> Any:
    return _zero_if_indeterminate(a / b, a == 0)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition, a, b)[()]


def _zero_if_indeterminate(result: Any, allowed: Any) -> Any:
    lost = np.isnan(result)
    if not lost.any():
        return result
    return np.where(lost & allowed, 0.0, result)[()]


_SAME_NAME = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan"),
    *("asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "atan2"),
)
FUNCTIONS = {name: Operation(getattr(math, name), getattr(np, name)) for name in _SAME_NAME} | {
    "erf": Operation(math.erf, _special("erf")),
    "erfc": Operation(math.erfc, _special("erfc")),
    "abs": Operation(abs, np.abs),
    "floor": Operation(lambda x: float(math.floor(x)), np.floor),
    "sign": Operation(lambda x: math.copysign(1.0, x) if abs(x) > 0 else x, np.sign),
    "pow": Operation(math.pow, np.power),
    # The built-in min and max can drop a NaN.
    "min": Operation(lambda a, b: a if a <= b or math.isnan(a) else b, np.minimum),
    "max": Operation(lambda a, b: a if a >= b or math.isnan(a) else b, np.maximum),
}
ALIASES = {"ln": "log"} | {"arc" + name[1:]: name for name in _SAME_NAME if name[0] == "a"}
ARITIES = dict.fromkeys(FUNCTIONS, 1) | {"atan2": 2, "pow": 2, "ceil": 1, "mod": 2, "if": 3}
VARIADIC = ("min", "max")

OPERATIONS = FUNCTIONS | {
    "if": Operation(lambda c, a, b: a if c else b, _where),
    "below": Operation(lambda a, b: float(a < b), lambda a, b: np.less(a, b) * 1.0),
    "at_most": Operation(lambda a, b: float(a <= b), lambda a, b: np.less_equal(a, b) * 1.0),
    # 0^b does not change with b.
    "log_base": Operation(lambda x: math.log(x or 1.0), lambda x: np.log(x + (x == 0))),
}
STEPWISE = ("below", "at_most", "floor", "sign")
"""These are constant between their jumps."""
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "neg": np.negative}


def define(source: str) -> dict[str, Any]:
    """Run generated source, which holds our own names and numbers and no text of the user's."""
    space: dict[str, Any] = {"__builtins__": {}, "inf": math.inf, "nan": math.nan}
    space |= {"times": _times, "over": _over, "empty": np.empty, "zeros": np.zeros}
    space |= {"array": np.array, "MathError": (ArithmeticError, ValueError), "next": next}
    for name, operation in OPERATIONS.items():
        space[f"math_{name}"], space[f"np_{name}"] = operation
    exec(compile(source, "<formula>", "exec"), space)
    return space
