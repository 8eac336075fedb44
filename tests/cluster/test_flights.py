from polystart.cluster.flights import Flight, due_for_a_copy, stranded
from polystart.cluster.roster import Census


def due(attempts, silence, *, ready, others=0, longest=None):
    """The numbers of the flights to copy, if flight i has `attempts[i]`, all on stuck workers."""
    flights = [
        Flight(None, b"", None, i, [(i, k) for k in range(n)]) for i, n in enumerate(attempts)
    ]
    by_key = {key: flight for flight in flights for key in flight.keys}
    census = Census(0.0, ready_threads=ready, stranded=dict.fromkeys(by_key, silence))
    chosen = due_for_a_copy(stranded(by_key, census), census, len(flights) + others, longest)
    return [flight.number for flight in chosen]


def test_idle_threads_get_the_newest_first():
    assert due([1, 1, 1], 2, ready=2) == [2, 1]
    assert due([1, 1, 1], 2, ready=2, others=1) == [2]
    assert due([1, 1], 1e6, ready=0) == []


def test_only_overdue_tasks_go_ahead_of_fresh_work():
    assert due([1], 2, ready=4, others=8, longest=0.1) == []
    assert due([1], 60, ready=4, others=8, longest=0.1) == [0]
    assert due([1], 3000, ready=4, others=8, longest=3600) == []
    assert due([1], 3000, ready=4, others=8) == []
    assert due([1], 3000, ready=1, others=2, longest=0.1) == []


def test_copies_grow_rarer_and_end():
    assert due([1, 2, 3, 4], 10, ready=99) == [0]
    assert due([1, 2, 3, 4], 100, ready=99) == [1, 0]
    assert due([1, 2, 3, 4], 1e9, ready=99) == [2, 1, 0]


def test_a_flight_with_a_live_copy_is_not_stranded():
    flight = Flight(None, b"", None, 0, ["first", "copy"])
    assert not stranded(dict.fromkeys(flight.keys, flight), Census(0.0, stranded={"first": 9.0}))
