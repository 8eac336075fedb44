"""A result as CSV and as JSON. Numbers keep their full precision."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from polystart.minima.confidence import limits
from polystart.minima.fitted import fitted_values, misfits
from polystart.minima.minimum import Minimum
from polystart.minima.summary import SearchSummary
from polystart.problem.outcomes import STATUSES
from polystart.problem.series import Series

Destination = str | os.PathLike[str] | TextIO

JSON_VERSION = 1
_CELLS_PER_CHUNK = 100_000
# Where the list separator is a semicolon or a tab, a spreadsheet begins a new cell after one.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def as_json(result: SearchSummary) -> dict[str, Any]:
    """Plain data that is strict JSON: a number that is not finite becomes None."""
    names = list(result.names)
    return {
        "version": JSON_VERSION,
        "success": bool(result.success),
        "message": result.message,
        "stop_reason": result.stop_reason,
        "minima": [_minimum(found, names) for found in result.minima],
        "statistics": asdict(result.statistics),
        "date_origin": next((one.origin for one in result._series if one.origin), None),
        "counts": dict(result.counts),
        "unidentifiable": list(result.unidentifiable),
        "correlation": _correlation(result.minima[0], names) if result.minima else {},
        "intervals": _intervals(result, names),
        "seed": int(result.seed),
        "nfev": result.nfev,
        "njev": result.njev,
    }


def write_minima(result: SearchSummary, file: Destination) -> None:
    """One row for each minimum, best first."""
    fixed = ["rank", "cost", "hits", "status", "identifiable"]
    has_nll = any(m.nll is not None for m in result.minima)
    header = [
        *fixed,
        *["nll"] * has_nll,
        *result.names,
        *(f"stderr({name})" for name in result.names),
    ]
    rows = (
        [
            rank,
            m.cost,
            m.hits,
            m.status.value,
            m.identifiable,
            *[m.nll] * has_nll,
            *m.x.tolist(),
            *m.stderr.tolist(),
        ]
        for rank, m in enumerate(result.minima, start=1)
    )
    _write(file, header, rows)


def write_starts(result: SearchSummary, file: Destination) -> None:
    """One row for each start, in start order: how it ended, where, and where it began."""
    measures = ["cost", "violation", "nit", "nfev", "seconds"]
    began = [f"start({name})" for name in result.names]
    _write(file, ["start", "status", *measures, *result.names, *began], _starts(result, measures))


def write_fitted(result: SearchSummary, file: Destination) -> None:
    """One row for each observation, with the best fit there. Residuals without data come last."""
    header = ["series", "x", "observed", "fitted", "residual", "weighted_residual"]
    if not (result.minima and len(result.fun)):
        _write(file, header, ())
        return
    best = result.minima[0]
    header += ["outlier"] * (best._outliers is not None)
    _write(file, header, _fitted(best, result._series), [one.name for one in result._series])


def _fitted(best: Minimum, series: Sequence[Series]) -> Iterator[Sequence[object]]:
    marks = [] if (is_outlier := best._outliers) is None else [is_outlier]
    # The other residuals of a likelihood only stand for its noise and its priors.
    is_bare = np.full(len(best.fun), best.nll is None)
    for one in series:
        is_bare[one.rows] = False
        numbers = one.y, fitted_values(best, one), misfits(best, one), 0.0 - best.fun[one.rows]
        columns = [*numbers, *(mark[one.rows] for mark in marks)]
        name = as_text(one.name)
        for row in zip(_x_cells(one), *(column.tolist() for column in columns), strict=True):
            yield name, *row
    for i in np.flatnonzero(is_bare).tolist():
        residual = float(best.fun[i])
        yield "residuals", i, "", "", residual, residual, *(bool(mark[i]) for mark in marks)


def _x_cells(series: Series) -> list[Any]:
    """Dates are written as spreadsheets read them, and no finer than they need."""
    if not series.origin:
        return list(series.x.tolist())
    times = series.dates(series.x)
    unit = next(u for u in ("D", "s", "ms", "us") if (times.astype(f"M8[{u}]") == times).all())
    return [str(time).replace("T", " ") for time in times.astype(f"M8[{unit}]")]


def _starts(result: SearchSummary, measures: Sequence[str]) -> Iterator[Sequence[object]]:
    step = max(1, _CELLS_PER_CHUNK // (2 * len(result.x) + len(measures)))
    for first in range(0, len(result._rows), step):
        chunk = result._rows[first : first + step]
        yield from zip(
            range(first, first + len(chunk)),
            [STATUSES[code].value for code in chunk["status"].tolist()],
            *(chunk[measure].tolist() for measure in measures),
            *chunk["x"].T.tolist(),
            *chunk["x0"].T.tolist(),
            strict=True,
        )


def _write(
    file: Destination,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    texts: Sequence[str] = (),
) -> None:
    """`texts` are the names that the rows hold."""
    if isinstance(file, str | os.PathLike):
        # Without a byte-order mark, Excel reads names such as "µ" in the system's code page.
        encoding = "utf-8" if all(map(str.isascii, (*header, *texts))) else "utf-8-sig"
        with Path(file).open("w", encoding=encoding, newline="") as opened:
            _write(opened, header, rows)
        return
    writer = csv.writer(file)
    writer.writerow(_distinct(map(as_text, header)))
    writer.writerows(rows)


def as_text(name: str) -> str:
    return _FORMULA_START.sub(r"\1'", name)


def _distinct(names: Iterable[str]) -> list[str]:
    """A parameter called `cost` must not hide the cost from a reader that goes by name."""
    seen: dict[str, None] = {}
    for name in names:
        free = name
        while free in seen:
            free += "_"
        seen[free] = None
    return list(seen)


def _minimum(found: Minimum, names: Sequence[str]) -> dict[str, Any]:
    lower, upper = limits(found)
    return {
        "params": _by_name(names, found.x),
        "stderr": _by_name(names, found.stderr),
        "lower": _by_name(names, lower),
        "upper": _by_name(names, upper),
        "cost": _number(found.cost),
        "nll": None if found.nll is None else _number(found.nll),
        "hits": int(found.hits),
        "status": found.status.value,
        "identifiable": found.identifiable,
    }


def _correlation(best: Minimum, names: Sequence[str]) -> dict[str, Any]:
    return {name: _by_name(names, row) for name, row in zip(names, best.correlation, strict=True)}


def _intervals(result: SearchSummary, names: Sequence[str]) -> dict[str, Any]:
    intervals: dict[str, Any] = {}
    if result.profiles:
        intervals["profile"] = {
            name: {"lower": _number(p.lower), "upper": _number(p.upper), "level": p.level}
            for name, p in result.profiles.items()
        }
    if (drawn := result.bootstrapped) is not None:
        intervals["bootstrap"] = {
            name: {
                "lower": _number(drawn.lower[j]),
                "upper": _number(drawn.upper[j]),
                "level": drawn.level,
                "stderr": _number(drawn.stderr[j]),
                "n_failed": int(drawn.n_failed),
            }
            for j, name in enumerate(names)
        }
    return intervals


def _by_name(names: Sequence[str], values: Iterable[float]) -> dict[str, float | None]:
    return dict(zip(names, map(_number, values), strict=True))


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
