"""Argument types that the commands share."""

from argparse import ArgumentTypeError


def count(text: str) -> int:
    if int(text) < 1:
        raise ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)
