"""What a run directory raises."""


class RunDirectoryError(RuntimeError):
    """A run directory is in use, damaged, unwritable, too new, or holds another search."""


class DamageError(RunDirectoryError):
    """Stored bytes are not what was written."""
