"""Whether the solver's kernels are compiled."""

import functools
import warnings

from polystart.local import dense


def is_compiled() -> bool:
    return not dense.__file__.endswith(".py")


@functools.cache
def warn_if_interpreted() -> None:
    """Say, once in a process, that the kernels run as plain Python."""
    if not is_compiled():
        warnings.warn(
            "polystart was installed without its compiled kernels, so it finds the same minima "
            "but is much slower. Install a C compiler and reinstall polystart.",
            RuntimeWarning,
            stacklevel=2,
        )
