"""The numbers and masks in what users pass as arrays. pandas and xarray are never imported."""

from typing import Any

import numpy as np

from polystart.problem.arrays import Floats, Mask

_NUMBERS = frozenset({float, int, np.float64})


def is_labelled(value: Any) -> bool:
    """Whether it is of pandas or xarray. Other containers may hold more than numbers, as units."""
    return any(c.__module__.partition(".")[0] in ("pandas", "xarray") for c in type(value).__mro__)


def is_table(value: Any) -> bool:
    """Whether it is a DataFrame or a Dataset, whose `items` are its columns."""
    return is_labelled(value) and (hasattr(type(value), "columns") or hasattr(value, "data_vars"))


def is_masked(value: Any) -> bool:
    """Whether it is a masked array. Importing numpy.ma is slow, so it is the last thing tried."""
    is_subclass = type(value) is not np.ndarray and isinstance(value, np.ndarray)
    return is_subclass and hasattr(type(value), "mask") and np.ma.isMaskedArray(value)


def mask_of(value: Any, shape: tuple[int, ...]) -> Mask:
    """Which entries are masked, in an array or a sequence of arrays, of that shape."""
    if is_masked(value):
        return np.ma.getmaskarray(value)
    if _holds_masked(value):
        return np.array([mask_of(row, shape[1:]) for row in value])
    return np.zeros(shape, bool)


def unwrap(value: Any) -> np.ndarray[Any, Any]:
    """As `np.asarray`, but with NaN for what is masked and for pandas' NA."""
    if type(value) is np.ndarray or (type(value) is list and _NUMBERS.issuperset(map(type, value))):
        return np.asarray(value)
    if is_masked(value) and value.dtype.kind in "biufO":
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    if _holds_masked(value):
        return np.array([unwrap(row) for row in value])
    array = np.asarray(value)
    return _without_na(value, array) if array.dtype.kind == "O" else array


def _without_na(value: Any, array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    # A MultiIndex, which has levels, refuses `isna`.
    if is_labelled(value) and hasattr(value, "isna") and not hasattr(type(value), "levels"):
        return np.where(np.asarray(value.isna()), np.nan, array)
    if isinstance(value, list | tuple) and any(map(is_labelled, value)):
        return np.array([unwrap(row) if np.ndim(row) else np.nan for row in value])
    return array


def numbers_in(value: Any) -> Floats | None:
    """A float64 copy; None if it holds anything else, such as text or dates."""
    if hasattr(value, "data_vars") or not hasattr(value, "__array__"):
        return None
    array = unwrap(value)
    is_numeric = array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and all(isinstance(one, int | float) for one in array.flat)
    )
    return np.array(array, np.float64, order="C") if is_numeric else None


def has_narrow_floats(value: Any) -> bool:
    """Whether it is a dict or of pandas or xarray, and holds floats narrower than float64."""
    if type(value) is dict:
        return any(_is_narrow(column) for column in value.values())
    if is_table(value):
        return any(has_narrow_floats(column) for _, column in value.items())
    return is_labelled(value) and _is_narrow(value)


def _is_narrow(column: Any) -> bool:
    dtype: Any = getattr(column, "dtype", None)
    return getattr(dtype, "kind", "") == "f" and dtype.itemsize < np.dtype(np.float64).itemsize


def widened(labelled: Any, integers: type) -> Any:
    """The same container, with its floats as float64 and its integers as that type."""

    def wider_type(column: Any) -> type | None:
        dtype: Any = getattr(column, "dtype", None)
        wider = {"f": np.float64, "i": integers, "u": integers}.get(getattr(dtype, "kind", ""))
        if wider is np.int64 and not (isinstance(dtype, np.dtype) and np.can_cast(dtype, wider)):
            return None  # It may hold NA, or numbers that are too large.
        return None if wider is None or dtype == wider else wider

    if type(labelled) is dict:
        arrays = {name: one for name, one in labelled.items() if getattr(one, "ndim", 0)}
        changed = {name: one.astype(to) for name, one in arrays.items() if (to := wider_type(one))}
        return labelled | changed if changed else labelled
    if not is_table(labelled):
        return labelled.astype(wider) if (wider := wider_type(labelled)) else labelled
    types = {name: wider for name, column in labelled.items() if (wider := wider_type(column))}
    if not types:
        return labelled
    if hasattr(labelled, "data_vars"):
        return labelled.assign({name: labelled[name].astype(types[name]) for name in types})
    return labelled.astype(types)


def _holds_masked(value: Any) -> bool:
    if not isinstance(value, list | tuple):
        return False
    # Going by types first keeps a long list of numbers cheap.
    has_arrays = any(issubclass(kind, np.ndarray) for kind in set(map(type, value)))
    return has_arrays and any(map(is_masked, value))
