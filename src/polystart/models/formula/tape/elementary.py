"""C's mathematical functions, which give inf or NaN where Python's raise.

Compiled kernels do not call these. They use the C library's, through `elementary.pxd`.
"""

from typing import Any

import numpy as np

from polystart.models.formula.functions import FUNCTIONS

exp = FUNCTIONS["exp"].array
expm1 = FUNCTIONS["expm1"].array
log = FUNCTIONS["log"].array
log1p = FUNCTIONS["log1p"].array
log2 = FUNCTIONS["log2"].array
log10 = FUNCTIONS["log10"].array
sqrt = FUNCTIONS["sqrt"].array
sin = FUNCTIONS["sin"].array
cos = FUNCTIONS["cos"].array
tan = FUNCTIONS["tan"].array
asin = FUNCTIONS["asin"].array
acos = FUNCTIONS["acos"].array
atan = FUNCTIONS["atan"].array
sinh = FUNCTIONS["sinh"].array
cosh = FUNCTIONS["cosh"].array
tanh = FUNCTIONS["tanh"].array
asinh = FUNCTIONS["asinh"].array
acosh = FUNCTIONS["acosh"].array
atanh = FUNCTIONS["atanh"].array
erf = FUNCTIONS["erf"].array
erfc = FUNCTIONS["erfc"].array
floor = FUNCTIONS["floor"].array
atan2 = FUNCTIONS["atan2"].array
power = FUNCTIONS["pow"].array
isnan: Any = np.isnan
isfinite: Any = np.isfinite
