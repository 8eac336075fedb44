"""Find a table's summary rows, in any language: by their labels' shape and their arithmetic."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from polystart.data.cells import Row, is_summary_label, is_word, pick, rough_number
from polystart.data.times import is_time
from polystart.problem.arrays import Floats

MOST_SUMMARIES = 16
_FEWEST_ROWS = 2
_FEWEST_ROWS_TO_TOTAL = 4
_MOST_DIGITS_IN_A_LABEL = 2  # as in CI95
# A row of data seldom matches this many digits of a statistic by chance.
_CONVINCING_DIGITS = 4

# For each column: the statistics that take arithmetic, and those that any row could equal.
_Statistics: TypeAlias = Mapping[int, tuple[list[float], list[float]]]


class Verdict(NamedTuple):
    n_summaries: int  # how many of the last rows to leave out
    doubtful: list[int]  # the lines that are kept, but may be summaries


class _Match(NamedTuple):
    """How a row's numbers agree with one statistic of their columns."""

    n_columns: int  # 0 if they do not
    is_convincing: bool  # too exact for chance, and no mere copy of a row or count of the rows


def judge_last_rows(
    tail: list[Row], read: Callable[[], Mapping[int, Floats]], categories: Collection[str]
) -> Verdict:
    """Judge the table's last rows. `read` gives the used columns of all its rows, by position.

    `categories` are words such as "total" that label several rows, and so are no summaries.
    """
    labels = [_label(cells) for _, cells in tail]
    first = _first_suspect(tail, labels, categories)
    columns = read() if first < len(tail) else {}
    best, n_summaries, doubtful = 0, 0, []
    for start in reversed(range(first, len(tail))):
        size = len(tail) - start
        statistics = {column: _statistics(values[:-size]) for column, values in columns.items()}
        matches = [_match(cells, statistics) for _, cells in tail[start:]]
        # A statistic that fits counts for more than a familiar word.
        score = sum(2 * bool(match.n_columns) for match in matches)
        score += sum(any(map(is_summary_label, cells)) for _, cells in tail[start:])
        if score > best and _begins_summaries(tail, labels, start, matches, columns.keys()):
            best, n_summaries = score, size
        is_set_off, is_unlike = _is_set_off(tail, start), _is_unlike(labels, start)
        if (is_unlike and (is_set_off or (labels[start] and labels[0]))) or (
            matches[0].n_columns and (is_set_off or is_unlike)
        ):
            doubtful.insert(0, tail[start][0])
    last_kept = tail[-n_summaries - 1][0]
    return Verdict(n_summaries, [line for line in doubtful if line <= last_kept])


def summaries_among(rows: list[Row], used: Collection[int]) -> list[int]:
    """Return the lines with an odd label that summarise the group of rows above or below them."""
    labels = [_label(cells) for _, cells in rows]
    patterns = Counter(map(_pattern, labels))
    odd = [
        index
        for index, label in enumerate(labels)
        if _is_wordy(label) and 4 * patterns[_pattern(label)] <= len(rows)
    ]
    if not odd:
        return []
    values = {c: np.array([rough_number(pick(cells, [c])[0]) for _, cells in rows]) for c in used}
    usual = np.setdiff1d(np.arange(len(rows)), odd)
    groups = np.split(usual, np.flatnonzero(np.diff(usual) > 1) + 1) if len(usual) else []
    found = []
    for group in groups:
        statistics = {column: _statistics(values[column][group]) for column in used}
        neighbours = [index for index in (group[0] - 1, group[-1] + 1) if index in odd]
        found += [rows[i][0] for i in neighbours if _match(rows[i][1], statistics).is_convincing]
    return found


def ends_with_statistic(columns: Collection[Floats]) -> bool:
    """Say whether the last row is a column's sum, or the mean of every column."""
    is_total, is_mean = False, True
    for values in columns:
        above, last = values[:-1], values[-1]
        if len(above) < _FEWEST_ROWS_TO_TOTAL:
            return False
        with np.errstate(all="ignore"):
            if np.count_nonzero(above > 0) >= _FEWEST_ROWS_TO_TOTAL and last > above.max():
                is_total |= math.isclose(above.sum(), last)
            is_mean &= last not in above[-1:] and math.isclose(above.mean(), last, rel_tol=1e-4)
    return is_total or (is_mean and len(columns) > 1)


