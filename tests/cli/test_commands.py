"""The commands, as a user types them."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from polystart.cli.main import main
from polystart.cli.options import parse_parameters
from polystart.jobs.job import Parameter

LINE = ("fit", "line.csv", "--model", "y = a + b*x")
COMMAND = (sys.executable, "-m", "polystart")
PYTHON_JOB = """version = 1
[model]
python = "model.py:line"
observed = "y"
[[data]]
file = "line.csv"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("line.csv").write_text("x,y,dy\n0,1,1\n1,3,1\n1.5,,1\n2,5,2\n3,7.4,4\n")
    Path("job.toml").write_text(PYTHON_JOB)


def invoke(*words, code=0):
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def answer(*words, code=0):
    return json.loads(invoke(*words, "--json", "--workers", "0", code=code).stdout)


def best(*words):
    return answer(*words)["minima"][0]["params"]


def test_a_fit_says_what_it_fitted_and_left_out():
    done = invoke(*LINE, "--json", "--workers", "0")
    told = json.loads(done.stdout)
    assert told["minima"][0]["params"] == pytest.approx({"a": 0.92, "b": 2.12})
    assert told["data"][0]["left_out"] == 1
    assert "line 4" in told["warnings"][0]
    assert told["warnings"][0] in done.stderr
    assert "Parameters: a, b" in done.stderr


def test_bounds_fixed_values_constraints_and_weights():
    assert best(*LINE, "--param", "b=:2") == pytest.approx({"a": 1.1, "b": 2})
    assert best(*LINE, "--param", "b=2,fixed") == pytest.approx({"a": 1.1})
    assert best(*LINE, "--constraint", "2*b + 1 <= 5") == pytest.approx({"a": 1.1, "b": 2})
    b, a = np.polyfit([0, 1, 2, 3], [1, 3, 5, 7.4], 1, w=[1, 1, 1 / 2, 1 / 4])
    assert best(*LINE, "--sigma", "dy") == pytest.approx({"a": a, "b": b})
    assert best(*LINE, "--weights", "1/dy^2") == pytest.approx({"a": a, "b": b})
    assert best(*LINE[:3], "log(y) = c") == pytest.approx({"c": np.log([1, 3, 5, 7.4]).mean()})


def test_the_forms_of_param():
    assert parse_parameters(["a=-1:,2", "b=1e-3:1,log", "c", "d=-2,fixed"]) == {
        "a": Parameter(lower=-1, start=2),
        "b": Parameter(lower=1e-3, upper=1, log=True),
        "c": Parameter(),
        "d": Parameter(fixed=-2),
    }


@pytest.mark.parametrize("header", ["T", "T (K)"])
def test_a_parameter_that_differs_from_a_column_by_case_stays_one(header):
    Path("hot.csv").write_text(f"{header},y\n1,2\n2,4\n3,6\n")
    assert best("fit", "hot.csv", "--model", "y = t*T") == pytest.approx({"t": 2})


def test_a_misspelt_column_and_unidentifiable_parameters_are_named():
    Path("named.csv").write_text("time,y\n1,2\n2,4\n3,6\n")
    told = answer("fit", "named.csv", "--model", "y = a*tme")
    assert told["unidentifiable"] == ["a", "tme"]
    assert "has a column 'time'" in told["warnings"][0]


@pytest.mark.parametrize(
    ("words", "code", "told"),
    [
        (("fit", "absent.csv", *LINE[2:]), 2, "absent.csv"),
        ((*LINE, "--param", "a=1:2:3"), 2, "not understood"),
        ((*LINE, "--param", "a=2:1"), 2, "is empty"),
        ((*LINE, "--constraint", "c <= 1"), 2, "'c' is not a parameter"),
        ((*LINE, "--strategy", "lucky"), 2, "lucky"),
        ((*LINE, "--starts", "2", "--best", "3"), 2, "cannot exceed"),
        ((*LINE, "--report", "line.csv"), 2, "overwrite"),
        ((*LINE[:3], "log(x) = a*y"), 2, "line 2: log(x) is not a finite number"),
        ((*LINE, "--constraint", "a >= 1", "--constraint", "a <= 0"), 1, "infeasible"),
        (("run", "job.toml"), 2, "model.py cannot be read"),
        ((*LINE, "--scheduler", "head"), 2, "must look like"),
        ((*LINE, "--max-time", "1e-9"), 4, "--run-dir"),
        (("status", "nowhere"), 3, "nowhere"),
    ],
)
def test_mistakes_get_words_and_a_code(words, code, told):
    assert told in invoke(*words, code=code).stderr


