"""Exceptions, warnings and the file manager, in place of `naginterfaces.base.utils`."""

from polystart.nag._errors import (
    NagAlgorithmicWarning,
    NagCallbackTerminateWarning,
    NagException,
    NagShapeError,
    NagTypeError,
    NagValueError,
    NagWarning,
    UserCallbackTerminate,
)
from polystart.nag._files import FileObjManager

__all__ = [
    "FileObjManager",
    "NagAlgorithmicWarning",
    "NagCallbackTerminateWarning",
    "NagException",
    "NagShapeError",
    "NagTypeError",
    "NagValueError",
    "NagWarning",
    "UserCallbackTerminate",
]
