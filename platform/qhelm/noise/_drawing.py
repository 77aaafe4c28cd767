"""A noisy schedule as figures: along time, and as the qubits that it connects."""

from collections.abc import Iterator
from itertools import combinations
from os import PathLike
from typing import TYPE_CHECKING, Any

from qhelm_parameters import InputError
from qhelm_parameters._errors import printable

from .._circuits._diagram import CONTROL, labels
from .._circuits._operation import Name, Operation
from .._device._channels import CHANNELS
from .._device._drawing import draw_qubits, positions
from .._device._steps import MATRICES
from .._display._figures import CENTRED, PLAIN, blank, saved
from ._lowering import is_empty
from ._schedule import Column, Schedule
from ._symbols import spelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The face and the edge of each kind of box.
_COLOURS = {
    "gate": ("#e4eefa", "#35618f"),
    "noise of a gate": ("#fbe3e0", "#b5392b"),
    "idle noise": ("#fdf1d6", "#a87400"),
}
_ALWAYS_SHOWN = 12
_MOST_CHARACTERS, _MOST_BOXES = 2500, 5000

_Box = tuple[str, dict[int, str]]
"""Its kind, and its text on each row."""


def _played(column: Column) -> Iterator[tuple[str, Operation]]:
    for entry in column.busy:
        for each in entry.operations:
            own = each[:2] == entry.gate[:2] or entry.gate.name not in (
                o.name for o in entry.operations
            )
            yield "gate" if own and each.name not in CHANNELS else "noise of a gate", each
    yield from (("idle noise", each) for each in column.passive)


def _shown_qubits(schedule: Schedule) -> list[Name]:
    """On a large chip, not those that only wait."""
    played = (each for column in schedule for each in _played(column))
    used = {
        q for kind, each in played if kind != "idle noise" or each.qubits[1:] for q in each.qubits
    }
    return [q for q in schedule.qubits if q in used or len(schedule.qubits) <= _ALWAYS_SHOWN]


def _texts(operation: Operation) -> list[str]:
    """Each name above its parameters."""
    name, _, params = operation[:3]
    figures = () if name in MATRICES else params[-1:] if name == "relax" else params
    below = ", ".join(spelled(each, 3) for each in figures) + " ns" * (name == "relax")
    names = labels(operation._replace(params=()))
    return [text if text == CONTROL or not below else f"{text}\n{below}" for text in names]


def _stacks(column: Column, rows: dict[Name, int]) -> list[list[_Box]]:
    """The column's boxes, each as far left as it can go; the idle noise follows the gates."""
    stacks: list[list[_Box]] = []
    free: dict[int, int] = {}
    waits_from = None
    for kind, each in _played(column):
        if is_empty(each) or each.qubits[0] not in rows:
            continue
        if kind == "idle noise" and waits_from is None:
            waits_from = len(stacks)
        texts = dict(zip(map(rows.__getitem__, each.qubits), _texts(each), strict=True))
        covered = range(min(texts), max(texts) + 1)
        at = max(free.get(row, 0) for row in covered)
        at = max(at, waits_from or 0)
        free |= dict.fromkeys(covered, at + 1)
        stacks += [[]] * (at == len(stacks))
        stacks[at].append((kind, texts))
    return stacks


def _width(stack: list[_Box]) -> int:
    lines = (line for _, texts in stack for text in texts.values() for line in text.split("\n"))
    return max(map(len, lines)) + 3


