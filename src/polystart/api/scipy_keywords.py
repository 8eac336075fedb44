"""SciPy's keywords for its own solvers: those with a meaning here become options."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polystart.local.options import Options
from polystart.problem.arguments import as_count, as_number
from polystart.problem.input_errors import suggestion
from polystart.problem.setup import Setup

UNSET: Any = type("Unset", (), {"__repr__": lambda _: "default"})()
"""For a tolerance, since None switches one off."""
_TOLERANCES = ("ftol", "xtol", "gtol")
_TIGHTEST, _LOOSEST = 1e-15, 0.1
_ONE_SOLVER, _SCALED = "there is one solver", "it scales the variables itself"
_NO_LOSS = "the loss is linear"
_WITHOUT_EFFECT = {
    "method": _ONE_SOLVER,
    "tr_solver": _ONE_SOLVER,
    "tr_options": _ONE_SOLVER,
    "factor": _ONE_SOLVER,
    "x_scale": _SCALED,
    "diag": _SCALED,
    "jac_sparsity": "its Jacobians are dense",
}
_CHOICES = {"method": ("trf", "dogbox", "lm"), "tr_solver": ("exact", "lsmr")}
_HONOURED = (*_TOLERANCES, "max_nfev", "maxfev", "diff_step", "epsfcn", "verbose", "col_deriv")
_DEFAULTS = dict.fromkeys([*_HONOURED, *_WITHOUT_EFFECT]) | dict.fromkeys(_TOLERANCES, UNSET)
_DEFAULTS |= {"verbose": 0}


def any_in(given: Mapping[str, Any]) -> bool:
    """Most calls use none of these keywords."""
    is_set = [given.get(name, default) is not default for name, default in _DEFAULTS.items()]
    return any(is_set) or given["f_scale"] != 1


def refuse_unknown(given: Mapping[str, Any], own: list[str]) -> None:
    """Of `curve_fit`, which in SciPy hands its other keywords on."""
    for name in given:
        if name in ("args", "kwargs"):
            raise ValueError(f"curve_fit takes no {name!r}; bind them to f with functools.partial")
        if name not in (known := [*_HONOURED, *_WITHOUT_EFFECT]):
            hint = suggestion(name, [*own, *known], "keywords")
            raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}{hint}")


def without_effect(given: Mapping[str, Any], setup: Setup) -> list[Warning]:
    """One warning for them all. A value that SciPy would refuse is a mistake here too."""
    names = [name for name in _WITHOUT_EFFECT if given.get(name) is not None]
    for name in names:
        if name in _CHOICES and given[name] not in _CHOICES[name]:
            raise ValueError(f"{name} must be one of {_CHOICES[name]}, not {given[name]!r}")
    if "x_scale" in names and not _is_scale(given["x_scale"]):
        raise ValueError(f"x_scale must be 'jac' or positive numbers, not {given['x_scale']!r}")
    if (
        given.get("method") == "lm"
        and np.isfinite([setup.problem.lower, setup.problem.upper]).any()
    ):
        raise ValueError("method='lm' takes no bounds in SciPy; leave method out")
    if given["f_scale"] != 1 and given["loss"] == "linear":
        names.append("f_scale")
    if not names:
        return []
    reasons = ", and ".join(dict.fromkeys(_WITHOUT_EFFECT.get(name, _NO_LOSS) for name in names))
    verb = "have" if len(names) > 1 else "has"
    return [UserWarning(f"{' and '.join(names)} {verb} no effect in polystart: {reasons}.")]


def _is_scale(value: Any) -> bool:
    if isinstance(value, str):
        return value == "jac"
    scales = np.asarray(value)
    return scales.dtype.kind in "iuf" and bool((np.isfinite(scales) & (scales > 0)).all())


def as_options(given: Mapping[str, Any], options: Any, setup: Setup) -> Any:
    """`options`, with what the keywords ask for."""
    changes = {
        "optimality_tol": _tolerance(given),
        "max_calls": _calls(given, setup),
        "relative_diff_step": _step(given),
    }
    changes = {name: value for name, value in changes.items() if value is not None}
    if not changes or not isinstance(options, Options | None):
        return options
    for name in changes:
        if options is not None and getattr(options, name) != getattr(Options, name):
            raise ValueError(f"options.{name} is also set by one of SciPy's keywords; give one")
    return replace(options or Options(), **changes)  # type: ignore[arg-type]


def _tolerance(given: Mapping[str, Any]) -> float | None:
    """SciPy stops at the first that is met, so the loosest counts."""
    named = {name: given[name] for name in _TOLERANCES if given.get(name, UNSET) is not UNSET}
    values = [as_number(value, name) or 0.0 for name, value in named.items()]
    if not all(0 <= value < math.inf for value in values):
        raise ValueError(f"a tolerance must be 0 or more, but they are {named}")
    if len(values) == len(_TOLERANCES) and not any(values):
        raise ValueError("at least one of ftol, xtol and gtol must be above 0")
    return min(max(*values, _TIGHTEST), _LOOSEST) if any(values) else None


def _step(given: Mapping[str, Any]) -> float | None:
    if (step := given.get("diff_step")) is not None:
        return float(np.max(step))
    return math.sqrt(as_number(given.get("epsfcn"), "epsfcn") or 0.0) or None


def _calls(given: Mapping[str, Any], setup: Setup) -> int | None:
    """`max_nfev` leaves out the calls for differences, and `maxfev` counts them. 0 is no limit."""
    problem = setup.problem
    if (most := given.get("max_nfev")) is not None:
        each = 1 if problem.residuals.jacobian else problem.n + 1
        return each * as_count(_whole(most), "max_nfev", 1)
    return as_count(_whole(given.get("maxfev") or 0), "maxfev", 0) or None


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def verbosity(given: Mapping[str, Any]) -> int:
    if (level := given.get("verbose", 0)) not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {level!r}")
    return int(level)
