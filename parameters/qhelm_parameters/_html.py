"""Pieces of HTML for notebooks. Whatever they are given stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from ._errors import printable

_ROWS = 200
_CELL = 'style="text-align:left;padding-right:1em"'


def text(value: object) -> str:
    """A value as text that neither the browser nor a notebook's MathJax acts on."""
    plain = f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)
    return escape(printable(plain))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first rows of a table, or nothing if it has none."""
    remaining = iter(rows)
    if not (shown := [_row("td", row) for row in islice(remaining, _ROWS)]):
        return ""
    if more := sum(1 for _ in remaining):
        shown.append(_row("td", [f"… and {more} more"]))
    return f"<table><thead>{_row('th', header)}</thead><tbody>{''.join(shown)}</tbody></table>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag} {_CELL}>{text(cell)}</{tag}>' for cell in cells)}</tr>"


def folded(title: str, markup: str) -> str:
    """Markup that shows when its title is clicked."""
    return f"<details><summary>{text(title)}</summary>{markup}</details>" if markup else ""


def card(title: str, summary: str, *markup: str) -> str:
    """The whole display of one object."""
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{text(title)}</b> {text(summary)}</p>{''.join(markup)}</div>"
    )


def counted(number: int, noun: str) -> str:
    """Such as "1 qubit" and "1,000 shots"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
