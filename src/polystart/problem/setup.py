"""Build a Problem from SciPy-style arguments.

SciPy's classes are recognised by their attributes, since importing scipy.optimize is slow.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from polystart.problem.arguments import as_finite, as_floats, as_sides, require_callable
from polystart.problem.arrays import Floats
from polystart.problem.complex_step import ComplexStep, is_complex_step
from polystart.problem.containers import is_labelled, is_table
from polystart.problem.labelled import LabelledCall
from polystart.problem.problem import Callback, Function, NonlinearRows, Problem

Sides: TypeAlias = tuple[Floats, Floats]


@dataclass(frozen=True)
class Setup:
    """A problem, and what the user said about where to start."""

    problem: Problem
    given: Floats
    """The user's own starts, shape (k, n); k may be 0."""
    start_lower: Floats
    start_upper: Floats
    """The part of `start_box` that lies within the bounds; may be infinite."""
    log_scale: tuple[int, ...] = ()
    """The variables whose starts are log-uniform. Their start box is positive and finite."""
    data_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For a fit, the least and greatest value of each column used."""
    predictors: Sequence[Floats] = ()
    """For a fit to one series, the columns that it is a function of."""


@dataclass(frozen=True)
class _LinearRows:
    name: str
    matrix: Floats
    lower: Floats
    upper: Floats


def residual_function(
    fun: Any, jac: Any, args: Any, kwargs: Any = None, *, widen: bool = True
) -> Function:
    """`fun(x, *args)` and `jac(x, *args)` as functions of x alone; see `labelled` for `widen`."""
    require_callable(fun, "fun")
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple, not {type(args).__name__}; write args=(value,)")
    if kwargs:
        fun, jac = (partial(one, **kwargs) if callable(one) else one for one in (fun, jac))
    jacobian = ComplexStep(fun) if is_complex_step(jac) else as_jacobian(jac, "jac")
    if not args:
        return Function(fun, jacobian)
    extra = tuple(args)
    bind = LabelledCall if widen and any(map(is_labelled, extra)) else _bind
    return Function(bind(fun, extra), None if jacobian is None else bind(jacobian, extra))


def _bind(function: Callable[..., Any], args: tuple[Any, ...]) -> Callback:
    def with_args(x: Floats) -> Any:
        return function(x, *args)

    return with_args


def as_jacobian(jac: Any, name: str) -> Callable[..., Any] | None:
    """The user's Jacobian, or None when it is to be differenced."""
    if callable(jac):
        function: Callable[..., Any] = jac
        return function
    if jac is None or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        return None
    kind = ValueError if isinstance(jac, str) else TypeError
    raise kind(f'{name} must be callable, None, "2-point", "3-point" or "cs", not {jac!r}')


