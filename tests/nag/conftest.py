"""Short ways to call the two routines."""

import io
import warnings

import numpy as np
import pytest

from examples.nag_chlorine import PROBLEM
from polystart.nag import glopt, opt, utils


def _printing_to_text(arguments):
    text = io.StringIO()
    manager = arguments.setdefault("io_manager", utils.FileObjManager(locus_in_output=False))
    manager.register_to_advunit(text)
    return text


@pytest.fixture
def multistart():
    """Solve the chlorine problem, with these options and changed arguments."""

    def solve(*options, **changes):
        comm = {}
        for option in ("Initialize = e05us", *options):
            glopt.optset(option, comm)
        usual = {"ncnln": 1, "npts": 6, "nb": 1, "comm": comm, "repeat1": True}
        arguments = PROBLEM | usual | ({} if "client" in changes else {"workers": 0}) | changes
        text = _printing_to_text(arguments)
        result = glopt.nlp_multistart_sqp_lsq(**arguments)
        solve.text = text.getvalue()
        return result

    return solve


@pytest.fixture
def local():
    """The same for the local routine. It keeps the errno, the text and the calls of objfun.

    Further requests for the Jacobian at the first point are left out of the calls.
    """

    def solve(*options, **changes):
        comm = opt.nlp1_init("lsq_gencon_deriv")
        for option in options:
            opt.lsq_gencon_deriv_option_string(option, comm)
        arguments = PROBLEM | {"x": [0.4, 0.0], "comm": comm} | changes
        objfun, solve.calls, solve.errno = arguments["objfun"], [], 0

        def watched(mode, needfi, x, *rest):
            if not (mode and solve.calls and np.array_equal(x, solve.calls[0][1])):
                solve.calls.append((mode, x.copy()))
            return objfun(mode, needfi, x, *rest)

        text = _printing_to_text(arguments)
        with warnings.catch_warnings(action="error", category=utils.NagWarning):
            try:
                return opt.lsq_gencon_deriv(**arguments | {"objfun": watched})
            except utils.NagWarning as warning:
                solve.errno = warning.errno
                return warning.return_data
            finally:
                solve.text = text.getvalue()

    return solve
