"""Definitions, doses, steady states, noise and priors in a job file."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from polystart.cli.main import main

T = np.array([1.0, 2, 4, 7, 9, 14])
LEVEL = 10 * np.exp(-0.3 * T) + 10 * np.exp(-0.3 * (T - 6)) * (T > 6)
JOB = f"""version = 1
[define]
k = "clearance/volume"
[model.ode]
rates = {{ amount = "feed - k*amount" }}
initial = {{ amount = 0 }}
observables = {{ level = "amount/volume" }}
[parameters]
clearance = {{ lower = 1e-3, upper = 1e3, scale = "log", start = 3, prior = "log-normal(1, 2)" }}
volume = {{ lower = 1e-3, upper = 1e3, scale = "log", start = 10 }}
s = {{ lower = 1e-4, upper = 1, start = 0.01 }}
[[data]]
values = {{ t = {T.tolist()}, level = {(LEVEL * (1 + 0.01 * (-1) ** np.arange(6))).tolist()} }}
constants = {{ feed = 0 }}
doses = [{{ state = "amount", amount = 100, time = 0, every = 6, count = 2 }}]
log_noise = "s"
[[data]]
values = {{ level = [1.98, 2.02] }}
constants = {{ feed = 6 }}
at_steady_state = true
sigma = 0.02
"""


def invoke(tmp_path, text, command, *options):
    (tmp_path / "job.toml").write_text(text)
    return CliRunner().invoke(main, [command, str(tmp_path / "job.toml"), "--json", *options])


def test_it_simulates_and_fits(tmp_path):
    at_truth = json.loads(invoke(tmp_path, JOB, "simulate").stdout)
    assert at_truth["chi2"] == pytest.approx(8, abs=0.01)
    ran = invoke(tmp_path, JOB, "run", "--starts=4", "--workers=0")
    best = json.loads(ran.stdout)["minima"][0]
    assert best["params"] == pytest.approx({"clearance": 3, "volume": 10, "s": 0.01}, rel=0.1)
    assert at_truth["nll"] - 1 < best["nll"] <= at_truth["nll"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.02", "", "level needs one of noise, log_noise and sigma"),
        ("amount = 100", "amont = 100", "did you mean 'amount'"),
        ('"log", start = 10', '"ln", start = 10', 'scale must be "linear" or "log"'),
        ("clearance/volume", "k/volume", "circle"),
        ("[1.98, 2.02] }", "[1.98, 2.02], k = [1, 1] }", "k is in [define]"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    refused = invoke(tmp_path, JOB.replace(old, new), "simulate")
    assert refused.exit_code == 2
    assert message in refused.stderr
