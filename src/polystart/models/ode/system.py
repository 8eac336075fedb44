"""Generated code for y' = f(t, y, p), its observables g(t, y, p) and its sensitivities.

The sensitivity to parameter j, s_j = ∂y/∂p_j, follows s_j' = f_y s_j + ∂f/∂p_j. The extended state
is (y, s_1, ..., s_n). Its Jacobian is taken to be f_y repeated along the diagonal: the blocks left
out lie below it, and only cost a stiff method's corrector one more iteration.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polystart.models.formula import Formula
from polystart.models.formula.derivatives import gradient
from polystart.models.formula.functions import define
from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.models.formula.source import SourceWriter, block, frontier
from polystart.problem.arrays import Floats, Ints

Field: TypeAlias = Callable[[Floats, float], Any]

# Beyond this many products in f_y s, one matrix product beats scalar code.
_MAX_UNROLLED = 300


class System:
    """Each field takes an item from `budget` a call, so StopIteration ends an endless solve."""

    def __init__(
        self,
        rhs: Mapping[str, Formula],
        observables: Sequence[Formula],
        parameters: Sequence[str],
        time: str,
        constants: Mapping[str, float],
    ) -> None:
        graph = Graph()
        p = [graph.input(PARAMETER) for _ in parameters]
        y = [graph.input(PARAMETER | ROW) for _ in rhs]
        t = graph.input(ROW)
        scope = {name: graph.number(value) for name, value in constants.items()}
        scope |= dict(zip([*parameters, *rhs, time], [*p, *y, t], strict=True))
        f = [graph.add_formula(formula, scope) for formula in rhs.values()]
        g = [graph.add_formula(formula, scope) for formula in observables]
        at_origin = scope | dict.fromkeys(rhs, graph.zero)
        inflow = [graph.add_formula(formula, at_origin) for formula in rhs.values()]
        first_slope = len(graph)
        f_slopes = [gradient(graph, node, y + p) for node in f]
        g_slopes = [gradient(graph, node, y + p) for node in g]

        self.size, self._n = len(y), len(p)
        self._picked = [y.index(node) for node in g] if set(g) <= set(y) else None
        self._f_places, f_entries = _nonzeros(graph, f_slopes)
        y_places, y_entries = _nonzeros(graph, [row[: len(y)] for row in f_slopes])
        self._lay_out_jacobian(*y_places)
        self._g_places, g_entries = _nonzeros(graph, g_slopes)
        fields = {"rates": (y, f), "slopes": (y, y_entries)}
        self._unrolled = (len(y_entries) + len(y)) * len(p) <= _MAX_UNROLLED
        if self._unrolled:
            s, s_rates = _sensitivities(graph, f_slopes, len(p))
            fields["extended"] = y + s, f + s_rates
        else:
            fields["extended"] = y, f + f_entries

        fast = SourceWriter(graph, first_slope, careful=False, rows_are_arrays=False)
        careful = SourceWriter(graph, first_slope, careful=True)
        lines = _careful(careful, "observe", (p, y, t), g)
        lines += _careful(careful, "observe_slopes", (p, y, t), g_entries)
        self._linear_places = None
        if not any(graph.depends[node] & ROW for node in y_entries + inflow):
            matrix = [[*row[: len(y)], b] for row, b in zip(f_slopes, inflow, strict=True)]
            layers = [[[node, *gradient(graph, node, p)] for node in row] for row in matrix]
            self._linear_places, entries = _nonzeros(graph, np.moveaxis(np.array(layers), 2, 0))
            fields["linear"] = [], entries
        for name, (state, outputs) in fields.items():
            lines += _careful(careful, f"careful_{name}", (p, state, t), outputs)
            lines += _fast(fast, name, (p, state, t), outputs)
        self._source = "\n".join(lines)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_code"}

    @cached_property
    def _code(self) -> dict[str, Any]:
        return define(self._source)

    def rates(self, p: Floats, budget: Any) -> Field:
        return self._field("rates", p, budget)

    def extended_rates(self, p: Floats, budget: Any) -> Field:
        field, size = self._field("extended", p, budget), self.size
        if self._unrolled:
            return field
        slopes = np.zeros((size + self._n, size))
        rows, columns = self._f_places

        def rates(state: Floats, t: float) -> Floats:
            values = np.array(field(state[:size], t))
            slopes[columns, rows] = values[size:]
            change = state[size:].reshape(-1, size) @ _finite(slopes[:size]) + slopes[size:]
            return np.concatenate((values[:size], change.ravel()))

        return rates

    def jacobian(self, p: Floats, budget: Any, *, banded: bool = False) -> Field:
        """f_y, or the extended state's block-diagonal matrix in LSODA's band storage."""
        field, size = self._field("slopes", p, budget), self.size
        sources = self._band_sources if banded else self._dense_sources

        def jacobian(state: Floats, t: float) -> Floats:
            entries = field(state[:size], t)
            values = np.array((0.0, *entries))
            return (values if math.isfinite(sum(entries)) else _finite(values)).take(sources)

        return jacobian

    def linear_matrices(self, p: Floats) -> Floats | None:
        """M and each ∂M/∂p, if the system is (y, 1)' = M(p) (y, 1)."""
        if self._linear_places is None:
            return None
        matrices = np.zeros((self._n + 1, self.size + 1, self.size + 1))
        matrices[self._linear_places] = self._field("linear", p, iter([None]))(np.empty(0), 0.0)
        return matrices

    def _lay_out_jacobian(self, rows: Ints, columns: Ints) -> None:
        """Number f_y's entries from 1, in each form of the matrix; 0 stands for a zero."""
        numbers, offsets = np.arange(len(rows)) + 1, rows - columns
        lower, upper = self.band = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
        self._dense_sources = np.zeros((self.size, self.size), np.intp)
        self._dense_sources[rows, columns] = numbers
        band = np.zeros((lower + upper + 1, self.size), np.intp)
        band[offsets + upper, columns] = numbers
        self._band_sources = np.tile(band, self._n + 1)

    def observe(self, p: Floats, times: Floats, states: Floats) -> Floats:
        """Shape (times, observables)."""
        if self._picked is not None:
            return states.take(self._picked, axis=1)
        values = self._code["observe"](p, states.T, times)
        return np.column_stack(np.broadcast_arrays(times, *values)[1:])

    def observe_slopes(self, p: Floats, times: Floats, extended: Floats, count: int) -> Floats:
        """Shape (parameters, times, observables)."""
        size = self.size
        s = extended[:, size:].reshape(len(times), self._n, size).transpose(1, 0, 2)
        if self._picked is not None:
            return s.take(self._picked, axis=2)
        slopes = np.zeros((self._n, len(times), count))
        entries = self._code["observe_slopes"](p, extended[:, :size].T, times)
        for i, k, entry in zip(*self._g_places, entries, strict=True):
            if k < size:
                slopes[:, :, i] += self._code["times"](s[:, :, k], entry)
            else:
                slopes[k - size, :, i] += entry
        return slopes

    def _field(self, name: str, p: Floats, budget: Any) -> Field:
        def careful(state: Floats, t: float) -> Any:
            return self._code[f"careful_{name}"](p, state, np.float64(t))

        def always_careful(state: Floats, t: float) -> Any:
            next(budget)
            return careful(state, t)

        try:
            field: Field = self._code[name](p.tolist(), budget, careful)
        except (ArithmeticError, ValueError):
            return always_careful
        return field


