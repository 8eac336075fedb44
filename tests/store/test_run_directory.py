import sqlite3
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polystart
from polystart import Options, RunDirectoryError
from polystart.api.runner import RunInputs, Settings, run
from polystart.nag import glopt
from polystart.problem.presentation import Presentation
from polystart.problem.setup import build_setup, residual_function
from polystart.store.attachments import attach, attachment_names, read_attachment
from polystart.store.loading import read_state
from polystart.store.record import Record, decode, encode


def himmelblau(x):
    return np.array([x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7, 0.1 * (x[0] - 1)])


def solve(run_dir, fun=himmelblau, **keywords):
    defaults = {"bounds": ([-5, -5], [5, 5]), "n_starts": 40, "n_best": 2, "workers": 0}
    return polystart.least_squares(fun, run_dir=run_dir, **defaults | keywords)


def after(count):
    return {"batch_size": 4, "callback": lambda progress: progress.n_done >= count}


def assert_same(one, other):
    for name in ("x0", "x", "cost", "status", "nit", "nfev"):
        np.testing.assert_array_equal(one.starts[name], other.starts[name])
    assert (str(one), one.stop_reason) == (str(other), other.stop_reason)
    for a, b in zip(one.minima, other.minima, strict=True):
        for name in ("x", "fun", "jac", "multipliers", "stderr", "hits"):
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


def sql(directory, statement):
    with closing(sqlite3.connect(directory / "journal.sqlite")) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    "change", [{}, {"n_starts": 70}, {"n_starts": 9}, {"n_best": 4}, {"target_hits": 3}]
)
def test_a_resumed_and_a_loaded_run_equal_an_unbroken_one(tmp_path, change):
    assert_same(solve(tmp_path, **after(20)), polystart.load(tmp_path))
    clean = solve(None, **change)
    assert_same(solve(tmp_path, **change), clean)
    assert_same(polystart.load(tmp_path), clean)


def test_a_finished_run_is_only_probed_and_keeps_its_seed(tmp_path):
    first, calls = solve(tmp_path, seed=None), []
    assert_same(solve(tmp_path, lambda x: calls.append(x) or himmelblau(x), seed=None), first)
    assert 1 <= len(calls) <= 4


def test_a_run_resumes_on_a_cluster_under_a_timeout(tmp_path):
    solve(tmp_path, **after(8))
    assert_same(solve(tmp_path, workers=2, timeout=30), solve(None))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, r"seed \(was 0, is 1\)"),
        ({"bounds": ([-5, -5], [5, 6])}, "the bounds"),
        ({"x0": [1, 1]}, "the given starts"),
        ({"options": Options(max_iterations=9)}, "options.max_iterations"),
        ({"fun": lambda x: himmelblau(x) + np.array([0, 1e-6, 0])}, "residual 1 at"),
        ({"fun": lambda x: himmelblau(x)[:2]}, "number of residuals was 3, is 2"),
        ({"fun": lambda x: 1 // 0}, "ZeroDivisionError"),
    ],
)
def test_another_search_is_refused_and_nothing_changes(tmp_path, change, named):
    solve(tmp_path)
    before = (tmp_path / "journal.sqlite").read_bytes()
    with pytest.raises(RunDirectoryError, match=named):
        solve(tmp_path, **change)
    assert (tmp_path / "journal.sqlite").read_bytes() == before


def test_rounding_is_accepted_but_not_another_model_with_the_same_minima(tmp_path):
    first = solve(tmp_path, lambda x: himmelblau(x)[:2])
    assert_same(solve(tmp_path, lambda x: himmelblau(x * (1 + 1e-15))[:2]), first)
    with pytest.raises(RunDirectoryError, match="the model or its data"):
        solve(tmp_path, lambda x: 2 * himmelblau(x)[:2])


def test_a_changed_constraint_is_refused(tmp_path):
    def disc(centre):
        return SimpleNamespace(fun=lambda x: x @ x - centre, lb=-np.inf, ub=30, jac=None)

    solve(tmp_path, constraints=disc(0))
    with pytest.raises(RunDirectoryError, match="nonlinear constraint 0"):
        solve(tmp_path, constraints=disc(1e-3))


