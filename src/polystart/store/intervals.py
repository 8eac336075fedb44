"""Profiles and the bootstrap in a run directory, each marked with the minimum it belongs to."""

import warnings
from pathlib import Path

import numpy as np

from polystart.minima.minimum import Minimum
from polystart.minima.summary import SearchSummary
from polystart.problem.intervals import Bootstrap, Profile
from polystart.store.attachments import attach, attachment_names, read_attachment
from polystart.store.errors import RunDirectoryError
from polystart.store.record import Record, decode, encode

_VERSION = 1
_PREFIX = "intervals/"
_BOOTSTRAP = "bootstrap"
_SAME = 1e-9
_SAME_IN_STDERRS = 1e-4


def save(directory: Path | None, result: SearchSummary, found: Profile | Bootstrap) -> None:
    """A directory that cannot be written costs a warning, not the work."""
    if directory is None:
        return
    best = result.minima[0]
    arrays = {key: value for key, value in vars(found).items() if isinstance(value, np.ndarray)}
    header = {
        "version": _VERSION,
        "x": best.x.tolist(),
        "absolute_sigma": best._absolute_sigma,
        "found": {key: value for key, value in vars(found).items() if key not in arrays},
    }
    name = result.names.index(found.name) if isinstance(found, Profile) else _BOOTSTRAP
    try:
        attach(directory, f"{_PREFIX}{name}", encode(Record(header, arrays)))
    except RunDirectoryError as error:
        warnings.warn(f"The intervals were not saved: {error}", RuntimeWarning, stacklevel=4)


def restore(directory: Path, result: SearchSummary) -> str | None:
    """Give the result what is stored for its best minimum. Return a caution, if one is due."""
    if not result.minima:
        return None
    profiles = {}
    try:
        names = [name for name in attachment_names(directory) if name.startswith(_PREFIX)]
        records = {name: decode(read_attachment(directory, name)) for name in names}
    except RunDirectoryError as error:
        return f"Stored profiles and bootstrap were left out: {error}"
    if any(record.fields["version"] > _VERSION for record in records.values()):
        return f"The intervals in {directory} have a newer format; upgrade polystart to see them."
    for name, record in records.items():
        if not _belongs_to(record, result.minima[0]):
            continue
        found = record.fields["found"] | record.arrays
        if (key := name.removeprefix(_PREFIX)) == _BOOTSTRAP:
            object.__setattr__(result, "bootstrapped", Bootstrap(**found))
        else:
            profiles[int(key)] = Profile(**found | {"name": result.names[int(key)]})
    result.profiles.update({profiles[j].name: profiles[j] for j in sorted(profiles)})
    return None


def _belongs_to(record: Record, best: Minimum) -> bool:
    """A longer run may show the same minimum by another start, with other last digits."""
    x = np.array(record.fields["x"])
    if record.fields["absolute_sigma"] != best._absolute_sigma or x.shape != best.x.shape:
        return False
    slack = _SAME * np.abs(x) + _SAME_IN_STDERRS * np.nan_to_num(best.stderr, posinf=0.0)
    return bool((np.abs(x - best.x) <= slack).all())
