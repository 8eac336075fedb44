"""Statistics, intervals and bands, against lmfit's figures and against closed forms."""

import pickle
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.special import ndtri, stdtrit

import polystart
from polystart.minima.student import two_sided_quantile
from polystart.report.export import as_json

X = np.linspace(0, 10, 25)
NOISE = 0.1 * np.sin(7.3 * np.arange(25) ** 2)
Y, SIGMA, NEW = 3 * np.exp(-0.4 * X) + 0.5 + NOISE, 0.05 + 0.01 * X, np.array([0.3, 4.4, 12.0])

# From lmfit 1.3.4: nfree, rsquared, redchi, aic and bic; eval_uncertainty(sigma=0.95) at NEW; and
# dely_predicted, which knows no weights. There c was fixed, or was the expression 3 - a.
LMFIT = {
    "plain": (
        {},
        (22, 0.99269275, 0.0055708292, -126.95112, -123.29449),
        [0.087601, 0.0410172, 0.0638433],
        [0.177859, 0.160132, 0.167439],
    ),
    "weighted": (
        {"sigma": SIGMA},
        (22, 0.99265145, 0.65507863, -7.7708344, -4.1142069),
        [0.0503947, 0.0384752, 0.080169],
        None,
    ),
    "fixed": (
        {"bounds": ([0, 0, 0.45], [9, 9, 0.45])},
        (23, 0.99111089, 0.0064821521, -124.05211, -121.61436),
        [0.0912498, 0.0445319, 0.00814192],
        [0.18991, 0.172402, 0.16675],
    ),
    "at a bound": (
        {"bounds": ([0, 0, 0.8], 9)},
        (23, 0.96615656, 0.024679454, -90.629146, -88.191394),
        [0.184008, 0.0745901, 0.00360237],
        [0.373458, 0.33343, 0.325],
    ),
    "constrained": (
        {"constraints": LinearConstraint([[1, 0, 1]], -np.inf, 3)},
        (23, 0.96367806, 0.026486836, -88.862226, -86.424474),
        [0.0309593, 0.0897787, 0.161276],
        [0.33809, 0.348434, 0.373305],
    ),
}


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def line(x, a, b):
    return a + b * x


def fit(f, x, y, p0=None, **keywords):
    return polystart.curve_fit(f, x, y, p0, n_starts=2, workers=0, **keywords)


def half_width(result, x, interval, **keywords):
    y, lower, upper = result.predict(x, interval, **keywords)
    assert y - lower == pytest.approx(upper - y)
    return upper - y


@pytest.mark.parametrize("case", LMFIT)
def test_the_figures_of_lmfit(case):
    keywords, figures, confidence, prediction = LMFIT[case]
    result = fit(decay, X, Y, [2, 0.4, 0.9 if case == "at a bound" else 0.45], **keywords)
    dof, rmse, *others = astuple(result.statistics)
    assert (dof, *others) == pytest.approx(figures, rel=1e-7)
    assert rmse == pytest.approx(np.sqrt(np.mean((Y - decay(X, *result.x)) ** 2)))
    assert result.predict(NEW.tolist()).tolist() == decay(NEW, *result.x).tolist()
    assert half_width(result, NEW, "confidence") == pytest.approx(confidence, rel=3e-5)
    if prediction is not None:
        assert half_width(result, NEW, "prediction") == pytest.approx(prediction, rel=3e-5)


@pytest.mark.parametrize("level", [0.1, 0.95, 0.9999])
def test_students_quantile(level):
    freedoms = [1, 2, 3, 4, 25, 999, 1000, 10**6]
    ours = [two_sided_quantile(level, freedom) for freedom in (*freedoms, None)]
    assert ours == pytest.approx([*stdtrit(freedoms, (1 + level) / 2), ndtri((1 + level) / 2)])