def _finite(slopes: Floats) -> Floats:
    """An infinite slope, as of a root at a state that is still 0, holds for an instant only."""
    return np.where(np.isinf(slopes), 0.0, slopes)


def _nonzeros(graph: Graph, matrix: ArrayLike) -> tuple[tuple[Any, ...], list[int]]:
    nodes = np.array(matrix)
    places = np.nonzero(nodes != graph.zero)
    return places, nodes[places].tolist()


def _sensitivities(
    graph: Graph, slopes: Sequence[Sequence[int]], n: int
) -> tuple[list[int], list[int]]:
    size = len(slopes)
    s = [graph.input(PARAMETER | ROW) for _ in range(n * size)]
    rates = []
    for j in range(n):
        for row in slopes:
            rate = row[size + j]
            for k in range(size):
                if row[k] != graph.zero:
                    rate = graph.apply("+", rate, graph.apply("*", row[k], s[j * size + k]))
            rates.append(rate)
    return s, rates


_Inputs: TypeAlias = tuple[list[int], list[int], int]


def _careful(writer: SourceWriter, name: str, inputs: _Inputs, outputs: list[int]) -> list[str]:
    p, state, t = inputs
    return block(
        f"def {name}(p, state, v{t}):",
        f"{writer.names(p)} = p",
        f"{writer.names(state)} = state",
        *writer.statements(outputs),
        f"return {writer.names(outputs)}",
    )


def _fast(writer: SourceWriter, name: str, inputs: _Inputs, outputs: list[int]) -> list[str]:
    """What depends on p alone is worked out once, outside the integrator's loop."""
    p, state, t = inputs
    fixed = {node for node, depends in enumerate(writer.graph.depends) if not depends & ROW}
    field = block(
        f"def field(state, v{t}):",
        "next(budget)",
        f"{writer.names(state)} = state.tolist()",
        *block("try:", *writer.statements(outputs, fixed), f"return {writer.names(outputs)}"),
        *block("except MathError:", f"return careful(state, v{t})"),
    )
    return block(
        f"def {name}(p, budget, careful):",
        f"{writer.names(p)} = p",
        *writer.statements(frontier(writer.graph, outputs, fixed)),
        *field,
        "return field",
    )
