"""The `compile` command."""

import io
import json
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from qhelm_parameters import InputError, PulseSequence, _storage

from .._display import _timeline_view
from .._platform import Platform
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
        Path | None,
        typer.Option(help="A folder for the sequence, its timeline, a plot and what is uploaded."),
    ] = None,
    shots: Annotated[int | None, typer.Option(help="By default the runcard's.")] = None,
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
        contents = {
            "sequence.json": sequence.to_json() + "\n",
            "timeline.json": json.dumps(report, indent=2) + "\n",
            **_uploads(machine, sequence, shots),
        }
        _refuse_leftovers(out, contents)
        files = [out / name for name in (*contents, "timeline.png")]
        for name, content in contents.items():
            _storage.write(out / name, _encoded(content))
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


def _uploads(platform: Platform, sequence: PulseSequence, shots: int | None) -> dict[str, Any]:
    """The files of every controller that would play."""
    (part,) = platform._plan(platform.parameters, [sequence], [], {"nshots": shots}).parts
    return {
        name: content
        for share in part.playing
        for name, content in share.controller._files(share.job)
    }


def _refuse_leftovers(folder: Path, names: Collection[str]) -> None:
    """A program from another circuit would look like a part of this one."""
    for path in [*folder.glob("*.seqc"), *folder.glob("upload*/*.seqc")]:
        if path.relative_to(folder).as_posix() not in names:
            raise InputError(f"{path} is from another compilation; remove it, or use a new folder")


def _encoded(content: Any) -> bytes:
    if isinstance(content, dict):
        np.savez_compressed(archive := io.BytesIO(), **content)
        return archive.getvalue()
    return content.encode() if isinstance(content, str) else bytes(content)


def _cell(value: object) -> str:
    return (
        ""
        if value is None
        else f"{round(value, 6):.10g}"
        if isinstance(value, float)
        else str(value)
    )