def draw_schedule(schedule: Schedule, path: str | PathLike[str] | None) -> "Figure":
    """See `Schedule.draw`."""
    from matplotlib.patches import Patch

    qubits = _shown_qubits(schedule)
    rows = {qubit: row for row, qubit in enumerate(qubits)}
    columns, edges, boxes = [], [0], 0
    for column in schedule:
        columns.append(stacks := _stacks(column, rows))
        ends = (column.start, column.start + column.duration)
        least = sum(len(spelled(time, 5)) for time in ends) // 2 + 4
        edges.append(edges[-1] + max(sum(map(_width, stacks)) + 2, least))
        boxes += sum(map(len, stacks))
        if edges[-1] > _MOST_CHARACTERS or boxes > _MOST_BOXES or len(qubits) > 128:
            raise InputError(
                "the schedule is too large for one figure; print it, or shorten the circuit"
            )
    figure = blank(max(5, 1.5 + 0.07 * edges[-1]), 1.3 + 0.55 * len(qubits))
    axes = figure.subplots()
    hidden = schedule.spec.noise.hidden if schedule.spec.noise else ()
    for qubit, row in rows.items():
        axes.axhline(row, color="0.45", lw=1, ls=":" if qubit in hidden else "-", zorder=1)
    for left, stacks in zip(edges, columns, strict=False):
        for stack in stacks:
            _draw_stack(axes, stack, left + 1 + _width(stack) / 2)
            left += _width(stack)
    times = [*(column.start for column in schedule), schedule.duration]
    axes.set_xticks(edges, [printable(spelled(time, 5)) for time in times], size=8, **PLAIN)
    axes.set_yticks(range(len(qubits)), [_name(qubit, hidden) for qubit in qubits], **PLAIN)
    axes.grid(axis="x", color="0.7", ls="--")
    axes.set(xlim=(-0.5, edges[-1] + 0.5), ylim=(max(len(qubits), 1) - 0.4, -0.6), frame_on=False)
    axes.set(xlabel="time in ns, not to scale", axisbelow=True)
    axes.tick_params(length=0)
    kinds = {kind for stacks in columns for stack in stacks for kind, _ in stack}
    if keys := [Patch(fc=f, ec=e, label=k) for k, (f, e) in _COLOURS.items() if k in kinds]:
        figure.legend(handles=keys, loc="outside upper left", ncols=3, frameon=False, fontsize=9)
    return saved(figure, path)


def _name(qubit: Name, hidden: tuple[Name, ...]) -> str:
    return printable(qubit) + " (hidden)" * (qubit in hidden)


def _draw_stack(axes: Any, stack: list[_Box], x: float) -> None:
    for kind, texts in stack:
        face, edge = _COLOURS[kind]
        axes.vlines(x, min(texts), max(texts), color=edge, lw=1.2)
        for row, text in texts.items():
            if text == CONTROL:
                axes.plot(x, row, "o", color=edge, ms=6)
            else:
                box = {"fc": face, "ec": edge, "pad": 3}
                axes.text(x, row, text, family="monospace", size=8, bbox=box, **CENTRED)


def draw_connections(schedule: Schedule, path: str | PathLike[str] | None) -> "Figure":
    """See `Schedule.draw_connections`."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch

    spec, order = schedule.spec, {qubit: at for at, qubit in enumerate(schedule.qubits)}
    hidden = spec.noise.hidden if spec.noise else ()
    links: dict[tuple[Name, Name], dict[str, None]] = {}
    for name, qubits in dict.fromkeys(o[:2] for o in schedule.operations if not is_empty(o)):
        for pair in combinations(sorted(qubits, key=order.__getitem__), 2):
            links.setdefault(pair, {})[name] = None
    coupled = spec.pairs if len(spec.pairs) <= 3 * len(order) else []
    at = positions([q for q in order if q not in hidden or not coupled], coupled)
    left, bottom = (min((getattr(z, p) for z in at.values()), default=0) for p in ("real", "imag"))
    at |= {q: complex(left + n, bottom - 1.2) for n, q in enumerate(hidden) if q not in at}
    active = {qubit for column in schedule for each in column.active for qubit in each.qubits}
    colours = ["#fbe3e0" if q in hidden else "#bcd6f5" if q in active else "0.93" for q in at]
    figure, axes = draw_qubits(at, colours, spec.name, margin=1.6)
    for a, b in coupled:
        axes.plot([at[a].real, at[b].real], [at[a].imag, at[b].imag], color="0.88", lw=5, zorder=0)
    styles: dict[str, dict[str, Any]] = {}
    for (a, b), names in links.items():
        for place, name in enumerate(names):
            dashes = "--" if name in CHANNELS else "-"
            style = styles.setdefault(name, {"color": f"C{len(styles)}", "ls": dashes, "lw": 1.5})
            bend = f"arc3,rad={0.3 * (place - (len(names) - 1) / 2) / abs(at[a] - at[b]) ** 0.5}"
            tail, head = ((z.real, z.imag) for z in (at[a], at[b]))
            shape: dict[str, Any] = style | {
                "arrowstyle": "-",
                "connectionstyle": bend,
                "zorder": 0.5,
            }
            axes.add_patch(FancyArrowPatch(tail, head, **shape))
    keys = {printable(name): Line2D([], [], **style) for name, style in styles.items()}
    if hidden:
        keys["hidden qubit"] = Line2D([], [], marker="o", ms=10, ls="", color="#fbe3e0")
    if keys:
        legend = figure.legend(keys.values(), keys, loc="outside right center", frameon=False)
        for text in legend.get_texts():
            text.set(**PLAIN)
    return saved(figure, path)
