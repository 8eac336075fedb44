"""Formulas and paths as people write them in a job."""

import os
import re

import numpy as np
import pytest

from polystart.jobs.assembly import assemble
from polystart.jobs.job import Data, Job, Model, Parameter
from polystart.jobs.job_file import load_job
from polystart.problem.input_errors import InputError

COLUMNS = ([1, 2, 3], [3, 5, 7], [9, 1, 4])
posix = pytest.mark.skipif(os.name == "nt", reason="on Windows these are ordinary paths")


@pytest.fixture
def fit(tmp_path):
    def fit(header, model, sigma=None, **keywords):
        rows = zip(*COLUMNS[: header.count(",") + 1], strict=True)
        file = tmp_path / "d.csv"
        file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        data = [Data(file=str(file), name="d.csv", sigma=sigma)]
        model = Model(formula=model) if isinstance(model, str) else model
        return assemble(Job(model=model, data=data, **keywords))

    return fit


def residuals(fit):
    """At a = 2 and b = 0; the second column is 2x + 1."""
    assert fit.names == ("a", "b")
    return fit.setup.problem.residuals.values(np.array([2.0, 0.0])).tolist()


@pytest.mark.parametrize(
    ("header", "formula"),
    [
        ("x,y,z", "y ~ a*x + b"),
        ("t,y,z", "y(t) = a*t + b"),
        ("Time (s),Signal (mV),z", "signal(time) = a*time + b"),
        ("t,V(t),V(0)", "V(t) = a*t + b"),
        ("x,U (mV),z", "U(mV) = a*x + b"),
        ("t,ABS,z", "ABS(t) = a*t + b"),
    ],
)
def test_the_left_side_names_a_column(fit, header, formula):
    found = fit(header, formula)
    assert (residuals(found), found.warnings) == ([-1, -1, -1], [])


def test_f_of_x_is_fitted_to_the_spare_column(fit):
    found = fit("x,Rate (1/s)", "f(x, a, b) = a*x + b")
    assert residuals(found) == [-1, -1, -1]
    assert found.style.equations == ("`Rate (1/s)` = a*x + b",)
    (warning,) = found.warnings
    assert warning.startswith("f(x, a, b) is fitted to 'Rate (1/s)'")


def test_columns_in_sigma_and_definitions_are_not_spare(fit):
    found = fit("x,y,sd", "f(x) = rise + b", sigma="sd", define={"rise": "a*x"})
    assert residuals(found) == pytest.approx([-1 / 9, -1, -1 / 4])


@pytest.mark.parametrize(
    ("header", "formula", "message"),
    [
        ("x,y,z", "f(x) = a*x + b", "its columns are x, y, z"),
        ("x,y,F", "f(x) = a*x + b", "its columns are x, y, F"),
        ("x,y", "f(x, y) = a*x + b*y", "its columns are x, y"),
        ("t,y", "y(x) = a*x + b", "no column 'x'; the columns are t, y"),
        ("x,y", "logit(y) = a*x + b", "'logit' is not a function"),
    ],
)
def test_the_observed_column_is_not_guessed(fit, header, formula, message):
    with pytest.raises(InputError, match=message):
        fit(header, formula)


def declarable(fit):
    return re.findall(r"--param (\w+)=", " ".join(fit.warnings))


@pytest.mark.parametrize(
    ("header", "formula", "names"),
    [
        ("x,y,B", "y = a*x + b", ["b"]),
        ("X,Y,B (mbar)", "y = a*x + b", ["b"]),
        ("x,y,T", "y = a*exp(-x/t)", ["t"]),
        ("s,v,Vmax", "v = vmax*s/(k + s)", ["vmax"]),
        ("x,y,b (mm)", "y = a*x + b", []),
        ("T,Y,Z", "y = a*t + b", []),
        ("Conc,Rate,Z", "rate = a*conc", []),
        ("x,y", "y = a*e^(-x) + Pi", ["e", "Pi"]),
        ("x,y", "y = E*sin(PI*x)", ["E", "PI"]),
        ("e,y", "y = a*e*pi*np.e", []),
    ],
)
def test_names_that_may_mean_something_else(fit, header, formula, names):
    assert declarable(fit(header, formula)) == names


def test_declaring_a_parameter_settles_it(fit):
    found = fit("x,y,B", "y = e*x + b", parameters={"e": Parameter(), "b": Parameter()})
    assert (found.names, found.warnings) == (("e", "b"), [])


def test_a_python_models_argument_is_doubted_too(fit, tmp_path):
    (tmp_path / "m.py").write_text("def line(x, a, b):\n    return a*x + b\n")
    model = Model(python=f"{tmp_path / 'm.py'}:line", observed="y")
    assert declarable(fit("x,Y,B", model)) == ["b"]


def load(directory, line):
    text = f'version = 1\n[model]\nformula = "y = a*x"\n[[data]]\n{line}\n'
    (directory / "job.toml").write_text(text)
    return load_job(directory / "job.toml")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (r'"C:\Users\me\d.csv"', "line 5.*Windows path with /"),
        (r'"data\d.csv"', "Windows path with /"),
        (r"C:\data\d.csv", "Windows path with /"),
        (r'"runs\new\table.csv"', r'of \\n as an escape.*"runs/new/table.csv"'),
        pytest.param(r"'runs\d.csv'", 'Windows path.*"runs/d.csv"', marks=posix),
        pytest.param(r'"C:\temp\run.csv"', 'no such drive.*"run.csv"', marks=posix),
        pytest.param('"D:/d.csv"', "no such drive", marks=posix),
        pytest.param(r"'\\nas\lab\d.csv'", "no such drive", marks=posix),
    ],
)
def test_windows_paths_are_explained(tmp_path, path, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"file = {path}")


@posix
def test_a_file_that_exists_may_have_any_name(tmp_path):
    (tmp_path / "C:a\\b\t.csv").touch()
    assert load(tmp_path, r'file = "C:a\\b\t.csv"').data[0].name == "C:a\\b\t.csv"
