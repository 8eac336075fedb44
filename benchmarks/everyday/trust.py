"""Whether statuses, solutions and errors are true on everyday problems in any units."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from functools import partial

from benchmarks.arguments import count
from benchmarks.everyday.audit import FAULTS, Audit, Kind, audit
from benchmarks.everyday.cases import STARTS, Case, make_cases
from benchmarks.jobs import spread
from benchmarks.report import Target, print_table

_COLUMNS = [(kind, exact) for kind in ("fit", "constrained") for exact in (False, True)]
_HEADER = [f"{kind}, {'exact' if exact else 'differences'}" for kind, exact in _COLUMNS]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ends", type=count, default=102_000, help="local solves in all")
    parser.add_argument("--starts", type=count, default=STARTS, help="of each search")
    parser.add_argument("--seed", type=int, default=0, help="which problems")
    parser.add_argument("--jobs", type=count, default=1, help="processes")
    parser.add_argument("--verbose", action="store_true", help="list each finding")


def run(arguments: Namespace) -> list[Target]:
    cases = make_cases(arguments.ends, arguments.seed, arguments.starts)
    audits = list(spread(partial(audit, n_starts=arguments.starts), cases, arguments.jobs))
    findings = [finding for each in audits for finding in each.findings]
    if arguments.verbose:
        for kind, detail in sorted(findings, key=lambda finding: finding.kind.name):
            print(kind.name, detail)
    _print_counts(cases, audits)
    found = Counter(finding.kind for finding in findings)
    return [Target(kind, found[kind], "at most", 0) for kind in FAULTS]


def _print_counts(cases: list[Case], audits: list[Audit]) -> None:
    statuses = {column: Counter[str]() for column in _COLUMNS}
    kinds = {column: Counter[str]() for column in _COLUMNS}
    for case, each in zip(cases, audits, strict=True):
        statuses[case.kind, case.exact].update(each.statuses)
        kinds[case.kind, case.exact].update(finding.kind for finding in each.findings)
    total = sum(statuses.values(), Counter())
    print_table(
        f"{total.total():,} ends of {len(cases):,} searches",
        ("Status", *_HEADER),
        [(name, *(each[name] for each in statuses.values())) for name, _ in total.most_common()],
    )
    good = sum(case.kind == "fit" and case.guess == "good" for case in cases)
    print_table(
        f"Findings, with {good:,} fits from a good guess",
        ("Finding", *_HEADER),
        [(kind, *(each[kind] for each in kinds.values())) for kind in Kind],
    )
