"""`OdeModel`: differential equations in formula text, and their fit to data."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polystart.api.runner import RunInputs, Settings, run
from polystart.local.options import Options
from polystart.models.ode.simulator import OdeSimulator, as_array, place_of
from polystart.problem.input_errors import InputError
from polystart.problem.presentation import Presentation
from polystart.problem.setup import build_setup, residual_function
from polystart.result import Result

__all__ = ["OdeModel"]


class OdeModel(OdeSimulator):
    """y' = rhs(t, y, p) from y(t0) = initial(p), seen through observables.

    Args:
        rhs: The formula of each state's rate of change.
        initial: Each state's value at `t0`: a number, or a formula of parameters and constants.
        observables: What is measured: {name: formula} or a list of formulas; None is the states.
        parameters: The order of p. None takes every other name, in order of appearance.
        t0: The time of the initial values.
        time: The name of time in the formulas.
        constants: Names with fixed values.
        rtol: The integrator's relative tolerance.
        atol: Its absolute tolerance, one for all or one a state. None follows each state's size.
        method: "LSODA", which detects stiffness, or "BDF", "Radau", "DOP853" or "RK45".
        max_calls: Evaluations of `rhs` after which an integration counts as failed.
    """

    def fit(
        self,
        times: ArrayLike,
        data: Any,
        p0: ArrayLike | None = None,
        sigma: Any = None,
        *,
        absolute_sigma: bool = False,
        bounds: Any = None,
        constraints: Any = (),
        start_box: Any = None,
        **keywords: Any,
    ) -> Result:
        """Fit the parameters to data. The other keywords are those of `least_squares`.

        `bounds` and `start_box` may also map parameters to (lower, upper).
        """

        residuals, n = self.residuals(times, data, sigma), len(self.parameters)
        if not n:
            raise InputError("the model has no parameter to fit")
        if not isinstance(absolute_sigma, bool | np.bool_):
            raise TypeError(f"absolute_sigma must be True or False, not {absolute_sigma!r}")
        setup = build_setup(
            residual_function(residuals.fun, residuals.jac, ()),
            p0,
            bounds=self._box(bounds, "bounds"),
            constraints=constraints,
            start_box=self._box(start_box, "start_box"),
            x0_name="p0",
            default_n=n,
        )
        if setup.problem.n != n:
            raise InputError(f"the parameters are {self.parameters}: {n}, not {setup.problem.n}")
        settings = Settings(**keywords)
        options = Options() if settings.options is None else settings.options
        if isinstance(options, Options):
            precision = max(options.function_precision, self.function_precision)
            settings = replace(settings, options=replace(options, function_precision=precision))
        style = Presentation(
            names=self.parameters,
            absolute_sigma=bool(absolute_sigma),
            series=self._series(self._observed_times(times), residuals),
        )
        inputs = RunInputs(data={"times": times, "data": residuals.data, "sigma": residuals.weight})
        result, cautions = run(setup, settings, style, inputs)
        for caution in cautions:
            warnings.warn(caution, stacklevel=2)
        return result

    def _box(self, box: Any, what: str) -> Any:
        if not isinstance(box, Mapping):
            return box
        sides = np.tile([-np.inf, np.inf], (len(self.parameters), 1))
        for name, given in box.items():
            if (pair := as_array(given, f"{what}[{name!r}]")).shape != (2,):
                raise InputError(f"{what}[{name!r}] must be (lower, upper), not {given!r}")
            sides[place_of(name, self.parameters, what)] = pair
        return sides[:, 0], sides[:, 1]
