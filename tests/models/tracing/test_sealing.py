"""A model with a side effect is refused, and the attempt leaves no mark."""

import logging
import time
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from polystart.models.tracing.curve import trace_residuals
from polystart.models.tracing.refusal import UntraceableError
from polystart.problem.observations import as_observations

PRELUDE = """
calls, seen, last, totals = 0, [], {}, np.zeros(4)
rng, log = np.random.default_rng(0), logging.getLogger("model")
def note(a): seen.append(a); return a
def twice(k): return twice(k - 1) + twice(k - 1) if k else 1
noting = np.frompyfunc(note, 1, 1)
class Loud(float):
    def __mul__(self, other): return note(other)
loud = Loud(2)
"""
BODIES = [
    ("global calls; calls += 1", "STORE_GLOBAL"),
    ("f.calls = 1", "STORE_ATTR"),
    ("seen.append(a)", "outer list"),
    ("note(a)", "outer list"),
    ("same = seen; same += [a]", "outer list"),
    ("list.append(seen, a)", "no attribute 'append'"),
    ("seen[:] = [a]", "outer list"),
    ("seen.insert(0, a)", "attribute insert"),
    ("(seen if len(x) else np).insert(0, a)", "attribute insert"),
    ("last['a'] = a", "item assignment"),
    ("memo['a'] = a", "item assignment"),
    ("totals[0] += 1", "read-only"),
    ("np.add(totals, 1, out=totals)", "read-only"),
    ("np.add.at(totals, 0, 1)", "attribute at"),
    ("x -= 1", "read-only"),
    ("x -= a", "written into an array"),
    ("np.asarray(x)[0] = 0", "read-only"),
    ("x.sort()", "attribute sort"),
    ("print(a)", "unknown builtin"),
    ("log.warning('called')", "attribute warning"),
    ("time.sleep(1000)", "unknown builtin"),
    ("a = a + np.random.normal()", "unknown"),
    ("a = a + rng.normal()", "attribute normal"),
    ("noting(a)", "unknown ufunc"),
    ("loud * a", "unknown Loud"),
    ("import os", "IMPORT_NAME"),
    ("raise ValueError", "RAISE_VARARGS"),
    ("try: float(a)\n    except TypeError: pass", "try statement|CHECK_EXC_MATCH"),
    ("try: float(a)\n    except: pass", "try statement"),
    ("with np.errstate(all='raise'): return a", "not ignored"),
    ("while True: pass", "while loop"),
    ("while len(x): a = +a", "while loop"),
    ("while True:\n        with np.errstate(all='ignore'): a = +a", "while loop"),
    ("for _ in range(10**12): pass", "long loop"),
    ("twice(100)", "recursion"),
]


def refuse(f, why):
    data = as_observations([1, 2, 3], [0, 0, 0], None)
    with pytest.raises((UntraceableError, TypeError, ValueError, AttributeError), match=why):
        trace_residuals(f, data, 1)
    assert_array_equal(data.x, [1, 2, 3])


@pytest.mark.parametrize(("body", "why"), BODIES)
def test_a_side_effect_is_refused_before_it_happens(body, why, capsys, caplog):
    space = {"np": np, "time": time, "logging": logging}
    exec(f"{PRELUDE}def f(x, a, memo={{}}):\n    {body}\n    return a * x", space)
    refuse(space["f"], why)
    assert (space["calls"], space["seen"], space["last"], space["totals"].any()) == (0, [], {}, 0)
    assert (space["f"].__defaults__, capsys.readouterr().out, caplog.text) == (({},), "", "")


def test_a_counter_in_a_closure_is_refused():
    calls = 0

    def f(x, a):
        nonlocal calls
        calls += 1
        return a * x

    refuse(f, "assignment to the outer calls")
    assert calls == 0


def test_an_object_is_refused():
    class Model:
        def __call__(self, x, a):
            return a * x

    refuse(Model(), "unknown Model")
    refuse(Model().__call__, "unknown method")


def test_the_same_code_is_judged_by_what_its_names_mean_now():
    helpers, seen = ModuleType("helpers"), []

    def f(x, a):
        return helpers.shape(a * x)

    data, p = as_observations([1, 2, 3], [0, 0, 0], None), np.array([2.0])
    helpers.shape = np.square
    assert_array_equal(trace_residuals(f, data, 1).values(p), [4, 16, 36])
    helpers.shape = lambda u: -u
    assert_array_equal(trace_residuals(f, data, 1).values(p), [-2, -4, -6])
    helpers.shape = seen.append
    refuse(f, "unknown builtin")
    assert not seen
