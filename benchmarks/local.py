"""The local solver beside trf, MINPACK and SLSQP: accuracy, success, calls and time."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence

from threadpoolctl import threadpool_limits

from benchmarks.arguments import count
from benchmarks.checks import correct_digits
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
        "--repeats", type=count, default=3, help="timings, of which the best counts"
    )
    parser.add_argument("--verbose", action="store_true", help="add a row for each problem")


def run(arguments: Namespace) -> list[Target]:
    regressions, constrained = load_nist(arguments.problems), load_constrained(arguments.problems)
    with threadpool_limits(1):
        accuracy = _published_starts(regressions, arguments.verbose)
        nist = _random_starts("NIST", regressions, _NIST_SOLVERS, arguments)
        other = _random_starts("Constrained", constrained, _CONSTRAINED_SOLVERS, arguments)
    solved = other["polystart"].problems_solved
    return [
        *accuracy,
        *_against("NIST", nist, "trf", call_ratio=0.8),
        *_against("Constrained", other, "SLSQP", call_ratio=0.65),
        Target("Constrained: problems solved", solved, "at least", len(constrained)),
    ]


def inaccurate_fits(solver: Solver, references: Sequence[Reference], exact: bool) -> list[str]:
    """Name each published start from which some parameter has too few correct digits."""
    return [
        f"{reference.name}/{number} ({digits:.1f})"
        for reference in references
        for number, end in enumerate(solver(reference, reference.starts.copy(), exact), 1)
        if (digits := correct_digits(reference, end.x)) < DIGITS
    ]


def _published_starts(references: Sequence[Reference], verbose: bool) -> list[Target]:
    total = sum(len(reference.starts) for reference in references)
    misses = {
        name: [inaccurate_fits(solver, references, exact) for exact in (True, False)]
        for name, solver in _NIST_SOLVERS.items()
    }
    hits = {name: [total - len(missed) for missed in both] for name, both in misses.items()}
    print_table(
        f"NIST from its {total} published starts, every parameter to {DIGITS} digits",
        ("Solver", "Exact Jacobians", "Differences"),
        [(name, *both) for name, both in hits.items()],
    )
    if verbose:
        for kind, missed in zip(("exact", "differenced"), misses["polystart"], strict=True):
            print(f"\npolystart's misses, {kind}: {', '.join(missed) or 'none'}")
    exact, differenced = hits["polystart"]
    return [
        Target(f"NIST: fits to {DIGITS} digits, exact Jacobians", exact, "at least", total),
        Target(f"NIST: fits to {DIGITS} digits, differences", differenced, "at least", 50),
    ]


def _random_starts(
    title: str, references: Sequence[Reference], solvers: Mapping[str, Solver], arguments: Namespace
) -> dict[str, Score]:
    scores = {}
    for reference in references:
        starts = reference.random_starts(arguments.starts, arguments.seed)
        scores[reference.name] = compare(solvers, reference, starts, arguments.repeats)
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


def _cells(score: Score) -> tuple[object, ...]:
    return (
        f"{score.share:.1%}",
        score.problems_solved,
        score.false_claims,
        f"{score.calls:.1f}",
        f"{score.seconds * 1e3:.3f}",
        f"{score.overhead:.2f}",
    )


def _against(title: str, scores: Mapping[str, Score], peer: str, call_ratio: float) -> list[Target]:
    ours, theirs = scores["polystart"], scores[peer]
    return [
        Target(f"{title}: share that solves, to {peer}'s", ours.share, "at least", theirs.share),
        Target(f"{title}: false claims of convergence", ours.false_claims, "at most", 0),
        Target(f"{title}: calls ÷ {peer}'s", ours.calls / theirs.calls, "at most", call_ratio),
        Target(f"{title}: times faster than {peer}", theirs.seconds / ours.seconds, "at least", 3),
    ]
