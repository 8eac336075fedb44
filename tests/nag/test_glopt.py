"""The multistart routine: results, callbacks, errors and clusters."""

import io
import pickle
import threading
import time
import traceback

import numpy as np
import pytest

from benchmarks.checks import passes_first_order
from benchmarks.nag import through_front
from benchmarks.problems import load_constrained, problems_directory
from examples.nag_chlorine import confun, objfun
from polystart.nag import glopt, utils


def himmelblau(mode, needfi, x, fjsl, nstate):
    fjsl[:] = [[2 * x[0], 1], [1, 2 * x[1]]]
    return [x[0] ** 2 + x[1], x[0] + x[1] ** 2]


FOUR_MINIMA = {
    "ncnln": 0,
    "bl": [-5, -5],
    "bu": [5, 5],
    "y": [11, 7],
    "objfun": himmelblau,
    "a": None,
    "confun": None,
}


def assert_reference(result):
    assert result.x[:, 0].round(6).tolist() == [0.419953, 1.284845]
    assert f"{result.objf[0]:.13f}" == "0.0142298348615"
    assert result.istate[:, 0].tolist() == [0, 0, 0, 1]
    assert result.clamda[:, 0].round(6).tolist() == [0, 0, 0, 0.033358]
    assert result.info[0] == 0


@pytest.mark.parametrize("npts", [3, 10, 64])
def test_reference_result(multistart, npts):
    result = multistart(npts=npts)
    assert_reference(result)
    assert " ".join(result._fields) == "x objf f fjac itera c cjac clamda istate info"
    fjac, cjac = np.empty((44, 2)), np.empty((1, 2))
    assert result.f[:, 0] == pytest.approx(objfun(2, -1, result.x[:, 0], fjac, 0))
    assert result.c[:, 0] == pytest.approx(confun(2, [1], result.x[:, 0], cjac, 0))
    assert np.array_equal(result.fjac, fjac[..., None])
    assert np.array_equal(result.cjac, cjac[..., None])


def test_a_cluster_gives_the_same_result_and_text(multistart, client):
    options = ("Print Level = 10", "Minor Print Level = 10", "Out_Level = 3", "Verify")
    runs, file = [], io.StringIO()
    manager = utils.FileObjManager(file)
    for place in ({}, {"client": client}):
        file.truncate(file.seek(0))
        unit = manager.unit_from_fileobj(file)
        files = (f"Monitoring File = {unit}", f"Punch Unit = {unit}")
        result = multistart(*options, *files, npts=12, io_manager=manager, **place)
        assert_reference(result)
        runs.append(
            (pickle.dumps([part.tolist() for part in result]), multistart.text, file.getvalue())
        )
    assert runs[0] == runs[1]
    titles = [line for line in multistart.text.splitlines() if ": Start " in line]
    assert titles == [f"nlp_multistart_sqp_lsq: Start {i}" for i in range(1, 13)]


def test_fewer_minima_than_asked_for(multistart):
    with pytest.warns(utils.NagAlgorithmicWarning) as caught:
        result = multistart(**FOUR_MINIMA, npts=32, nb=6)
    warning = pickle.loads(pickle.dumps(caught[0].message))
    assert (warning.errno, caught[0].filename.endswith("conftest.py")) == (8, True)
    assert "only 4 of 6" in warning.msg
    assert warning.return_data.info.tolist() == [0, 0, 0, 0, -1, 4]
    assert result.itera[-1] == 32
    assert len(set(result.x[0, :4].round(4))) == 4
    assert (np.diff(result.objf[:4]) >= 0).all()
    assert np.isnan(result.x[:, 4:]).all()
    assert result.c is result.cjac is None
    assert (result.fjac.shape, result.istate.shape) == ((2, 2, 6), (2, 6))


