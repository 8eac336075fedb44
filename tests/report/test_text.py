import io
import sys

import numpy as np
import pytest

import polystart
from polystart.report import progress


def test_a_result_prints_as_a_table():
    result = polystart.curve_fit(
        lambda x, slope, offset: slope * x + offset,
        [1, 2, 3],
        [1, 3, 5],
        bounds=(0, 9),
        n_starts=4,
        workers=0,
    )
    lines = [line.split() for line in str(result).splitlines()]
    assert ["rank", "cost", "hits", "slope", "offset", "status"] in lines
    assert ["offset", "0", "0", "at", "lower", "bound"] in lines
    assert ["Starts:", "4", "converged", "(seed", "0)"] in lines
    assert "hits=4" in repr(result.minima[0])


def test_a_large_result_is_abridged():
    text = str(polystart.least_squares(lambda x: x - np.pi, np.ones(45), n_starts=1, workers=0))
    assert "... and 5 more" in text
    assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize(
    ("show", "terminal", "seconds", "drawn"),
    [
        (None, True, 5, True),
        (None, True, 0.5, False),
        (None, False, 5, False),
        (False, True, 5, False),
        (True, False, 0, True),
    ],
)
def test_when_the_bar_appears(monkeypatch, show, terminal, seconds, drawn):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "monotonic", iter([0, *[seconds] * 5]).__next__)
    bar = progress.ProgressBar(show)
    bar.update(5, 10)
    bar.update(10, 10)
    bar.close()
    text = stream.getvalue()
    assert ("5/10" in text, "10/10" in text, text.endswith("\n"), bool(text)) == (drawn,) * 4
