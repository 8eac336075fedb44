"""The coordinator: hand out starts, take in outcomes, rank them. It never calls the model."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import Group, rank
from polystart.problem.outcomes import Batch, Outcomes
from polystart.search.batch_solver import BatchSolver
from polystart.search.batching import Feeder, Pace
from polystart.search.stopping import Stopper, StoppingRules
from polystart.starts.source import Starts

if TYPE_CHECKING:
    from polystart.search.dispatch import Dispatcher
    from polystart.store.journal import Journal, JournalSpec

_POLL_SECONDS = 0.25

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

    began = monotonic()
    warn_if_interpreted()
    n_tasks = math.ceil(plan.n_starts / (plan.batch_size or 1))
    solver, journal, hint = plan.solver, None, "With run_dir=, such a search can be resumed."
    with ExitStack() as stack:
        if journal_spec is not None:
            from polystart.cluster.placement import wants_cluster
            from polystart.search.batch_solver import ProbingSolver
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
            solver, client=client, workers=workers, n_tasks=n_tasks, timeout=plan.timeout
        )
        stack.callback(dispatcher.close)
        if journal is not None:
            stack.callback(journal.flush)  # First, since closing a cluster can take long.
        try:
            return Coordinator(plan, dispatcher, watch, journal, began).run()
        except ConnectionError as error:
            if len(error.args) == 1:
                error.args = (f"{str(error).rstrip('.')}. {hint}",)
            else:
                error.add_note(hint)
            raise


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
        if journal is not None:
            if not self._model_is_verified(journal):
                ledger.close()
                return Findings(ledger, [], [], "cancelled")
            self._resume(journal)
        stopper.check(has_news=False)
        pace = Pace(self._plan.batch_size, may_stop=self._plan.rules.depend_on_outcomes)
        feeder = Feeder(self._plan.starts, ledger, pace, self._dispatcher)
        while stopper.reason is None and (self._submit(feeder) or ledger.n_left):
            arrived = self._take()
            self._enter(arrived)
            feeder.observe(arrived)
            stopper.check(has_news=bool(arrived))
        ledger.close(stopper.prefix)
        groups = rank(ledger.rows, ledger.ranking)
        reason = stopper.reason if ledger.n_left else None
        findings = Findings(ledger, groups, self._restore_details(groups), reason)
        if journal is not None:
            journal.finish(ledger, reason, stopper.prefix)
        return findings

    def _model_is_verified(self, journal: "Journal") -> bool:
        """Raises if it is another model; False if cancelled before that was known."""
        questions = journal.fingerprint.questions()
        batches = [Batch(np.array([i]), one.arrays["x"][None]) for i, one in questions.items()]
        for index, answer in self._ask(batches):
            if objection := journal.fingerprint.objection(questions.pop(index), answer):
                raise journal.refusal(f"the model or its data ({objection})")
        return not questions

    def _resume(self, journal: "Journal") -> None:
        for outcomes in journal.refill(self._ledger):
            self._stopper.observe(outcomes)
            if self._watch is not None:
                self._watch(self._ledger, [outcomes])

    def _submit(self, feeder: Feeder) -> bool:
        """Fill the dispatcher. Tell whether anything is in flight."""
        dispatcher, journal = self._dispatcher, self._journal
        if journal is not None and dispatcher.room and (probe := journal.fingerprint.start_probe()):
            dispatcher.submit(probe)
        feeder.fill()
        return bool(dispatcher.in_flight)

    def _take(self) -> list[Outcomes]:
        arrived = []
        for outcomes in self._dispatcher.take(_POLL_SECONDS):
            if self._journal is not None and outcomes.indices[0] < 0:
                self._journal.take_probe(outcomes)
            else:
                arrived.append(outcomes)
        return arrived

    def _enter(self, arrived: list[Outcomes]) -> None:
        ledger = self._ledger
        for outcomes in arrived:
            ledger.record(outcomes)
            self._stopper.observe(outcomes)
        if self._journal is not None:
            self._journal.add(arrived, ledger.details)
        if self._watch is not None:
            self._watch(ledger, arrived)

    def _ask(self, batches: Iterable[Batch]) -> Iterator[tuple[int, Outcomes]]:
        """Run batches of one start outside the count, and yield each answer with its index."""
        unsent = deque(batches)
        awaited = {int(batch.indices[0]) for batch in unsent}
        while awaited and not self._stopper.is_cancelled:
            while unsent and self._dispatcher.room:
                self._dispatcher.submit(unsent.popleft())
            for outcomes in self._dispatcher.take(_POLL_SECONDS):
                if (index := int(outcomes.indices[0])) in awaited:
                    awaited.remove(index)
                    yield index, outcomes
                elif self._journal is not None and index >= 0:
                    self._journal.add([outcomes], self._ledger.details | outcomes.details)

    def _restore_details(self, groups: list[Group]) -> list[int]:
        """Solve again, uncounted, each listed start whose detail was pruned; return the misses."""
        rows, details = self._ledger.rows, self._ledger.details
        missing = [np.array([group.index]) for group in groups if group.index not in details]
        for index, again in self._ask(Batch(indices, rows["x0"][indices]) for indices in missing):
            if np.array_equal(again.rows["x"][0], rows["x"][index]):
                details.update(again.details)
        return [group.index for group in groups if group.index not in details]
