from polystart.service.messages import Pulse
from polystart.service.scheduling import Claim, blocker, gives_place, next_up
from polystart.service.schemas import Limits

LIMITS, NOW = Limits(turn=30), 1000.0


def busy(waited, **claim):
    return Claim(100, pulse=Pulse(slots=2, in_flight=5, oldest=NOW - waited), **claim)


def test_the_least_served_goes_first_and_then_the_smallest():
    old, large, small = Claim(1, served=5), Claim(100), Claim(10)
    assert next_up([old, large, small], [], NOW) is small
    assert next_up([old, large], [], NOW) is large


def test_a_job_rests_only_while_another_runs():
    resting = Claim(1, rests_until=NOW + 1)
    assert next_up([resting], [Claim(1)], NOW) is None
    assert next_up([resting], [], NOW) is resting


def test_only_a_stop_that_loses_much_doubles_the_turn():
    comer = Claim(100, served=50, stops=1)
    slow, quick = busy(40, since=NOW - 40), busy(1, since=NOW - 40, advanced=NOW - 1)
    for claim in (slow, quick):
        assert gives_place(comer, [claim], NOW, LIMITS) is claim
        claim.give_way(NOW, LIMITS, rest=False)
    assert gives_place(comer, [slow], NOW, LIMITS) is None
    assert gives_place(comer, [slow], NOW + 21, LIMITS) is slow
    assert gives_place(comer, [quick], NOW, LIMITS) is quick


def test_intervals_that_advance_do_not_double_the_turn():
    bootstrap = busy(1, since=NOW - 40)
    bootstrap.pulse.moved = NOW - 1
    bootstrap.give_way(NOW, LIMITS, rest=False)
    assert bootstrap.doublings == 0


def test_a_blocker_rests_as_long_as_it_blocked():
    hung = busy(120, since=NOW - 120, doublings=2)
    hung.give_way(NOW, LIMITS, rest=True)
    assert hung.rests_until == NOW + 120


def test_a_newcomer_displaces_the_job_that_has_had_most():
    recent, old = Claim(100, since=NOW - 10, stops=3), Claim(100, since=NOW - 900)
    assert gives_place(Claim(100), [old, recent], NOW, LIMITS) is old
    assert gives_place(Claim(100), [Claim(100, since=NOW - 10)], NOW, LIMITS) is None


def test_the_oldest_tasks_give_way_to_a_starved_job():
    hung = busy(50, since=NOW - 50, doublings=2)
    assert blocker([hung], NOW, LIMITS) is None
    assert blocker([hung, busy(1, since=NOW - 1)], NOW, LIMITS) is None
    assert blocker([hung, busy(5, since=NOW - 5)], NOW, LIMITS) is hung
    assert blocker([hung, busy(5, since=NOW - 5, stops=1)], NOW, LIMITS) is None


def test_slow_jobs_that_fit_side_by_side_are_left_alone():
    claims = [busy(50, since=NOW - 50), busy(5, since=NOW - 5)]
    for claim in claims:
        claim.pulse.slots = 10
    assert blocker(claims, NOW, LIMITS) is None
