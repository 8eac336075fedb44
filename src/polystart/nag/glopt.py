"""The multistart routine and its options, in place of `naginterfaces.library.glopt`."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from polystart.minima.ledger import Findings
from polystart.minima.ranking import RankingRules
from polystart.nag import _arguments, _comm, _keywords, _settings, _solutions
from polystart.nag._callbacks import Callbacks
from polystart.nag._comm import MULTISTART, Comm
from polystart.nag._errors import (
    NagCallbackTerminateWarning,
    NagTypeError,
    NagValueError,
    UserCallbackTerminate,
)
from polystart.nag._files import FileObjManager, Output
from polystart.nag._monitor import Monitor
from polystart.nag._printing import Printer
from polystart.nag._tasks import (
    LoggingSolver,
    NoteWriter,
    SolverThatMayMove,
    SolverWithData,
    take_unwritten,
)
from polystart.problem.arguments import as_directory, as_seconds
from polystart.problem.arrays import Floats
from polystart.problem.setup import Setup
from polystart.search.coordinator import Plan, search
from polystart.starts.sobol import MAX_POINTS
from polystart.starts.uniform import SobolStarts
from polystart.store.errors import RunDirectoryError
from polystart.store.seed import choose_seed

__all__ = ["nlp_multistart_sqp_lsq", "optget", "optset"]

_BAD_INPUT, _STOPPED = 1, 9
_ROUTINE_NAMES = (MULTISTART, "e05us", "e05usf", "e05usc")


def optset(optstr: str, comm: dict[str, Any], io_manager: FileObjManager | None = None) -> None:
    """Set one option in `comm`. The first must be 'Initialize = nlp_multistart_sqp_lsq'."""
    output = Output(io_manager, "optset")
    with output.copying_errors():
        keyword, value = _keywords.split(optstr)
        if keyword != "Initialize":
            Comm(comm, MULTISTART).set(optstr, output)
        elif value in _ROUTINE_NAMES:
            _comm.initialise(comm, MULTISTART)
        else:
            message = f"only {MULTISTART} can be initialised, not {value!r}"
            raise NagValueError(message, _keywords.BAD_VALUE)


def optget(optstr: str, comm: dict[str, Any]) -> dict[str, Any]:
    """An option's 'value' and 'annotation': -1 and 'DEFAULT' if the problem decides the value."""
    return Comm(comm, MULTISTART).get(optstr)


def nlp_multistart_sqp_lsq(  # noqa: PLR0917 - NAG's signature
    ncnln: int,
    bl: Any,
    bu: Any,
    y: Any,
    objfun: Callable[..., Any],
    npts: int,
    nb: int,
    comm: dict[str, Any],
    a: Any = None,
    confun: Callable[..., Any] | None = None,
    start: Callable[..., Any] | None = None,
    repeat1: bool = False,
    data: Any = None,
    io_manager: FileObjManager | None = None,
    *,
    client: Any = None,
    workers: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
) -> _solutions.Solutions:
    """Find the `nb` best minima of ½‖y - f(x)‖² with bl ≤ (x, a x, c(x)) ≤ bu, from `npts` starts.

    Args:
        ncnln: The number of nonlinear constraints.
        bl: Lower bounds of the variables, the linear rows, then the nonlinear rows.
        bu: Their upper bounds.
        y: The observations.
        objfun: `objfun(mode, needfi, x, fjsl, nstate[, data])` returns f if mode is 0 or 2, and
            puts ∂f/∂x in `fjsl` if it is 1 or 2.
        npts: How many starts to solve from.
        nb: How many distinct minima to return.
        comm: The options, from `optset`.
        a: The linear rows, shape (nclin, n).
        confun: `confun(mode, needc, x, cjsl, nstate[, data])` does the same for c.
        start: `start(quas, repeat1, bl, bu[, data])` fills the columns of `quas` with starts.
        repeat1: Use the same starts on every call.
        data: Passed last to each callback, unless it is None.
        io_manager: Where to print.
        client: Where to run, as for `polystart.least_squares`.
        workers: The size of a local cluster to run on; 0 for this process.
        run_dir: A directory to journal the search in. The same call again resumes it.
        timeout: Seconds after which one start is abandoned.

    Returns:
        The named tuple (x, objf, f, fjac, itera, c, cjac, clamda, istate, info).
    """
    output = Output(io_manager, MULTISTART)
    with output.copying_errors():
        options = Comm(comm, MULTISTART)
        _check_scalars(ncnln, npts, nb, repeat1)
        directory, timeout = _long_run_arguments(run_dir, timeout)
        bl, a = _arguments.array(bl, "bl", None), _arguments.linear_rows(a)
        n, infinite = len(bl) - len(a) - int(ncnln), options["Infinite Bound Size"]
        layout = _arguments.layout(n=n, bl=bl, bu=bu, y=y, a=a, infinite=infinite, errno=_BAD_INPUT)
        settings = _settings.resolve(options, layout)
        callbacks = Callbacks(layout, objfun, confun, settings, _BAD_INPUT)
        callbacks.pass_data(data)
        printer = Printer(layout, settings, output.advisory)
        writer = NoteWriter(printer)
        solver = LoggingSolver(
            callbacks.problem(),
            _settings.solver_options(settings),
            RankingRules(int(nb), all_stalled=True, most_feasible=True),
            controls=_settings.solver_controls(settings, writer.listen),
            note=writer,
            writer=writer,
            raise_errors=True,
        )
        # A timeout, too, runs the callbacks in another process.
        on_cluster = _asks_for_cluster(client, workers) or timeout is not None
        if data is not None and on_cluster:
            solver = SolverWithData(**vars(solver), callbacks=callbacks)
        elif data is not None:
            workers = 0
        elif workers is None and not on_cluster:
            solver = SolverThatMayMove(**vars(solver), callbacks=(objfun, confun))
        monitor = Monitor(output, settings, npts)
        writer.output_for = None if on_cluster else monitor.output_for
        printer.begin(output, _BAD_INPUT)
        try:
            sides = bl[:n], _arguments.array(bu, "bu", None)[:n]
            given = _given_starts(start, npts, bool(repeat1), sides, data)
        except UserCallbackTerminate:
            result = _solutions.blank(layout, nb)
            output.warn(NagCallbackTerminateWarning("start ended the call", _STOPPED, result))
            return result
        seed = choose_seed(0 if repeat1 else None, directory)
        setup = Setup(solver.problem, given, layout.lower[:n], layout.upper[:n])
        starts = SobolStarts(given, setup.start_lower, setup.start_upper, seed)
        # Out_Level prints between tasks, and its lines must follow those of their own start.
        interleaves = settings["Out_Level"] and (
            printer.major or printer.minor or settings["Verify Level"] > 0
        )
        plan = Plan(solver, starts, int(npts), 1 if interleaves else None, timeout)
        journal_spec = None
        if directory is not None:
            from polystart.nag._run_directory import journal_spec_for

            journal_spec = journal_spec_for(directory, setup, solver, settings, seed, y=layout.y)
        with _ending_cleanly(monitor):
            findings = search(
                plan, client=client, workers=workers, watch=monitor, journal_spec=journal_spec
            )
        for caution in _cautions(findings, monitor, has_data=data is not None):
            warnings.warn(caution, RuntimeWarning, stacklevel=2)
        result = _solutions.gather(layout, settings, findings, monitor.steps)
        if (warning := _solutions.shortfall(findings, result)) is not None:
            output.warn(warning)
        return result


