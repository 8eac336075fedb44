import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import qmc

from polystart.starts.direction_numbers import primitive_polynomials
from polystart.starts.sobol import MAX_POINTS, Sobol
from polystart.starts.uniform import SobolStarts, finite_box

INF = np.inf


def test_unscrambled_points_are_scipys():
    ours = Sobol(53, None).points(0, 2048) - 0.5 / MAX_POINTS
    np.testing.assert_array_equal(ours, qmc.Sobol(53, scramble=False, bits=32).random(2048))


def test_every_primitive_polynomial_is_generated():
    per_degree = [0] * 12
    for polynomial in primitive_polynomials():
        if polynomial.bit_length() > len(per_degree):
            break
        per_degree[polynomial.bit_length() - 1] += 1
    assert per_degree[1:] == [1, 1, 2, 2, 6, 6, 18, 16, 48, 60, 176]  # φ(2^d - 1) / d


def test_scrambled_points_are_stratified_in_any_dimension():
    points = Sobol(300, 7).points(0, 256)
    assert (np.sort((points * 256).astype(int), axis=0) == np.arange(256)[:, None]).all()
    assert len({tuple(cell) for cell in (points[:, :2] * 16).astype(int)}) == 256
    assert not np.isin(points[:, 0], Sobol(300, 8).points(0, 256)[:, 0]).any()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, MAX_POINTS - 64), st.integers(0, 40), st.integers(0, 2**70))
def test_a_point_depends_only_on_seed_and_index(first, skip, seed):
    whole = Sobol(5, seed).points(first, 64)
    np.testing.assert_array_equal(Sobol(3, seed).points(first + skip, 9), whole[skip:][:9, :3])


@pytest.mark.parametrize(
    ("x0", "lower", "upper", "expected"),
    [
        ([], -INF, INF, (-4, 4)),
        ([], 0, INF, (0, 4)),
        ([], 1e-9, INF, (1e-9, 5e-9)),
        ([], -INF, 100, (-400 + 100, 100)),
        ([2e12], -INF, INF, (-6e12, 1e13)),
        ([1e-9], 0, INF, (0, 5e-9)),
        ([0], -1e-6, INF, (-1e-6, 4e-6)),
        ([-7], 2, INF, (2, 10)),
        ([1, 3], -INF, INF, (-11, 15)),
        ([50], 1, 2, (1, 2)),
    ],
)
def test_infinite_sides_follow_the_known_scale(x0, lower, upper, expected):
    box = finite_box(np.reshape(x0, (-1, 1)), np.array([lower], float), np.array([upper], float))
    np.testing.assert_allclose(np.ravel(box), expected)


def test_starts_stay_inside_extreme_and_empty_ranges():
    lower, upper = np.array([-1e308, 0.1, -INF]), np.array([1e308, 0.1, INF])
    points = SobolStarts(np.array([[0, 0.1, 1e308]]), lower, upper, 0).draw(np.arange(64), None)
    assert (np.isfinite(points) & (lower <= points) & (points <= upper)).all()
