"""Estimated noise, priors and log scales, against SciPy's densities and a general minimiser."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import polystart
from polystart.fitting import OdeModel
from polystart.jobs.assembly import assemble
from polystart.jobs.job import Data, Job, Model, Parameter, Search
from polystart.jobs.solve import solve
from polystart.problem.input_errors import InputError

T = np.linspace(0.1, 6, 60)
DRAWS = np.random.default_rng(1).normal(size=len(T))
Y = 3e6 * np.exp(-0.5 * T + 0.1 * DRAWS)
BOUNDS = {"k": (1e-3, 1e2), "c": (1e3, 1e9), "s": (1e-4, 1e8)}
NOISES = {
    "additive": ({"noise": "s"}, stats.norm, 1e5),
    "proportional": ({"noise": "s*fitted"}, lambda f, s: stats.norm(f, s * f), 0.1),
    "combined": ({"noise": "1e4 + s*fitted"}, lambda f, s: stats.norm(f, 1e4 + s * f), 0.1),
    "log": ({"log_noise": "s"}, lambda f, s: stats.lognorm(s, scale=f), 0.1),
}


def fit_ode(noise, **keywords):
    model = OdeModel({"y": "-k*y"}, {"y": 1}, ["c*y"], **noise)
    return model.fit(
        T, Y, **{"bounds": BOUNDS, "log_scale": True, "n_starts": 4, "workers": 0} | keywords
    )


def fit_formula(noise, priors=None):
    declared = {
        name: Parameter(lower=low, upper=high, scale="log", prior=(priors or {}).get(name))
        for name, (low, high) in BOUNDS.items()
    }
    data = Data(values={"t": T.tolist(), "y": Y.tolist()}, **noise)
    job = Job(
        model=Model(formula="y = c*exp(-k*t)"),
        parameters=declared,
        data=[data],
        search=Search(starts=8),
    )
    return solve(assemble(job), workers=0).result


def nll_of(law):
    return lambda x: -law(x[1] * np.exp(-x[0] * T), x[2]).logpdf(Y).sum()


def least(objective, start):
    found = optimize.minimize(lambda u: objective(np.exp(u)), np.log(start), method="BFGS")
    return np.exp(found.x), found.fun


@pytest.mark.parametrize("fit", [fit_ode, fit_formula])
@pytest.mark.parametrize("kind", NOISES)
def test_the_maximum_and_its_errors(fit, kind):
    noise, law, size = NOISES[kind]
    result, nll = fit(noise), nll_of(law)
    best, (x, lowest) = result.minima[0], least(nll, [0.5, 3e6, size])
    assert result.success
    assert best.nll == pytest.approx(nll(result.x), abs=1e-4)
    assert best.nll == pytest.approx(lowest, abs=1e-3)
    assert_allclose(result.x, x, rtol=2e-3)
    steps = 0.1 * np.diag(best.stderr)
    curvature = [
        [nll(x + a + b) - nll(x + a - b) - nll(x - a + b) + nll(x - a - b) for b in steps]
        for a in steps
    ]
    assert_allclose(np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 0.04))), 1, rtol=0.06)


def test_profiles_and_the_bootstrap_are_those_of_the_likelihood(tmp_path):
    noise, law, _ = NOISES["log"]
    result = fit_ode(noise, run_dir=tmp_path)
    nll, best = nll_of(law), result.minima[0]
    profiles = result.profile(["k", "s"])
    at_end = least(lambda x: nll([profiles["k"].upper, *x]), result.x[1:])[1]
    assert at_end - best.nll == pytest.approx(stats.chi2(1).ppf(0.95) / 2, abs=0.02)
    assert nll([*result.x[:2], profiles["s"].lower]) - best.nll == pytest.approx(1.92, abs=0.02)
    assert_allclose(result.bootstrap(60).stderr, best.stderr, rtol=0.25)
    for copy in (polystart.load(tmp_path), pickle.loads(pickle.dumps(result))):
        assert copy.minima[0].nll == best.nll
        assert repr(copy) == repr(result)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("normal(0.4, 0.01)", stats.norm(0.4, 0.01)),
        ("log-normal(log(0.4), 0.02)", stats.lognorm(0.02, scale=0.4)),
        ("laplace(0.4, 0.01)", stats.laplace(0.4, 0.01)),
        ("log-laplace(0, 0.02)", stats.loglaplace(50)),
        ("cauchy(0.49, 0.01)", stats.cauchy(0.49, 0.01)),
        ("gamma(400, 0.001)", stats.gamma(400, scale=0.001)),
        ("exponential(0.01)", stats.expon(scale=0.01)),
        ("rayleigh(0.1)", stats.rayleigh(scale=0.1)),
        ("chisquare(50)", stats.chi2(50)),
        ("log-uniform(0.1, 1)", stats.loguniform(0.1, 1)),
    ],
)
def test_a_prior_moves_the_estimate_but_is_not_in_nll(prior, law):
    noise, errors, _ = NOISES["log"]
    result, nll = (
        fit_ode(noise, p0=[0.5, 3e6, 0.1], priors={"k": prior}, n_starts=1),
        nll_of(errors),
    )

    def posterior(x):
        return nll(x) - law.logpdf(x[0])

    assert posterior(result.x) == pytest.approx(least(posterior, [0.5, 3e6, 0.1])[1], abs=1e-3)
    assert result.minima[0].nll == pytest.approx(nll(result.x), abs=1e-4)


@pytest.mark.parametrize("bounds", [None, (0, 1e12)])
def test_noise_needs_no_log_scale_and_no_close_bounds(bounds):
    model = OdeModel({"y": "-k*y"}, {"y": "c"}, noise="s")
    result = model.fit(T, Y, [1, 1, 1], bounds=bounds, n_starts=8, workers=0)
    assert result.success
    assert not result.unidentifiable
    assert_allclose(result.x, fit_ode({"noise": "s"}).x, rtol=1e-3)


def test_a_uniform_prior_is_a_bound():
    result = fit_formula({"log_noise": "s"}, {"k": "uniform(0.6, 1)"})
    assert (result.x[0], result.minima[0].active[0]) == (0.6, 1)
    assert result.minima[0].multipliers[0] > 0


def test_a_log_scale_keeps_natural_units_under_constraints():
    model = OdeModel({"y": "-k*y"}, {"y": "c"})
    limits = [
        optimize.LinearConstraint([[1e7, 1]], 9e6),
        optimize.NonlinearConstraint(lambda p: p[0], 0, 5),
    ]
    plain, logged = (
        model.fit(T, Y, [0.7, 3e6], constraints=limits, log_scale=scale, n_starts=1)
        for scale in (False, True)
    )
    assert logged.success
    assert logged.minima[0].nll is None
    for name in ("x", "stderr", "multipliers", "constraint_values"):
        assert_allclose(getattr(logged.minima[0], name), getattr(plain.minima[0], name), rtol=1e-3)


@pytest.mark.parametrize(
    ("noise", "keywords", "message"),
    [
        ({"noise": "s"}, {"sigma": 1.0}, "needs one of noise, log_noise and sigma"),
        ({"noise": "s"}, {"priors": {"k": "gauss(1, 2)"}}, "no prior 'gauss'"),
        ({"noise": "s"}, {"priors": {"k": "normal(1, 0)"}}, "above 0"),
        ({"noise": "s"}, {"priors": {"k": "uniform(1e3, 1e4)"}}, "outside its range"),
        ({"noise": "s"}, {"bounds": {"k": (-1, 1)}}, "k is on a log scale"),
    ],
)
def test_mistakes_are_named(noise, keywords, message):
    with pytest.raises(InputError, match=message):
        fit_ode(noise, **keywords)
