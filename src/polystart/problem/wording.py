"""Counts and lists in words, for messages."""

from collections import Counter
from collections.abc import Sequence


def plural(count: int, one: str, many: str | None = None) -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def format_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def abridged(cells: Sequence[str], most: int = 4) -> list[str]:
    return [*cells[:most], *(["..."] if len(cells) > most else [])]
