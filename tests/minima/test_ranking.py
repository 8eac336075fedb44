import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart import Status
from polystart.minima.ranking import UNFINISHED, RankingRules, least_infeasible, rank
from polystart.problem.outcomes import CODES, row_type

CONVERGED, STALLED = Status.CONVERGED, Status.STALLED


def table(*ends):
    """Each end is (x, cost, status, accuracy, cost_accuracy); the last three may be left out."""
    rows = np.zeros(len(ends), row_type(1))
    for row, end in zip(rows, ends, strict=True):
        x, cost, status, accuracy, slack = (*end, *(CONVERGED, 0.01, 1e-5)[len(end) - 2 :])
        row["x"], row["cost"], row["status"] = x, cost, CODES[status]
        row["accuracy"], row["cost_accuracy"] = accuracy, slack
    return rows


def listed(rows, n_best=10, **wanted):
    return [(group.index, group.hits) for group in rank(rows, RankingRules(n_best, **wanted))]


def test_ends_must_agree_in_both_place_and_cost():
    rows = table((0, 1), (0.015, 1.000015), (5, 1), (0, 2))
    assert listed(rows) == [(0, 2), (2, 1), (3, 1)]


def test_a_converged_end_represents_a_cheaper_stalled_one():
    assert listed(table((0, 0.999, STALLED, 0.01, 2e-3), (0, 1))) == [(1, 2)]


def test_a_vague_stalled_end_does_not_join_two_minima():
    assert listed(table((0, 0.99999, STALLED, np.inf), (-1, 1), (1, 1))) == [(2, 2), (1, 1)]


def test_stalled_minima_are_listed_when_cheapest_or_when_asked_for():
    rows = table((0, 2), (1, 1, STALLED), (2, 3, STALLED), (3, 1.99999, STALLED))
    assert [index for index, _ in listed(rows)] == [1, 0]
    assert [index for index, _ in listed(rows, all_stalled=True)] == [1, 0, 3, 2]


def test_a_stalled_copy_of_an_unlisted_minimum_is_not_a_minimum():
    rows = table((0, 1), (5, 1.0005), (5, 0.9995, STALLED, 0.01, 2e-3))
    assert listed(rows, n_best=1) == [(0, 1)]


@pytest.mark.parametrize("status", UNFINISHED)
@pytest.mark.parametrize("all_stalled", [False, True])
def test_only_the_cheapest_feasible_unfinished_end_is_listed(status, all_stalled):
    rows = table((0, 9), (1, 2, status), (2, 1, status), (3, 0.5, status, 0.01, np.nan), (4, 10))
    assert listed(rows, all_stalled=all_stalled) == [(2, 1), (0, 1), (4, 1)]
    assert listed(rows[1:4], all_stalled=all_stalled) == [(1, 1)]
    rows["cost"][0] = 1.000001
    assert listed(rows, all_stalled=all_stalled) == [(0, 1), (4, 1)]


@pytest.mark.parametrize("own_slack", [1e-7, 1800])
def test_ends_that_know_little_have_no_say(own_slack):
    vague = [(x, 24, CONVERGED, np.inf, 24 * 1800) for x in (2, 3, 4)]
    rows = table(*vague, (1, 1, CONVERGED, 1e-6, own_slack), (50, 1, STALLED, 1e3, 1e3))
    (best,) = rank(rows, RankingRules(1, n_given=1))
    assert (best.index, best.hits, best.flat.any(), best.has_twin) == (3, 1, False, False)


def test_an_alias_is_a_twin_within_its_own_accuracy():
    rows = table((11940, 1 - 1e-5, CONVERGED, 1, 1e-4), (0.03, 1, CONVERGED, 1e-7, 1e-7))
    assert listed(rows) == [(1, 1), (0, 1)]
    rows["cost"][0], rows["cost_accuracy"][0] = 0.99, 1
    assert listed(rows) == [(0, 1), (1, 1)]


def test_exact_fits_are_twins_however_far_each_solve_went():
    rows = table((-2, 1e-22, CONVERGED, 1e-6, 1e-19), (2, 0, CONVERGED, 1e-6, 1e-26), (1, 1e-9))
    assert listed(rows, n_given=1) == [(0, 1), (1, 1), (2, 1)]


def test_a_valley_is_shown_where_the_given_start_ended_or_else_nearby():
    rows = table(*[(x, 1 - 1e-9 * x, CONVERGED, np.inf) for x in (-3, 7, -2, 9)])
    assert listed(rows, n_given=1) == [(0, 4)]
    assert listed(rows) == [(1, 4)]
    rows["status"][0] = CODES[STALLED]
    assert listed(rows, n_given=1) == [(2, 4)]