@contextmanager
def _ending_cleanly(monitor: Monitor) -> Iterator[None]:
    """Whatever ends the search, write the log so far, and speak of NAG's arguments."""
    try:
        yield
    except BaseException as error:
        from polystart.cluster.pickling import UnpicklableWorkError

        monitor.write_the_rest(take_unwritten(error))
        if isinstance(error.__cause__, UnpicklableWorkError):
            raise NagTypeError(
                f"a cluster needs objfun, confun and data to be pickled ({error.__cause__}). Open "
                "files, locks and connections inside the callbacks, or pass workers=0."
            ) from error.__cause__
        if isinstance(error, RunDirectoryError):
            from polystart.nag._run_directory import in_nag_terms

            error.args = (in_nag_terms(str(error)),)
        raise


def _check_scalars(ncnln: Any, npts: Any, nb: Any, repeat1: Any) -> None:
    if _arguments.whole(ncnln, "ncnln") < 0:
        raise NagValueError(f"ncnln must not be negative, but is {ncnln}", _BAD_INPUT)
    if _arguments.whole(npts, "npts") > MAX_POINTS:
        raise NagValueError(f"npts must be at most {MAX_POINTS}, not {npts}", _BAD_INPUT)
    if not 1 <= _arguments.whole(nb, "nb") <= npts:
        raise NagValueError(f"nb must be from 1 to npts ({npts}), not {nb}", _BAD_INPUT)
    if not isinstance(repeat1, int | np.bool_ | np.integer):
        raise NagTypeError(f"repeat1 must be True or False, not {repeat1!r}")


def _long_run_arguments(run_dir: Any, timeout: Any) -> tuple[Path | None, float | None]:
    try:
        return as_directory(run_dir), as_seconds(timeout, "timeout")
    except TypeError as error:
        raise NagTypeError(str(error)) from None
    except ValueError as error:
        raise NagValueError(str(error), _BAD_INPUT) from None


def _asks_for_cluster(client: Any, workers: Any) -> bool:
    from polystart.cluster import clients, placement

    try:
        if placement.wants_cluster(client, workers):
            return True
    except TypeError as error:
        raise NagTypeError(str(error)) from None
    except ValueError as error:
        raise NagValueError(str(error), _BAD_INPUT) from None
    return workers is None and not clients.inside_worker() and clients.current_client() is not None


def _given_starts(
    start: Any, npts: int, repeat1: bool, sides: tuple[Floats, Floats], data: Any
) -> Floats:
    """One start a row; none if the default ones are wanted."""
    n = len(sides[0])
    if start is None:
        return np.empty((0, n))
    _arguments.function(start, "start")
    quas = np.zeros((n, npts), order="F")
    start(quas, repeat1, *sides, *(() if data is None else (data,)))
    _arguments.require_finite(quas, "quas", _BAD_INPUT)
    return quas.T


def _cautions(findings: Findings, monitor: Monitor, *, has_data: bool) -> list[str]:
    cautions = []
    if monitor.data_changed and not has_data:
        cautions.append(
            "A callback changed variables outside itself, but the search was long and moved to a "
            "local cluster, so the changes made there are lost. Pass workers=0 to keep them."
        )
    elif monitor.data_changed:
        cautions.append(
            "A callback changed data, but on a cluster each task has its own copy, so the changes "
            "are lost. Pass workers=0 to keep them."
        )
    if (failure := findings.ledger.first_failure) is not None:
        cautions.append(f"Start {failure.index + 1} was abandoned because {failure.summary}")
    if findings.unrepeatable:
        cautions.append(
            "The callbacks are not deterministic: some starts ended elsewhere when solved again, "
            "so their solutions have NaN for f, c, the Jacobians and the multipliers."
        )
    return cautions
