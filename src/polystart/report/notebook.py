"""A result as a fragment of HTML, which a notebook styles itself. It needs no extra."""

from collections.abc import Sequence
from html import escape

from polystart.minima.summary import SearchSummary
from polystart.problem.wording import format_counts
from polystart.report.html_tables import TextTable, minima_table, parameter_table, statistics_table

_MOST_PARAMETERS = 40


def result_html(result: SearchSummary) -> str:
    parts = [f"<p><strong>{escape(result.message)}</strong></p>"]
    if result.minima:
        parts += [_table(minima_table(result)), _table(parameter_table(result, _MOST_PARAMETERS))]
        parts.append(_table(statistics_table(result)))
    parts.append(f"<p>Starts: {escape(format_counts(result.counts))} (seed {result.seed})</p>")
    # The classes stop MathJax from typesetting names that hold dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: TextTable) -> str:
    head = _row("th", table.header, table.words)
    body = "".join(_row("td", row, table.words) for row in table.rows)
    footnote = f"<p><small>{escape(table.footnote)}</small></p>" if table.footnote else ""
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{footnote}"


def _row(tag: str, texts: Sequence[str], words: Sequence[int]) -> str:
    cells = (
        f'<{tag} style="text-align:{"left" if j in words else "right"}">{escape(text)}</{tag}>'
        for j, text in enumerate(texts)
    )
    return f"<tr>{''.join(cells)}</tr>"
