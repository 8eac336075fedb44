"""The local routine and its options, in place of `naginterfaces.library.opt`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polystart.local.controls import WarmStart
from polystart.local.end import End
from polystart.nag import _arguments, _codes, _comm, _settings
from polystart.nag._arguments import Layout, array
from polystart.nag._callbacks import Callbacks
from polystart.nag._codes import BAD_INPUT
from polystart.nag._comm import LOCAL, Comm
from polystart.nag._errors import (
    NagAlgorithmicMajorWarning,
    NagAlgorithmicWarning,
    NagCallbackTerminateWarning,
    NagTypeError,
    NagValueError,
    NagWarning,
)
from polystart.nag._factors import cholesky
from polystart.nag._files import FileObjManager, Output
from polystart.nag._keywords import BAD_VALUE, squeezed
from polystart.nag._printing import Printer
from polystart.nag._transcript import Transcript
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import AT_LOWER, AT_UPPER, EQUALITY, INACTIVE
from polystart.problem.status import Status

__all__ = [
    "lsq_gencon_deriv",
    "lsq_gencon_deriv_option_file",
    "lsq_gencon_deriv_option_string",
    "nlp1_init",
]

_WARNINGS: dict[int, type[NagWarning]] = {
    _codes.ABANDONED: NagCallbackTerminateWarning,
    _codes.LINEAR_INFEASIBLE: NagAlgorithmicMajorWarning,
    _codes.INFEASIBLE: NagAlgorithmicMajorWarning,
    _codes.AT_LIMIT: NagAlgorithmicMajorWarning,
}


class _Solution(NamedTuple):
    itera: int
    istate: Ints
    c: Floats | None
    cjac: Floats | None
    f: Floats
    fjac: Floats
    clamda: Floats
    objf: float
    r: Floats
    x: Floats


def nlp1_init(rname: str) -> dict[str, Any]:
    """A `comm` for 'lsq_gencon_deriv', with every option at its default."""
    if not isinstance(rname, str):
        raise NagTypeError(f"rname must be a string, not {type(rname).__name__}")
    if squeezed(rname) not in (LOCAL, "e04us", "e04usa", "e04usf"):
        raise NagValueError(f"only {LOCAL} can be initialised, not {rname!r}", BAD_VALUE)
    comm: dict[str, Any] = {}
    _comm.initialise(comm, LOCAL)
    return comm


def lsq_gencon_deriv_option_string(
    optstr: str, comm: dict[str, Any], io_manager: FileObjManager | None = None
) -> None:
    """Set one option in `comm`."""
    output = Output(io_manager, f"{LOCAL}_option_string")
    with output.copying_errors():
        Comm(comm, LOCAL).set(optstr, output)


def lsq_gencon_deriv_option_file(
    ioptns: int, comm: dict[str, Any], io_manager: FileObjManager | None = None
) -> None:
    """Set the options on the lines between Begin and End of a registered file: all, or none."""
    output = Output(io_manager, f"{LOCAL}_option_file")
    with output.copying_errors():
        Comm(comm, LOCAL)
        draft, begun = dict(comm), False
        for line in output.file(_arguments.whole(ioptns, "ioptns"), BAD_INPUT, "the options"):
            text = line.partition("*")[0].strip()
            word = text.lower().split()[:1]
            if not begun:
                begun = word == ["begin"]
            elif word == ["end"]:
                comm.update(draft)
                return
            elif text:
                Comm(draft, LOCAL).set(text, output)
        raise NagValueError(f"the options file has no {'End' if begun else 'Begin'}", BAD_INPUT)


def lsq_gencon_deriv(  # noqa: PLR0917 - NAG's signature
    bl: Any,
    bu: Any,
    y: Any,
    objfun: Callable[..., Any],
    x: Any,
    comm: dict[str, Any],
    a: Any = None,
    confun: Callable[..., Any] | None = None,
    istate: Any = None,
    cjac: Any = None,
    fjac: Any = None,
    clamda: Any = None,
    r: Any = None,
    data: Any = None,
    io_manager: FileObjManager | None = None,
) -> _Solution:
    """Minimise ½‖y - f(x)‖² with bl ≤ (x, a x, c(x)) ≤ bu, from the one start `x`.

    The arguments are those of `glopt.nlp_multistart_sqp_lsq`, and a callback may also return the
    pair (values, Jacobian). `cjac` and `fjac` preload constant entries. With the option Warm Start,
    `istate`, `clamda` and `r` come from an earlier call that had 'Hessian = Yes'.

    Returns:
        The named tuple (itera, istate, c, cjac, f, fjac, clamda, objf, r, x).
    """
    from polystart.local.kernels import warn_if_interpreted
    from polystart.local.solver import LocalSolver

    output = Output(io_manager, LOCAL)
    with output.copying_errors():
        options = Comm(comm, LOCAL)
        x = array(x, "x", None)
        _arguments.require_finite(x, "x", BAD_INPUT)
        layout = _arguments.layout(
            n=len(x),
            bl=array(bl, "bl", None),
            bu=bu,
            y=y,
            a=_arguments.linear_rows(a),
            infinite=options["Infinite Bound Size"],
            errno=BAD_INPUT,
        )
        settings = _settings.resolve(options, layout)
        callbacks = Callbacks(layout, objfun, confun, settings, BAD_INPUT)
        callbacks.pass_data(data)
        _adapt(callbacks, fjac, cjac)
        warm = _warm_start(layout, istate, clamda, r) if settings["Warm Start"] == "YES" else None
        printer = Printer(layout, settings, output.advisory)
        transcript = Transcript(printer, output)
        controls = _settings.solver_controls(settings, transcript)
        controls = replace(controls, warm=warm, keep_hessian=True)
        printer.begin(output, BAD_INPUT)
        warn_if_interpreted()
        solver = LocalSolver(callbacks.problem(), _settings.solver_options(settings), controls)
        end = solver.solve(x)
        if end.status is Status.ERROR and end.error is not None:
            raise end.error
        transcript.finish(end)
        info = _codes.local_info(layout, settings, end)
        message = _codes.meaning(end.status, info)
        result = _solution(layout, settings, end)
        if info == _codes.BAD_DERIVATIVES:
            message = (
                f"the derivatives are probably wrong: {_codes.wrong_entry(end, 'fjac', 'cjac')}"
            )
        if info in (_codes.BAD_DERIVATIVES, BAD_INPUT):
            raise NagValueError(message, info, result)
        if info:
            output.warn(_WARNINGS.get(info, NagAlgorithmicWarning)(message, info, result))
        return result


def _adapt(callbacks: Callbacks, fjac: Any, cjac: Any) -> None:
    for callback, given, name in (
        (callbacks.objective, fjac, "fjac"),
        (callbacks.constraints, cjac, "cjac"),
    ):
        if callback is not None:
            callback.call = _taking_pairs(callback.call, name)
            if given is not None:
                callback.preloaded = array(given, name, *callback.entries.shape)


def _taking_pairs(call: Callable[..., Any], name: str) -> Callable[..., Any]:
    def unpaired(mode: int, need: Any, x: Floats, entries: Floats, *rest: Any) -> Any:
        returned = call(mode, need, x, entries, *rest)
        match returned:
            case tuple((values, jacobian)) if not np.isscalar(jacobian):
                if mode and jacobian is not None:
                    entries[...] = array(jacobian, f"the {name} returned", *entries.shape)
                return values
        return returned

    return unpaired


def _warm_start(layout: Layout, istate: Any, clamda: Any, r: Any) -> WarmStart:
    if istate is None or clamda is None or r is None:
        raise NagValueError("Warm Start needs istate, clamda and r", BAD_INPUT)
    total = len(layout.lower)
    states, multipliers = array(istate, "istate", total), array(clamda, "clamda", total)
    factor = np.triu(array(r, "r", layout.n, layout.n))
    if not np.isin(states, range(-2, 5)).all():
        raise NagValueError("each element of istate must be a whole number, -2 to 4", BAD_INPUT)
    _arguments.require_finite(multipliers, "clamda", BAD_INPUT)
    _arguments.require_finite(factor, "r", BAD_INPUT)
    # A state that the bounds do not allow, or a multiplier of the wrong sign, is dropped.
    allowed = [
        layout.lower == layout.upper,
        (states == AT_LOWER) & np.isfinite(layout.lower),
        (states == AT_UPPER) & np.isfinite(layout.upper),
    ]
    active = np.select(allowed, [EQUALITY, AT_LOWER, AT_UPPER], INACTIVE).astype(np.intp)
    signed = [multipliers, np.maximum(multipliers, 0.0), np.minimum(multipliers, 0.0)]
    return WarmStart(active, np.select(allowed, signed, 0.0), factor.T @ factor)


def _solution(layout: Layout, settings: _settings.Settings, end: End) -> _Solution:
    n, m, ncnln, detail = layout.n, len(layout.y), layout.ncnln, end.detail
    r = np.full((n, n), np.nan)
    if detail is None:
        c, cjac = np.full(ncnln, np.nan), np.full((ncnln, n), np.nan)
        f, fjac, clamda = np.full(m, np.nan), np.full((m, n), np.nan), np.zeros(len(layout.lower))
    else:
        c, cjac = detail.constraint_values, detail.constraint_jac
        f, fjac, clamda = detail.fun + layout.y, detail.jac, detail.multipliers
        hessian = None if end.trace is None else end.trace.hessian
        if hessian is None or not np.isfinite(hessian).all():
            hessian = fjac.T @ fjac
        natural = settings["Hessian"] == "YES"
        r = cholesky(hessian) if natural else _codes.working_set(layout, detail).r(hessian)
    return _Solution(
        itera=end.nit,
        istate=_codes.row_states(layout, settings, end),
        c=c if ncnln else None,
        cjac=cjac if ncnln else None,
        f=f,
        fjac=fjac,
        clamda=clamda,
        objf=end.cost,
        r=r,
        x=end.x,
    )
