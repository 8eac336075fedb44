"""The coordinator: hand out starts, take in outcomes, rank them. It never calls the model."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from polystart.cluster.agreement import ModelCheck, ModelMismatchError
from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import Group, rank
from polystart.problem.arrays import Ints
from polystart.problem.outcomes import CODES, Batch, Outcomes
from polystart.problem.status import Status
from polystart.search.batch_solver import BatchSolver
from polystart.search.batching import Feeder, Pace
from polystart.search.failed_starts import failed_starts, keep_unchanged, retry_batches
from polystart.search.stopping import Stopper, StoppingRules
from polystart.starts.source import Starts

if TYPE_CHECKING:
    from polystart.search.dispatch import Dispatcher
    from polystart.store.journal import Journal, JournalSpec

_POLL_SECONDS = 0.25
_NOT_RUN = CODES[Status.NOT_RUN]
_GRACE_SECONDS = 1.0
"""What a step that completes the result may take, however little is left of `max_time`."""

Watcher = Callable[[Ledger, list[Outcomes]], None]
"""Told of the outcomes just recorded; during a wait, of none, several times a second."""


@dataclass(frozen=True)
class Plan:
    """A search, apart from where it runs."""

    solver: BatchSolver
    starts: Starts
    n_starts: int
    batch_size: int | None = None
    timeout: float | None = None
    rules: StoppingRules = field(default_factory=StoppingRules)


def search(
    plan: Plan,
    *,
    client: Any = None,
    workers: int | None = None,
    watch: Watcher | None = None,
    journal_spec: "JournalSpec | None" = None,
) -> Findings:
    """Solve the starts of the plan and rank the ends. A failed start is a record, not an error."""
    from polystart.local.kernels import warn_if_interpreted
    from polystart.search.dispatch import open_dispatcher
    from polystart.search.verification import ProbingSolver, confirm_minima, first_points

    began = monotonic()
    warn_if_interpreted()
    n_tasks = math.ceil(plan.n_starts / (plan.batch_size or 1))
    solver, journal, hint = plan.solver, None, "With run_dir=, such a search can be resumed."
    points = partial(first_points, solver.problem, plan.starts, plan.n_starts)
    precision, deadline = solver.options.function_precision, plan.rules.deadline(began)
    check = ModelCheck(solver.problem, points, precision, plan.timeout, deadline)
    with ExitStack() as stack:
        if journal_spec is not None:
            from polystart.cluster.placement import wants_cluster
            from polystart.search.signals import unwinding_on_signals
            from polystart.store.journal import Journal

            wants_cluster(client, workers)
            hint = (
                f"The finished starts are in {journal_spec.directory}; repeat the call to resume."
            )
            stack.enter_context(unwinding_on_signals(hint))
            journal = stack.enter_context(
                closing(Journal(journal_spec, solver.problem, solver.options))
            )
            solver = ProbingSolver.around(solver)
        dispatcher = open_dispatcher(
            solver,
            client=client,
            workers=workers,
            n_tasks=n_tasks,
            timeout=plan.timeout,
            check=check,
        )
        stack.callback(dispatcher.close)
        if journal is not None:
            stack.callback(journal.flush)  # First, since closing a cluster can take long.
        try:
            findings = Coordinator(plan, dispatcher, watch, journal, began).run()
        except ConnectionError as error:
            if len(error.args) == 1:
                error.args = (f"{str(error).rstrip('.')}. {hint}",)
            else:
                error.add_note(hint)
            raise
    if check.has_samples and findings.stop_reason != "cancelled":
        check.deadline = max(deadline, monotonic() + _GRACE_SECONDS)
        confirm_minima(check, findings)
    return findings


class Coordinator:
    """Runs one plan on one dispatcher."""

    def __init__(
        self,
        plan: Plan,
        dispatcher: "Dispatcher",
        watch: Watcher | None = None,
        journal: "Journal | None" = None,
        began: float | None = None,
    ) -> None:
        self._plan = plan
        self._dispatcher = dispatcher
        self._watch = watch
        self._journal = journal
        solver = plan.solver
        self._ledger = Ledger(solver.problem, solver.ranking, solver.feasibility_tol, plan.n_starts)
        self._stopper = Stopper(plan.rules, self._ledger, began or monotonic())

    def run(self) -> Findings:
        ledger, stopper, journal = self._ledger, self._stopper, self._journal
        timed_out = np.empty(0, np.intp)
        if journal is not None:
            if not self._model_is_verified(journal):
                return self._as_stored(journal)
            timed_out = self._resume(journal)
        stopper.check(has_news=False)
        pace = Pace(self._plan.batch_size, may_stop=self._plan.rules.depend_on_outcomes)
        feeder = Feeder(self._plan.starts, ledger, pace, self._dispatcher)
        while stopper.reason is None and (self._submit(feeder) or ledger.n_left):
            arrived = self._take()
            self._enter(arrived)
            feeder.observe(arrived)
            stopper.check(has_news=bool(arrived))
        if journal is not None and stopper.reason is None:
            self._retry(journal, timed_out)  # Last, or they could use up every call's time.
        ledger.close(stopper.prefix)
        groups = rank(ledger.rows, ledger.ranking)
        reason = stopper.reason if ledger.n_left else None
        findings = Findings(ledger, groups, self._restore_details(groups), reason)
        if journal is not None:
            journal.finish(ledger, reason, stopper.prefix)
        return findings

    def _model_is_verified(self, journal: "Journal") -> bool:
        """Raises if it is another model; False if stopped before that was known."""
        questions = journal.fingerprint.questions()
        batches = [Batch(np.array([i]), one.arrays["x"][None]) for i, one in questions.items()]
        for answer in self._ask(batches):
            sample = questions.pop(int(answer.indices[0]))
            if objection := journal.fingerprint.objection(sample, answer):
                raise journal.refusal(f"the model or its data ({objection})")
        return not questions

    def _as_stored(self, journal: "Journal") -> Findings:
        """What the journal holds, which is left as it was."""
        ledger = self._ledger
        deque(journal.refill(ledger), maxlen=0)
        ledger.close()
        self._warn_if_out_of_time("the model was compared with that of the stored starts")
        return Findings(ledger, rank(ledger.rows, ledger.ranking), [], self._stopper.interruption())

    def _resume(self, journal: "Journal") -> Ints:
        """Enter the stored starts and retry the failed ones. Return those that timed out."""
        for outcomes in journal.refill(self._ledger):
            self._stopper.observe(outcomes)
            if self._watch is not None:
                self._watch(self._ledger, [outcomes])
        quick, timed_out = failed_starts(self._ledger.rows)
        journal.begin(self._ledger, len(quick) + len(timed_out))
        self._retry(journal, quick)
        return timed_out

    def _retry(self, journal: "Journal", indices: Ints) -> None:
        rows, n_left = self._ledger.rows, len(indices)
        if (rows["status"][indices] == CODES[Status.CRASHED]).any():
            self._dispatcher.isolate()
        for again in self._ask(retry_batches(rows, indices, self._dispatcher.slots), grace=0.0):
            keep_unchanged(rows, again)
            journal.supersede(rows[again.indices])
            self._enter([again])
            n_left -= len(again.indices)
        if n_left:
            self._warn_if_out_of_time(f"{n_left} starts that had failed were tried again")

    def _submit(self, feeder: Feeder) -> bool:
        """Fill the dispatcher. Tell whether anything is in flight."""
        dispatcher, journal = self._dispatcher, self._journal
        if journal is not None and dispatcher.room and (probe := journal.fingerprint.start_probe()):
            dispatcher.submit(probe)
        feeder.fill()
        return bool(dispatcher.in_flight)

    def _take(self) -> list[Outcomes]:
        arrived = []
        for outcomes in self._receive():
            if self._journal is not None and outcomes.indices[0] < 0:
                self._journal.take_probe(outcomes)
            else:
                arrived.append(outcomes)
        return arrived

    def _receive(self) -> list[Outcomes]:
        """A worker with another model stops the search. What the others have solved is kept."""
        try:
            return self._dispatcher.take(_POLL_SECONDS)
        except ModelMismatchError as error:
            if self._plan.solver.raise_errors:
                raise
            self._stopper.has_mismatch = True
            warnings.warn(f"The search stops, because {error}", RuntimeWarning, stacklevel=2)
            return []

    def _enter(self, arrived: list[Outcomes]) -> None:
        ledger = self._ledger
        for outcomes in arrived:
            ledger.record(outcomes)
            self._stopper.observe(outcomes)
        if self._journal is not None:
            self._journal.add(arrived, ledger.details)
        if self._watch is not None:
            self._watch(ledger, arrived)

    def _restore_details(self, groups: list[Group]) -> list[int]:
        """Solve again, uncounted, each listed start whose detail was pruned; return the misses."""
        rows, details, journal = self._ledger.rows, self._ledger.details, self._journal
        missing = [group.index for group in groups if group.index not in details]
        unanswered = set(missing)
        for again in self._ask(Batch(np.array([i]), rows["x0"][[i]]) for i in missing):
            unanswered.remove(index := int(again.indices[0]))
            if np.array_equal(again.rows["x"][0], rows["x"][index]):
                details.update(again.details)
        missing = [index for index in missing if index not in details.keys() | unanswered]
        if journal is not None and journal.has_other_releases:
            # This solver takes another path, but stays at an end that it begins from.
            for again in self._ask(Batch(np.array([i]), rows["x"][[i]]) for i in missing):
                old, new = rows[again.indices[0]], again.rows[0]
                if (np.abs(new["x"] - old["x"]) <= old["accuracy"] + new["accuracy"]).all():
                    details.update(again.details)
        if unanswered:
            self._warn_if_out_of_time(
                f"starts {sorted(unanswered)} were solved again, so their minima lack residuals, "
                "Jacobians and multipliers"
            )
        return [index for index in missing if index not in details]

    def _ask(self, batches: Iterable[Batch], grace: float = _GRACE_SECONDS) -> Iterator[Outcomes]:
        """Run batches outside the count, and yield their outcomes until time is up."""
        unsent, not_before = deque(batches), monotonic() + grace
        status = self._ledger.rows["status"]
        awaited = {index for batch in unsent for index in batch.indices.tolist()}
        while awaited and not self._stopper.interruption(not_before):
            while unsent and self._dispatcher.room:
                self._dispatcher.submit(unsent.popleft())
            for outcomes in self._receive():
                if (index := int(outcomes.indices[0])) in awaited:
                    awaited.difference_update(outcomes.indices.tolist())
                    yield outcomes
                elif self._journal is not None and index >= 0 and status[index] == _NOT_RUN:
                    self._journal.add([outcomes], self._ledger.details | outcomes.details)

    def _warn_if_out_of_time(self, undone: str) -> None:
        if self._stopper.interruption() == "max_time":
            warnings.warn(f"max_time was reached before {undone}.", RuntimeWarning, stacklevel=2)