def test_a_valley_is_one_minimum_even_if_its_ends_look_sharp():
    valley = [(x, 1, CONVERGED, np.inf) for x in (2, 3, 4)]
    first, second = rank(table((0, 1), *valley, (9, 1), (3, 7)), RankingRules(5))
    assert (first.hits, first.flat.all(), second.index, second.flat.any()) == (5, True, 5, False)


def test_a_million_different_minima():
    rows = np.zeros(10**6, row_type(1))
    rows["status"] = CODES[CONVERGED]
    rows["x"][:, 0] = rows["cost"] = np.arange(10**6)[::-1]
    assert listed(rows, n_best=2000) == [(10**6 - 1 - i, 1) for i in range(2000)]


def test_the_least_infeasible_end_is_the_cheapest_feasible_one():
    rows = table((0, np.nan), (0, 1), (0, 5), (0, 3))
    rows["violation"] = np.nan, 2, 0, 1e-12
    assert [least_infeasible(rows[:k], 1e-8) for k in (1, 2, 4)] == [None, 1, 3]


VALUES = st.sampled_from([-700.0, -2.0, -1.0, 0.0, 0.5, 1.0, 2.0, 4.0, 3e4])
ENDS = st.lists(
    st.tuples(st.tuples(VALUES, VALUES, VALUES), st.sampled_from([0.0, 1.0, 1.01])),
    min_size=1,
    max_size=12,
).flatmap(lambda minima: st.lists(st.sampled_from(minima), min_size=1, max_size=30))
SEEDED = settings(derandomize=True, deadline=None, max_examples=80)


def ranked(ends, n_given, *, units=1.0, cost_unit=1.0, noise=None):
    """The minima as (point, cost, hits), with the ends in other units or off by rounding."""
    rows = np.zeros(len(ends), row_type(3))
    x, cost = (np.array(column) for column in zip(*ends, strict=True))
    accuracy, slack = 1e-6 * np.abs(x) + 1e-10, 1e-7 * cost + 1e-26
    if noise is not None:
        generator = np.random.default_rng(noise)
        x = x + accuracy * generator.uniform(-0.3, 0.3, x.shape)
        cost = cost + (1e-9 * cost + 1e-31) * generator.random(len(cost))
    rows["x"], rows["accuracy"], rows["status"] = x * units, accuracy * units, CODES[CONVERGED]
    rows["cost"], rows["cost_accuracy"] = cost * cost_unit, slack * cost_unit
    groups = rank(rows, RankingRules(99, n_given=n_given))
    return [(*ends[group.index], group.hits, group.has_twin) for group in groups]


@SEEDED
@given(ENDS, st.integers(0, 3))
def test_each_minimum_is_listed_once_by_cost_and_then_by_given_start(ends, n_given):
    found = ranked(ends, n_given)
    assert sorted(one[:3] for one in found) == sorted({(*end, ends.count(end)) for end in ends})
    keys = [(cost, min(ends.index((x, cost)), n_given)) for x, cost, *_ in found]
    assert keys == sorted(keys)
    costs = [cost for _, cost, *_ in found]
    assert [has_twin for *_, has_twin in found] == [costs.count(cost) > 1 for cost in costs]


@SEEDED
@given(ENDS, st.integers(0, 3), st.data())
def test_neither_order_nor_units_nor_rounding_decide(ends, n_given, data):
    expected = ranked(ends, n_given)
    shuffled = ends[:n_given] + data.draw(st.permutations(ends[n_given:]))
    *units, cost_unit = 10.0 ** np.array(data.draw(st.tuples(*[st.integers(-12, 12)] * 4)))
    assert ranked(shuffled, n_given) == expected
    assert ranked(ends, n_given, units=np.array(units), cost_unit=cost_unit) == expected
    assert ranked(ends, n_given, noise=data.draw(st.integers(0, 99))) == expected


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ((2, 1, 3), (2, -1, 3)),
        ((2, 1, 5.8), (2, 1, -0.5)),
        ((2, 1, 1), (2, 1, 7.3)),
        ((2, 0.03, -0.5), (2, 11940, 3.6)),
        ((1, 2, 3), (3, 2, 1)),
        ((2, 1, 0), (2, 1, 6.3)),
    ],
)
def test_the_plainest_twin_is_positive_and_small(plain, other):
    assert ranked([(other, 1.0), (plain, 1.0)], 0)[0][0] == plain
