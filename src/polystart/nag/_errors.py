"""What the front raises and warns of. All of it survives pickling."""

from typing import Any

from polystart.problem.problem import AbandonStart


class NagException(Exception):  # noqa: N818 - NAG's name
    """An error with `msg`, `errno` and `return_data`, which is the result if there is one.

    Wrong types and shapes have no number, so theirs is None.
    """

    def __init__(self, msg: str, errno: int | None = None, return_data: Any = None) -> None:
        super().__init__(msg if errno is None else f"(errno {errno}) {msg}")
        self.msg = msg
        self.errno = errno
        self.return_data = return_data

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.msg, self.errno), self.__dict__


class NagValueError(NagException, ValueError):
    """A bad value, or a call that found no solution."""


class NagShapeError(NagException, ValueError):
    """An array of the wrong shape."""


class NagTypeError(NagException, TypeError):
    """An argument of the wrong type."""


class NagWarning(UserWarning):
    """A warning with `msg`, `errno` and `return_data`, which is the call's result."""

    def __init__(self, msg: str, errno: int | None = None, return_data: Any = None) -> None:
        super().__init__(msg if errno is None else f"(errno {errno}) {msg}")
        self.msg = msg
        self.errno = errno
        self.return_data = return_data

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.msg, self.errno, self.return_data), self.__dict__


class NagAlgorithmicWarning(NagWarning):
    """The result falls short of what was asked for."""


class NagAlgorithmicMajorWarning(NagAlgorithmicWarning):
    """The result is not a solution: it is infeasible, or the iteration limit was reached."""


class NagCallbackTerminateWarning(NagWarning):
    """A callback ended the call."""


class UserCallbackTerminate(AbandonStart):
    """Raise it in `objfun` or `confun` to abandon that start, or in `start` to end the call."""
