"""pandas, xarray, masked and narrow inputs give what float64 arrays give."""

import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import NonlinearConstraint

from polystart import NoSolutionError, curve_fit, least_squares
from polystart.api import functions
from polystart.fitting import OdeModel
from polystart.problem.curve import curve_residuals
from polystart.problem.observations import as_observations, data_ranges

X = np.arange(100.0, 112.0)
Y = np.round(64 * (3 * np.exp(-(X - 100) / 4) + np.random.default_rng(0).normal(0, 0.05, 12))) / 64
SHUFFLED = np.random.default_rng(1).permutation(12)
BAD = np.isin(np.arange(12), [2, 11])
QUICK = {"n_starts": 6, "workers": 0}
CONTAINERS = {
    "series": pd.Series,
    "shuffled": lambda v: pd.Series(v, np.arange(len(v))[::-1]),
    "float32": lambda v: pd.Series(v, dtype="float32"),
    "nullable": lambda v: pd.Series(v, dtype="Float32"),
    "object": lambda v: pd.Series(v, dtype=object),
    "index": pd.Index,
    "xarray": lambda v: xr.DataArray(np.float32(v), dims="t"),
    "unmasked": np.ma.array,
}


def decay(x, a, k):
    return a * np.exp(-k * (x - x.min()))


def assert_same(got, want):
    np.testing.assert_array_equal(got.x, want.x)
    np.testing.assert_array_equal(got.minima[0].stderr, want.minima[0].stderr)
    assert got.nfev == want.nfev


def values(f, x, p=(1.1,)):
    function = curve_residuals(f, as_observations(x, np.zeros(12), None), None)
    return pickle.loads(cloudpickle.dumps(function)).values(np.array(p))


def junk(array):
    return np.ma.array(np.where(BAD, -999, array), mask=BAD)


@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
def test_every_argument_may_be_a_container(wrap):
    def fit(wrap):
        bounds = wrap([0.0, -np.inf]), wrap([np.inf, 8.0])
        data = wrap(X), wrap(Y), wrap([2.0, 0.5]), wrap(X / 128)
        return curve_fit(decay, *data, bounds=bounds, **QUICK)

    assert_same(fit(wrap), fit(np.array))


@pytest.mark.parametrize("dtype", ["int8", "Int16", "uint8"])
def test_integers_do_not_overflow(dtype):
    x = pd.Series(X).astype(dtype)
    np.testing.assert_array_equal(values(lambda x, a: a * x**3, x), 1.1 * X**3)
    np.testing.assert_array_equal(values(lambda x, a: a * x.values**3, x), 1.1 * X**3)


def test_an_index_may_be_narrow_or_have_levels():
    x = pd.Series(X, dtype="int8")
    np.testing.assert_array_equal(values(lambda x, a: Y[x - 100] * x**3, x), Y * X**3)
    pairs = pd.MultiIndex.from_arrays([X, Y])
    np.testing.assert_array_equal(values(lambda x, a: a * x.get_level_values(0), pairs), 1.1 * X)


def test_a_model_of_plain_arithmetic_is_called_once_and_on_an_array():
    seen = []

    def model(x, a):
        seen.append(isinstance(x, np.ndarray))
        y = np.zeros_like(x)
        y[x > 104] = np.polyval([a, 1], x[x > 104]) - x[0]
        return np.where(x < x.mean(), y, np.interp(x, X, Y)) / np.max(x)

    curve_residuals(model, as_observations(pd.Series(X), Y, None), None).values(np.ones(1))
    assert seen == [True]


