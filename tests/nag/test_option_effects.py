"""Each option does what it says, seen through the local routine, which shares the translation."""

import io
import re

import numpy as np
import pytest

from examples.nag_chlorine import PROBLEM, confun, objfun
from polystart.nag import opt, utils


def rosenbrock(mode, needfi, x, fjac, nstate):
    fjac[:] = [[-20 * x[0], 10], [-1, 0], [0, 0.5]]
    return [10 * (x[1] - x[0] ** 2), 1 - x[0], 0.5 * x[1]]


def identity(mode, needfi, x, fjac, nstate):
    fjac[:] = np.eye(len(x))
    return x


def without_jacobian(mode, needfi, x, fjac, nstate):
    return objfun(0, needfi, x, None, nstate)


def spoilt(callback, column):
    def call(mode, need, x, jacobian, nstate):
        values = callback(mode, need, x, jacobian, nstate)
        jacobian[:, column] *= -3
        return values

    return call


FREE = {"a": None, "confun": None, "bl": [-1e20] * 2, "bu": [1e20] * 2}
VALLEY = FREE | {"objfun": rosenbrock, "y": [0, 0, 0], "x": [-1.2, 1]}
NEAREST = FREE | {"objfun": identity, "y": [30, 40], "x": [3, 4]}
BOXED = NEAREST | {"bl": [0, 0], "bu": [3.3, 4.4]}


def test_local_reference_result(local):
    result = local()
    assert " ".join(result._fields) == "itera istate c cjac f fjac clamda objf r x"
    assert (local.errno, local.text) == (0, "")
    assert result.x.round(6).tolist() == [0.419953, 1.284845]
    assert result.istate.tolist() == [0, 0, 0, 1]
    assert f"{result.objf:.13f}" == "0.0142298348615"


def test_returned_and_preloaded_jacobians(local):
    for changes in (
        {"objfun": lambda mode, needfi, x, *_: (x, np.eye(2))},
        {"objfun": lambda mode, needfi, x, *_: tuple(x), "fjac": np.eye(2)},
    ):
        local(**NEAREST)
        expected = len(local.calls)
        assert local(**NEAREST | changes).x == pytest.approx([30, 40])
        assert len(local.calls) == expected


def test_local_failures(local):
    assert (local(bu=[0.5, 0.1, 9, 9]).istate[2], local.errno) == (-2, 2)
    assert (local(bl=[0.4, 1, 1, -9], bu=[0.5, 2, 9, -5]).istate[3], local.errno) == (-1, 3)
    for changes in ({"y": []}, {"comm": {}}, {"objfun": lambda *_: np.full(44, np.nan)}):
        with pytest.raises(utils.NagValueError, match="errno 9"):
            local(**changes)

    def give_up(*_):
        raise utils.UserCallbackTerminate

    local(confun=give_up)
    assert local.errno < 0


def test_difference_intervals(local):
    options = ("Difference Interval = 1e-6", "Central Difference Interval = 1e-4", "Verify = No")
    local(*options, "Derivative Level = 2", "Print Level 5", objfun=without_jacobian, x=[0.45, 1])
    points = np.array([x for _, x in local.calls])
    assert points[1] - points[0] == pytest.approx([1.45e-6, 0])
    assert np.isclose(np.diff(points[:, 1]), -2 * 2e-4, rtol=1e-6).any()
    assert re.search(r"E[+-]\d\d [MI]*C", local.text)


def test_function_precision_sets_the_computed_interval(local):
    steps = []
    for precision in (1e-14, 1e-8):
        local(f"Function Precision = {precision}", "Verify = No", objfun=without_jacobian)
        steps.append(np.abs(local.calls[1][1] - local.calls[0][1]).max())
    assert steps[1] / steps[0] == pytest.approx(1e3, rel=0.1)


def test_optimality_tolerance(local):
    assert local("Optimality Tolerance = 0.1", **VALLEY).itera < local(**VALLEY).itera


def test_feasibility_tolerances(local):
    apart = NEAREST | {"a": [[1, 1]], "bl": [0, 0, 2.0001], "bu": [1, 1, 9]}
    curved = apart | {"a": None, "confun": lambda mode, needc, x, *_: [x @ x]}
    for problem, name, other, errno in (
        (apart, "Linear", "Nonlinear", 2),
        (curved, "Nonlinear", "Linear", 3),
    ):
        for prefix, expected in ((other, errno), (name, 0), ("", 0)):
            local(f"{prefix} Feasibility Tolerance = 1e-2", **problem)
            assert local.errno == expected


def test_crash_tolerance(local):
    def first_minor_count(tolerance):
        local(f"Crash Tolerance = {tolerance}", "Print Level = 5", **BOXED)
        return int(re.search(r"^ +0 +(\d+) ", local.text, re.MULTILINE)[1])

    assert first_minor_count(0.2) < first_minor_count(0.01)


def test_infinite_sizes(local):
    assert local("Infinite Bound Size = 4.4", **BOXED).x == pytest.approx([3.3, 40])
    local("Infinite Step Size = 1", **NEAREST)
    assert local.errno == 6


@pytest.mark.parametrize("limit", [0.01, 2])
def test_step_limit(local, limit):
    local(f"Step Limit = {limit}", "Verify = No", **NEAREST)
    assert 0.4 * limit * 6 < np.linalg.norm(local.calls[1][1] - [3, 4]) <= limit * 6.000001


def test_line_search_tolerance(local):
    def calls_an_iteration(tolerance):
        itera = local(f"Line Search Tolerance = {tolerance}", **VALLEY).itera
        return len(local.calls) / itera

    assert calls_an_iteration(0.001) > 1.2 * calls_an_iteration(0.9)


