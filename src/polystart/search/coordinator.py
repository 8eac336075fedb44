"""The coordinator: hand out starts, take in outcomes, rank them."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from polystart.cluster.agreement import ModelCheck, ModelMismatchError
from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import rank
from polystart.problem.arrays import Ints
from polystart.problem.outcomes import Outcomes
from polystart.search.batch_solver import BatchSolver
from polystart.search.batching import Feeder, Pace
from polystart.search.evidence import Evidence
from polystart.search.extent import Extent
from polystart.search.failed_starts import failed_starts
from polystart.search.repeats import GRACE_SECONDS, Repeats
from polystart.search.stopping import Stopper, StoppingRules
from polystart.search.verification import (
    ProbingSolver,
    confirm_minima,
    first_points,
    prepare_to_confirm,
)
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
    """With `evidence`, the most."""
    batch_size: int | None = None
    timeout: float | None = None
    rules: StoppingRules = field(default_factory=StoppingRules)
    evidence: Evidence | None = None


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

    began, problem = monotonic(), plan.solver.problem
    warn_if_interpreted()
    points = partial(first_points, problem, plan.starts, plan.n_starts)
    precision, deadline = plan.solver.options.function_precision, plan.rules.deadline(began)
    with closing(ModelCheck(problem, points, precision, plan.timeout, deadline)) as check:
        with _resources(plan, client, workers, journal_spec, check) as (dispatcher, journal):
            findings = Coordinator(plan, dispatcher, watch, journal, began).run(check)
        if check.has_samples and findings.stop_reason != "cancelled":
            check.deadline = max(deadline, monotonic() + GRACE_SECONDS)
            confirm_minima(check, findings)
    return findings


@contextmanager
def _resources(
    plan: Plan, client: Any, workers: int | None, spec: "JournalSpec | None", check: ModelCheck
) -> Iterator[tuple["Dispatcher", "Journal | None"]]:
    from polystart.search.dispatch import open_dispatcher

    solver, journal, hint = plan.solver, None, "With run_dir=, such a search can be resumed."
    with ExitStack() as stack:
        if spec is not None:
            from polystart.cluster.placement import wants_cluster
            from polystart.search.signals import unwinding_on_signals
            from polystart.store.journal import Journal

            wants_cluster(client, workers)
            hint = f"The finished starts are in {spec.directory}; repeat the call to resume."
            stack.enter_context(unwinding_on_signals(hint))
            journal = stack.enter_context(closing(Journal(spec, solver.problem, solver.options)))
            solver = ProbingSolver.around(solver)
        dispatcher = open_dispatcher(
            solver,
            client=client,
            workers=workers,
            n_tasks=math.ceil(plan.n_starts / (plan.batch_size or 1)),
            timeout=plan.timeout,
            check=check,
        )
        stack.callback(dispatcher.close)
        if journal is not None:
            stack.callback(journal.flush)  # First, since closing a cluster can take long.
        try:
            yield dispatcher, journal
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
        self._ledger = Ledger(solver.problem, solver.ranking, solver.feasibility_tol, 0)
        stored = (0, 0) if journal is None else journal.lengths
        self._extent = Extent(plan.n_starts, plan.evidence, self._ledger, *stored)
        self._stopper = Stopper(plan.rules, self._ledger, began or monotonic())
        self._repeats = Repeats(dispatcher, self._receive, self._ledger, self._stopper, journal)

    def run(self, check: ModelCheck | None = None) -> Findings:
        ledger, stopper, journal, extent = self._ledger, self._stopper, self._journal, self._extent
        timed_out = np.empty(0, np.intp)
        if journal is not None:
            if not self._repeats.model_is_verified(journal):
                return self._as_stored(journal)
            timed_out = self._resume(journal)
        pace = Pace(self._plan.batch_size, may_stop=self._plan.rules.depend_on_outcomes)
        feeder = Feeder(self._plan.starts, ledger, pace, self._dispatcher)
        self._solve_all(feeder, check)
        if journal is not None and stopper.reason is None and len(timed_out):
            self._wait_for_surplus(math.inf)
            self._retry(journal, timed_out)  # Last, or they could use up every call's time.
            if extent.reopen():
                self._solve_all(feeder, None)
        if extent.verdict:
            # Workers that are left with tasks cannot serve the next search.
            self._wait_for_surplus(GRACE_SECONDS)
        reason, prefix = stopper.reason, stopper.prefix
        if extent.overrules(prefix):
            reason = prefix = None
        surplus = extent.close(prefix)
        ledger.close(prefix)
        groups = rank(ledger.rows, ledger.ranking)
        reason = reason if ledger.n_left else None
        unrepeatable = self._repeats.restore_details(groups)
        findings = Findings(ledger, groups, unrepeatable, reason, extent.verdict, surplus)
        if journal is not None:
            journal.finish(findings, prefix)
        return findings

    def _solve_all(self, feeder: Feeder, check: ModelCheck | None) -> None:
        ledger, stopper, extent = self._ledger, self._stopper, self._extent
        stopper.check(has_news=False)
        extent.review()
        while stopper.reason is None and not extent.verdict:
            feeder.extend(extent.wanted(self._dispatcher.slots))
            if not (self._submit(feeder) or ledger.n_left):
                break
            arrived = self._take()
            self._enter(arrived)
            extent.review()
            feeder.observe(arrived, extent.expected())
            stopper.check(has_news=bool(arrived))
            is_ending = not extent.is_open and feeder.is_waiting_for_the_last()
            if check is not None and stopper.reason is None and is_ending:
                prepare_to_confirm(check, ledger)
                check = None

    def _wait_for_surplus(self, seconds: float) -> None:
        """Take in the starts that a cluster had run ahead to."""
        deadline = monotonic() + seconds
        while self._dispatcher.in_flight and monotonic() < deadline:
            if self._stopper.interruption():
                break
            self._enter(self._take())

    def _as_stored(self, journal: "Journal") -> Findings:
        """What the journal holds, which is left as it was."""
        ledger = self._ledger
        deque(journal.refill(ledger), maxlen=0)
        ledger.close()
        self._repeats.warn_if_out_of_time("the model was compared with that of the stored starts")
        return Findings(ledger, rank(ledger.rows, ledger.ranking), [], self._stopper.interruption())

    def _resume(self, journal: "Journal") -> Ints:
        """Enter the stored starts and retry the failed ones. Return those that timed out."""
        for outcomes in journal.refill(self._ledger):
            self._stopper.observe(outcomes)
            if self._watch is not None:
                self._watch(self._ledger, [outcomes])
        quick, timed_out = failed_starts(self._ledger.rows)
        journal.begin(self._ledger, len(quick) + len(timed_out), self._extent.least)
        self._retry(journal, quick)
        return timed_out

    def _retry(self, journal: "Journal", indices: Ints) -> None:
        for outcomes in self._repeats.retry(journal, indices):
            self._enter([outcomes])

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
            self._journal.add(arrived, ledger.details, len(ledger.rows))
        if self._watch is not None:
            self._watch(ledger, arrived)
