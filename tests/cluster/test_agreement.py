"""Workers compute the caller's model, or their results do not count."""

import contextlib
import importlib
import os
import pickle
import sys
import time
import warnings
from unittest import mock

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import polystart
from polystart.cluster import automatic
from polystart.cluster.agreement import ModelCheck, ModelMismatchError
from polystart.cluster.checked_work import CheckedWork, Doubt, Trial
from polystart.cluster.class_copies import dumps_for_caller
from polystart.cluster.pickling import UnpicklableWorkError, pack
from polystart.nag import glopt
from polystart.problem.setup import build_setup, residual_function

BOX = {"bounds": ([-5], [5]), "n_starts": 12}


@pytest.fixture
def away():
    """1 on a worker; 0 in this process and its children."""
    return lambda: float(_is_worker())


def _is_worker():
    with contextlib.suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker() is not None
    return False


@pytest.fixture(params=["when it pays", "during the first start"])
def moves(request, monkeypatch):
    """A pause for the model, with which an automatic search moves."""
    monkeypatch.setattr("polystart.cluster.placement.available_cores", lambda: 2)
    monkeypatch.setattr(automatic, "_quick_models", set())
    if request.param == "when it pays":
        monkeypatch.setattr(automatic, "WARM_SECONDS", -1.0)
        monkeypatch.setattr(automatic, "COLD_SECONDS", -1.0)
        monkeypatch.setattr(
            automatic.AutomaticExecutor, "_run_watched", automatic.AutomaticExecutor._run_first
        )
    else:
        monkeypatch.setattr(automatic.AutomaticExecutor, "_cost_of_moving", lambda _: 0.0)
    return lambda: importlib.import_module("time").sleep(0.002)


@pytest.fixture
def module(tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "physics.py").write_text(text)
        sys.modules.pop("physics", None)
        return importlib.import_module("physics")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield write
    sys.modules.pop("physics", None)


@pytest.mark.parametrize("part", ["residual", "nonlinear constraint"])
def test_another_model_stops_the_search_with_the_cause(away, part):
    limit = NonlinearConstraint(lambda x: x[0] + away() * (part != "residual"), -9, 9)
    with pytest.warns(RuntimeWarning, match=f"{part} 0 at x = .* environment variable"):
        result = polystart.least_squares(
            lambda x: [x[0] - away() * (part == "residual")], constraints=limit, workers=2, **BOX
        )
    assert (result.success, result.stop_reason, result.minima) == (False, "model_mismatch", [])


def test_an_automatic_search_comes_back(away, moves):
    def model(x):
        moves()
        return [x[0] - 1 - away(), 0.1]

    with pytest.warns(RuntimeWarning, match="stays on one core because workers compute another"):
        result = polystart.least_squares(model, **BOX)
    here = polystart.least_squares(model, workers=0, **BOX)
    assert (result.starts["x"].tolist(), result.nfev) == (here.starts["x"].tolist(), here.nfev)


def test_a_difference_only_at_the_minimum_is_found(away, moves):
    def model(x):
        moves()
        return [x[0] - 1.2345, 0.2 - 0.1 * away() * (abs(x[0] - 1.2345) < 1e-3)]

    with pytest.raises(ModelMismatchError, match=r"residual 1 .* 0\.2 here"):
        polystart.least_squares(model, workers=2, **BOX)
    with pytest.warns(RuntimeWarning, match="repeated on one core"):
        assert polystart.least_squares(model, **BOX).cost == pytest.approx(0.02)


@pytest.mark.parametrize("here", [lambda: 1 / 0, lambda: os._exit(1)])
def test_a_model_may_run_only_on_the_workers(away, here):
    result = polystart.least_squares(lambda x: [x[0] - (away() or here())], workers=2, **BOX)
    assert result.x == pytest.approx([1])


def test_samples_keep_to_the_linear_constraints(tmp_path):
    def model(x):
        if abs(x.sum() - 1) > 1e-3:
            (tmp_path / "outside").touch()
        return x - 2

    row = LinearConstraint([[1, 1]], 1, 1)
    result = polystart.least_squares(model, [4, 4], constraints=row, n_starts=2, workers=2)
    assert result.success
    assert not (tmp_path / "outside").exists()


