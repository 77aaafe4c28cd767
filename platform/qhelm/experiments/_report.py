"""The report of a calibration: one HTML file that needs no other, and runs no script."""

import base64
import html
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._errors import printable
from qhelm_parameters._model import join

from .._values import Change
from ._folder import REPORT_NAME, Folder, replace_file
from ._plots import draw
from ._record import Calibration, Finding
from ._result import Target, scaled_unit
from ._steps import STEPS

_DPI = 100
_FIGURES = (
    ("Frequency", "frequency", ("qubit_spectroscopy", "sweet_spot", "ramsey")),
    ("Sweet spot", "offset", ("sweet_spot",)),
    ("T1", "t1", ("t1",)),
    ("T2*", "t2_star", ("ramsey",)),
    ("T2 echo", "t2", ("echo",)),
    (
        "Assignment fidelity",
        "fidelity",
        ("readout_tuning", "classification", "final_classification"),
    ),
    ("Coupling", "coupling", ("cz_chevron",)),
    ("Conditional phase", "conditional_phase", ("cz_phases",)),
    ("Leakage from 11", "leakage", ("cz_phases",)),
    ("Error per Clifford", "error_per_clifford", ("one_qubit_rb", "two_qubit_rb")),
)
"""The columns of the summary: a heading, an estimate, and the steps whose latest one it shows."""

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1600px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
h3 { margin: 1.4em 0 .2em }
p, ul { margin: .4em 0 }
small { color: #555; font-weight: normal }
img { max-width: calc(100vw - 3em); height: auto }
.wide { overflow-x: auto }
.findings { display: flex; flex-wrap: wrap; column-gap: 2em }
section { width: min-content; min-width: min(100%, 30em); max-width: 100% }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15em 1.2em .15em 0; border-bottom: 1px solid #e6e6e6;
         white-space: nowrap }
