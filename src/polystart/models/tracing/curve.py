"""The residuals of a curve model as a graph, and the test of those against the model's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from polystart.models.formula.compiled import graph_function
from polystart.models.formula.graph import PARAMETER, ROW
from polystart.models.tracing.recording import Recording
from polystart.models.tracing.refusal import UntraceableError
from polystart.models.tracing.sealing import Sealer
from polystart.models.tracing.tracer import Tracer
from polystart.problem.arrays import Floats
from polystart.problem.containers import is_labelled, is_table, numbers_in
from polystart.problem.observations import Observations
from polystart.problem.problem import Function

_ROUNDING = 1e-10
"""What another order of operations may change of a residual, relative to the terms in it."""


def trace_residuals(f: Callable[..., Any], data: Observations, n: int) -> Function:
    """As `problem.curve.curve_residuals`, with a Jacobian. Any exception means that it cannot."""
    if data.size == 1 or (data.weights is not None and data.weights.ndim > 1):
        raise UntraceableError("one observation, or correlated ones")
    sealer, recording = Sealer(), Recording(n, data.size)
    model, x, graph = sealer.seal(f), sealer.seal(_as_arrays(data.x)), recording.graph
    parameters = [graph.input(PARAMETER) for _ in range(n)]
    with np.errstate(all="ignore"):
        curve = model(x, *(Tracer(recording, node) for node in parameters))
    if type(curve) is not Tracer or curve.nodes.size != 1 or curve.is_truth:
        raise UntraceableError("a result that is no curve")
    if curve.span and curve.ndim > 1:
        raise UntraceableError("a result of the wrong shape")
    output, columns = curve.nodes.item(), recording.columns
    if data.used is not None:
        columns = {node: column[data.used] for node, column in columns.items()}
    for operation, column in (("-", data.y), ("*", data.weights)):
        if column is not None:
            columns[node := graph.input(ROW)] = column
            output = graph.apply(operation, output, node)
    return replace(graph_function(graph, parameters, columns, output, "f"), is_traced=True)


def agrees(traced: Function, real: Function, data: Observations, p: Floats) -> bool:
    """Whether the residuals at p are equal to rounding, and finite in the same rows."""
    with np.errstate(all="ignore"):
        try:
            theirs = real.values(p.copy())
        except Exception:
            return False
        ours = traced.values(p)
        if type(theirs) is not np.ndarray or theirs.dtype != ours.dtype:
            return False
        gap, size = np.abs(ours - theirs), np.abs(ours)
        if (gap < _ROUNDING * size).all():
            return True
        assert traced.jacobian is not None
        terms = np.abs(traced.jacobian(p)) @ np.abs(p)
        size += np.abs(data.y if data.weights is None else data.y * data.weights)
        size += np.where(np.isfinite(terms), terms, 0.0)
        same = np.where(np.isfinite(ours), gap <= _ROUNDING * size, ~np.isfinite(theirs))
        return bool(same.all())


def _as_arrays(x: Any) -> Any:
    """Where a container of pandas or xarray means something else, `agrees` finds it out."""
    if type(x) is dict or is_table(x):
        found = {name: _as_arrays(column) for name, column in x.items()}
        return {name: column for name, column in found.items() if column is not None}
    if type(x) is np.ndarray and x.dtype == np.float64:
        return x
    return numbers_in(x) if type(x) is np.ndarray or is_labelled(x) else x
