"""Find a table's summary rows, in any language: by their labels' shape and their arithmetic."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from polystart.data.cells import Row, is_number, is_summary_label, is_word, pick, rough_number
from polystart.data.times import is_time
from polystart.problem.arrays import Floats, Ints

MOST_SUMMARIES = 16
_FEWEST_ROWS = 2
_FEWEST_ROWS_TO_TOTAL = 4
_MOST_DIGITS_IN_A_LABEL = 2  # as in CI95
# Chances of a row of data matching a statistic: enough alone, below a gap, and by an odd label.
_CONVINCING, _SUGGESTIVE, _TELLING = 2e-3, 0.01, 0.1


class _Statistics(NamedTuple):
    computed: list[float]  # by arithmetic
    picked: list[float]  # those that any row could equal
    spread: float
    n: int


class Verdict(NamedTuple):
    n_summaries: int  # how many of the last rows to leave out
    doubtful: list[int]  # the rows that are kept but may be summaries, as indices from the end


class _Match(NamedTuple):
    """How a row's numbers agree with one statistic of their columns."""

    n_columns: int  # 0 if they do not
    chance: float = 1.0  # that a row of data would agree as well


class _Place(NamedTuple):
    """How a row stands to those above it."""

    n_above: int
    is_set_off: bool
    is_unlike: bool


def judge_last_rows(
    tail: list[Row], read: Callable[[], Mapping[int, Floats]], categories: Collection[str]
) -> Verdict:
    """Judge the table's last rows. `read` gives the used columns of all its rows, by position.

    `categories` are words such as "total" that label several rows, and so are no summaries.
    The rows are numbered so that only blank lines, rules and notes leave a gap.
    """
    labels = [_label(cells) for _, cells in tail]
    first = _first_suspect(tail, labels, categories)
    columns = read() if first < len(tail) else {}
    best, n_summaries, doubtful = -1, 0, list[int]()
    for start in reversed(range(first, len(tail))):
        size = len(tail) - start
        statistics = _statistics(columns, slice(-size))
        matches = [_match(cells, statistics) for _, cells in tail[start:]]
        # A statistic that fits counts for more than a familiar word.
        score = sum(2 * bool(match.n_columns) for match in matches)
        for _, cells in tail[start:]:
            score += any(map(is_summary_label, cells)) or not any(map(is_number, cells))
        place = _Place(start, _is_set_off(tail, start), _is_unlike(labels, start))
        if score > best and (
            _is_labelled_summary(tail[start][1], place, matches, columns.keys())
            or _is_computed_summary(labels[start], place, matches)
        ):
            best, n_summaries = score, size
        n_signs = place.is_set_off + place.is_unlike + bool(matches[0].n_columns)
        breaks_pattern = place.is_unlike and labels[start] and labels[0]
        is_close = matches[0].chance <= _SUGGESTIVE
        if n_signs > 1 or is_close or (breaks_pattern and start >= _FEWEST_ROWS_TO_TOTAL):
            doubtful.append(-size)
    return Verdict(n_summaries, [index for index in doubtful if index < -n_summaries])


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
        statistics = _statistics(values, group)
        neighbours = [index for index in (group[0] - 1, group[-1] + 1) if index in odd]
        found += [
            rows[i][0] for i in neighbours if _match(rows[i][1], statistics).chance <= _CONVINCING
        ]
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


def _is_labelled_summary(
    cells: list[str], place: _Place, matches: list[_Match], used: Collection[int]
) -> bool:
    """Say whether the row begins the summaries by a familiar word, or a word among the numbers."""
    leading = next(cell for cell in cells if cell.strip()).strip()
    fits = bool(matches[0].n_columns)
    if is_summary_label(leading):
        # Max may be somebody's name.
        return leading.lower() != "max" or fits or place.is_set_off or place.is_unlike
    misplaced = [c.strip() for c in pick(cells, list(used)) if is_word(c) and not is_time(c)]
    if any(map(is_summary_label, cells)):
        is_supported = fits and (place.is_unlike or len(matches) > 1)
        return is_supported or place.is_set_off or bool(misplaced)
    return leading in misplaced or (bool(misplaced) and fits and place.is_set_off)


def _is_computed_summary(label: str, place: _Place, matches: list[_Match]) -> bool:
    """Say whether the row begins the summaries by its numbers. Odd looks lower the bar."""
    first, chance = matches[0], math.prod(match.chance for match in matches)
    n_fitting = sum(bool(match.n_columns) for match in matches)
    if not label:
        return first.chance <= _CONVINCING and (place.is_set_off or place.is_unlike)
    if place.is_unlike and (place.is_set_off or chance <= _CONVINCING**2):
        return bool(first.n_columns) or chance <= _CONVINCING
    if place.is_unlike and place.n_above > _FEWEST_ROWS:
        return 2 * n_fitting >= len(matches) and (first.chance <= _TELLING or chance <= _CONVINCING)
    is_uneven = any(match.n_columns != first.n_columns for match in matches)
    if is_uneven or place.n_above < max(_FEWEST_ROWS_TO_TOTAL, len(matches)):
        return False
    return first.chance <= _TELLING and chance <= (_SUGGESTIVE if place.is_set_off else _CONVINCING)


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
        if known - set(categories) or not any(map(is_number, tail[index][1])):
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


def _statistics(columns: Mapping[int, Floats], rows: slice | Ints) -> dict[int, _Statistics]:
    found = {}
    for position, column in columns.items():
        values = column[rows][~np.isnan(column[rows])]
        if (n := len(values)) < _FEWEST_ROWS:
            continue
        with np.errstate(all="ignore"):
            mean, spread = values.mean(), np.ptp(values)
            computed = [n, mean, values.sum()]
            for sd in (values.std(ddof=1), values.std()):
                error = sd / math.sqrt(n)
                computed += [sd, sd**2, error, 1.96 * error, sd / mean, 100 * sd / mean]
            picked = [spread, *np.percentile(values, [0, 25, 50, 75, 100])]
        found[position] = _Statistics(computed, picked, float(spread), n)
    return found


def _match(cells: list[str], statistics: Mapping[int, _Statistics]) -> _Match:
    agreements, chances = [], []
    for column, (computed, picked, spread, n) in statistics.items():
        text = pick(cells, [column])[0].strip(" %±")
        if not math.isfinite(value := rough_number(text)):
            continue
        with np.errstate(all="ignore"):
            errors = np.abs(np.array(computed + picked) - value)
            is_exact = errors <= 1e-9 * abs(value)
            agreements.append(is_exact | (errors <= 0.501 * _last_place(text)))
            # A mean that needs no rounding is rarer than its few digits suggest.
            window = _last_place(text) * np.where(is_exact, 1 / n, 1)
            chance = np.fmin(window / min(spread, 2 * abs(value)), 1)
        chance[len(computed) :] = 1
        chances.append(chance)
    agreed = np.all(agreements, axis=0)
    if not agreements or not agreed.any():
        return _Match(0)
    return _Match(len(agreements), float(np.prod(chances, axis=0)[agreed].min()))


def _last_place(text: str) -> float:
    """Return what one unit in the number's last digit is worth."""
    mantissa, _, exponent = text.lower().partition("e")
    decimals = re.search(r"[.,](\d*)$", mantissa)
    return float(f"1e{int(exponent or 0) - len(decimals[1] if decimals else '')}")