def test_callbacks_may_give_junk_for_what_is_not_asked(multistart):
    log = []

    def strict(name, callback):
        def call(mode, need, x, jacobian, nstate):
            log.append((name, nstate))
            assert np.all(need == (-1 if name == "objfun" else 1))
            values = callback(mode, need, x, jacobian, nstate)
            if mode == 0:
                jacobian[:] = 1e30
            x[:] = np.nan
            return "junk" if mode == 1 else values

        return call

    assert_reference(multistart(objfun=strict("objfun", objfun), confun=strict("confun", confun)))
    assert log[0] == ("confun", 1)
    assert [name for name, nstate in log if nstate] == ["confun", "objfun"] * 6


@pytest.mark.parametrize("level", range(4))
def test_entries_are_kept_only_where_the_level_says(multistart, level):
    kept, first = {"f": set(), "c": set()}, {}

    def plane(mode, need, x, jacobian, nstate, name):
        if nstate == 1 and mode == 2:
            assert np.isnan(jacobian).all()
            jacobian[0] = 1.0
            first.setdefault(name, x.tolist())
        elif mode and x.tolist() != first[name]:  # The modes are compared there, on blanks.
            kept[name].add(bool((jacobian[0] == 1.0).all()))
        return x.sum()

    def model(mode, needfi, x, fjsl, nstate):
        total = plane(mode, needfi, x, fjsl, nstate, "f")
        fjsl[1, 0] = 1.0  # fjsl[1, 1] is never set.
        return [total, x[0] - x[1] ** 3]

    result = multistart(
        f"Derivative Level = {level}",
        objfun=model,
        confun=lambda *given: plane(*given, "c"),
        y=[3, 0],
        a=None,
        bl=[0, 0, 0],
        bu=[3, 3, 2],
    )
    assert kept == {"f": {level in (1, 3)}, "c": {level in (2, 3)}}
    assert result.x[:, 0] == pytest.approx([1, 1])
    assert result.fjac[..., 0] == pytest.approx(np.array([[1, 1], [1, -3]]))
    assert (result.istate[2, 0], result.clamda[2, 0]) == (2, pytest.approx(-1))


def test_start_and_data(multistart):
    def start(quas, repeat1, bl, bu, data):
        assert (quas.shape, quas.any(), repeat1) == ((2, 2), False, True)
        assert (bl.tolist(), bu.tolist()) == ([-5, -5], [5, 5])
        quas[0] = 1, 2

    def model(mode, needfi, x, fjsl, nstate, data):
        if nstate:
            data.append(x.tolist())
        return himmelblau(mode, needfi, x, fjsl, nstate)

    data = []
    multistart(**FOUR_MINIMA | {"objfun": model}, npts=2, start=start, data=data, workers=None)
    assert data == [[1, 0], [2, 0]]


def test_default_starts_repeat_exactly_when_asked(multistart):
    def starts(repeat1):
        def model(mode, needfi, x, fjsl, nstate, data):
            data.extend(x if nstate else ())
            return himmelblau(mode, needfi, x, fjsl, nstate)

        data = []
        multistart(**FOUR_MINIMA | {"objfun": model}, repeat1=repeat1, data=data)
        return data

    assert starts(True) == starts(True)
    assert starts(False) != starts(False)


@pytest.mark.parametrize("changes", [True, False])
def test_data_on_an_open_client(multistart, client, recwarn, changes):
    def model(mode, needfi, x, fjsl, nstate, data):
        data["calls"] += changes
        return himmelblau(mode, needfi, x, fjsl, nstate)

    data = {"calls": 0}
    with client.as_current():
        multistart(**FOUR_MINIMA | {"objfun": model}, data=data, workers=None)
    assert data == {"calls": 0}
    assert sum("changed data" in str(warning.message) for warning in recwarn) == changes


def test_each_task_has_a_fresh_copy_of_data(multistart, client):
    def model(mode, needfi, x, fjsl, nstate, data):
        data["starts"] += nstate
        assert data["starts"] == 1
        time.sleep(0.11 * nstate)  # Slow starts are one to a task.
        return himmelblau(mode, needfi, x, fjsl, nstate)

    with pytest.warns(RuntimeWarning, match="changed data"):
        multistart(**FOUR_MINIMA | {"objfun": model}, npts=4, data={"starts": 0}, client=client)


