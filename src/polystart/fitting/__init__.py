"""Formulas, ODE models, data files and job files."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polystart.fitting.ode import OdeModel

__all__ = ["OdeModel"]


def __getattr__(name: str) -> Any:
    if name != "OdeModel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from polystart.fitting.ode import OdeModel

    return OdeModel