def test_a_best_point_that_did_not_converge_is_shown_but_is_no_success():
    Path("model.py").write_text("def line(x, a, b):\n    return a * 2 ** (b * x)\n")
    Path("job.toml").write_text(PYTHON_JOB + "[solver]\nmax_iterations = 1\n")
    words = ("run", "job.toml", "--starts", "3")
    done = invoke(*words, "--workers", "0", code=1)
    assert "iteration_limit" in done.stdout
    assert "Error: the best point did not converge" in done.stderr
    told = answer(*words, code=1)
    assert (told["success"], told["minima"][0]["status"]) == (False, "iteration_limit")


def test_a_python_model_that_raises_is_shown_its_own_line_only():
    Path("model.py").write_text("def line(x, a):\n    return a * undefined\n")
    said = invoke("run", "job.toml", "--workers", "0", code=1).stderr
    assert 'model.py", line 2' in said
    assert "NameError" in said
    assert said.count('File "') == 1


def test_a_job_runs_on_a_given_scheduler(client):
    Path("model.py").write_text("def line(x, a, b):\n    return a + b * x\n")
    done = invoke("run", "job.toml", "--scheduler", client.scheduler.address, "--json")
    assert json.loads(done.stdout)["minima"][0]["params"] == pytest.approx({"a": 0.92, "b": 2.12})


def test_a_run_is_kept_with_its_intervals_for_the_other_commands():
    kept = (*LINE, "--run-dir", "run", "--starts", "8")
    told = answer(*kept, "--profile", "--bootstrap", "20")
    assert told["intervals"].keys() == {"profile", "bootstrap"}
    assert "finished\nStarts: 8 of 8" in invoke("status", "run").stdout
    (row,) = csv.DictReader(invoke("export", "run").stdout.splitlines())
    assert float(row["b"]) == told["minima"][0]["params"]["b"]
    invoke("export", "run", "--starts", "starts.csv")
    assert len(Path("starts.csv").read_text().splitlines()) == 9
    invoke("report", "run")
    assert "with missing values" in Path("run/report.html").read_text()
    assert "the bounds" in invoke(*kept, "--param", "a=0:", code=3).stderr


def test_a_model_that_prints_on_workers_leaves_the_json_alone():
    Path("beside.py").write_text("def times(b, x):\n    return b * x\n")
    Path("model.py").write_text(
        "import os\nfrom beside import times\nprint('loading')\n"
        "def line(x, a, b):\n    os.write(1, b'called')\n    return a + times(b, x)\n"
    )
    words = [*COMMAND, "run", "job.toml", "--json", "--starts", "4", "--workers", "1"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=90, check=True)
    assert json.loads(done.stdout)["minima"][0]["params"] == pytest.approx({"a": 0.92, "b": 2.12})
    assert "loading" in done.stderr
    assert "called" in done.stderr


def test_ctrl_c_says_how_to_resume():
    Path("model.py").write_text(
        "import os, time\ndef line(x, a, b):\n    open('began', 'w').close()\n"
        "    time.sleep(0 if os.path.exists('hurry') else 0.05)\n    return a + b * x\n"
    )
    Path("job.toml").write_text(PYTHON_JOB + "[search]\nstarts = 64\nstrategy = 'sobol'\n")
    words = [*COMMAND, "run", "job.toml", "--workers", "0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        deadline = time.monotonic() + 60
        while not Path("began").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "To resume, run the same command again" in said
    assert "Traceback" not in said
    assert answer("run", "job.toml", "--max-time", "0.1", code=4)["stop_reason"] == "max_time"
    Path("hurry").touch()
    assert sum(answer("run", "job.toml")["counts"].values()) == 64


def test_a_small_fit_imports_nothing_heavy():
    heavy = {"pydantic", "pandas", "matplotlib", "rich", "dask", "distributed", "scipy", "sympy"}
    words = [*LINE[:3], "y = a*exp(b*x)", "--workers", "0"]
    script = (
        "import sys; from polystart.cli.main import main\n"
        f"main({words}, standalone_mode=False); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = heavy & set(done.stdout.split())
    assert not loaded


@pytest.mark.parametrize("n_sets", [1, 2])
def test_a_python_model_that_is_always_masked_is_told_so(tmp_path, n_sets):
    model = "import numpy as np\ndef f(x, a):\n    return a * np.ma.masked_less(x, 1)\n"
    (tmp_path / "masked.py").write_text(model)
    job = 'version = 1\nmodel = { python = "masked.py:f", observed = "y" }\n'
    data = "[[data]]\nvalues = { x = [0, 1, 2], y = [0, 2, 4] }\n"
    (tmp_path / "masked.toml").write_text(job + data * n_sets)
    words = ["run", str(tmp_path / "masked.toml"), "--workers", "0", "--starts", "4"]
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 1
    assert "the model returns masked values" in done.stderr
