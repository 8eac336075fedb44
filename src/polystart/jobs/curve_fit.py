"""Formulas and Python functions, set against a data set."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from polystart.jobs.data_set import DataSet, Part, definitions_of
from polystart.jobs.job import Model
from polystart.jobs.python_model import argument_names
from polystart.jobs.residuals import Misfit, PythonCall
from polystart.models.formula import Formula, compile_formulas, parse, parse_equation
from polystart.models.formula.compiled import formula_function
from polystart.models.likelihood.noise import FITTED, Noise, formula_source, read_noise
from polystart.models.likelihood.source import Source
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, within
from polystart.problem.problem import Function
from polystart.problem.series import Series

_DATA, _WEIGHT = "\0 data", "\0 weight"
"""Names that no formula can hold."""


class CurveFit:
    """observed = predicted; or, with nothing observed, the residuals themselves."""

    def __init__(self, sample: DataSet, model: Model, function: Callable[..., Any] | None) -> None:
        self._sample = sample
        self._observed: Formula | None = None
        self._noise: Noise | None = None
        self._equation = ""
        self._predicted: Formula | Callable[..., Any]
        if function is None:
            self._observed, formula = parse_equation(model.formula or model.residual or "")
            expand = definitions_of(sample.job).expand
            self._observed = self._observed and expand(self._observed)
            self._predicted = expand(formula)
            self._inputs = list(self._predicted.names)
            self._equation = model.formula or f"residual = {model.residual}"
            if noise := read_noise(sample.data.noise, sample.data.log_noise, ["y"]).get("y"):
                self._noise = noise._replace(formula=expand(noise.formula))
        else:
            if (text := model.observed) is not None:
                self._observed = parse(f"`{text}`" if text in sample.source.names else text)
            self._predicted = function
            self._inputs = argument_names(function, self._is_known, sample.declared)
        left = () if self._observed is None else self._observed.names
        others = [n for n in self._noise.formula.names if n != FITTED] if self._noise else []
        sample.read(left, [*self._inputs, *others])
        named = (*left, *self._inputs, *others)
        self.names: Sequence[str] = [name for name in named if name not in sample.headers]

    def _is_known(self, name: str) -> bool:
        return name in self._sample.declared or name in self._sample.source.names

    def part(self, parameters: Sequence[str]) -> Part:
        sample, observed = self._sample, self._observed
        is_formula = isinstance(self._predicted, Formula)
        weight = sample.weight()
        size = sample.size if is_formula or observed is not None or weight is not None else None
        equations: tuple[str, ...] = (self._equation,) if self._equation else ()
        if observed is None:
            return Part(self._misfit(parameters, None, weight, size), size, equations=equations)
        y = sample.evaluate(observed)
        with within(sample.label):
            sample.rows.refuse_unless(np.isfinite(y), f"{observed.text} is not a finite number")
            source = self._source(parameters, y, weight) if sample.job.has_likelihood else None
        equations += (self._noise.line(observed.text.strip()),) if self._noise else ()
        series = self._series(parameters, observed, y, weight)
        return Part(
            self._misfit(parameters, y, weight, size), size, (series,), None, source, equations
        )

    def _misfit(
        self, parameters: Sequence[str], y: Floats | None, weight: Floats | None, size: int | None
    ) -> Function:
        known: dict[str, Any] = {**self._sample.constants, **self._sample.columns}
        if not isinstance(predicted := self._predicted, Formula):
            call = call_by_name(predicted, self._inputs, parameters, known, size)
            return Function(Misfit(call, y, weight), None, "the model")
        steps = predicted.steps
        for name, column, operation in ((_DATA, y, "-"), (_WEIGHT, weight, "*")):
            if column is not None:
                known[name], steps = column, (*steps, ("name", name), (operation, 2))
        return formula_function(Formula(predicted.text, steps), parameters, known, "the model")

    def _source(self, parameters: Sequence[str], y: Floats, weight: Floats | None) -> Source:
        assert isinstance(self._predicted, Formula)
        if (self._noise is None) == (weight is None):
            raise InputError("with noise or a prior, it needs one of noise, log_noise and sigma")
        known: dict[str, Any] = {**self._sample.constants, **self._sample.columns, _WEIGHT: weight}
        given = Noise(Formula("sigma", (("number", 1.0), ("name", _WEIGHT), ("/", 2))), False)
        return formula_source(self._predicted, self._noise or given, y, parameters, known)

    def _series(
        self, parameters: Sequence[str], observed: Formula, y: Floats, weight: Floats | None
    ) -> Series:
        sample = self._sample
        predictors = [name for name in self._inputs if name in sample.headers]

        def curve(p: Floats, x: Floats) -> Floats:
            assert isinstance(self._predicted, Formula)
            known: dict[str, Any] = {**sample.constants, predictors[0]: np.array(x)}
            return np.broadcast_to(
                compile_formulas([self._predicted], parameters, known).values(p), len(x)
            )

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
            origin=sample.origin_of(predictors[0]) if predictors else "",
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
