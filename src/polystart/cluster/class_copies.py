"""Classes that travel by value, without harm to the originals.

cloudpickle gives a class that it has met before back as itself, with its methods rebound to a
snapshot of their globals. Here each load makes a new class, and a reply names the original.
"""

import io
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle

_SKELETON_MAKERS = ("_make_skeleton_class", "_make_skeleton_enum")
_tokens: WeakKeyDictionary[type, str] = WeakKeyDictionary()
_originals: WeakValueDictionary[str, type] = WeakValueDictionary()


def as_copy(original: type, reduced: Any) -> Any:
    """Change cloudpickle's reduction of a class, so that loading it makes a new one."""
    if reduced is NotImplemented or getattr(reduced[0], "__name__", "") not in _SKELETON_MAKERS:
        return reduced
    make, (*arguments, tracking_id, extra), *filling = reduced
    token = _tokens.setdefault(original, tracking_id)
    _originals[token] = original
    return _make_copy, (make, (*arguments, None, extra), token), *filling


def _make_copy(make: Callable[..., type], arguments: tuple[Any, ...], token: str) -> type:
    copy = make(*arguments)
    _tokens[copy] = token
    return copy


def dumps_for_caller(value: object) -> bytes:
    """Pickle what goes back, such as an exception of the user's own class."""
    stream = io.BytesIO()
    _ReplyPickler(stream).dump(value)
    return stream.getvalue()


class _ReplyPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type) and (token := _tokens.get(obj)) is not None:
            _originals.setdefault(token, obj)  # A worker tries out what it sends.
            return _original, (token,)
        return super().reducer_override(obj)


def _original(token: str) -> type:
    return _originals[token]