def build_setup(
    residuals: Function,
    x0: Any = None,
    *,
    bounds: Any = None,
    constraints: Any = (),
    start_box: Any = None,
    x0_name: str = "x0",
    default_n: int | None = None,
    data_ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Setup:
    """Validate the arguments together. `default_n` is used when none of them gives the size."""
    given = None if x0 is None else _given_starts(x0, x0_name)
    limits, box = _box(bounds, "bounds"), _box(start_box, "start_box")
    linear, nonlinear = _constraints(constraints)

    sizes = {} if given is None else {x0_name: given.shape[1]}
    for name, (side, _) in (("bounds", limits), ("start_box", box)):
        if side.ndim:
            sizes[name] = len(side)
    sizes.update((f"{rows.name}.A", rows.matrix.shape[1]) for rows in linear)
    if default_n is None and (hasattr(bounds, "lb") or hasattr(start_box, "lb")):
        default_n = 1
    n = _agreed_size(sizes, default_n, x0_name)

    lower, upper = np.full(n, limits[0]), np.full(n, limits[1])
    problem = Problem(
        residuals,
        lower,
        upper,
        np.concatenate([np.empty((0, n)), *(rows.matrix for rows in linear)]),
        np.concatenate([np.empty(0), *(rows.lower for rows in linear)]),
        np.concatenate([np.empty(0), *(rows.upper for rows in linear)]),
        tuple(nonlinear),
    )
    start_lower, start_upper = np.maximum(lower, box[0]), np.minimum(upper, box[1])
    if (apart := start_lower > start_upper).any():
        raise ValueError(f"start_box lies outside the bounds at index {np.argmax(apart)}")
    starts = np.empty((0, n)) if given is None else given
    return Setup(problem, starts, start_lower, start_upper, (), data_ranges or {})


def _given_starts(x0: Any, name: str) -> Floats:
    points = as_finite(x0, name)
    if points.ndim not in (0, 1, 2) or points.size == 0:
        raise ValueError(f"{name} must have shape (n,) or (k, n), not {points.shape}")
    return np.atleast_2d(points)


def _box(box: Any, name: str) -> Sides:
    if box is None:
        return np.array(-np.inf), np.array(np.inf)
    if hasattr(box, "lb") and hasattr(box, "ub"):
        # Bounds stores a scalar side as an array of length 1.
        return as_sides(_squeezed(box.lb), _squeezed(box.ub), name)
    if is_table(box):  # Unpacking it would give its labels.
        box = as_floats(box, name)
        if box.shape == (2, 2):
            raise ValueError(f"{name} could be read by rows or by columns; give (lower, upper)")
    try:
        lower, upper = box
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be (lower, upper), each a number or one value per variable, "
            "or a scipy.optimize.Bounds"
        ) from None
    return as_sides(lower, upper, name)


def _squeezed(side: Any) -> Any:
    return side.squeeze() if type(side) is np.ndarray else np.squeeze(side)


def _agreed_size(sizes: dict[str, int], default: int | None, x0_name: str) -> int:
    if len(set(sizes.values())) > 1:
        told = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the arguments disagree on the number of variables: {told}")
    n = next(iter(sizes.values()), default)
    if not n:
        raise ValueError(
            f"the number of variables is unknown: give {x0_name}, or bounds or start_box "
            "with one value per variable"
        )
    return n


def _constraints(constraints: Any) -> tuple[list[_LinearRows], list[NonlinearRows]]:
    if isinstance(constraints, list | tuple):
        named = {f"constraints[{i}]": item for i, item in enumerate(constraints)}
    else:
        named = {} if constraints is None else {"constraints": constraints}
    linear, nonlinear = [], []
    for name, item in named.items():
        is_linear = hasattr(item, "A")
        if not (
            hasattr(item, "lb") and hasattr(item, "ub") and (is_linear or hasattr(item, "fun"))
        ):
            raise TypeError(
                f"{name} must be a scipy.optimize.LinearConstraint or NonlinearConstraint, "
                f"not {type(item).__name__}"
            )
        if np.count_nonzero(getattr(item, "keep_feasible", False)):
            raise ValueError(
                f"{name}: keep_feasible is not supported; only bounds hold at every model call"
            )
        sides = as_sides(_squeezed(item.lb), _squeezed(item.ub), name)
        if is_linear:
            linear.append(_linear_rows(item.A, sides, name))
        else:
            nonlinear.append(_nonlinear_rows(item, sides, name))
    return linear, nonlinear


def _linear_rows(matrix: Any, sides: Sides, name: str) -> _LinearRows:
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    rows = np.atleast_2d(as_finite(dense, f"{name}.A"))
    lower, upper = sides
    if rows.shape[2:] or lower.shape not in ((), (len(rows),)):
        raise ValueError(f"{name}: A has shape {rows.shape}, but the sides have {lower.shape}")
    return _LinearRows(name, rows, np.full(len(rows), lower), np.full(len(rows), upper))


def _nonlinear_rows(constraint: Any, sides: Sides, name: str) -> NonlinearRows:
    require_callable(constraint.fun, f"{name}.fun")
    jac = getattr(constraint, "jac", None)
    jacobian = (
        ComplexStep(constraint.fun) if is_complex_step(jac) else as_jacobian(jac, f"{name}.jac")
    )
    function = Function(constraint.fun, jacobian, f"{name}.fun", f"{name}.jac")
    return NonlinearRows(function, np.atleast_1d(sides[0]), np.atleast_1d(sides[1]))