a { color: inherit }
.note { white-space: pre-wrap; border-left: 3px solid #ccc; padding-left: .8em }
.done { color: #176b2c }
.failed, .refused { color: #b3141b; font-weight: 600 }
.skipped { color: #666 }
</style>"""


class _Markup(str):
    """HTML. Every other value is text, and is escaped where it is put into an element."""

    __slots__ = ()


def _tag(name: str, *content: object, **attributes: str) -> _Markup:
    def text(value: object) -> str:
        lines = str(value).splitlines()
        return html.escape("\n".join(map(printable, lines)))

    inside = "".join(each if isinstance(each, _Markup) else text(each) for each in content)
    given = "".join(f' {key.rstrip("_")}="{text(value)}"' for key, value in attributes.items())
    return _Markup(f"<{name}{given}>{inside}</{name}>")


def _table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> _Markup:
    """Nothing if there are no rows."""
    body = [_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows]
    head = _tag("tr", *(_tag("th", cell) for cell in header))
    return _tag("div", _tag("table", head, *body), class_="wide") if body else _Markup()


def named(target: Target) -> str:
    """A target as the report and the command line call it."""
    return f"pair {join(target)}" if isinstance(target, tuple) else f"qubit {target}"


def write_report(folder: Folder, record: Calibration) -> None:
    """From the record and the saved scans, so that a resumed run has them all."""
    title = f"Calibration of {record.platform}"
    parts = [_HEAD, _tag("title", title), _tag("h1", title), *_overview(record)]
    for step in record.seconds:
        parts += _section(folder, record, step)
    replace_file(folder.path / REPORT_NAME, "\n".join([*parts, "</html>\n"]).encode())


def _anchor(record: Calibration, finding: Finding) -> str:
    targets = [each.target for each in record._of(finding.step)]
    return f"{finding.step}-{targets.index(finding.target) + 1}"


def _overview(record: Calibration) -> Iterator[str]:
    def link(finding: Finding, text: str) -> _Markup:
        return _tag("a", text, href=f"#{_anchor(record, finding)}", class_=finding.status)

    yield _tag(
        "p",
        f"Started {record.started:%Y-%m-%d %H:%M %z} with qhelm {record.version}; measured for "
        f"{sum(record.seconds.values()):.0f} s at {record.options.nshots} shots a point. Errors "
        "are one standard deviation of the fit. In the plots, dots are data, curves are fits, and "
        "red marks what was chosen; a signal is a distance in the IQ plane.",
    )
    if record.note:
        yield _tag("p", record.note, class_="note")
    if not record.finished:
        left = ", ".join(step for step in record.options.steps if step not in record.seconds)
        yield _tag("p", f"This run was interrupted. Still to do: {left}.", class_="failed")
    if record.failures:
        yield _tag("h2", "What needs attention")
        items = (
            _tag("li", link(each, f"{STEPS[each.step].title}, {named(each.target)}"), f", {each}")
            for each in record.failures
        )
        yield _tag("ul", *items)
    elif record.finished:
        yield _tag("p", "No step failed.", class_="done")
    groups: list[list[Target]] = [[*record.options.qubits], [*record.options.pairs]]
    if any(tables := [_figures(record, targets) for targets in groups]):
        yield from (_tag("h2", "Summary"), *tables)
    yield _tag("h2", "Steps")
    for targets, on_pairs in zip(groups, (False, True), strict=True):
        steps = [step for step in record.seconds if STEPS[step].on_pairs == on_pairs]
        rows = (
            [STEPS[step].title, *(link(each, each.status) for each in record._of(step))]
            for step in steps
        )
        yield _table(["", *map(named, targets)], rows)
    yield _tag("h2", "All changes")
    yield _changes(_net_changes(record)) or _tag("p", "No parameter was changed.")


def _figures(record: Calibration, targets: list[Target]) -> _Markup:
    columns = {
        heading: {
            each.target: each.estimates[name]
            for each in record.findings
            if each.step in steps and name in each.estimates and each.target in targets
        }
        for heading, name, steps in _FIGURES
    }
    columns = {heading: found for heading, found in columns.items() if found}
    rows = ([named(t), *(found.get(t, "") for found in columns.values())] for t in targets)
    return _table(["", *columns], rows if columns else ())


def _net_changes(record: Calibration) -> list[Change]:
    """From the first value of each parameter to its last, in the order of the paths."""
    net: dict[str, Change] = {}
    for change in (each for finding in record.findings for each in finding.changes):
        net[change.path] = net.get(change.path, change)._replace(new=change.new)
    return [net[path] for path in sorted(net) if net[path].old != net[path].new]


def _changes(changes: Iterable[Change]) -> _Markup:
    rows = ([_tag("code", each.path), *_shown(each)] for each in changes)
    return _table(["Parameter", "Before", "After", "Change"], rows)


def _shown(change: Change) -> list[str]:
    unit = {"frequency": "Hz", "duration": "ns"}.get(change.path.rpartition(".")[2], "")

    def figure(value: Any, style: str) -> str:
        if not isinstance(value, int | float):
            text = "none" if value is None else str(value)
            return text if len(text) <= 40 else f"{text[:39]}…"
        scale, prefixed = scaled_unit(value, unit)
        return f"{value / scale:{style}} {prefixed}".rstrip()

    values, style = change[1:], ".10g" if unit else ".6g"
    numbers = all(isinstance(each, int | float) for each in values)
    difference = figure(change.new - change.old, "+.4g") if numbers else ""
    return [*(figure(each, style) for each in values), difference]


def _section(folder: Folder, record: Calibration, step: str) -> Iterator[str]:
    yield _tag("h2", STEPS[step].title, " ", _tag("small", f"{step}, {record.seconds[step]:.1f} s"))
    for warning in record.warnings.get(step, ()):
        yield _tag("p", f"Warning: {warning}", class_="note")
    parts = (
        _tag("section", *_finding(folder, each, at), id=_anchor(record, each))
        for at, each in enumerate(record._of(step))
    )
    yield _tag("div", *parts, class_="findings")


def _finding(folder: Folder, finding: Finding, at: int) -> Iterator[_Markup]:
    name, status = named(finding.target), _tag("span", finding.status, class_=finding.status)
    yield _tag("h3", name[0].upper() + name[1:], ": ", status)
    done = finding.status == "done"
    yield _tag("p", finding if done else f"Nothing was changed: {finding.reason}.")
    yield from (_tag("p", note, class_="note") for note in finding.notes)
    if finding.scans:
        yield _picture(folder, finding, at)
    yield _changes(finding.changes)


def _picture(folder: Folder, finding: Finding, at: int) -> _Markup:
    try:
        scans = folder.scans(finding.step, at, finding.scans)
    except InputError as error:
        return _tag("p", f"The plot is missing: {error}", class_="failed")
    picture = io.BytesIO()
    draw(scans).savefig(picture, format="png", dpi=_DPI)
    titles = "; ".join(printable(scan.attrs["title"]) for scan in scans)
    source = base64.b64encode(picture.getvalue()).decode()
    return _Markup(f'<img alt="{html.escape(titles)}" src="data:image/png;base64,{source}">')
