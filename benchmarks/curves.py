"""Problems in the form that curve_fit takes, which shows a search the data's ranges."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.callbacks import Array, make_callbacks
from benchmarks.problems import Reference, _names, _read, _regression


@dataclass(frozen=True, eq=False)
class Curve(Reference):
    x: Array
    y: Array
    model: Callable[..., Array]
    """model(x, *p)."""
    model_jac: Callable[..., Array]


def load_nist_curves(directory: Path | str | None = None) -> list[Curve]:
    """Their models hold their own copy of x, so they answer for no other."""
    return [_curve(entry) for entry in _read(directory, "nist.json")]


def _curve(entry: dict[str, Any]) -> Curve:
    reference = _regression(entry)
    columns = {name: np.array(values, float) for name, values in entry["data"].items()}
    y = columns.pop("y")
    fun, jac = make_callbacks([entry["model"]], _names("b", reference.n), columns)
    return Curve(
        **vars(reference),
        x=np.squeeze(list(columns.values())),
        y=np.log(y) if entry["response"] == "log(y)" else y,
        model=lambda _, *p: fun(np.array(p)),
        model_jac=lambda _, *p: jac(np.array(p)),
    )
