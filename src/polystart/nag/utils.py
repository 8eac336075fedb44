"""Exceptions, warnings and the file manager, in place of `naginterfaces.base.utils`."""

import ctypes

import numpy as np

from polystart.nag._errors import (
    NagAlgorithmicMajorWarning,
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

EngineIntNumPyType = np.int64
"""The type of integer arrays, such as `needc` and `istate`."""
EngineIntCType = ctypes.c_int64

__all__ = [
    "EngineIntCType",
    "EngineIntNumPyType",
    "FileObjManager",
    "NagAlgorithmicMajorWarning",
    "NagAlgorithmicWarning",
    "NagCallbackTerminateWarning",
    "NagException",
    "NagShapeError",
    "NagTypeError",
    "NagValueError",
    "NagWarning",
    "UserCallbackTerminate",
]
