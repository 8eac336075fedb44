"""What a model computes with in place of its parameters: arrays of nodes.

Only what depends on a parameter is a tracer. Work on the data alone is NumPy's own, and its result
enters the graph as columns. The axis of the observations has length 1 among the nodes, because one
node stands for every row. So nothing that depends on a parameter can pass from one row to another.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NoReturn, TypeAlias

import numpy as np

from polystart.models.tracing.operations import GIVE_TRUTHS, ON_TRUTHS, RULES
from polystart.models.tracing.recording import Recording
from polystart.models.tracing.refusal import UntraceableError
from polystart.problem.arrays import Ints

Shape: TypeAlias = tuple[int, ...]
_SEQUENCES = (list, tuple)


def _forward(name: str) -> Callable[..., "Tracer"]:
    return lambda *operands: elementwise(name, *operands)


def _operator(name: str) -> tuple[Callable[["Tracer", Any], "Tracer"], ...]:
    """As it is written, reflected, and in place."""
    return (
        _forward(name),
        lambda self, other: elementwise(name, other, self),
        lambda self, other: self._become(elementwise(name, self, other)),
    )


class Tracer:
    """`span` is the shape that the rows fill, to broadcast against the nodes; () without rows."""

    __slots__ = ("is_truth", "nodes", "recording", "span")

    def __init__(
        self, recording: Recording, nodes: Any, span: Shape = (), is_truth: bool = False
    ) -> None:
        self.recording, self.span, self.is_truth = recording, span, is_truth
        self.nodes: Ints = np.asarray(nodes)

    __add__, __radd__, __iadd__ = _operator("add")
    __sub__, __rsub__, __isub__ = _operator("subtract")
    __mul__, __rmul__, __imul__ = _operator("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _operator("divide")
    __pow__, __rpow__, __ipow__ = _operator("power")
    __and__, __rand__, __iand__ = _operator("bitwise_and")
    __or__, __ror__, __ior__ = _operator("bitwise_or")
    __neg__, __pos__, __abs__, __invert__ = map(_forward, ("negative", "positive", "abs", "invert"))
    __lt__, __le__, __gt__, __ge__ = map(
        _forward, ("less", "less_equal", "greater", "greater_equal")
    )
    __eq__, __ne__ = map(_forward, ("equal", "not_equal"))  # type: ignore[assignment]
    __hash__ = None  # type: ignore[assignment]

    def __bool__(self) -> NoReturn:
        raise UntraceableError("a branch on a parameter")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise UntraceableError("a parameter where NumPy needs a number")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None
    ) -> "Tracer":
        if method != "__call__":
            raise UntraceableError(f"{ufunc.__name__}.{method}")
        result = matmul(*inputs) if ufunc is np.matmul else elementwise(ufunc.__name__, *inputs)
        if out is not None:
            # `y += tracer` binds y to the result. Any other name for that array is left with NaN.
            (target,) = out
            is_own = target is inputs[0] and type(target) is np.ndarray and target.flags.owndata
            if not (is_own and target.dtype == np.float64 and target.shape == result.shape):
                raise UntraceableError("a parameter written into an array")
            target.fill(np.nan)
        return result

    def __matmul__(self, other: Any) -> "Tracer":
        return matmul(self, other)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Tracer"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Tracer":
        return self._rearranged(lambda array: array[key])

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.nodes.shape, self.span) if self.span else self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def size(self) -> int:
        return self.nodes.size * (self.recording.rows if self.span else 1)

    @property
    def T(self) -> "Tracer":  # noqa: N802 - NumPy's name
        return self._rearranged(np.transpose)

    def reshape(self, *shape: Any) -> "Tracer":
        return self._rearranged(lambda array: array.reshape(*shape))

    def ravel(self) -> "Tracer":
        return self.reshape(-1)

    def flatten(self) -> "Tracer":
        return self.copy().ravel().copy()

    def copy(self) -> "Tracer":
        return Tracer(self.recording, self.nodes.copy(), self.span, self.is_truth)

    def astype(self, dtype: Any) -> "Tracer":
        if np.dtype(dtype) != np.float64:
            raise UntraceableError(f"a parameter as {np.dtype(dtype)}")
        return Tracer(self.recording, self.nodes.copy(), self.span)

    def sum(self, axis: int | None = None) -> "Tracer":
        if axis is None:
            return self.ravel().sum(0)
        if self.shape[axis] != self.nodes.shape[axis] or self.is_truth:
            raise UntraceableError("a sum over the observations, or of truth values")
        lines = self.nodes.swapaxes(axis, -1)
        add = partial(self.recording.graph.apply, "+")
        totals = [reduce(add, line) for line in lines.reshape(-1, lines.shape[-1]).tolist()]
        nodes = np.array(totals).reshape(*lines.shape[:-1], 1).swapaxes(axis, -1).squeeze(axis)
        span = [*(1,) * (self.ndim - len(self.span)), *self.span]
        del span[axis]
        return Tracer(self.recording, nodes, _trimmed(tuple(span)))

    def dot(self, other: Any) -> "Tracer":
        return matmul(self, other)

    def clip(self, lower: Any, upper: Any) -> "Tracer":
        raised = self.copy() if lower is None else elementwise("maximum", self, lower)
        return raised if upper is None else elementwise("minimum", raised, upper)

    def _become(self, result: "Tracer") -> "Tracer":
        if not self.ndim:  # NumPy's scalars are immutable.
            return result
        if (result.nodes.shape, result.span, result.is_truth) != (
            (self.nodes.shape, self.span, self.is_truth)
        ):
            raise UntraceableError("an operation in place that changes the shape or type")
        self.nodes[...] = result.nodes
        return self

    def _rearranged(self, move: Callable[[Any], Any]) -> "Tracer":
        """After a move that leaves all the rows, in order, along one axis."""
        if not self.span:
            return Tracer(self.recording, move(self.nodes), (), self.is_truth)
        order = np.arange(self.recording.rows)
        nodes, rows = map(move, np.broadcast_arrays(self.nodes, order.reshape(self.span)))
        axis, span = _axis_of_rows(rows.shape, len(order))
        first = nodes.take([0], axis)
        if not ((rows == order.reshape(span)).all() and (nodes == first).all()):
            raise UntraceableError("observations out of their order")
        # In NumPy the two might share memory, so neither may change from now on.
        self.nodes.flags.writeable = first.flags.writeable = False
        return Tracer(self.recording, first, span, self.is_truth)


def find_tracer(value: Any) -> Tracer | None:
    """The value itself, or the first in nested lists and tuples."""
    if isinstance(value, _SEQUENCES):
        for item in value:
            if (found := item if type(item) is Tracer else find_tracer(item)) is not None:
                return found
    return value if type(value) is Tracer else None


def lift(recording: Recording, value: Any) -> Tracer:
    """Anything that NumPy would take as an array of real numbers."""
    if type(value) is Tracer:
        return value
    if type(value) in (float, int, np.float64):
        return Tracer(recording, recording.graph.number(value))
    if find_tracer(value) is None:
        return _constant(recording, np.asarray(value))
    parts = [lift(recording, item) for item in value]
    if len({part.span for part in parts}) > 1:
        raise UntraceableError("a list of things with and without observations")
    is_truth = all(part.is_truth for part in parts)
    return Tracer(recording, [part.nodes for part in parts], parts[0].span, is_truth)


def lift_all(*values: Any) -> list[Tracer]:
    """One of them holds a tracer."""
    found = find_tracer(values)
    assert found is not None
    return [lift(found.recording, value) for value in values]


def elementwise(name: str, *values: Any) -> Tracer:
    operands = lift_all(*values)
    on_truths = operands[-1].is_truth and all(one.is_truth for one in operands[name == "where" :])
    if on_truths and name != "where":
        name = ON_TRUTHS.get(name, f"{name} of truth values")
    if name not in RULES:
        raise UntraceableError(name)
    span: Shape = ()
    recording, is_single, ndim = operands[0].recording, True, 0
    for one in operands:
        if span and one.span and span != one.span:
            raise UntraceableError("observations along different axes")
        span, ndim = span or one.span, max(ndim, one.nodes.ndim)
        is_single = is_single and one.nodes.size == 1
    rule, graph = RULES[name], recording.graph
    if is_single:  # As nearly always, and broadcasting would double the time.
        recording.require_room(1)
        nodes = np.array(rule(graph, *[one.nodes.item() for one in operands]), ndmin=ndim)
    else:
        each = np.broadcast(*[one.nodes for one in operands])
        recording.require_room(each.size)
        if any(min(pair) > 1 for pair in zip(each.shape[::-1], span[::-1], strict=False)):
            raise UntraceableError("a parameter for each observation")
        nodes = np.array([rule(graph, *map(int, parts)) for parts in each]).reshape(each.shape)
    return Tracer(recording, nodes, span, on_truths or name in GIVE_TRUTHS)


def matmul(left: Any, right: Any) -> Tracer:
    """Where one side is a vector."""
    a, b = lift_all(left, right)
    if b.ndim == 1 and a.shape[-1:] == b.shape:
        return elementwise("multiply", a, b).sum(-1)
    if a.ndim == 1 and b.shape[-2:-1] == a.shape:
        return elementwise("multiply", a[:, None], b).sum(-2)
    raise UntraceableError("a product of matrices")


def _constant(recording: Recording, array: np.ndarray[Any, Any]) -> Tracer:
    if array.dtype != np.float64 and array.dtype.kind not in "biu":
        raise UntraceableError(f"arithmetic in {array.dtype}")
    is_truth, rows = array.dtype.kind == "b", recording.rows
    array = array.astype(np.float64, copy=False)
    if array.size == rows:  # Also a grid, such as the pixels of an image.
        node = np.array(recording.column(array), ndmin=array.ndim)
        return Tracer(recording, node, _trimmed(array.shape), is_truth)
    if rows in array.shape:
        axis, span = _axis_of_rows(array.shape, rows)
        nodes = [recording.column(one) for one in np.moveaxis(array, axis, -1).reshape(-1, rows)]
        shape = (*array.shape[:axis], 1, *array.shape[axis + 1 :])
    else:
        recording.require_room(array.size)
        nodes, shape, span = list(map(recording.graph.number, array.flat)), array.shape, ()
    return Tracer(recording, np.array(nodes, np.intp).reshape(shape), span, is_truth)


def _axis_of_rows(shape: Shape, rows: int) -> tuple[int, Shape]:
    """The last one of that length, and its span."""
    if rows not in shape:
        raise UntraceableError("some of the observations")
    later = shape[::-1].index(rows)
    return len(shape) - 1 - later, (rows, *(1,) * later)


def _trimmed(span: Shape) -> Shape:
    return _trimmed(span[1:]) if span[:1] == (1,) else span
