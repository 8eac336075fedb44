"""Job files: what they mean, and how their mistakes are told."""

import json
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import problems_directory
from polystart import RunDirectoryError
from polystart.jobs.assembly import assemble
from polystart.jobs.job_file import load_job
from polystart.jobs.solve import run_job, solve
from polystart.problem.input_errors import InputError

FIXTURE = Path(__file__).parent / "job_version_1" / "job.toml"
EXAMPLES = Path(__file__).parents[2] / "examples"
LINE = """version = 1
[model]
formula = "y = a + b*x"
[[data]]
values = { x = [0, 1, 2, 3], y = [1, 3, 5, 7.4] }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **keywords):
        (tmp_path / "job.toml").write_bytes(text.encode(encoding))
        return load_job(tmp_path / "job.toml", **keywords)

    return load


def solved(job, **keywords):
    return solve(assemble(job), workers=0, **keywords).result


def test_a_formula_can_be_had_on_chosen_rows(load):
    part = assemble(load(LINE)).setup.problem.residuals.on_rows(np.array([3, 1]))
    assert part.values(np.array([1.0, 3.0])) == pytest.approx([2.6, 1])
    assert part.jacobian(np.array([1.0, 3.0])).tolist() == [[1, 3], [1, 1]]


def test_a_version_1_job_still_runs():
    fit = assemble(load_job(FIXTURE))
    result = solve(fit, workers=0).result
    assert fit.names == ("k", "a", "b", "c0")
    assert result.x == pytest.approx([0.5, 4, 2, 3], rel=1e-6)
    assert fit.setup.problem.linear.tolist() == [[0, 1, 1, 0]]
    assert len(fit.setup.problem.nonlinear) == 1
    assert fit.setup.data_ranges["t"] == (0, 3)
    assert fit.warnings == ["filling: left out missing values: 1 of signal"]
    p = np.array([1.0, 2, 3, 4])
    residuals = fit.setup.problem.residuals.values(p)
    for one in fit.style.series[:3]:
        expected = (one.curve(p, one.x) - one.y) * one.weight
        assert residuals[one.rows] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("name", "sum_sq"), [("chlorine", 0.02845967), ("alpha_pinene", 19.87217)])
def test_the_examples_reach_their_published_sums(name, sum_sq):
    job = load_job(EXAMPLES / f"{name}.toml")
    job = replace(job, search=replace(job.search, starts=6))
    assert 2 * solved(job).cost == pytest.approx(sum_sq, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_byte_order_marks_and_crlf(load, encoding):
    assert load(LINE.replace("\n", "\r\n"), encoding) == load(LINE)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            LINE + "[search]\nstrats = 3",
            "line 7: unknown key 'strats' in search; did you mean 'starts'",
        ),
        (LINE + "[serach]", "line 6: unknown key 'serach'; did you mean 'search'"),
        (LINE + "[parameters]\na = { lowr = 1 }", "line 7: .* parameters.a; did you mean 'lower'"),
        (LINE + "[parameters]\na = 1", "parameters.a must be a table such as"),
        (LINE + "[parameters]\na = { start_range = [1] }", "needs two numbers"),
        (LINE + "[parameters]\nbb = {}", "no parameter 'bb'; did you mean 'b'"),
        (LINE + "[parameters]\nx = {}", "x is a column"),
        (LINE + "[parameters]\na = { lower = -1, log = true }", "positive range"),
        (LINE + "[parameters]\na = { lower = nan }", "is empty"),
        (LINE + "[solver]\nmax_iteration = 1", "did you mean 'max_iterations'"),
        (LINE + "[search]\nstarts = true", "starts must be a whole number"),
        (LINE + "constraints = []", "top of the file"),
        (LINE + "sigma = 'x'", r"row 1: sigma \(.*x.*\) must be a number above 0"),
        (LINE + "sigma = [1]", "sigma must be a number or text in quotes or a table"),
        (
            LINE + "[[data]]\nvalues = { y = [1] }",
            r"x is a column of data\[1\], but not of data\[2\]",
        ),
        (LINE.replace("y = a", "yy = a"), "no column 'yy'; did you mean 'y'"),
        (LINE.replace("y = a", "a"), "needs a left side"),
        (LINE.replace("= 1\n", "= 2\n"), "version is 2"),
        (LINE.replace("version = 1", ""), "version = 1"),
        (LINE + "=", "not valid TOML.*line 6"),
    ],
)
def test_mistakes_are_named(load, text, told):
    with pytest.raises(InputError, match=told):
        assemble(load(text))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_any_value_at_any_key_is_taken_or_refused_in_words(data):
    lines = FIXTURE.read_text().splitlines()
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if " = " in line]))
    values = ["nan", "-1", "''", "'k'", "[]", "[[1]]", "{}", "{ a = {} }", "true", "2020-01-01"]
    lines[index] = f"{lines[index].partition(' = ')[0]} = {data.draw(st.sampled_from(values))}"
    with tempfile.TemporaryDirectory() as directory, suppress(InputError):
        (path := Path(directory, "job.toml")).write_text("\n".join(lines))
        assert load_job(path).version == 1


def test_an_untrusted_job_is_confined_and_limited(load, tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path.parent / "outside.csv")
    head = LINE.partition("values")[0]
    for name in ("../outside.csv", tmp_path.parent / "outside.csv", "link.csv"):
        with pytest.raises(InputError, match="outside the job's directory"):
            load(f"{head}file = '{name}'", trusted=False)
    assert load(f"{head}file = 'a.csv'", trusted=False).data[0].file == str(tmp_path / "a.csv")
    with pytest.raises(InputError, match="Python models are not allowed"):
        load_job(FIXTURE, trusted=False)
    with pytest.raises(InputError, match="101 starts, but the limit is 100"):
        load(LINE + "[search]\nstarts = 101", max_starts=100)


def test_a_cancelled_job_resumes(load, tmp_path):
    (cancel := Event()).set()
    assert run_job(load(LINE), tmp_path / "run", cancel=cancel).result.stop_reason == "cancelled"
    assert run_job(load(LINE), tmp_path / "run").result.x == pytest.approx([0.92, 2.12])


def test_log_starts_fill_every_decade_and_belong_to_the_run(load, tmp_path):
    text = LINE + "[search]\nstarts = 64\nstrategy = 'sobol'\n[parameters]\n"
    text += "b = { lower = 1e-3, upper = 10, log = true }"
    result = solved(load(text), run_dir=tmp_path / "run")
    assert np.histogram(np.log10(result.starts["x0"][:, 1]), range(-3, 2))[0].tolist() == [16] * 4
    assert result.x == pytest.approx([0.92, 2.12])
    with pytest.raises(RunDirectoryError, match="log scale"):
        solved(load(text.replace("true", "false")), run_dir=tmp_path / "run")


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def as_job(problem):
    is_ode = problem["kind"] == "ode"
    sides = zip(problem["bounds"]["lower"], problem["bounds"]["upper"], strict=True)
    job = {"version": 1, "search": {"starts": 8 if is_ode else 64, "seed": 0, "strategy": "sobol"}}
    job["parameters"] = {
        f"p{j}": {"lower": lower, "upper": upper, "log": is_ode and lower == 0}
        for j, (lower, upper) in enumerate(sides, start=1)
    }
    if is_ode:
        rates, initial = (
            dict(zip(problem["states"], problem[key], strict=True))
            for key in ("rhs", "initial_values")
        )
        job["model"] = {"ode": {"rates": rates, "initial": initial, "t0": problem["t0"]}}
        columns = dict(zip(problem["observed"], np.array(problem["data"]).T.tolist(), strict=True))
        job["data"] = [{"values": {"t": problem["times"], **columns}}]
    elif problem["kind"] == "curve":
        job["model"] = {"residual": problem["residual"].replace("model", f"({problem['model']})")}
        job["data"] = [{"values": {"t": problem["times"], "y": problem["data"]}}]
    else:
        job["residuals"] = problem["residuals"]
        job["constraints"] = [f"{c['expression']} = 0" for c in problem["nonlinear_constraints"]]
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in job.items())


@pytest.mark.parametrize("index", range(8))
def test_each_estimation_problem_reaches_its_sum_of_squares(load, index):
    if not (path := problems_directory() / "estimation.json").is_file():
        pytest.skip(f"no reference problems in {path.parent}; set POLYSTART_PROBLEMS")
    problem = json.loads(path.read_text())[index]
    assert 2 * solved(load(as_job(problem))).cost == pytest.approx(problem["sum_sq"], rel=1e-5)
