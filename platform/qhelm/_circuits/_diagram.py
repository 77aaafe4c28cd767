"""A circuit as a diagram, in text or in a figure."""

from collections.abc import Iterator, Sequence
from os import PathLike
from typing import TYPE_CHECKING

from qhelm_parameters import InputError
from qhelm_parameters._errors import printable

from .._display._figures import CENTRED, PLAIN, blank, saved
from ._operation import Name, Operation, bits_of, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTROL = "●"
_CONTROLS = dict.fromkeys(("cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "cswap"), 1)
_CONTROLS |= {"ccx": 2, "ccz": 2}
_LINE_WIDTH = 100
_DRAWN_CELLS = 20_000

Cell = dict[int, str]
"""What one operation shows on each of its rows."""


def labels(operation: Operation) -> list[str]:
    """What an operation shows on each of its qubits."""
    name, count = operation.name, len(operation.qubits)
    if name == "barrier":
        return ["░"] * count
    if name == "measure":
        texts = [f"M→{bit}" for bit in operation.bits]
    elif name == "cz":
        texts = [CONTROL] * 2
    else:
        controls = _CONTROLS.get(name, 0)
        shown = printable(label(operation, 3)[controls:])
        texts = [CONTROL] * controls + [shown] * (count - controls)
        if name in ("unitary", "ms_turns") and count > 1:
            texts = [f"{shown}#{at}" for at in range(count)]
    if operation.condition:
        texts[-1] += " if {}={}".format(*operation.condition)
    return texts


def _columns(operations: Sequence[Operation], qubits: Sequence[Name]) -> list[list[Cell]]:
    rows = {name: row for row, name in enumerate(qubits)}
    columns: list[list[Cell]] = []
    # Classical bits take part as negative rows, so that a condition follows its measurement.
    free: dict[int, int] = {}
    for each in operations:
        cell = dict(zip(map(rows.__getitem__, each.qubits), labels(each), strict=True))
        covered = [*range(min(cell), max(cell) + 1), *(~bit for bit in bits_of(each))]
        at = max(free.get(row, 0) for row in covered)
        free |= dict.fromkeys(covered, at + 1)
        if at == len(columns):
            columns.append([])
        apart = each.name in ("measure", "barrier", "delay")
        columns[at] += [{row: shown} for row, shown in cell.items()] if apart else [cell]
    return columns


def _width(column: list[Cell]) -> int:
    return max(len(shown) for cell in column for shown in cell.values()) + 2


def _strips(columns: list[list[Cell]], lines: int) -> Iterator[list[str]]:
    for column in columns:
        width = _width(column)
        strip = [(" " if line % 2 else "─") * width for line in range(lines)]
        for cell in column:
            for line in range(2 * min(cell), 2 * max(cell)):
                strip[line] = "│".center(width) if line % 2 else "┼".center(width, "─")
            for row, shown in cell.items():
                strip[2 * row] = shown.center(width, "─")
        yield strip


def text(operations: Sequence[Operation], qubits: Sequence[Name]) -> str:
    """A line for each qubit, folded into pages that fit a terminal."""
    if not qubits:
        return ""
    names = [f"{printable(name)}: " for name in qubits]
    indent, lines = max(map(len, names)), 2 * len(qubits) - 1
    margin = [("" if line % 2 else names[line // 2]).rjust(indent) for line in range(lines)]
    pages = [margin]
    for strip in _strips(_columns(operations, qubits), lines):
        if pages[-1] is not margin and len(pages[-1][0]) + len(strip[0]) > _LINE_WIDTH:
            pages.append(margin)
        pages[-1] = [left + right for left, right in zip(pages[-1], strip, strict=True)]
    return "\n\n\n".join("\n".join(line.rstrip() for line in page) for page in pages)


def figure(
    operations: Sequence[Operation], qubits: Sequence[Name], path: str | PathLike[str] | None
) -> "Figure":
    """The same diagram with boxes."""
    columns = _columns(operations, qubits)
    length = sum(_width(column) + 1 for column in columns) + 1
    if length * len(qubits) > _DRAWN_CELLS * 10 or length > _DRAWN_CELLS / 5:
        raise InputError("the circuit is too large for one figure; print it, or draw a part")
    drawing = blank(1 + 0.085 * length, 0.4 + 0.5 * len(qubits))
    axes = drawing.subplots()
    axes.hlines(range(len(qubits)), 0, length, color="0.4", lw=1)
    left = 1
    for column in columns:
        x = left + _width(column) / 2
        left += _width(column) + 1
        for cell in column:
            axes.vlines(x, min(cell), max(cell), color="black", lw=1)
            for row, shown in cell.items():
                box = None if shown in (CONTROL, "░") else {"fc": "#e4eefa", "ec": "#35618f"}
                axes.text(x, row, shown, family="monospace", size=9, bbox=box, **CENTRED)
    axes.set(xlim=(0, length), ylim=(len(qubits) - 0.4, -0.6), xticks=[], frame_on=False)
    axes.set_yticks(range(len(qubits)), [printable(name) for name in qubits], **PLAIN)
    axes.tick_params(length=0)
    return saved(drawing, path)
