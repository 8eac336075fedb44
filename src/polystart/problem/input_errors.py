"""The error for a mistake in what a user wrote: where it is, and what may have been meant."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A formula, data file or job file cannot be used. The message names the place and cause."""


_MOST_LISTED = 20


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place`, unless it is empty, before the message of an InputError."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from None


def listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:_MOST_LISTED]) + (", ..." if len(every) > _MOST_LISTED else "")


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in valid}
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: str, valid: Iterable[str], what: str) -> str:
    """The end of a message about an unknown name; `what` is the plural of its kind."""
    choices = list(valid)
    if (close := nearest(name, choices)) is not None:
        return f"; did you mean {close!r}?"
    return f"; the {what} are {listed(choices)}" if choices else ""
