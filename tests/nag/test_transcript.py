"""The log is written as the solve goes, and survives whatever ends it."""

import io

import pytest

from examples.nag_chlorine import objfun
from polystart.nag import utils


@pytest.mark.parametrize("fault", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("routine", ["local", "multistart"])
def test_lines_are_written_before_the_solve_ends(request, routine, fault):
    file, seen = io.StringIO(), []
    manager = utils.FileObjManager(file)

    def failing(mode, *rest):
        if mode == 1:
            seen.append(file.getvalue())
        if len(seen) == 4:
            raise fault
        return objfun(mode, *rest)

    options = "Print Level = 5", f"Monitoring File = {manager.unit_from_fileobj(file)}"
    with pytest.raises(fault) as caught:
        request.getfixturevalue(routine)(*options, objfun=failing, io_manager=manager)
    assert [text.count("\n") - seen[1].count("\n") for text in seen[2:]] == [1, 2]
    assert file.getvalue() == seen[-1]
    assert not vars(caught.value)


@pytest.mark.parametrize("place", ["client", "timeout"])
def test_a_worker_sends_its_log_with_the_exception(multistart, client, place):
    def failing(mode, needfi, x, *rest):
        if abs(x[0] - 0.419953) < 1e-5:
            raise ZeroDivisionError
        return objfun(mode, needfi, x, *rest)

    def start(quas, *_):
        quas[:, 0] = 0.4, 0.0

    texts = []
    for changes in ({}, {place: client if place == "client" else 30}):
        file = io.StringIO()
        manager = utils.FileObjManager(file)
        options = "Print Level = 5", f"Monitoring File = {manager.unit_from_fileobj(file)}"
        with pytest.raises(ZeroDivisionError):
            multistart(*options, objfun=failing, start=start, npts=1, io_manager=manager, **changes)
        texts.append(file.getvalue())
    assert "Norm Gz" in texts[0]
    assert texts[0] == texts[1]
