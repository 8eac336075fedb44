"""Formulas and Python functions, set against a data set."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from polystart.jobs.data_set import DataSet, Part
from polystart.jobs.job import Model
from polystart.jobs.python_model import argument_names
from polystart.jobs.residuals import Misfit, PythonCall
from polystart.models.formula import Formula, compile_formulas, parse, parse_equation
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import within
from polystart.problem.problem import Callback
from polystart.problem.series import Series

_Callbacks: TypeAlias = tuple[Callback, Callback | None]


class CurveFit:
    """observed = predicted; or, with nothing observed, the residuals themselves."""

    def __init__(self, sample: DataSet, model: Model, function: Callable[..., Any] | None) -> None:
        self._sample = sample
        self._observed: Formula | None = None
        self._predicted: Formula | Callable[..., Any]
        if function is None:
            self._observed, formula = parse_equation(model.formula or model.residual or "")
            self._predicted, self._inputs = formula, list(formula.names)
        else:
            if (text := model.observed) is not None:
                self._observed = parse(f"`{text}`" if text in sample.source.names else text)
            self._predicted = function
            self._inputs = argument_names(function, self._is_known, sample.declared)
        left = () if self._observed is None else self._observed.names
        sample.read(left, self._inputs)
        self.names: Sequence[str] = [n for n in (*left, *self._inputs) if n not in sample.headers]

    def _is_known(self, name: str) -> bool:
        return name in self._sample.declared or name in self._sample.source.names

    def part(self, parameters: Sequence[str]) -> Part:
        sample, observed = self._sample, self._observed
        is_formula = isinstance(self._predicted, Formula)
        weight = sample.weight()
        size = sample.size if is_formula or observed is not None or weight is not None else None
        predict, derivative = self._bind(parameters, sample.columns, size)
        if observed is None:
            return Part(Misfit(predict, derivative, None, weight).as_function(), size)
        y = sample.evaluate(observed)
        with within(sample.label):
            sample.rows.refuse_unless(np.isfinite(y), f"{observed.text} is not a finite number")
        function = Misfit(predict, derivative, y, weight).as_function()
        return Part(function, size, (self._series(parameters, observed, y, weight),))

    def _bind(
        self, parameters: Sequence[str], columns: Mapping[str, Floats], size: int | None
    ) -> _Callbacks:
        known: dict[str, Any] = {**self._sample.constants, **columns}
        if isinstance(self._predicted, Formula):
            compiled = compile_formulas([self._predicted], parameters, known)
            return compiled.values, compiled.jacobian
        return call_by_name(self._predicted, self._inputs, parameters, known, size), None

    def _series(
        self, parameters: Sequence[str], observed: Formula, y: Floats, weight: Floats | None
    ) -> Series:
        sample = self._sample
        predictors = [name for name in self._inputs if name in sample.headers]

        def curve(p: Floats, x: Floats) -> Floats:
            predict, _ = self._bind(parameters, {predictors[0]: np.array(x)}, len(x))
            return np.broadcast_to(predict(p), len(x))

        x_label, x = sample.rows.unit, sample.rows.lines.astype(float)
        if predictors:
            x_label, x = sample.headers[predictors[0]], sample.columns[predictors[0]]
        # A Python function need not work row by row, so it is not called on other points.
        is_smooth = len(predictors) == 1 and isinstance(self._predicted, Formula)
        text = observed.text.strip()
        return Series(
            sample.label,
            x_label,
            sample.headers.get(text.strip("`"), text),
            x,
            y,
            np.ones(1) if weight is None else weight,
            np.arange(len(y)),
            curve if is_smooth else None,
        )


def call_by_name(
    function: Callable[..., Any],
    arguments: Sequence[str],
    parameters: Sequence[str],
    known: Mapping[str, Any],
    size: int | None,
) -> PythonCall:
    positions = {name: j for j, name in enumerate(parameters) if name in arguments}
    constants = {name: known[name] for name in arguments if name not in positions}
    return PythonCall(function, positions, constants, size)
