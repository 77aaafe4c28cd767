"""Rules and schedules as tables, for a terminal and for a notebook."""

import ast
import html
import linecache
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

from qhelm_parameters._errors import printable

from .._circuits._operation import Operation
from .._device import DeviceSpec
from .._device._channels import CHANNELS
from .._device._noise_rules import GateRule, IdleRule, NoiseRules, is_function
from .._device._steps import MATRICES
from ._schedule import Schedule
from ._sources import with_rules
from ._symbols import spelled

_CELL_WIDTH = 56

Cell = Sequence[str]
"""Its lines."""


class _Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def trimmed(self) -> "_Section":
        """Without the columns that are empty."""
        kept = [at for at, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        header = [self.header[at] for at in kept] if self.header else []
        return _Section(self.title, header, [[row[at] for at in kept] for row in self.rows])

    def text(self) -> str:
        width = _CELL_WIDTH if self.header else 80
        rows = [[_wrapped(cell, width) for cell in row] for row in self.rows]
        rows = [[[name] for name in self.header], *rows] if self.header else rows
        widths = [max(len(s) for cell in cells for s in cell) for cells in zip(*rows, strict=True)]
        if self.header:
            rows.insert(1, [["─" * each] for each in widths])
        lines = (line for row in rows for line in zip_longest(*row, fillvalue=""))
        body = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([printable(self.title), *body])

    def markup(self) -> str:
        def row(tag: str, cells: Iterable[Cell]) -> str:
            style = 'style="text-align:left;vertical-align:top"'
            texts = ("<br>".join(map(_escaped, cell)) for cell in cells)
            return f"<tr>{''.join(f'<{tag} {style}>{text}</{tag}>' for text in texts)}</tr>"

        head = row("th", ([name] for name in self.header)) if self.header else ""
        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><caption>{_escaped(self.title)}</caption>{head}{body}</table>"


def _wrapped(cell: Cell, width: int) -> list[str]:
    parts = (textwrap.wrap(printable(line), width, subsequent_indent="  ") for line in cell)
    return [line for part in parts for line in part] or [""]


def _escaped(text: str) -> str:
    # A notebook would take what lies between dollar signs for TeX.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


@dataclass(frozen=True, repr=False)
class Table:
    """Shows itself as text when printed, and as HTML in a notebook."""

    _sections: tuple[_Section, ...]

    def __repr__(self) -> str:
        return "\n\n".join(section.trimmed().text() for section in self._sections)

    def _repr_html_(self) -> str:
        return "\n".join(section.trimmed().markup() for section in self._sections)


def _described(operation: Operation) -> str:
    name, qubits, params, bits, condition = operation
    figures = [] if name in MATRICES else [spelled(each) for each in params]
    if name == "relax":
        named = zip(CHANNELS[name], figures, strict=False)
        figures = [f"{k}={v}" for k, v in named if v != "inf" and (k, v) != ("excited", "0")]
    text = name + (f"({', '.join(figures)})" if figures else "")
    text += f" on {', '.join(map(str, qubits))}" if qubits else ""
    text += f" into bit {bits[0]}" if name == "measure" and bits else ""
    return text + (" if bit {} is {}".format(*condition) if condition else "")


def _listed(operations: Sequence[Operation], most: int | None) -> list[str]:
    left_out = len(operations[most:]) if most else 0
    return [*map(_described, operations[:most]), *[f"… and {left_out} more"] * bool(left_out)]


def schedule_table(schedule: Schedule, most: int | None) -> Table:
    """See `Schedule.table`."""
    rows: list[list[Cell]] = []
    for column in schedule.columns[:most]:
        noisy = () if column.active == column.gates else column.active
        lists = (_listed(each, most) for each in (column.gates, noisy, column.passive))
        rows.append([[spelled(column.start)], [spelled(column.duration)], *lists])
    if left_out := len(schedule) - len(rows):
        rows.append([["…"], [], [f"and {left_out} more columns"], [], []])
    rows.append([[spelled(schedule.duration)], [], ["end"], [], []])
    title = f"Schedule on {schedule.spec.name or 'the device'}, in ns"
    return Table(
        (_Section(title, ["start", "duration", "gates", "noisy form", "idle noise"], rows),)
    )


def _source(function: Any) -> str:
    """A lambda's own text where it can be found, and else a function's name and summary."""
    code = getattr(function, "__code__", None)
    if code is None or code.co_name != "<lambda>":
        summary = ((function.__doc__ if code else None) or "").strip().partition("\n")[0]
        name = getattr(function, "__name__", type(function).__name__)
        return f"{name}(): {summary}" if summary else f"{name}()"
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except (SyntaxError, ValueError):
        tree = ast.parse("")
    spots = {(line, start) for line, _, start, end in code.co_positions() if end}
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body = node.body
            first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
            if spots and all(first <= spot <= last for spot in spots):
                return ast.unparse(body)
    return "a function"


def _cell(value: Any) -> list[str]:
    if is_function(value):
        return [_source(value)]
    if isinstance(value, tuple):
        return _listed(value, None)
    return [] if value is None else [spelled(value)]


def _conditions(rule: GateRule | IdleRule) -> Iterator[Cell]:
    places = (", ".join(map(str, p)) if isinstance(p, tuple) else str(p) for p in rule.on or ())
    yield ["any" if rule.on is None else "; ".join(places) or "none"]
    limits = rule.arguments if isinstance(rule, GateRule) else ()
    yield [f"{each.name} in {each._spelled()}" for each in limits if each.ranges] + _cell(rule.when)


def spec_table(spec: Any) -> Table:
    """A specification's qubits, rules and aliases, with each lambda as it was written."""
    device = with_rules(spec)
    rules = device.noise or NoiseRules()
    variables = rules.variables
    facts = {
        "qubits": [", ".join(map(str, device.qubits)) or "any"],
        "hidden": [", ".join(map(str, rules.hidden))],
        "variables": _cell(variables)
        if callable(variables)
        else [f"{name} = {value}" for name, value in variables.items()],
        "virtual": [", ".join(rules.virtual)],
        "measurements": ["the last ones wait for each other"] * rules.measure_last,
        "notes": list(rules.notes),
    }
    gates = [
        [
            [f"{at} {rule.name}".strip()],
            [rule.gate or "any"],
            *_conditions(rule),
            _cell(rule.duration) or _device_duration(device, rule),
            _cell(rule.before)
            + (["the gate"] if rule.becomes is None else _cell(rule.becomes))
            + _cell(rule.after),
            _cell(rule.update),
        ]
        for at, rule in enumerate(rules.gates)
    ]
    idle = [
        [[f"{at} {rule.name}".strip()], *_conditions(rule), _cell(rule.noise), _cell(rule.update)]
        for at, rule in enumerate(rules.idle)
    ]
    aliases = [
        [[each.name], [", ".join(each.parameters)] * bool(each.parameters), _cell(each.steps)]
        for each in rules.aliases
    ]
    sections = (
        _Section(device.name or "Device", [], [[[k], v] for k, v in facts.items() if any(v)]),
        _Section("Gate rules", ["rule", "gate", "on", "when", "ns", "noisy form", "update"], gates),
        _Section("Idle rules", ["rule", "on", "when", "noise", "update"], idle),
        _Section("Aliases", ["alias", "parameters", "steps"], aliases),
    )
    return Table(tuple(section for section in sections if section.rows))


def _device_duration(spec: DeviceSpec, rule: GateRule) -> list[str]:
    offers = (offer for rules in spec._choices(None) for offer in rules.offers)
    lengths = {
        length
        for offer in offers
        if rule.gate in (None, offer.gate.name, offer.meaning.gate)
        for length in (
            map(offer.duration_ps, rule.on)
            if rule.on
            else (offer.gate.duration_ps, *(ps for _, ps in offer.gate.durations_ps))
        )
    }
    return ["the device's" if len(lengths) > 1 else spelled(max(lengths, default=0) / 1000)]