def _begins_summaries(
    tail: list[Row], labels: list[str], start: int, matches: list[_Match], used: Collection[int]
) -> bool:
    cells, match = tail[start][1], matches[0]
    is_set_off, is_unlike = _is_set_off(tail, start), _is_unlike(labels, start)
    leading = next(cell for cell in cells if cell.strip()).strip()
    if is_summary_label(leading):
        # Max may be somebody's name.
        return bool(leading.lower() != "max" or match.n_columns or is_set_off or is_unlike)
    if match.is_convincing:
        return is_set_off or any(labels[: start + 1])
    if not labels[start]:
        return False
    is_known = any(map(is_summary_label, cells))
    if any(map(is_word, pick(cells, list(used)))):
        return is_known or bool(match.n_columns and is_set_off)
    if match.n_columns or (is_known and (is_set_off or len(matches) > 1)):
        is_one_of_many = any(other.n_columns for other in matches[1:])
        return is_set_off or is_one_of_many or (is_unlike and (is_known or match.n_columns > 1))
    return is_unlike and any(other.is_convincing for other in matches)


def _label(cells: list[str]) -> str:
    return "\t".join(cell.strip() for cell in cells if is_word(cell) or is_time(cell))


def _pattern(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _is_wordy(label: str) -> bool:
    return bool(label) and sum(map(str.isdigit, label)) <= _MOST_DIGITS_IN_A_LABEL


def _first_suspect(tail: list[Row], labels: list[str], categories: Collection[str]) -> int:
    """Return where the rows begin that nothing marks as more of the same."""
    uses, patterns = Counter(labels), Counter(map(_pattern, labels))
    gaps = [index for index in range(1, len(tail)) if tail[index][0] > tail[index - 1][0] + 1]
    below_gap = gaps[0] if len(gaps) == 1 and 2 * gaps[0] > len(tail) else len(tail)

    def is_suspect(index: int) -> bool:
        label = labels[index]
        known = {cell.strip().lower() for cell in tail[index][1] if is_summary_label(cell)}
        if known - set(categories):
            return True
        if not label:
            return index >= below_gap or 2 * uses[""] < len(tail)
        return uses[label] == 1 and _is_wordy(label) and patterns[_pattern(label)] <= _FEWEST_ROWS

    first = len(tail)
    while first > max(1, len(tail) - MOST_SUMMARIES) and is_suspect(first - 1):
        first -= 1
    return first


def _is_set_off(tail: list[Row], index: int) -> bool:
    """Say whether a gap lies above this row, but not above the one before."""
    lines = [line for line, _ in tail[max(index - 2, 0) : index + 1]]
    return lines[-1] - lines[-2] > max(1, lines[-2] - lines[0])


def _is_unlike(labels: list[str], index: int) -> bool:
    """Say whether the labels above follow a pattern, or repeat, and this one does not."""
    patterns = Counter(map(_pattern, labels[:index]))
    n_alone = sum(count == 1 for count in patterns.values())
    return _pattern(labels[index]) not in patterns and 4 * n_alone < index


def _statistics(values: Floats) -> tuple[list[float], list[float]]:
    values = values[~np.isnan(values)]
    if (n := len(values)) < _FEWEST_ROWS:
        return [], []
    with np.errstate(all="ignore"):
        mean = values.mean()
        computed = [mean, values.sum()]
        for sd in (values.std(ddof=1), values.std()):
            error = sd / math.sqrt(n)
            computed += [sd, sd**2, error, 1.96 * error, sd / mean, 100 * sd / mean]
        return computed, [n, np.ptp(values), *np.percentile(values, [0, 25, 50, 75, 100])]


def _match(cells: list[str], statistics: _Statistics) -> _Match:
    rounded, exact, n_digits, n_computed = [], [], 0, 0
    for column, (computed, picked) in statistics.items():
        text = pick(cells, [column])[0].strip(" %±")
        if computed and math.isfinite(value := rough_number(text)):
            n_digits += len(re.sub(r"\D", "", text.lower().partition("e")[0]).lstrip("0"))
            n_computed = len(computed)
            with np.errstate(all="ignore"):
                errors = np.abs(np.array(computed + picked) - value)
            exact.append(errors <= 1e-9 * abs(value))
            rounded.append(exact[-1] | (errors <= 0.501 * _last_place(text)))
    if not rounded or not np.all(rounded, axis=0).any():
        return _Match(0, False)
    is_computed, is_exact = (np.all(one, axis=0)[:n_computed].any() for one in (rounded, exact))
    # Constant columns equal their own mean.
    varies = any(picked and picked[1] > 0 for _, picked in statistics.values())
    is_beyond_chance = n_digits >= _CONVINCING_DIGITS or (is_exact and len(exact) > 1)
    return _Match(len(rounded), bool(is_computed and varies and is_beyond_chance))


def _last_place(text: str) -> float:
    """Return what one unit in the number's last digit is worth."""
    mantissa, _, exponent = text.lower().partition("e")
    decimals = re.search(r"[.,](\d*)$", mantissa)
    return float(f"1e{int(exponent or 0) - len(decimals[1] if decimals else '')}")
