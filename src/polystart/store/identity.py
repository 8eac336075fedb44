"""The declared parts of a search, which a resumed call must repeat."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np

from polystart.local.options import Options
from polystart.problem.setup import Setup

_DIGEST = "sha256:"


def digest(*values: Any) -> str:
    """Of numbers, by value and shape. Other objects add nothing: the fingerprint covers them."""
    total = hashlib.sha256()
    for value in values:
        try:
            array = np.asarray(value)
        except (TypeError, ValueError):
            continue
        if array.dtype.kind == "c":
            array = np.array([array.real, array.imag])
        if array.dtype.kind in "biuf":
            total.update(repr(array.shape).encode())
            total.update(np.asarray(array + 0.0, "<f8").tobytes())  # The sum turns -0 into 0.
    return _DIGEST + total.hexdigest()


def declare(setup: Setup, options: Options, seed: int, strategy: str) -> dict[str, Any]:
    """JSON values, by the name that a refusal gives them."""
    problem, blocks = setup.problem, setup.problem.nonlinear
    functions = (problem.residuals, *(block.function for block in blocks))
    parts = {
        "the number of variables": problem.n,
        "the bounds": digest(problem.lower, problem.upper),
        "the linear constraints": digest(
            problem.linear, problem.linear_lower, problem.linear_upper
        ),
        "the sides of the nonlinear constraints": digest(
            *(side for block in blocks for side in (block.lower, block.upper))
        ),
        "which Jacobians are given": digest(
            [f.jacobian is not None and not f.is_traced for f in functions]
        ),
        "the given starts": digest(setup.given),
        "the box of the starts": digest(setup.start_lower, setup.start_upper),
        "seed": seed,
        "strategy": strategy,
    }
    # Defaults are left out, so that a new option does not disown older runs.
    if setup.log_scale:
        parts["the variables on a log scale"] = list(setup.log_scale)
    if problem.logarithmic:
        parts["the variables solved for as logarithms"] = list(problem.logarithmic)
    if problem.loss is not None:
        parts["the loss"] = problem.loss.name
    for field in fields(options):
        if (value := getattr(options, field.name)) != field.default:
            parts[f"options.{field.name}"] = (int if isinstance(value, Integral) else float)(value)
    return parts


def differences(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    found = []
    for name in {**stored, **now}:
        before, after = stored.get(name, "the default"), now.get(name, "the default")
        if before != after:
            opaque = _DIGEST in f"{before}{after}"
            found.append(name if opaque else f"{name} (was {before}, is {after})")
    return found
