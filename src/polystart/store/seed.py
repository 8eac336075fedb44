"""The seed of a search, which a resumed call takes from its run directory."""

import os
from pathlib import Path


def choose_seed(asked: int | None, directory: Path | None) -> int:
    """The seed asked for, else that of the run to resume, else a random one."""
    if asked is None and directory is not None:
        from polystart.store.loading import stored_seed

        asked = stored_seed(directory)
    return int.from_bytes(os.urandom(4)) if asked is None else asked
