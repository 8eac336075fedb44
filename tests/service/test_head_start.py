"""A small fit begins in the job's own process, and comes to the same result."""

import pytest

from polystart.jobs.assembly import assemble
from polystart.jobs.job import Data, Job, Search
from polystart.jobs.solve import solve
from polystart.report.export import as_json
from polystart.service import head_start
from polystart.service.state import Folder

VALUES = {"t": [0, 1, 2, 3], "y": [4, 2.4, 1.5, 0.9]}


def fit_with(**search):
    data = Data(values=VALUES, formula="y = a*exp(-k*t)")
    return assemble(Job(data=[data], search=Search(timeout=60, **search)))


@pytest.mark.parametrize("seconds", [0, 60])
def test_the_result_is_the_same_whether_or_not_the_time_suffices(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(head_start, "_SECONDS", seconds)
    outcome = head_start.solve_on_the_spot(fit_with(), Folder(tmp_path), 1000)
    assert (outcome is None) == (seconds == 0)
    outcome = outcome or solve(fit_with(), run_dir=tmp_path, workers=0, most_starts=1000)
    assert as_json(outcome.result) == as_json(solve(fit_with(), workers=0, most_starts=1000).result)
    assert outcome.result.x[1] == pytest.approx(0.49686, rel=1e-4)


def test_a_given_number_of_starts_is_left_to_the_cluster(tmp_path):
    assert head_start.solve_on_the_spot(fit_with(starts=8), Folder(tmp_path), 1000) is None
    assert not list(tmp_path.iterdir())
