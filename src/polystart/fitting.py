"""`OdeModel`: differential equations in formula text, and their fit to data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polystart.api.runner import RunInputs, run_and_warn, settings_for
from polystart.models.likelihood.priors import parse_prior
from polystart.models.likelihood.setup import with_likelihood
from polystart.models.ode.arguments import as_array, place_of
from polystart.models.ode.simulator import OdeSimulator
from polystart.problem.input_errors import InputError
from polystart.problem.log_scale import with_log_scale
from polystart.problem.losses import POISSON, choose_loss, counts_of, describe_loss, under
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
        method: None is the compiled integrator. SciPy's are "LSODA", "BDF", "Radau", "DOP853"
            and "RK45".
        max_calls: Evaluations of `rhs` after which an integration counts as failed.
        define: Named quantities that every formula may use.
        doses: Dicts of `state`, `amount` and `time`, and for repeats `every` and `count`.
        events: Dicts of `when`, a condition, and `set`, the new values of some states.
        steady_start: Let the system come to rest from `initial` before `t0`.
        noise: The formula of sigma, for all observables or by name. It may use `fitted`.
        log_noise: The same for noise that is added to the natural logarithm.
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
        log_scale: bool | Sequence[str] = False,
        priors: Mapping[str, str] | None = None,
        loss: str | Callable[..., Any] = "linear",
        f_scale: float = 1.0,
        **keywords: Any,
    ) -> Result:
        """Fit the parameters to data. The other keywords are those of a search, from `n_starts` on.

        `bounds` and `start_box` may also map parameters to (lower, upper). `log_scale` names the
        parameters to search in their logarithms; True is all. `priors` are like "normal(1, 0.2)".
        """
        names = (
            self.parameters
            if log_scale is True
            else [log_scale]
            if isinstance(log_scale, str)
            else log_scale or ()
        )
        logarithmic = [place_of(name, self.parameters, "log_scale") for name in names]
        if is_counts := isinstance(sigma, str) and sigma == POISSON:
            sigma = None
        spread = (
            dict.fromkeys(self._system.noise, 1.0) | dict(sigma)
            if isinstance(sigma, Mapping)
            else sigma
        )
        residuals, n = self._residuals(times, data, spread, logarithmic), len(self.parameters)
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
        setup = with_log_scale(setup, logarithmic, self.parameters)
        series = self._series(residuals)
        chosen = choose_loss(
            setup.problem.residuals, loss, f_scale, counts_of(series) if is_counts else None
        )
        setup = under(chosen, setup)
        if self._system.noise or priors:
            if chosen is not None:
                raise InputError("a loss, or Poisson counts, do not go with noise or a prior")
            self._require_noise(
                [] if sigma is None else sigma if isinstance(sigma, Mapping) else self.observables
            )
            known = {
                self.parameters[place_of(name, self.parameters, "priors")]: parse_prior(text)
                for name, text in (priors or {}).items()
            }
            setup = with_likelihood(setup, self._source(residuals), known, self.parameters)
        style = Presentation(
            names=self.parameters,
            absolute_sigma=bool(absolute_sigma)
            or is_counts
            or setup.problem.likelihood is not None,
            series=series,
            equations=(*self._system.lines(), *describe_loss(chosen)),
        )
        inputs = RunInputs(data={"times": times, "data": residuals.data, "sigma": residuals.weight})
        return run_and_warn(setup, settings_for(keywords, self.function_precision), style, inputs)

    def _box(self, box: Any, what: str) -> Any:
        if not isinstance(box, Mapping):
            return box
        sides = np.tile([-np.inf, np.inf], (len(self.parameters), 1))
        for name, given in box.items():
            if (pair := as_array(given, f"{what}[{name!r}]")).shape != (2,):
                raise InputError(f"{what}[{name!r}] must be (lower, upper), not {given!r}")
            sides[place_of(name, self.parameters, what)] = pair
        return sides[:, 0], sides[:, 1]
