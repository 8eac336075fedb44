"""Call a model on pandas or xarray data: as fast as on arrays, and with the containers' meaning.

Arithmetic on a Series is ten times slower than on an array, and keeps a narrow dtype. But `x.std()`
or `x[0]` mean something else on an array. So the model is first given arrays that note any use in
which the two could differ. If there is one, that call is void, and these are tried in turn:

1. the containers, with their numbers as float64;
2. the same with their integers as int64, for a model that indexes by them;
3. plain arrays, for a model that the containers cannot serve, as with `x[:, 0]`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from polystart.problem.containers import is_labelled, numbers_in, widened

_SAME_MEANING = frozenset(
    {"shape", "ndim", "size", "dtype", "astype", "copy", "clip", "round", "any", "all"}
    | {"view", "reshape", "ravel", "flatten", "flags", "strides", "real", "imag"}
)
_SAME_WITHOUT_NAN = ("min", "max", "sum", "mean")
"""The containers skip NaN in these, and a table reduces each column."""


class _Watched(np.ndarray[Any, Any]):
    """An array in a container's place. What is computed from it is watched too."""

    doubts = 0
    """Uses so far that a container might answer otherwise. Another thread's only cost speed."""
    _has_plain_labels = False
    """Whether label i is at position i. It is not passed on, since a selection keeps its labels."""

    def __getattr__(self, name: str) -> Any:
        # This also tells when it meets another container, which asks for its labels.
        if not name.startswith("__"):
            _Watched.doubts += 1
        raise AttributeError(f"an array has no attribute {name!r}")

    def __getitem__(self, key: Any) -> Any:
        self._note_key(key)
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._note_key(key)
        super().__setitem__(key, value)

    def __iter__(self) -> Iterator[Any]:
        if self.ndim != 1:
            _Watched.doubts += 1
        return iter(np.asarray(self))

    def __contains__(self, value: object) -> bool:
        _Watched.doubts += 1
        return super().__contains__(value)

    def _note_key(self, key: Any) -> None:
        is_mask = isinstance(key, np.ndarray) and key.dtype.kind == "b"
        is_place = self._has_plain_labels and isinstance(key, int | np.integer)
        if self.ndim != 1 or not (is_mask or is_place):
            _Watched.doubts += 1


def _doubted(name: str) -> property:
    def get(array: _Watched) -> Any:
        _Watched.doubts += 1
        return getattr(np.asarray(array), name)

    return property(get)


def _reduction(name: str) -> Callable[..., Any]:
    def reduce(array: _Watched, *args: Any, **keywords: Any) -> Any:
        value = getattr(np.asarray(array), name)(*args, **keywords)
        if array.ndim != 1 or value != value:  # noqa: PLR0124 - NaN, of any dtype
            _Watched.doubts += 1
        return value

    return reduce


for _name in dir(np.ndarray):
    if not _name.startswith("_") and _name not in _SAME_MEANING:
        setattr(_Watched, _name, (_reduction if _name in _SAME_WITHOUT_NAN else _doubted)(_name))


class LabelledCall:
    """`call(p, *data)` as a function of p, for `data` with pandas or xarray, or a lone dict."""

    def __init__(self, call: Callable[..., Any], data: Sequence[Any]) -> None:
        self._call = call
        is_dict = len(data) == 1 and type(data[0]) is dict
        floats, with_integers = (
            [widened(one, integers) if is_dict or is_labelled(one) else one for one in data]
            for integers in (np.float64, np.int64)
        )
        self._forms = [floats]
        if any(a is not b for a, b in zip(floats, with_integers, strict=True)):
            self._forms.append(with_integers)
        self._arrays: list[tuple[Any, bool | None]] | None = None
        numbers = {k: numbers_in(one) for k, one in enumerate(data) if is_labelled(one)}
        if numbers and all(one is not None for one in numbers.values()):
            self._forms.append([numbers.get(k, one) for k, one in enumerate(data)])
            if _line_up([data[k] for k in numbers]):
                self._arrays = [
                    (numbers[k], _has_plain_labels(one)) if k in numbers else (one, None)
                    for k, one in enumerate(data)
                ]

    def __call__(self, p: Any) -> Any:
        if (arrays := self._arrays) is not None:
            doubts = _Watched.doubts
            try:
                returned = self._call(p.copy(), *[_watched(*one) for one in arrays])
            except Exception:
                pass  # If the fault is the model's own, the containers meet it too.
            else:
                if _Watched.doubts == doubts:
                    return np.asarray(returned) if type(returned) is _Watched else returned
        errors = []
        for form in self._forms:
            try:
                returned = self._call(p.copy(), *form)
            except Exception as error:
                errors.append(error)
            else:
                self._arrays, self._forms = None, [form]
                return returned
        raise errors[0]


def on_grid(call: Callable[..., Any], p: Any, grid: Any) -> Any:
    """`call(p, grid)`, with an array in a container's place. Raises if that might differ."""
    doubts = _Watched.doubts
    values = np.asarray(call(p, _watched(np.asarray(grid), False)))
    if _Watched.doubts != doubts:
        raise TypeError("the model needs its own container")
    return values


def _watched(value: Any, has_plain_labels: bool | None) -> Any:
    if has_plain_labels is None:
        return value
    view = value.view(_Watched)
    view._has_plain_labels = has_plain_labels
    return view


def _has_plain_labels(labelled: Any) -> bool:
    if not hasattr(type(labelled), "iloc"):
        return True
    return bool(np.array_equal(labelled.index, np.arange(len(labelled))))


def _line_up(containers: Sequence[Any]) -> bool:
    """Whether arithmetic among them pairs the same entries by label as by position."""
    first, *others = containers
    if any(type(one) is not type(first) or one.ndim != 1 or first.ndim != 1 for one in others):
        return False
    if hasattr(type(first), "iloc"):
        return all(one.index.equals(first.index) for one in others)
    if hasattr(type(first), "coords"):
        return all(one.dims == first.dims and one.coords.equals(first.coords) for one in others)
    return not others
