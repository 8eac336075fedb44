"""Setting and reading options."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart.nag import glopt, opt, utils

EPS = 2.0**-53
SIZED = "DEFAULT"
# Name: the default, a good value, then values that mean the default.
OPTIONS = {
    "Central Difference Interval": (SIZED, 1e-4, 0),
    "Crash Tolerance": (0.01, 1, -0.1, 1.1),
    "Derivative Level": (3, 0, -1, 4),
    "Difference Interval": (SIZED, 1e-6, -1),
    "Feasibility Tolerance": (EPS**0.5, 1e-3, 1e-17, 1),
    "Function Precision": (EPS**0.9, 1e-6, 1e-17, 1),
    "Hessian": ("NO", "YES"),
    "Infinite Bound Size": (1e20, 5, 0),
    "Infinite Step Size": (1e20, 5, 0),
    "Iteration Limit": (SIZED, 0, -1),
    "Iters": (SIZED, 0, -1),
    "Itns": (SIZED, 0, -1),
    "Line Search Tolerance": (0.9, 0, -0.1, 1),
    "Linear Feasibility Tolerance": (EPS**0.5, 1e-3, 1e-17, 1),
    "Major Iteration Limit": (SIZED, 0, -1),
    "Major Print Level": (0, 5, -1),
    "Minor Iteration Limit": (SIZED, 1, 0),
    "Minor Print Level": (0, 5, -1),
    "Monitoring File": (-1, 6),
    "Nonlinear Feasibility Tolerance": (EPS**0.5, 1e-3, 1e-17, 1),
    "Optimality Tolerance": (EPS**0.72, 1e-6, 1e-15, 1),
    "Out_Level": (0, 3, 4),
    "Print Level": (0, 5, -1),
    "Punch Unit": (6, 0, -1),
    "Reset Frequency": (2, 5, 0),
    "Start Constraint Check At Variable": (1, 2, 0),
    "Start Objective Check At Variable": (1, 2, 0),
    "Step Limit": (2.0, 0.1, 0),
    "Stop Constraint Check At Variable": (SIZED, 2, 0),
    "Stop Objective Check At Variable": (SIZED, 2, 0),
    "Verify Level": (0, 13, -2, 4, 9, 14),
}


def after(name, *options):
    comm = {}
    for option in ("initialize=NLP_multistart_sqp_lsq", *options):
        glopt.optset(option, comm)
    answer = glopt.optget(name, comm)
    return answer["annotation"] or answer["value"]


@pytest.mark.parametrize("name", OPTIONS)
def test_default_and_range(name):
    default, good, *bad = OPTIONS[name]
    if isinstance(default, float):
        default = pytest.approx(default, rel=1e-12, abs=0)
    assert after(name) == default
    assert after(name, f"{name} = {good}") == good
    for reset in ("Defaults", "Defaults = 3", *(f"{name} = {v}" for v in ("Default", *bad))):
        assert after(name, f"{name} = {good}", reset) == default


@pytest.mark.parametrize(
    ("option", "name", "value"),
    [
        ("  infinite  BOUNDsize=1.0D+25", "Infinite Step Size", 1e25),
        ("Itns 7", "Major Iteration Limit", 7),
        ("Print Level = 7", "Major Print Level", 7),
        ("Derivative Level = 1", "Nonlinear Feasibility Tolerance", EPS**0.33),
        ("Derivative Level = 2", "Nonlinear Feasibility Tolerance", EPS**0.5),
        ("Feasibility Tolerance = .5", "Linear Feasibility Tolerance", 0.5),
        ("Feasibility Tolerance = .5", "Nonlinear Feasibility Tolerance", 0.5),
        ("Function Precision = 1e-5", "Optimality Tolerance", 1e-5**0.8),
        ("Verify", "Verify Level", 3),
        ("Verify = Yes", "Verify Level", 3),
        ("Verify = No", "Verify Level", -1),
        ("Verify = 3", "Verify Level", 3),
        ("Ver 12", "Verify Level", 12),
        ("Verify = -1", "Verify Level", -1),
        ("Verify Obj", "Verify Level", 1),
        ("Major Iter Lim = 9", "Iters", 9),
        ("Major Iteration 9", "Iters", 9),
        ("Der Lev 1", "Derivative Level", 1),
        ("Opt Tol = 1e-3", "Optimality", 1e-3),
        ("Verify Gradients", "Verify Level", 3),
        ("Verify Objective Gradients", "Verify Level", 1),
        ("Verify Constraint Gradients", "Verify Level", 2),
        ("Unit Initial Hessian", "JTJ Initial Hessian", "NO"),
        ("Cold Start", "Identify", "nlp_multistart_sqp_lsq"),
    ],
)
def test_spellings_and_dependent_defaults(option, name, value):
    assert after(name, option) == value


@pytest.mark.parametrize(
    "option",
    [
        "De",
        "Major = 3",
        "Speed = 3",
        "",
        "Iters",
        "Iters = 1.5",
        "Step Limit = nan",
        "Hessian = 2",
        "Warm Start",
    ],
)
def test_bad_options(option):
    with pytest.raises(utils.NagValueError, match=r"errno 1[12]"):
        after("Iters", option)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.floats(min_value=1e-300, max_value=1e300), st.sampled_from("eEdD"), st.text(max_size=6))
def test_numbers_are_read_exactly_and_junk_is_refused(number, letter, junk):
    option = "Step Limit = " + f"{number:.17e}".replace("e", letter)
    assert after("Step Limit", option) == number
    with pytest.raises(utils.NagValueError):
        after("Step Limit", f"{option}x{junk}")


def test_list(capsys):
    after("List", "Iters = 1", "List", "Iters = 2", "Nolist", "Iters = 3")
    assert capsys.readouterr().out == "optset: List\noptset: Iters = 2\n"


def test_option_file(local):
    def read(text, comm):
        file = io.StringIO(text)
        manager = utils.FileObjManager([file])
        opt.lsq_gencon_deriv_option_file(manager.unit_from_fileobj(file), comm)

    comm = opt.nlp1_init("lsq_gencon_deriv")
    read("Begin  * options\n\n  Major Iteration Limit = 1 * short\nEnd\n", comm)
    with pytest.raises(utils.NagValueError, match="no End"):
        read("Begin\nIters = 2\n", comm)
    assert (local(comm=comm).itera, local.errno) == (1, 4)
