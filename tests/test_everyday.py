"""The quick version of `python -m benchmarks trust`."""

import pytest

from benchmarks.everyday.audit import FAULTS, audit
from benchmarks.everyday.cases import GUESSES, Case
from benchmarks.everyday.families import FAMILIES

# Every family from every guess. The derivatives alternate.
FITS = [Case("fit", index) for index in range(len(GUESSES) * len(FAMILIES))]
CONSTRAINED = [Case("constrained", index) for index in range(24)]
# Each has an end that looks like a root: at a jump, with a cost near overflow, or far from zero.
FALSE_ROOTS = [Case("fit", 370), Case("fit", 2922), Case("constrained", 839), Case("fit", 1325)]
CASES = FITS + CONSTRAINED + FALSE_ROOTS


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.kind}-{case.index}")
def test_a_search_claims_nothing_false(case):
    faults = [f"{kind}: {detail}" for kind, detail in audit(case).findings if kind in FAULTS]
    assert not faults, "\n".join(faults)
