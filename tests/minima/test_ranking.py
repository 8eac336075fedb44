import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart import Status
from polystart.minima.ranking import RankingRules, least_infeasible, rank
from polystart.problem.outcomes import CODES, row_type

CONVERGED, STALLED = Status.CONVERGED, Status.STALLED


def table(*ends):
    """Each end is (x, cost, status, accuracy, cost_accuracy); the last three may be left out."""
    rows = np.zeros(len(ends), row_type(1))
    for row, end in zip(rows, ends, strict=True):
        x, cost, status, accuracy, slack = (*end, *(CONVERGED, 0.01, 0.01)[len(end) - 2 :])
        row["x"], row["cost"], row["status"] = x, cost, CODES[status]
        row["accuracy"], row["cost_accuracy"] = accuracy, slack
    return rows


def listed(rows, n_best=10, **wanted):
    return [(group.index, group.hits) for group in rank(rows, RankingRules(n_best, **wanted))]


def test_ends_must_agree_in_both_place_and_cost():
    rows = table((0, 1), (0.015, 1.015), (5, 1), (0, 2), (9, 0, Status.ITERATION_LIMIT))
    assert listed(rows) == [(0, 2), (2, 1), (3, 1)]


def test_a_converged_end_represents_a_cheaper_stalled_one():
    assert listed(table((0, 0.985, STALLED), (0, 1))) == [(1, 2)]


def test_a_vague_stalled_end_does_not_join_two_minima():
    assert listed(table((0, 0.99, STALLED, np.inf), (-1, 1), (1, 1))) == [(1, 2), (2, 1)]


def test_stalled_minima_are_listed_when_cheapest_or_when_asked_for():
    rows = table((0, 2), (1, 1, STALLED), (2, 3, STALLED), (3, 1.999, STALLED))
    assert [index for index, _ in listed(rows)] == [1, 0]
    assert [index for index, _ in listed(rows, all_stalled=True)] == [1, 3, 0, 2]


def test_a_stalled_copy_of_an_unlisted_minimum_is_not_a_minimum():
    rows = table((0, 1), (5, 1.5, CONVERGED, 0.01, 1), (5, 0.9, STALLED))
    assert listed(rows, n_best=1) == [(0, 1)]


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


WHOLE, SLACK = st.integers(0, 6), st.sampled_from([0, 0.5, 2])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(WHOLE, WHOLE, st.just(CONVERGED), SLACK, SLACK), max_size=25), WHOLE)
def test_ranking_is_the_plain_greedy_rule(ends, extra):
    def same(a, b):
        return abs(a[0] - b[0]) <= a[3] + b[3] and abs(a[1] - b[1]) <= a[4] + b[4]

    hits = {}
    for index in sorted(range(len(ends)), key=lambda i: ends[i][1]):
        leader = next((i for i in hits if same(ends[i], ends[index])), index)
        hits[leader] = hits.get(leader, 0) + 1
    assert listed(table(*ends), n_best=1 + extra) == list(hits.items())[: 1 + extra]