def test_a_cusp_is_a_solution_with_info_6(multistart):
    def shifted(mode, needfi, x, fjsl, nstate):
        fjsl[:] = np.eye(2)
        return x

    def cusp(mode, needc, x, cjsl, nstate):
        cjsl[0] = -3 * (1 - x[0]) ** 2, -1
        return [(1 - x[0]) ** 3 - x[1]]

    result = multistart(objfun=shifted, confun=cusp, y=[2, 0], a=None, bl=[0] * 3, bu=[3, 3, 1e20])
    assert result.x[:, 0] == pytest.approx([1, 0], abs=1e-2)
    assert result.info[0] == 6


@pytest.mark.filterwarnings("ignore::polystart.nag.utils.NagAlgorithmicWarning")
@pytest.mark.parametrize("widest", [50, 1e3, 1e6, 1e15])
def test_a_wide_bound_keeps_the_fit(multistart, widest):
    t, y = np.arange(6.0), [2, -0.01, 0.01, 0, 0, 0]

    def spike(mode, needfi, x, fjsl, nstate):
        decay = np.exp(-x[1] * t)
        fjsl[:] = np.column_stack([decay, -t * x[0] * decay])
        return x[0] * decay

    result = multistart(**FOUR_MINIMA | {"objfun": spike, "y": y, "bl": [0, 0], "bu": [9, widest]})
    assert result.objf[0] == pytest.approx(1e-4, rel=1e-3)
    assert np.isfinite(result.fjac).all()


def test_an_unfinished_best_point_comes_with_a_warning(multistart):
    def two_valleys(mode, needfi, x, fjsl, nstate):
        fjsl[:] = 3 * x**2 if x[0] > -1 else 2 * (x + 3)
        return x**3 + 0.1 if x[0] > -1 else (x + 3) ** 2 + 1

    def start(quas, *_):
        quas[0] = -3, 0.6

    problem = FOUR_MINIMA | {"objfun": two_valleys, "y": [0], "bl": [-5], "bu": [5]}
    with pytest.warns(utils.NagAlgorithmicWarning, match="errno 4.*Iteration Limit"):
        result = multistart("Iters = 1", **problem, start=start, npts=2)
    assert (result.info[0], result.objf[0] < 0.1) == (4, True)


def test_errors_use_nag_names(multistart, client, tmp_path):
    with pytest.raises(utils.NagValueError, match=r"objfun sets fjsl\[\d+, 0\] to"):
        multistart(objfun=wrong_sign)
    lock = threading.Lock()
    with pytest.raises(utils.NagTypeError, match="objfun, confun and data"):
        multistart(objfun=lambda *given: lock and objfun(*given), client=client)
    multistart(run_dir=tmp_path / "run")
    with pytest.raises(RuntimeError, match=r"differs: Major Iteration Limit\."):
        multistart("Iters = 40", run_dir=tmp_path / "run")


def give_up(*_):
    raise utils.UserCallbackTerminate


def test_termination(multistart):
    def right_half(mode, needfi, x, fjsl, nstate):
        return give_up() if x[0] < 0 else himmelblau(mode, needfi, x, fjsl, nstate)

    assert (multistart(**FOUR_MINIMA | {"objfun": right_half}, npts=16, nb=2).x[0] > 0).all()
    with pytest.warns(utils.NagAlgorithmicWarning, match="errno 8.*6 abandoned"):
        result = multistart(confun=give_up)
    assert (np.isnan(result.objf[0]), result.info[0]) == (True, -1)
    with pytest.warns(utils.NagCallbackTerminateWarning, match="errno 9"):
        assert multistart(start=give_up).x.shape == (2, 1)


@pytest.mark.parametrize("remote", [False, True])
def test_an_exception_reaches_the_caller(multistart, client, remote):
    calls = []

    def faulty_model(*_):
        calls.append(1)
        raise KeyError("lost")

    with pytest.raises(KeyError, match="lost") as caught:
        multistart(objfun=faulty_model, **({"client": client} if remote else {}))
    assert "in faulty_model" in "".join(traceback.format_exception(caught.value))
    assert len(calls) == (not remote)


