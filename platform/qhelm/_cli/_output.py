"""Printing. Users' text is never taken as markup or as terminal control codes."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TextIO

import typer

from qhelm_parameters._errors import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _printable(text: str, stream: TextIO) -> str:
    plain = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    """A line of the result."""
    print(_printable(text, sys.stdout))


def remark(text: str) -> None:
    """A line that is not part of the result."""
    print(_printable(text, sys.stderr), file=sys.stderr)


def complain(text: str) -> None:
    """An error."""
    remark(f"error: {text}")


def _strict(data: Any) -> Any:
    """With null for the NaN and infinities that JSON lacks."""
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_json(data: Any) -> None:
    """The whole result as one document."""
    print(json.dumps(_strict(data), indent=2, default=str))


def print_counts(title: str, counts: dict[str, int]) -> None:
    """Bit strings with their shots."""
    total = sum(counts.values())
    rows = ((bits, count, f"{count / total:.1%}") for bits, count in counts.items())
    print_table(title, ["bits", "shots", "share"], rows)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table, or nothing if it has no rows. Cells wrap rather than lose digits."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        title=Text(_printable(title, sys.stdout)),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
    )
    # Rich would wrap a title that is wider than the columns.
    table.min_width = len(title)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(str(cell), sys.stdout)) for cell in row))
    if table.rows:
        Console(width=None if sys.stdout.isatty() else 200).print(table)
        print()