@pytest.mark.parametrize("absolute", [False, True])
def test_a_weighted_line_in_closed_form(absolute):
    result = fit(line, X, 1 + X + NOISE, sigma=SIGMA, absolute_sigma=absolute)
    design, rows = np.c_[X**0, X] / SIGMA[:, None], np.c_[NEW**0, NEW]
    p, (chi2,), *_ = np.linalg.lstsq(design, (1 + X + NOISE) / SIGMA, rcond=None)
    scale, t = (1, ndtri(0.975)) if absolute else (chi2 / 23, stdtrit(23, 0.975))
    covariance = scale * np.linalg.inv(design.T @ design)
    (shown,) = as_json(result)["minima"]
    assert list(shown["lower"].values()) == pytest.approx(p - t * np.sqrt(np.diag(covariance)))
    assert f"{shown['lower']['a']:.4g}"[:-1] in repr(result)
    # Sigma is interpolated, and beyond the data it stays as at their end.
    variance = np.diag(rows @ covariance @ rows.T) + scale * np.array([0.053, 0.094, 0.15]) ** 2
    assert half_width(result, NEW, "prediction") == pytest.approx(t * np.sqrt(variance))


def test_bands_of_strongly_correlated_parameters():
    years, t = X + 1e6, stdtrit(23, 0.95)
    result = fit(line, years, X + NOISE, [-1e6, 1])
    leverage = 1 / 25 + (NEW - 5) ** 2 / np.sum((X - 5) ** 2)
    expected = t * np.sqrt(result.statistics.reduced_chi2 * leverage)
    found = half_width(result, NEW + 1e6, "confidence", level=0.9)
    assert found == pytest.approx(expected, rel=1e-3)


def test_several_predictors():
    x = np.array([X, np.cos(X)])
    result = fit(lambda x, a, b: a * x[0] + b * x[1], x, x.sum(axis=0) + NOISE, sigma=SIGMA)
    t, best = stdtrit(23, 0.975), result.minima[0]
    assert half_width(result, np.eye(2, dtype=int), "confidence") == pytest.approx(t * best.stderr)
    excess = half_width(result, x, "prediction") ** 2 - half_width(result, x, "confidence") ** 2
    assert excess == pytest.approx(t**2 * result.statistics.reduced_chi2 * SIGMA**2)
    with pytest.raises(ValueError, match="needs sigma at the new x"):
        result.predict(np.eye(2), "prediction")


@pytest.mark.filterwarnings("ignore:Covariance of the parameters")
def test_what_has_no_meaning_is_none():
    through_two = fit(line, [0, 1], [1, 3])
    assert astuple(through_two.statistics) == pytest.approx((0, 0, 1, None, None, None), abs=1e-9)
    assert through_two.predict(2, "confidence") == pytest.approx((5, -np.inf, np.inf))
    assert fit(line, [0, 1, 2], [0.1] * 3).statistics.r_squared is None
    bare = polystart.least_squares(lambda p: p - [1, 3], [0.0], n_starts=1, workers=0)
    assert astuple(bare.statistics) == pytest.approx((1, 1, None, 2, 2, np.log(2)))
    with pytest.raises(RuntimeError, match="only a result of curve_fit"):
        bare.predict(NEW)


def test_refusals_to_predict():
    result = fit(line, X, Y, sigma=np.diag(SIGMA**2))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.statistics == result.statistics
    with pytest.raises(RuntimeError, match="does not hold the model"):
        copy.predict(NEW)
    for arguments, message in (
        (["prediction"], "2-D sigma"),
        (["both"], "interval must be"),
        (["confidence", 95], "level must lie"),
    ):
        with pytest.raises(ValueError, match=message):
            result.predict(NEW, *arguments)


def test_printing_imports_no_special_functions():
    code = (
        "import sys, polystart\n"
        "print(polystart.curve_fit(lambda x, a: a * x, [1, 2, 3], [1, 2, 4], n_starts=1))\n"
        "assert not {'scipy.stats', 'scipy.special', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "0.7284 to 1.7" in done.stdout
    assert "Degrees of freedom 2, RMSE 0.345, R-squared 0.9235" in done.stdout
