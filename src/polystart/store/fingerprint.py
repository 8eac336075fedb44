"""Tell whether a model is still the one that a journal was written with, by what it returns.

A fingerprint is a few samples: points with the residuals and constraint values seen there. Some are
the ends of solves. One is a start, because different models can share a minimum. A probe asks a
worker for the values at a point; it travels as a start with a negative index.
"""

import numpy as np

from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import Batch, Outcomes
from polystart.problem.problem import Problem
from polystart.store.record import Record

_ENDS = 3
_ROUNDING = 1e-10
"""What another machine may change of a value, relative to the terms that it is a sum of."""
_ROUNDING_OF_LARGEST = 1e-14
_OTHER_INTEGRATOR = 1e3
"""Another release may integrate differently. Over a whole run, errors far exceed a step's."""
_START = "start"


class Fingerprint:
    """Gathers the samples of a run, and checks a model against them."""

    def __init__(self, problem: Problem, options: Options, stored: dict[str, Record]) -> None:
        self._problem, self._precision = problem, options.function_precision
        self.records = stored
        self._probed: Record | None = None

    def allow_for_another_release(self) -> None:
        self._precision *= _OTHER_INTEGRATOR

    def gather(self, outcomes: Outcomes) -> None:
        """Take what is still needed from some solves."""
        for index, detail in outcomes.details.items():
            if len(self._ends()) >= _ENDS:
                return
            row = outcomes.rows[int((outcomes.indices == index).argmax())]
            values = np.concatenate([detail.fun, detail.constraint_values])
            jac = np.vstack([detail.jac, detail.constraint_jac])
            with np.errstate(all="ignore"):
                terms = np.abs(jac) @ np.abs(row["x"])
            if np.isfinite(values).all():
                terms[~np.isfinite(terms)] = 0.0
                arrays = {"x": row["x"], "x0": row["x0"], "values": values, "terms": terms}
                copies = {name: array.copy() for name, array in arrays.items()}
                self.records[str(index)] = Record({"m": len(detail.fun)}, copies)

    def _ends(self) -> list[Record]:
        return [record for name, record in self.records.items() if name.isdigit()]

    def start_probe(self) -> Batch | None:
        """The probe for the sample at a start: once, as soon as some solve has gone well."""
        if self._probed is not None or _START in self.records or not (ends := self._ends()):
            return None
        problem, end = self._problem, ends[0]
        # A solve begins at its start's projection, so only its end is known to be allowed.
        x = np.clip(end.arrays["x0"], problem.lower, problem.upper)
        for _ in range(20):
            rows = problem.linear @ x
            if ((problem.linear_lower <= rows) & (rows <= problem.linear_upper)).all():
                break
            x = 0.5 * (x + end.arrays["x"])
        else:
            x = end.arrays["x"]
        self._probed = Record(end.fields, {"x": x, "terms": end.arrays["terms"]})
        return Batch(np.array([-1]), x[None])

    def take_start_probe(self, outcomes: Outcomes) -> None:
        if self._probed is not None and -1 in outcomes.notes:
            values, arrays = np.concatenate(outcomes.notes[-1]), self._probed.arrays
            if values.shape == arrays["terms"].shape and np.isfinite(values).all():
                self.records[_START] = Record(self._probed.fields, arrays | {"values": values})

    def questions(self) -> dict[int, Record]:
        """By the index to send each under."""
        valued = [record for record in self.records.values() if "values" in record.arrays]
        return {-1 - k: record for k, record in enumerate(valued)}

    def objection(self, sample: Record, outcomes: Outcomes) -> str | None:
        """What differs between a sample and the answer to its question."""
        index, where = int(outcomes.indices[0]), f"at x = {sample.arrays['x']}"
        if index not in outcomes.notes:
            failure = outcomes.first_failure
            return f"it gave values {where}, but now fails: {failure and failure.summary}"
        m, stored, terms = sample.fields["m"], sample.arrays["values"], sample.arrays["terms"]
        parts = (("residual", slice(m)), ("nonlinear constraint", slice(m, None)))
        for (what, part), values in zip(parts, outcomes.notes[index], strict=True):
            if len(values) != len(stored[part]):
                return f"the number of {what}s was {len(stored[part])}, is {len(values)}"
            if (k := self._first_change(stored[part], values, terms[part])) is not None:
                return f"{what} {k} {where} was {stored[part][k]:.15g}, is {values[k]:.15g}"
        return None

    def _first_change(self, before: Floats, now: Floats, terms: Floats) -> int | None:
        size = np.abs(before) + terms
        share = max(_ROUNDING, 10 * self._precision)
        same = np.abs(now - before) <= share * size + _ROUNDING_OF_LARGEST * size.max(initial=0.0)
        return None if same.all() else int(same.argmin())
