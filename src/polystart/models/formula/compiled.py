"""Formulas as fast functions of the parameters, with their Jacobian."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from polystart.local.kernels import is_compiled
from polystart.models.formula.derivatives import gradient
from polystart.models.formula.functions import STEPWISE, define
from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.models.formula.parser import Formula
from polystart.models.formula.source import SourceWriter, block, frontier
from polystart.models.formula.taped import taped
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError
from polystart.problem.problem import Function

_MOST_TAPED_ROWS, _MOST_TAPED_NUMBERS = 500, 2**18
"""On more rows NumPy's vectorised functions are faster, and more numbers leave the cache."""


class _Functions(NamedTuple):
    values: Callable[[Any], tuple[Floats, Any]]
    """From p to the values and the work that the Jacobian shares."""
    jacobian: Callable[[Any], Floats]
    """From that work."""


class Compiled(Protocol):
    """Overflow and domain errors give inf or NaN. Each call returns a new array."""

    def values(self, p: Floats) -> Floats:
        """The values of all the formulas, one after another."""

    def jacobian(self, p: Floats) -> Floats:
        """Shape (values, parameters), with contiguous columns."""


class _Generated:
    """Generated NumPy code."""

    def __init__(self, fast: str, careful: str, columns: Sequence[Floats]) -> None:
        self._sources, self._columns = (fast, careful), columns
        self._last: tuple[bytes | None, Any] = None, None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Generated, (*self._sources, self._columns)

    def values(self, p: Floats) -> Floats:
        p = np.asarray(p, np.float64)
        try:
            values, work = self._fast.values(p.tolist())
        except (ArithmeticError, ValueError):
            return self._careful.values(p)[0]
        self._last = p.tobytes(), work
        return values

    def jacobian(self, p: Floats) -> Floats:
        p = np.asarray(p, np.float64)
        point, work = self._last
        try:
            if point != p.tobytes():
                work = self._fast.values(p.tolist())[1]
            transposed = self._fast.jacobian(work)
            if not math.isnan(np.vdot(transposed, transposed)):
                return transposed.T
        except (ArithmeticError, ValueError):
            pass
        return self._careful.jacobian(self._careful.values(p)[1]).T

    @cached_property
    def _fast(self) -> _Functions:
        functions = self._load(self._sources[0])
        return _quiet(functions) if self._columns else functions

    @cached_property
    def _careful(self) -> _Functions:
        return _quiet(self._load(self._sources[1]))

    def _load(self, source: str) -> _Functions:
        with np.errstate(all="ignore"):
            return _Functions(*define(source)["bind"](self._columns))


def _quiet(functions: _Functions) -> _Functions:
    # NumPy keeps its error state in a context variable, and entering a ready-made context is
    # far cheaper than errstate. Only one thread may be in a context, hence the copies.
    with np.errstate(all="ignore"):
        quiet = copy_context().copy
    values, jacobian = functions
    return _Functions(lambda p: quiet().run(values, p), lambda work: quiet().run(jacobian, work))


class _Layout(NamedTuple):
    """Nodes of a graph, in which those from `first_slope` on belong to derivatives."""

    graph: Graph
    first_slope: int
    parameters: list[int]
    columns: dict[int, Floats]
    outputs: list[int]
    sizes: list[int]
    slopes: list[list[int]]

    def compiled(self) -> Compiled:
        graph, rows = self.graph, self.sizes[0]
        is_small = rows <= _MOST_TAPED_ROWS and rows * len(graph) <= _MOST_TAPED_NUMBERS
        if is_compiled() and is_small and len(set(self.sizes)) == 1:
            nodes = self.parameters, self.outputs, self.slopes
            return taped(graph, self.first_slope, nodes, self.columns, rows)
        fast, careful = (
            _source(SourceWriter(graph, self.first_slope, care), self) for care in (False, True)
        )
        return _Generated(fast, careful, list(self.columns.values()))

    def function(self, name: str) -> Function:
        """Of the only output."""
        compiled = self.compiled()
        on_rows = partial(self._on_rows, name) if self.columns else None
        return Function(compiled.values, compiled.jacobian, name, on_rows=on_rows)

    def _on_rows(self, name: str, rows: Ints) -> Function:
        columns = {node: column[rows] for node, column in self.columns.items()}
        return self._replace(columns=columns, sizes=[len(rows)]).function(name)


def compile_formulas(
    formulas: Sequence[Formula],
    parameters: Sequence[str],
    constants: Mapping[str, float | Floats],
) -> Compiled:
    """A formula gives one value for each row of the arrays it names, or one if it names none."""
    return _lay_out(formulas, parameters, constants).compiled()


def formula_function(
    formula: Formula, parameters: Sequence[str], constants: Mapping[str, float | Floats], name: str
) -> Function:
    """One formula, which can also be had on some of its rows."""
    return _lay_out([formula], parameters, constants).function(name)


def graph_function(
    graph: Graph, parameters: list[int], columns: dict[int, Floats], output: int, name: str
) -> Function:
    """The same for a node that depends on columns. The parameters are consecutive nodes."""
    first_slope, sizes = len(graph), [len(next(iter(columns.values())))]
    slopes = [gradient(graph, output, parameters)]
    return _Layout(graph, first_slope, parameters, columns, [output], sizes, slopes).function(name)