def wrong_sign(mode, needfi, x, fjsl, nstate):
    values = objfun(mode, needfi, x, fjsl, nstate)
    fjsl *= -1
    return values


@pytest.mark.parametrize(
    ("errno", "changes"),
    [
        (1, {"nb": 0}),
        (1, {"nb": 7}),
        (1, {"ncnln": -1}),
        (1, {"ncnln": 3}),
        (1, {"y": []}),
        (1, {"confun": None}),
        (1, {"bu": [0, 1, 2, 3]}),
        (1, {"bl": [0, 0, 0, np.nan]}),
        (1, {"bl": [0, 0, 0, 1e25]}),
        (1, {"workers": -1}),
        (1, {"start": lambda quas, *_: quas.fill(np.inf)}),
        (2, {"bu": [0.5, 0.1, 9, 9]}),
        (3, {"bl": [0.4, 0, 1, 5], "bu": [1, 2, 9, 9]}),
        (7, {"objfun": wrong_sign}),
        (10, {"comm": {}}),
    ],
)
def test_error_numbers(multistart, errno, changes):
    with pytest.raises(utils.NagValueError) as caught:
        multistart(**changes)
    assert pickle.loads(pickle.dumps(caught.value)).errno == errno


def test_iteration_limit_is_error_4(multistart):
    with pytest.raises(utils.NagValueError, match="errno 4") as caught:
        multistart("Iters = 0")
    best = pickle.loads(pickle.dumps(caught.value)).return_data
    assert (best.info[0], best.c[0, 0] >= 0, np.isfinite(best.objf[0])) == (4, True, True)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (utils.NagShapeError, {"bu": [1, 2]}),
        (utils.NagShapeError, {"a": [[1, 1, 1]]}),
        (utils.NagShapeError, {"a": [[1, 1], [1]]}),
        (utils.NagShapeError, {"objfun": lambda *_: np.ones(1)}),
        (utils.NagTypeError, {"objfun": lambda *_: None}),
        (utils.NagTypeError, {"objfun": 3}),
        (utils.NagTypeError, {"npts": 2.0}),
        (utils.NagTypeError, {"y": ["a"]}),
        (utils.NagTypeError, {"comm": None}),
    ],
)
def test_wrong_shapes_and_types(multistart, kind, changes):
    with pytest.raises(kind, match=next(iter(changes))):
        multistart(**changes)


def test_errors_are_copied_to_the_error_unit():
    manager, file = utils.FileObjManager(), io.StringIO()
    manager.register_to_errunit(file)
    with pytest.raises(utils.NagValueError):
        glopt.optset("Iters = 3", {}, manager)
    assert file.getvalue().startswith("optset: (errno 10) comm was not initialised")


@pytest.fixture(scope="module")
def references():
    if not problems_directory().is_dir():
        pytest.skip("the reference problems are not here")
    return load_constrained()


@pytest.mark.parametrize("level", range(4))
def test_constrained_problems(references, level):
    for reference in references:
        starts = np.vstack([reference.starts, reference.random_starts(31)])
        result = through_front(reference, starts[:4], level)
        if not reference.solves(result.x[:, 0]):
            result = through_front(reference, starts, level)
        x, clamda, istate = result.x[:, 0], result.clamda[:, 0], result.istate[:, 0]
        assert reference.solves(x), reference.name
        assert (clamda[istate == 0] == 0).all(), reference.name
        assert (clamda[istate == 1] >= 0).all(), reference.name
        assert (clamda[istate == 2] <= 0).all(), reference.name
        if reference.has_multipliers:
            rows = [reference.nonlinear.jac(x)] if reference.nonlinear else []
            normals = np.vstack([np.eye(reference.n), reference.linear.A, *rows])
            gradient = reference.fun(x) @ reference.jac(x)
            error = np.abs(gradient - clamda @ normals).max()
            assert error <= 1e-5 * (1 + np.abs(gradient).max()), reference.name
            assert passes_first_order(reference, x), reference.name
            assert result.info[0] in (0, 1), reference.name