def test_a_mended_model_is_not_given_the_old_failures(tmp_path):
    with pytest.raises(polystart.NoSolutionError):
        solve(tmp_path, lambda x: 1 // 0)
    assert polystart.load(tmp_path).counts == {"error": 40}
    assert solve(tmp_path).counts == polystart.load(tmp_path).counts == {"converged": 40}


def test_a_running_search_can_be_read_but_not_written_and_commits_while_blocked(tmp_path):
    seen = []

    def look(progress):
        if progress.n_done == 8 and not seen:
            deadline = time.monotonic() + 5
            while read_state(tmp_path).counts.total() < 8 and time.monotonic() < deadline:
                time.sleep(0.05)
            seen.extend([polystart.load(tmp_path), read_state(tmp_path)])
            with pytest.raises(RunDirectoryError, match="another search is writing"):
                solve(tmp_path)

    solve(tmp_path, batch_size=4, callback=look)
    assert (seen[0].stop_reason, seen[0].counts["not_run"]) == ("running", 32)
    assert (seen[1].is_running, seen[1].best_cost) == (True, seen[0].cost)
    assert not read_state(tmp_path).is_running


def test_a_damaged_batch_leaves_a_hole_that_is_solved_again(tmp_path):
    for count in (8, 16, 24):
        solve(tmp_path, **after(count))
    sql(tmp_path, "UPDATE batches SET record = zeroblob(99) WHERE id = 1")
    with pytest.warns(RuntimeWarning, match="damaged"):
        assert 16 < polystart.load(tmp_path).counts["not_run"] <= 24
    with pytest.warns(RuntimeWarning, match="damaged"):
        assert_same(solve(tmp_path), solve(None))
    assert_same(polystart.load(tmp_path), solve(None))


@pytest.mark.filterwarnings("ignore:.*lacks the residuals")
def test_a_truncated_file_is_refused_but_what_is_whole_loads(tmp_path):
    solve(tmp_path, strategy="sobol")
    solve(tmp_path, n_starts=1000, batch_size=960, strategy="sobol")
    file = tmp_path / "journal.sqlite"
    file.write_bytes(file.read_bytes()[:-20000])
    with pytest.raises(RunDirectoryError, match="damaged"):
        solve(tmp_path, strategy="sobol")
    with pytest.warns(RuntimeWarning, match="damaged"):
        assert polystart.load(tmp_path).counts["converged"] == 40


def test_what_is_not_a_readable_run_is_refused(tmp_path):
    with pytest.raises(RunDirectoryError, match="not a run directory"):
        polystart.load(tmp_path)
    solve(tmp_path)
    sql(tmp_path, "PRAGMA user_version = 2")
    for use in (polystart.load, solve):
        with pytest.raises(RunDirectoryError, match="format 2"):
            use(tmp_path)


def test_a_front_keeps_metadata_and_attachments_and_cancels_from_a_thread(tmp_path):
    setup = build_setup(residual_function(himmelblau, None, ()), [1, 1])
    cancel = threading.Event()
    inputs = RunInputs(metadata={"job": "é"}, attachments={"job": b"\0text"}, cancel=cancel)
    asked = Settings(run_dir=tmp_path, workers=0, callback=lambda _: cancel.set())
    thread = threading.Thread(target=run, args=(setup, asked, Presentation(), inputs))
    thread.start()
    thread.join(20)
    attach(tmp_path, "empty", b"")
    summary = read_state(tmp_path)
    assert (summary.stop_reason, summary.metadata) == ("cancelled", {"job": "é"})
    kept = {name: read_attachment(tmp_path, name) for name in attachment_names(tmp_path)}
    assert kept == {"job": b"\0text", "empty": b""}


def test_the_nag_front_resumes_with_its_seed(tmp_path):
    def call(y, **keywords):
        comm = {}
        for option in ("Initialize = nlp_multistart_sqp_lsq", "Derivative Level = 0"):
            glopt.optset(option, comm)
        arguments = (0, [-5, -5], [5, 5], y, lambda mode, need, x, *_: himmelblau(x), 20, 2, comm)
        return glopt.nlp_multistart_sqp_lsq(*arguments, workers=0, run_dir=tmp_path, **keywords)

    first = call([0, 0, 0])
    np.testing.assert_equal(tuple(call([0, 0, 0], timeout=30)), tuple(first))
    np.testing.assert_array_equal(polystart.load(tmp_path).x, first.x[:, 0])
    with pytest.raises(RunDirectoryError, match="differs: y"):
        call([0, 0, 1])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats()), st.text(), st.integers(0, 10**6))
def test_a_record_comes_back_exactly_or_not_at_all(values, text, place):
    array = np.array(values, ">f8")
    blob = encode(Record({"text": text}, {"a": array}))
    record = decode(blob)
    assert record.fields == {"text": text}
    assert record.arrays["a"].tobytes() == array.astype(float).tobytes()
    damaged = bytearray(blob)
    damaged[place % len(blob)] ^= 1
    with pytest.raises(RunDirectoryError):
        decode(bytes(damaged))
