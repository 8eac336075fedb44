"""How every step of tracing gives up."""


class UntraceableError(Exception):
    """The model must be called as it is. The argument says why."""