@pytest.mark.parametrize(
    "f",
    [
        lambda x, a: a * x.values,
        lambda x, a: (a * x).rolling(3, min_periods=1).mean(),
        lambda x, a: x / (a * x).std(),
        lambda x, a: a * x - x[0],
        lambda x, a: a * x - x.iloc[0],
        lambda x, a: (x * pd.Series(Y)).to_numpy() * a,
        lambda x, a: np.asarray(pd.Series(Y) * x * a),
        lambda x, a: x * np.sqrt(x - 100 * a).mean(),
        lambda x, a: a * x if hasattr(x, "index") else 0 * x,
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_series_keeps_its_own_meaning(f):
    x = pd.Series(X, SHUFFLED)
    np.testing.assert_array_equal(values(f, x.astype("float32")), f(x, 1.1))


def test_xarray_keeps_its_own_meaning():
    x, rates = xr.DataArray(X, dims="t"), xr.DataArray(Y, dims="k")
    got = values(lambda x, a: (a * x * rates).values.reshape(12, -1)[:, 0], x)
    np.testing.assert_array_equal(got, 1.1 * X * Y[0])
    table = xr.Dataset({"u": x.astype("float32")})
    np.testing.assert_array_equal(values(lambda d, a: float(a) * d.u, table), 1.1 * X)


def test_tables_and_indices():
    table = pd.DataFrame({"t": np.float32(X), "group": SHUFFLED, "name": "a"})
    got = values(lambda d, a: float(a) * d["t"] + Y[d["group"]], table)
    np.testing.assert_array_equal(got, 1.1 * X + Y[SHUFFLED])
    np.testing.assert_array_equal(values(lambda i, a: a * Y[i], table.group), 1.1 * Y[SHUFFLED])
    np.testing.assert_array_equal(values(lambda d, a: a * d[:, 0], table[["t", "group"]]), 1.1 * X)
    want = data_ranges(as_observations((X, SHUFFLED), Y, None))
    for x in (table, (table.t, table.group)):
        assert data_ranges(as_observations(x, Y, None)) == want


@pytest.mark.filterwarnings("ignore:The best point")
def test_a_run_goes_on_in_the_precision_it_began_with(tmp_path, monkeypatch):
    def cost(name, n_starts):
        x = pd.Series(np.float32(X))
        return curve_fit(
            decay, x, Y, [2, 1], n_starts=n_starts, workers=0, run_dir=tmp_path / name
        ).cost

    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(functions, "resumes_unwidened", lambda *_: True)
        narrow = cost("old", 2)
    wide = cost("new", 2)
    assert narrow != wide
    for n_starts in (3, 4):
        assert cost("old", n_starts) == pytest.approx(narrow, rel=1e-3)
        assert cost("new", n_starts) == pytest.approx(wide, rel=1e-9)


def test_a_table_of_bounds_is_not_read_as_its_labels():
    with pytest.raises(ValueError, match="by rows or by columns"):
        curve_fit(decay, X, Y, bounds=pd.DataFrame([[2, 0], [5, 9]]))


def test_args_are_widened_and_still_align():
    def fun(p, x, y):
        return decay(x, *p) - y

    want = least_squares(fun, [2, 1], args=(X, Y), **QUICK)
    x, y = pd.Series(np.float32(X)), pd.Series(np.float32(Y))
    assert_same(least_squares(fun, [2, 1], args=(x, y), **QUICK), want)
    assert_same(least_squares(fun, [2, 1], args=(x, y.iloc[SHUFFLED]), **QUICK), want)


@pytest.mark.parametrize("masked", ["xdata", "ydata", "sigma"])
def test_masked_observations_are_left_out(masked):
    def jac(x, a, k):
        return np.column_stack([decay(x, 1, k), (100 - x) * decay(x, a, k)])

    data = {"xdata": X, "ydata": Y, "sigma": X / 100}
    want = curve_fit(decay, **{k: v[~BAD] for k, v in data.items()}, jac=jac, **QUICK)
    assert_same(curve_fit(decay, **data | {masked: junk(data[masked])}, jac=jac, **QUICK), want)


def test_masks_in_a_tuple_and_beside_a_covariance():
    covariance = 0.5 ** np.abs(np.subtract.outer(X, X))
    data = as_observations((junk(X), pd.Series(X)), Y, covariance)
    want = as_observations((X[~BAD], X[~BAD]), Y[~BAD], covariance[~BAD][:, ~BAD])
    np.testing.assert_equal(tuple(data), tuple(want))


@pytest.mark.parametrize("has_jac", [False, True])
def test_residuals_that_are_always_masked_are_left_out(has_jac):
    def fit(x, y):
        jac = (lambda p: np.column_stack([x, x**0])) if has_jac else None
        return least_squares(lambda p: p[0] * x + p[1] - y, [0, 0], jac=jac, **QUICK)

    assert_same(fit(X, junk(Y)), fit(X[~BAD], Y[~BAD]))


def test_a_fit_cannot_gain_by_masking_its_data():
    y = np.log(X - 97) + Y / 50
    fit = least_squares(lambda p: np.ma.log(X - p[0]) - junk(y), [[110], [90]], **QUICK)
    want = least_squares(lambda p: np.log(X - p[0])[~BAD] - y[~BAD], [90], bounds=(0, 99), **QUICK)
    assert (len(fit.fun), fit.cost) == (10, pytest.approx(want.cost))
    curve = curve_fit(lambda x, c: np.ma.log(x - c), X, junk(y), [[110], [90]], **QUICK)
    assert curve.cost == pytest.approx(want.cost)


@pytest.mark.filterwarnings("ignore:The best point")
def test_a_masked_constraint_does_not_hold():
    positive = NonlinearConstraint(np.ma.sqrt, -np.inf, 9)
    fit = least_squares(lambda p: p + 1, [4], constraints=positive, **QUICK)
    assert fit.x[0] >= 0


def test_a_curve_that_is_always_masked_is_refused():
    with pytest.raises(NoSolutionError, match="mask them in ydata"):
        curve_fit(lambda x, a: a * junk(X), X, Y, **QUICK)


def test_a_constraint_that_is_always_masked_is_named():
    rows = NonlinearConstraint(lambda p: p[0] * junk(X), 0, np.inf)
    with pytest.raises(NoSolutionError, match=r"constraints\.fun returns masked values"):
        least_squares(lambda p: p - 1, [4], constraints=rows, **QUICK)


@pytest.mark.parametrize("dtype", ["float64", "float32", "int8"])
def test_a_dict_of_columns_is_fitted_as_its_arrays(dtype):
    columns = {"t": X.astype(dtype), "unit": "s"}
    fit = curve_fit(lambda d, a, k: decay(d["t"], a, k), columns, Y, **QUICK)
    assert_same(fit, curve_fit(decay, X, Y, **QUICK))
    assert data_ranges(as_observations(columns, Y, None))["xdata[0]"] == (100, 111)


def test_a_column_of_a_dict_may_index():
    fit = curve_fit(lambda d, a, b: np.array([a, b])[d["g"]], {"g": BAD * 1}, BAD + 2.0, **QUICK)
    np.testing.assert_allclose(fit.x, [2, 3])


def test_an_ode_takes_columns_by_name_and_leaves_out_what_is_missing():
    model = OdeModel({"u": "-k*u", "v": "k*u"}, {"u": 3, "v": 0}, t0=100)
    table, p = np.column_stack([Y, 3 - Y]), np.array([0.2])
    want = model.residuals(X[~BAD], table[~BAD]).fun(p)
    frame = pd.DataFrame({"v": 3 - Y, "u": Y}, dtype="Float32")
    for arguments in (
        (junk(X), table),
        (pd.Series(X), frame.mask(np.column_stack([BAD, BAD]))),
        (X, {"u": junk(Y), "v": junk(3 - Y)}),
        (X, frame, {"u": junk(X**0), "v": junk(X**0)}),
        (X, table, junk(X**0)[:, None]),
    ):
        np.testing.assert_allclose(model.residuals(*arguments).fun(p), want, atol=1e-6)