def test_noise_is_no_difference_but_a_shift_beyond_it_is():
    generator, shift = np.random.default_rng(0), [0.0]

    def noisy(x):
        return x - shift[0] + 1e-3 * generator.normal(size=3)

    problem = build_setup(residual_function(noisy, None, ()), bounds=([-5], [5])).problem
    check = ModelCheck(problem, lambda: [np.zeros(1)], is_automatic=True)
    for _ in range(200):
        work = CheckedWork(abs, problem, check.samples(thorough=False))
        assert isinstance(work(-1), Doubt)
        assert work(Trial(check.samples(thorough=True), -1)) == work(-1) == 1
    samples, shift[0] = check.samples(thorough=True), 0.2
    work = CheckedWork(abs, problem, samples)
    with pytest.raises(ModelMismatchError):
        work(Trial(samples, -1))
    assert isinstance(work(-1), Doubt)  # It does not run a later task either.


def test_a_noisy_model_runs_on_workers():
    def noisy(x):
        return x - [1, 2] + 1e-5 * np.random.default_rng().normal(size=2)

    with warnings.catch_warnings(action="ignore"):
        result = polystart.least_squares(noisy, jac=lambda x: np.ones((2, 1)), workers=2, **BOX)
    assert result.stop_reason is None
    assert result.x == pytest.approx([1.5], abs=0.02)


def test_equal_models_cost_one_call_in_each_process_and_one_at_the_end(tmp_path, client):
    def model(x):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        return x - 2

    result = polystart.least_squares(model, bounds=([-5], [5]), n_starts=1, client=client)
    assert len((tmp_path / "calls").read_text()) == result.nfev + 3


@pytest.mark.deploy
def test_a_worker_that_joins_late_is_checked_too():
    from distributed import Client, LocalCluster

    def model(x):
        time.sleep(0.01)
        return x - float(os.environ.get("CENTRE", "1"))

    def grow(_):
        if len(cluster.worker_spec) == 1:
            cluster.new_spec["options"]["env"] = {"CENTRE": "2"}
            cluster.scale(2)

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as own,
        pytest.warns(RuntimeWarning, match="do not compute the same model"),
    ):
        result = polystart.least_squares(
            model, bounds=([-5], [5]), n_starts=2000, client=own, callback=grow
        )
    assert result.stop_reason == "model_mismatch"
    assert result.x == pytest.approx([1])


def test_an_automatic_move_imports_none_of_the_users_modules(module):
    physics = module("import threading\nLOCK = threading.Lock()\ndef f(): return LOCK\n")

    def imports_it():
        import physics

        return physics

    for work in (physics.f, imports_it, lambda: importlib.import_module("physics")):
        assert pack(work)
        with pytest.raises(UnpicklableWorkError):
            pack(work, self_contained=True)


def test_a_class_is_copied_and_comes_back_as_itself(module):
    physics = module("k = 1\nclass Odd(Exception):\n    def get(self): return k\n")
    copy = pickle.loads(pack(physics.Odd()))
    physics.k = 2
    back = pickle.loads(dumps_for_caller(copy))
    assert (copy.get(), physics.Odd().get(), type(back)) == (1, 2, physics.Odd)


def test_warm_workers_import_an_edited_module_again(module):
    def model(x):
        return x - importlib.import_module("physics").k

    for k in (1, 2.5):
        module(f"k = {k}")
        assert polystart.least_squares(model, workers=2, **BOX).x == pytest.approx([k])


@pytest.mark.parametrize("records", [True, False])
def test_lost_side_effects_of_a_nag_callback_are_reported(moves, records):
    seen, comm = [], {}

    def objfun(mode, needfi, x, fjsl, nstate):
        moves()
        if records:
            seen.append(x[0])
        fjsl[:] = 1
        return x

    glopt.optset("Initialize = nlp_multistart_sqp_lsq", comm)
    with warnings.catch_warnings(record=True, action="always") as said:
        glopt.nlp_multistart_sqp_lsq(0, [-9], [9], [3], objfun, 12, 1, comm, repeat1=True)
    assert ["are lost" in str(warning.message) for warning in said] == [True] * records


def test_profiles_and_the_bootstrap_are_checked_too(away):
    result = polystart.least_squares(lambda x: x[0] - away() - np.arange(4), workers=0, **BOX)
    for refit in (result.profile, result.bootstrap):
        with pytest.raises(ModelMismatchError):
            refit(workers=2)


def test_without_fork_the_callers_own_module_state_is_compared(module, monkeypatch):
    for place in ("in_process", "agreement"):
        monkeypatch.setattr(f"polystart.cluster.{place}.fork_is_safe", lambda: False)
    physics = module("import threading\nL, k = threading.Lock(), 1\ndef f(x): return L and x - k")
    physics.k = 2
    with pytest.warns(RuntimeWarning, match="do not compute the same model"):
        assert not polystart.least_squares(physics.f, workers=2, **BOX).success
