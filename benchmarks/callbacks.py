"""Turn formulas into the NumPy functions a user would write, with exact Jacobians.

SymPy takes seconds over a whole set, so the generated source is cached.
"""

import getpass
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], Array]

_NUMPY_NAMES = ("array", "empty", "exp", "log", "sqrt", "sin", "cos", "arctan", "pi")


def make_callbacks(
    formulas: Sequence[str], variables: Sequence[str], columns: Mapping[str, Array] | None = None
) -> tuple[Function, Function]:
    """Return a vector function of `variables` and its Jacobian.

    Each formula gives one element. With data `columns`, a single formula gives them all.
    """
    columns = columns or {}
    rows = len(next(iter(columns.values()))) if columns else None
    namespace: dict[str, Any] = {name: getattr(np, name) for name in _NUMPY_NAMES} | dict(columns)
    exec(_cached_source(formulas, variables, rows), namespace)
    return namespace["fun"], namespace["jac"]


def _cached_source(formulas: Sequence[str], variables: Sequence[str], rows: int | None) -> str:
    directory = _cache_directory()
    if directory is None:
        return _source(formulas, variables, rows)
    key = Path(__file__).read_bytes() + repr((formulas, variables, rows)).encode()
    path = directory / f"{hashlib.sha256(key).hexdigest()}.py"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(_source(formulas, variables, rows))
        partial.replace(path)
    return path.read_text()


@cache
def _cache_directory() -> Path | None:
    """Cached text is executed, so it is only taken from a directory nobody else can write to."""
    if os.name != "posix":
        return None
    directory = Path(tempfile.gettempdir()) / f"polystart-benchmarks-{getpass.getuser()}"
    directory.mkdir(mode=0o700, exist_ok=True)
    info = directory.lstat()
    private = stat.S_ISDIR(info.st_mode) and info.st_uid == os.getuid() and not info.st_mode & 0o077
    return directory if private else None


def _source(formulas: Sequence[str], variables: Sequence[str], rows: int | None) -> str:
    import sympy

    values = [sympy.sympify(formula, locals={"arctan": sympy.atan}) for formula in formulas]
    slopes = [value.diff(sympy.Symbol(name)) for value in values for name in variables]
    fun, elements = _statements("fun", values, variables)
    jac, entries = _statements("jac", slopes, variables)
    n = len(variables)
    if rows is None:
        matrix = (f"[{', '.join(entries[i : i + n])}]" for i in range(0, len(entries), n))
        fun.append(f"return array([{', '.join(elements)}], float)")
        jac.append(f"return array([{', '.join(matrix)}], float)")
    else:
        fun.append(f"return {elements[0]}")
        jac.append(f"out = empty(({rows}, {n}))")
        jac.extend(f"out[:, {j}] = {entry}" for j, entry in enumerate(entries))
        jac.append("return out")
    return "\n\n".join("\n    ".join(lines) for lines in (fun, jac)) + "\n"


def _statements(
    name: str, expressions: Sequence[Any], variables: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return a function's opening lines, which share subexpressions, and each result's text."""
    import sympy
    from sympy.printing.numpy import NumPyPrinter

    printer = NumPyPrinter({"fully_qualified_modules": False, "precision": 17})
    shared, results = sympy.cse(expressions, symbols=sympy.numbered_symbols("_t"))

    def text(value: Any) -> str:
        # NumPy squares and divides far faster than it raises to the power -2.
        value = value.replace(
            lambda part: part.is_Pow and part.exp == -2,  # noqa: PLR2004
            lambda part: 1 / sympy.UnevaluatedExpr(part.base**2),
        )
        return str(printer.doprint(value))

    lines = [f"def {name}(point):"]
    lines += [f"{variable} = point[{j}]" for j, variable in enumerate(variables)]
    lines += [f"{symbol} = {text(value)}" for symbol, value in shared]
    return lines, [text(result) for result in results]
