"""NAG's multistart least-squares interface, on polystart's solver. It is independent of NAG."""

from polystart.nag import glopt, opt, utils

__all__ = ["glopt", "opt", "utils"]
