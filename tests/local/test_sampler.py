import weakref

import numpy as np
import pytest

from polystart.local.sampler import Sampler
from polystart.problem.problem import Function

POINTS = np.arange(8.0).reshape(4, 2)


def sample_all(values):
    sampler = Sampler(Function(values, None), 2)
    for x in POINTS:
        sampler.sample(x.copy())


@pytest.mark.parametrize("keep", [lambda x: x, lambda x: x[:], memoryview])
def test_an_argument_that_the_model_keeps_is_never_overwritten(keep):
    kept = []
    sample_all(lambda x: kept.append(keep(x)) or np.ones(1))
    assert np.array_equal(kept, POINTS)


def test_a_weak_reference_never_sees_a_later_argument():
    references = []

    def values(x):
        assert all(reference() is not x for reference in references)
        references.append(weakref.ref(x))
        return np.ones(1)

    sample_all(values)


@pytest.mark.parametrize(
    "spoil", [lambda x: x.setflags(write=False), lambda x: x.resize(1, refcheck=False)]
)
def test_the_model_may_do_anything_to_its_argument(spoil):
    seen = []

    def values(x):
        assert x.flags.writeable
        seen.append(x.copy())
        spoil(x)
        return np.ones(1)

    sample_all(values)
    assert np.array_equal(seen, POINTS)