def test_iteration_limits(local):
    for limit in (0, 2):
        assert (local(f"Major Iteration Limit = {limit}", **VALLEY).itera, local.errno) == (
            limit,
            4,
        )
    corner = NEAREST | {"x": [1] * 6, "y": [9] * 6, "bl": [0] * 6, "bu": [1.1] * 6}
    for limit, errno in ((1, 4), (50, 0)):
        local(f"Minor Iteration Limit = {limit}", **corner)
        assert local.errno == errno


def test_initial_hessian_and_resets(local):
    def first_trial(option):
        local(option, "Verify = No", **VALLEY)
        return local.calls[1][1]

    assert not np.allclose(first_trial("Unit Initial Hessian"), first_trial("JTJ Initial Hessian"))

    def resets(frequency):
        local(f"Reset Frequency = {frequency}", "Print Level = 5", **VALLEY)
        return len(re.findall(r" [MICL]*R$", local.text, re.MULTILINE))

    assert resets(2) > resets(1000)


def test_hessian(local):
    scaled = BOXED | {"objfun": lambda mode, needfi, x, *_: (x * [1, 20], np.diag([1, 20]))}
    assert local("Hessian = Yes", **scaled).r == pytest.approx(np.diag([1, 20]), rel=1e-3)
    assert local("Hessian = No", **scaled).r == pytest.approx(np.diag([20, 1]), rel=1e-3)


def test_warm_start(local):
    cold = local("Hessian = Yes")
    state = {"istate": cold.istate, "clamda": cold.clamda, "r": cold.r}
    assert local("Warm Start", x=cold.x, **state).itera <= 1
    stiff = NEAREST | {"istate": [0, 0], "clamda": [0, 0], "r": 10 * np.eye(2)}
    local("Warm Start", "Verify = No", **stiff)
    assert local.calls[1][1] == pytest.approx([3.27, 4.36], rel=1e-3)
    local("Warm Start", "Cold Start", "Verify = No", **stiff)
    assert local.calls[1][1][0] > 4
    with pytest.raises(utils.NagValueError, match="needs istate"):
        local("Warm Start")


@pytest.mark.parametrize("level", [-1, 0, 1, 2, 3, 10, 11, 12, 13])
def test_verify_level(local, level):
    local(f"Verify Level = {level}", "Iters = 0")
    assert local.text.count(" OK") == {1: 88, 2: 2, 3: 90}.get(level % 10, 0)
    assert (len(local.calls) == 1) == (level < 0)
    assert (local.calls[0][1].tolist() == [0.4, 0]) == (level >= 10)


@pytest.mark.parametrize(
    ("part", "callback"), [("Objective", objfun), ("Constraint", confun)], ids=["obj", "con"]
)
def test_checked_columns(local, part, callback):
    def run(wrong, *options):
        changes = {callback.__name__: spoilt(callback, wrong), "x": [0.45, 0.6]}
        local(f"Verify {part} Gradients", "Iters = 0", *options, **changes)
        return {line.split()[1] for line in local.text.splitlines() if line.endswith("OK")}

    assert run(0, f"Start {part} Check At Variable = 2") == {"2"}
    assert run(1, f"Stop {part} Check At Variable = 1") == {"1"}
    with pytest.raises(utils.NagValueError, match="errno 7"):
        run(0, f"Start {part} Check At Variable = 3", f"Stop {part} Check At Variable = 3")
    assert "BAD?" in local.text


@pytest.mark.parametrize("x", [[1e6, 1e-9], [0.4, 500], [40, -3.9], [1e12, 1e12], [5, 1e-300]])
def test_the_cheap_check_accepts_a_correct_jacobian_at_a_wild_start(local, x):
    local("Iters = 0", x=x)
    assert local.errno == 4


@pytest.mark.parametrize("level", [0, 1, 5, 10, 20, 30])
@pytest.mark.parametrize(
    ("kind", "marks"),
    [
        ("Major", ("Final objective", "Merit Function", "Variables\n", "Diagonals of T")),
        ("Minor", ("QP solution", "QP Objective", "QP multipliers", "Diagonals of the QP's T")),
    ],
)
def test_print_levels(local, kind, marks, level):
    file = io.StringIO()
    manager = utils.FileObjManager(file)
    unit = manager.unit_from_fileobj(file)
    local(f"{kind} Print Level = {level}", f"Monitoring File = {unit}", io_manager=manager)
    final, summary, vectors, diagonals = marks
    monitored = file.getvalue()
    assert (final in local.text) == (level == 1 or level >= 10)
    assert (summary in local.text) == ("Cond T" in monitored) == (level >= 5)
    assert (vectors in monitored, diagonals in monitored) == (level >= 20, level >= 30)
    assert final not in monitored
    assert all(line.startswith("lsq_gencon_deriv:") for line in monitored.splitlines())


def test_monitoring_to_the_advisory_unit_replaces_the_summary(local, capsys):
    comm = opt.nlp1_init("lsq_gencon_deriv")
    for option in ("Print Level = 10", "Monitoring File = 6"):
        opt.lsq_gencon_deriv_option_string(option, comm)
    opt.lsq_gencon_deriv(x=[0.4, 0], comm=comm, **PROBLEM)
    text = capsys.readouterr().out
    assert text.count("Merit Function") == text.count("Penalty") == 1
    assert re.search(r"N 1 +LL +\S+ +0 +None +0.033358", text)
    with pytest.raises(utils.NagValueError, match="Monitoring File"):
        local("Print Level = 5", "Monitoring File = 3")


@pytest.mark.parametrize("level", range(4))
def test_out_level(multistart, capsys, level):
    multistart(f"Out_Level = {level}", "Punch Unit = 0")
    text = capsys.readouterr().err
    assert ("Solutions updated" in text, "succeeded" in text) == (level in (1, 3), level >= 2)