def _lay_out(
    formulas: Sequence[Formula],
    parameters: Sequence[str],
    constants: Mapping[str, float | Floats],
) -> _Layout:
    graph = Graph()
    scope, columns = _scope(graph, formulas, parameters, constants)
    inputs = [scope[name] for name in parameters]
    outputs = [graph.add_formula(formula, scope) for formula in formulas]
    first_slope = len(graph)
    slopes = [gradient(graph, output, inputs) for output in outputs]
    sizes = [_size(formula, scope, columns) for formula in formulas]
    return _Layout(graph, first_slope, inputs, columns, outputs, sizes, slopes)


def linear_form(
    formula: Formula, parameters: Sequence[str], constants: Mapping[str, float | Floats]
) -> tuple[Floats, float] | None:
    """(a, b) if the formula is the one number a·p + b for every p."""
    graph = Graph()
    scope, _ = _scope(graph, [formula], parameters, constants)
    output = graph.add_formula(formula, scope)
    slopes = gradient(graph, output, [scope[name] for name in parameters])
    if graph.depends[output] & ROW or any(node not in graph.numbers for node in slopes):
        return None
    if any(graph.operations[node] in (*STEPWISE, "if") for node in graph.needed([output])):
        return None
    at_origin = graph.add_formula(formula, scope | dict.fromkeys(parameters, graph.zero))
    terms = np.array([graph.numbers[node] for node in (*slopes, at_origin)])
    return (terms[:-1], float(terms[-1])) if np.isfinite(terms).all() else None


def _scope(
    graph: Graph,
    formulas: Sequence[Formula],
    parameters: Sequence[str],
    constants: Mapping[str, float | Floats],
) -> tuple[dict[str, int], dict[int, Floats]]:
    scope: dict[str, int] = {}
    for name in parameters:
        if name in scope or name in constants:
            raise InputError(f"the parameter {name!r} is defined twice")
        scope[name] = graph.input(PARAMETER)
    used = {"pi"}.union(*(formula.names for formula in formulas))
    columns = {}
    for name in (name for name in constants if name in used):
        value = np.asarray(constants[name], np.float64)
        if value.ndim > 1:
            raise InputError(f"{name!r} must be a number or 1-D, but has shape {value.shape}")
        scope[name] = graph.input(ROW) if value.ndim else graph.number(float(value))
        if value.ndim:
            columns[scope[name]] = np.ascontiguousarray(value)
    return scope, columns


def _size(formula: Formula, scope: Mapping[str, int], columns: Mapping[int, Floats]) -> int:
    names = [*formula.names, *(kind for kind, _ in formula.steps if kind == "pi")]
    sizes = {name: len(columns[scope[name]]) for name in names if scope.get(name) in columns}
    if len(set(sizes.values())) > 1:
        raise InputError(f"the columns of {formula.text[:200]!r} differ in length: {sizes}")
    return max(sizes.values(), default=1)


def _source(writer: SourceWriter, layout: _Layout) -> str:
    graph, outputs = writer.graph, layout.outputs
    slopes = [node for row in layout.slopes for node in row]
    data = {node for node, depends in enumerate(graph.depends) if depends == ROW}
    prepared = frontier(graph, outputs + slopes, data)
    computed = set(graph.needed(outputs, data))
    shared = frontier(graph, slopes, computed | data)
    shared = [node for node in shared if node not in data]
    values = block(
        "def values(p):",
        f"{writer.names(layout.parameters)} = p",
        *writer.statements(outputs + shared, data),
        *_gather_values(writer, layout, {*shared, *data}),
        f"return out, {writer.names(shared)}",
    )
    jacobian = block(
        "def jacobian(work):",
        f"{writer.names(shared)} = work",
        *writer.statements(slopes, computed | data),
        *_gather_slopes(writer, layout),
        "return out",
    )
    lines = block(
        "def bind(columns):",
        f"{writer.names(layout.columns)} = columns",
        *writer.statements(prepared),
        *values,
        *jacobian,
        "return values, jacobian",
    )
    return "\n".join(lines)


def _places(layout: _Layout) -> list[str]:
    ends = accumulate(layout.sizes)
    return [f"{end - size}:{end}" for end, size in zip(ends, layout.sizes, strict=True)]


def _gather_values(writer: SourceWriter, layout: _Layout, kept: set[int]) -> list[str]:
    outputs = layout.outputs
    if not layout.columns:
        return [f"out = array({writer.names(outputs)})"]
    if len(outputs) == 1 and writer.graph.depends[outputs[0]] & ROW:
        return [f"out = v{outputs[0]}{'.copy()' if outputs[0] in kept else ''}"]
    pairs = zip(_places(layout), outputs, strict=True)
    stores = (f"out[{place}] = {writer.name(node)}" for place, node in pairs)
    return [f"out = empty({sum(layout.sizes)})", *stores]


def _gather_slopes(writer: SourceWriter, layout: _Layout) -> list[str]:
    entries = [
        (j, i, writer.name(node))
        for i, row in enumerate(layout.slopes)
        for j, node in enumerate(row)
        if node != writer.graph.zero
    ]
    shape = len(layout.parameters), sum(layout.sizes)
    full = len(entries) == shape[0] * len(layout.outputs)
    lines = [f"out = {'empty' if full else 'zeros'}({shape})"]
    if not layout.columns:
        return lines + [f"out[{j}, {i}] = {name}" for j, i, name in entries]
    places = [""] if len(layout.outputs) == 1 else [f", {place}" for place in _places(layout)]
    return lines + [f"out[{j}{places[i]}] = {name}" for j, i, name in entries]
