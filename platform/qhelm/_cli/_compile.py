"""The `compile` command."""

import json
from pathlib import Path
from typing import Annotated

import typer

from qhelm_parameters import _storage

from .. import _timeline_view
from .._runcard import create_platform
from .._transpiler import transpile
from ._circuits import (
    File,
    LayoutText,
    Optimize,
    PlatformName,
    Seed,
    Values,
    _circuit,
    _layout,
    _placement,
)
from ._output import JsonFlag, print_json, print_table, say


def compile_file(
    file: File,
    platform: PlatformName,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the sequence, its timeline and a plot.")
    ] = None,
    values: Values = None,
    layout: LayoutText = None,
    optimize: Optimize = False,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show the pulses that a circuit would play, without playing them."""
    circuit, machine = _circuit(file, values), create_platform(platform)
    native = transpile(circuit, machine.spec, layout=_layout(layout), optimize=optimize, seed=seed)
    sequence, readouts = machine.compile(native)
    timeline = _timeline_view.checked_timeline(machine, sequence)
    events = _timeline_view.events(timeline, {id_: bit for bit, id_ in readouts.items()})
    report = {"duration_ns": timeline.duration, "events": [each._asdict() for each in events]}
    report |= _placement(native)
    files = []
    if out is not None:
        texts = {"sequence.json": sequence.to_json(), "timeline.json": json.dumps(report, indent=2)}
        files = [out / name for name in (*texts, "timeline.png")]
        for name, text in texts.items():
            _storage.write(out / name, f"{text}\n".encode())
        _timeline_view.plot(timeline, machine.sampling_rate or 1.0, files[-1])
    if as_json:
        print_json(report | {"files": files})
        return
    header = ["start (ns)", "duration (ns)", "channel", "shape", "amplitude", "phase", "bit"]
    rows = ([_cell(value) for value in event] for event in events)
    print_table(f"{file.name} on {machine.name}", header, rows)
    say(f"Duration: {_cell(timeline.duration)} ns")
    for path in files:
        say(f"Wrote {path}")


def _cell(value: object) -> str:
    return (
        ""
        if value is None
        else f"{round(value, 6):.10g}"
        if isinstance(value, float)
        else str(value)
    )
