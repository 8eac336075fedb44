import numpy as np
import pytest

from benchmarks.simulation import even_times, simulated_share
from polystart.search.batching import Pace


@pytest.mark.parametrize(("starts", "share"), [(256, 0.65), (1024, 0.88)])
def test_the_default_search_keeps_32_slots_busy(starts, share):
    assert simulated_share("adaptive", even_times(starts), 32) > share


def test_cheap_starts_on_many_slots_are_not_held_up_by_the_scheduler():
    assert simulated_share("sobol", np.full(40_000, 0.1), 100) > 0.75


def test_a_few_quick_solves_do_not_group_slow_ones_on_many_slots():
    pace = Pace(None)
    pace.observe(300, 1500.0)
    assert pace.next_size(300_000, 10_000) == 1
