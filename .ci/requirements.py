"""Print requirements from pyproject.toml, so that pip can install them without building polystart.

A group is `build`, `run` or the name of an extra.
"""

import re
import sys
import tomllib
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

SETTINGS = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
GROUPS = {
    "build": SETTINGS["build-system"]["requires"],
    "run": SETTINGS["project"]["dependencies"],
    **SETTINGS["project"]["optional-dependencies"],
}


def requirements(groups: list[str]) -> Iterator[str]:
    for group in groups:
        for requirement in GROUPS[group]:
            if extras := re.fullmatch(r"polystart\[(.+)\]", requirement):
                yield from requirements(re.split(r",\s*", extras[1]))
            else:
                yield requirement


def lowest(requirement: str) -> str:
    versions, separator, marker = requirement.partition(";")
    if ">=" not in versions:
        sys.exit(f"{requirement} declares no lowest version")
    return versions.replace(">=", "==") + separator + marker


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument(
        "--lowest", nargs="+", choices=GROUPS, default=[], help="more groups, held to their floors"
    )
    arguments = parser.parse_args()
    lines = {*requirements(arguments.groups), *map(lowest, requirements(arguments.lowest))}
    print(*sorted(lines), sep="\n")


if __name__ == "__main__":
    main()
