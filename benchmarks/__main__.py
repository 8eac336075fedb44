"""Measure polystart beside its peers, and say which targets it meets."""

import sys
from argparse import ArgumentError, ArgumentParser

from benchmarks import (
    blind,
    busy,
    cluster,
    earlier,
    files,
    large,
    local,
    nag,
    ode,
    overhead,
    petab,
    petab_runs,
    race,
    scale,
    scaling,
    service,
    soak,
)
from benchmarks.everyday import trust, whole_call
from benchmarks.report import print_environment, print_targets

# Each has add_arguments(parser), and run(arguments), which returns its targets.
COMMANDS = {
    "local": local,
    "blind": blind,
    "whole-call": whole_call,
    "trust": trust,
    "race": race,
    "large": large,
    "overhead": overhead,
    "nag": nag,
    "scaling": scaling,
    "scale": scale,
    "cluster": cluster,
    "busy": busy,
    "ode": ode,
    "earlier": earlier,
    "petab": petab,
    "petab-runs": petab_runs,
    "files": files,
    "service": service,
    "soak": soak,
}


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.add_argument("--strict", action="store_true", help="exit 1 on a missed target")
        module.add_arguments(command)
    arguments = parser.parse_args()
    print_environment()
    try:
        targets = COMMANDS[arguments.command].run(arguments)
    except (ArgumentError, FileNotFoundError) as error:
        parser.error(str(error))
    print_targets(targets)
    return int(arguments.strict and not all(target.met for target in targets))


if __name__ == "__main__":
    sys.exit(main())
