"""The local solver beside trf, MINPACK and SLSQP: accuracy, success, calls and time."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from functools import partial

from benchmarks.arguments import count
from benchmarks.checks import correct_digits
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.measure import Score, compare, summarise
from benchmarks.problems import Reference, load_constrained, load_nist
from benchmarks.report import Target, print_table
from benchmarks.solvers import Solver, run_minpack, run_polystart, run_slsqp, run_trf

DIGITS = 6
_CONSTRAINED_SOLVERS = {"polystart": run_polystart, "SLSQP": run_slsqp}
_NIST_SOLVERS = {
    "polystart": run_polystart,
    "trf": run_trf,
    "MINPACK": run_minpack,
    "SLSQP": run_slsqp,
}
_COLUMNS = (
    "Solver",
    "Starts that solve",
    "Problems solved",
    "False claims",
    "Calls a start",
    "ms a start",
    "Wall ÷ callbacks",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="directory of reference problems")
    parser.add_argument("--starts", type=count, default=32, help="random starts a problem")
    parser.add_argument("--seed", type=int, default=0, help="seed of the starts")
    parser.add_argument(
        "--seconds", type=float, default=0.04, help="least time to measure a solver on a problem"
    )
    parser.add_argument("--verbose", action="store_true", help="add a row for each problem")
    add_job_arguments(parser, seeds=False)


def run(arguments: Namespace) -> list[Target]:
    regressions, constrained = load_nist(arguments.problems), load_constrained(arguments.problems)
    names = chosen([each.name for each in (*regressions, *constrained)], arguments.only)
    targets = []
    if regressions := [each for each in regressions if each.name in names]:
        targets += _published_starts(regressions, arguments)
        scores = _random_starts("NIST", regressions, _NIST_SOLVERS, arguments)
        targets += _against("NIST", scores, "trf", call_ratio=0.8, overhead=1.6)
        lead = scores["MINPACK"].seconds / scores["polystart"].seconds
        targets.append(Target("NIST: times faster than MINPACK", lead, "at least", 1))
    if constrained := [each for each in constrained if each.name in names]:
        scores = _random_starts("Constrained", constrained, _CONSTRAINED_SOLVERS, arguments)
        targets += _against("Constrained", scores, "SLSQP", call_ratio=0.65, overhead=2.3)
        solved = scores["polystart"].problems_solved
        targets.append(Target("Constrained: problems solved", solved, "at least", len(constrained)))
    return targets


def inaccurate_fits(solver: Solver, references: Sequence[Reference], exact: bool) -> list[str]:
    """Name each published start from which some parameter has too few correct digits."""
    return [
        f"{reference.name}/{number} ({digits:.1f})"
        for reference in references
        for number, end in enumerate(solver(reference, reference.starts.copy(), exact), 1)
        if (digits := correct_digits(reference, end.x)) < DIGITS
    ]


def _inaccurate_by_solver(reference: Reference) -> dict[tuple[str, bool], list[str]]:
    return {
        (name, exact): inaccurate_fits(solver, [reference], exact)
        for name, solver in _NIST_SOLVERS.items()
        for exact in (True, False)
    }


def _published_starts(references: Sequence[Reference], arguments: Namespace) -> list[Target]:
    total = sum(len(reference.starts) for reference in references)
    found = spread(_inaccurate_by_solver, references, arguments.jobs)
    misses = {
        name: [[fit for each in found for fit in each[name, exact]] for exact in (True, False)]
        for name in _NIST_SOLVERS
    }
    hits = {name: [total - len(missed) for missed in both] for name, both in misses.items()}
    print_table(
        f"NIST from its {total} published starts, every parameter to {DIGITS} digits",
        ("Solver", "Exact Jacobians", "Differences"),
        [(name, *both) for name, both in hits.items()],
    )
    if arguments.verbose:
        for kind, missed in zip(("exact", "differenced"), misses["polystart"], strict=True):
            print(f"\npolystart's misses, {kind}: {', '.join(missed) or 'none'}")
    exact, differenced = hits["polystart"]
    spared = total * 50 // 54  # Of the whole set, four may fall short with differences.
    return [
        Target(f"NIST: fits to {DIGITS} digits, exact Jacobians", exact, "at least", total),
        Target(f"NIST: fits to {DIGITS} digits, differences", differenced, "at least", spared),
    ]


def _random_starts(
    title: str, references: Sequence[Reference], solvers: Mapping[str, Solver], arguments: Namespace
) -> dict[str, Score]:
    found = spread(partial(_compare, solvers, arguments), references, arguments.jobs)
    scores = {reference.name: each for reference, each in zip(references, found, strict=True)}
    if arguments.verbose:
        rows = [
            (problem, name, *_cells(score))
            for problem, by_solver in scores.items()
            for name, score in by_solver.items()
        ]
        print_table(f"{title}, by problem", ("Problem", *_COLUMNS), rows)
    totals = {name: summarise([each[name] for each in scores.values()]) for name in solvers}
    print_table(
        f"{title}: {len(references)} problems, {arguments.starts} random starts each",
        _COLUMNS,
        [(name, *_cells(score)) for name, score in totals.items()],
    )
    return totals


def _compare(
    solvers: Mapping[str, Solver], arguments: Namespace, reference: Reference
) -> dict[str, Score]:
    starts = reference.random_starts(arguments.starts, arguments.seed)
    return compare(solvers, reference, starts, arguments.seconds)


def _cells(score: Score) -> tuple[object, ...]:
    return (
        f"{score.share:.1%}",
        score.problems_solved,
        score.false_claims,
        f"{score.calls:.1f}",
        f"{score.seconds * 1e3:.3f}",
        f"{score.overhead:.2f}",
    )


def _against(
    title: str, scores: Mapping[str, Score], peer: str, call_ratio: float, overhead: float
) -> list[Target]:
    ours, theirs = scores["polystart"], scores[peer]
    return [
        Target(f"{title}: share that solves, to {peer}'s", ours.share, "at least", theirs.share),
        Target(f"{title}: false claims of convergence", ours.false_claims, "at most", 0),
        Target(f"{title}: calls ÷ {peer}'s", ours.calls / theirs.calls, "at most", call_ratio),
        Target(f"{title}: times faster than {peer}", theirs.seconds / ours.seconds, "at least", 5),
        Target(f"{title}: wall ÷ callbacks", ours.overhead, "at most", overhead),
    ]
