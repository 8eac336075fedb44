"""The error for a mistake in what a user wrote."""


class InputError(ValueError):
    """A formula, data file or job file cannot be used. The message names the place and cause."""
