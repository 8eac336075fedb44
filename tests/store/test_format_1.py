"""What the first release let users store opens whole."""

import pickle
import runpy
import shutil
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import polystart
from polystart.report.export import as_json
from polystart.store import codec
from polystart.store.reader import Reader
from polystart.store.writer import Writer

FORMAT_1 = Path(__file__).parent / "format_1"
SEARCHES = runpy.run_path(FORMAT_1 / "make.py")


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((FORMAT_1 / "results.pickle").read_bytes())


def test_a_run_loads_read_only_and_resumes(tmp_path):
    directory = shutil.copytree(FORMAT_1 / "run", tmp_path / "a #moved? run")
    directory.chmod(0o555)
    loaded = polystart.load(directory)
    directory.chmod(0o755)
    assert [file.name for file in directory.iterdir()] == ["journal.sqlite"]
    assert (loaded.stop_reason, loaded.counts) == ("callback", {"converged": 12, "not_run": 12})
    popt, pcov = loaded
    np.testing.assert_allclose([*abs(popt), pcov[0, 0]], [2, 2, 0.004], rtol=1e-5)
    with pytest.warns(RuntimeWarning, match="newer release"):
        assert SEARCHES["fit"](directory).counts == {"converged": 24}


def test_a_stopped_adaptive_run_resumes_with_all_its_starts(tmp_path):
    directory = shutil.copytree(FORMAT_1 / "adaptive_run", tmp_path / "run")
    loaded = polystart.load(directory)
    done = loaded.starts["status"] != "not_run"
    assert (loaded.stop_reason, done.sum(), len(done)) == ("callback", 60, 192)
    with pytest.warns(RuntimeWarning, match=r"from polystart 0\.1\.0.* The 132 .* newer release"):
        resumed = SEARCHES["fit_adaptively"](directory)
    assert resumed.stop_reason is None
    assert resumed.starts[:60].tobytes() == loaded.starts[done].tobytes()
    np.testing.assert_allclose(resumed.x, loaded.x, rtol=1e-6)


def as_first_release(directory, kept):
    """Rewrite a run without what later releases add, and with these details only."""
    with closing(Reader(directory)) as reader:
        view, batches = reader.get(codec.VIEW), list(reader.batches())
        entries = {codec.DETAIL + name: None for name in reader.names(codec.DETAIL)}
    del view.fields["wanted"]["n_given"]
    for batch in batches:
        del batch.fields["marks_infeasible"]
        batch.arrays["cost_accuracy"] = np.nan_to_num(batch.arrays["cost_accuracy"])
    entries |= {f"{codec.DETAIL}{one.start}": codec.pack_detail(one._detail) for one in kept}
    with closing(Writer(directory)) as writer:
        writer.drop_batches(list(range(1, len(batches) + 1)))
        writer.commit(batches, entries | {codec.VIEW: view}, wait=True)


@pytest.mark.parametrize("has_both", [True, False])
def test_the_given_starts_twin_is_shown_if_the_run_kept_its_jacobian(tmp_path, has_both):
    def solve(**keywords):
        return polystart.least_squares(
            lambda x: [x[0] ** 2 - 4, 1], [[-3], [3]], n_starts=2, workers=0, **keywords
        )

    solve(run_dir=tmp_path)
    as_first_release(tmp_path, solve(n_best=2).minima[not has_both :])
    with nullcontext() if has_both else pytest.warns(RuntimeWarning, match=r"start 0, .*\[-2"):
        loaded = polystart.load(tmp_path)
    assert (loaded.x[0], loaded.jac.shape) == (pytest.approx(-2 if has_both else 2), (2, 1))
    assert solve(run_dir=tmp_path).x[0] == pytest.approx(-2)


def test_an_unfinished_end_that_is_infeasible_is_known_by_its_violation(tmp_path):
    with pytest.raises(polystart.NoSolutionError):
        polystart.least_squares(
            lambda x: x - 100,
            [90, 90],
            constraints=NonlinearConstraint(lambda x: np.sum(x**4), 1, 1),
            options=polystart.Options(max_iterations=1),
            n_starts=1,
            workers=0,
            run_dir=tmp_path,
        )
    as_first_release(tmp_path, [])
    loaded = polystart.load(tmp_path)
    assert (loaded.counts, loaded.minima) == ({"iteration_limit": 1}, [])


def test_a_pickled_result_has_its_minima_profiles_and_bootstrap(pickled, tmp_path):
    full, now = pickled["full"], SEARCHES["results"]()["full"]
    assert isinstance(full, polystart.Result)
    assert isinstance(full.minima[0], polystart.Minimum)
    assert full.minima[0].status is polystart.Status.CONVERGED
    for stored, fresh in zip(full, now, strict=True):
        np.testing.assert_allclose(stored, fresh, rtol=1e-5)
    assert isinstance(full.profiles["rate"], polystart.Profile)
    assert full.profiles["rate"].upper == pytest.approx(now.profiles["rate"].upper, rel=1e-5)
    assert isinstance(full.bootstrapped, polystart.Bootstrap)
    np.testing.assert_allclose(full.bootstrapped.samples, now.bootstrapped.samples, rtol=1e-4)
    assert len(full.starts) == 8
    assert "95% profile" in repr(full)
    assert as_json(pickle.loads(pickle.dumps(full))) == as_json(full)
    full.write_report(tmp_path / "report.html")
    assert "Profile of rate" in (tmp_path / "report.html").read_text()


def test_a_pickled_plain_result_and_error_open(pickled):
    plain, error = pickled["plain"], pickled["error"]
    assert sorted(round(minimum.x[0]) for minimum in plain.minima) == [-2, 2]
    assert plain.minima[0].stderr.shape == (1,)
    assert isinstance(error, polystart.NoSolutionError)
    assert error.result.counts == {"not_finite": 2}


def test_a_pickle_opens_before_polystart_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['full'].names)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=(FORMAT_1 / "results.pickle").read_bytes(),
        capture_output=True,
        timeout=60,
        check=True,
    )
    assert done.stdout.strip() == b"('height', 'rate', 'level')"


def test_a_pickle_of_a_later_format_asks_for_an_upgrade(pickled, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("polystart.result._PICKLE_FORMAT", 99)
        stored = pickle.dumps(pickled["plain"])
    with pytest.raises(pickle.UnpicklingError, match="format 99; upgrade"):
        pickle.loads(stored)
