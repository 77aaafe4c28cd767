"""The commands that work with runcards and parameter files."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from qhelm_parameters import InputError, Parameters, _storage
from qhelm_parameters._errors import UnknownNameError
from qhelm_parameters._json import parse_json
from qhelm_parameters._review import Review, review

from .._runcard import (
    PLATFORM,
    copy_runcard,
    create_platform,
    locate_platform,
    refuse_bundled,
    require_empty,
)
from .._twin import NOTES_NAME, save_twin, twin
from .._values import ABSENT, Change, changes, leaves, value_at
from ._limit_review import limit_problems
from ._output import JsonFlag, print_json, print_table, say
from ._overview import print_overview

Target = Annotated[
    str, typer.Argument(metavar="PATH", help="A parameter file, its folder, or a runcard's name.")
]


def _place(target: str) -> Path:
    """The file or folder that an argument means."""
    path = Path(target).expanduser()
    if path.exists() or path.suffix == ".json":
        return path
    try:
        return locate_platform(target)
    except UnknownNameError as error:
        raise InputError(f"{target}: no such file or folder, and {error}") from None


def _writable_file(target: str) -> Path:
    refuse_bundled(place := _place(target))
    return _storage.file_at(place)


def new(
    folder: Annotated[
        Path | None, typer.Argument(help="A new or empty folder; for a twin by default NAME-twin.")
    ] = None,
    template: Annotated[
        str | None, typer.Option("--from", help="The runcard to copy; by default transmon2.")
    ] = None,
    lab: Annotated[
        Path | None, typer.Option("--twin", help="A lab's parameters.json, or its folder.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Start a runcard of your own: a copy of another, or the emulated twin of a real chip."""
    if lab and template:
        raise InputError("give either --from or --twin")
    if lab:
        _new_twin(lab, folder, as_json)
        return
    if folder is None:
        raise InputError("name the folder for the new runcard")
    copy_runcard(template := template or "transmon2", folder)
    if as_json:
        print_json({"folder": folder, "from": template})
    else:
        say(f"Copied {template} to {folder}; open it with create_platform({str(folder)!r}).")


def _new_twin(lab: Path, folder: Path | None, as_json: bool) -> None:
    require_empty(folder := folder or Path(f"{lab.resolve().stem}-twin"))
    save_twin(made := twin(lab), folder)
    if as_json:
        print_json({"folder": folder, **made._account()})
        return
    for label, notes in (("assumed", made.assumed), ("unmatched", made.unmatched)):
        for note in notes:
            say(f"{label}: {note}")
    say(f"Saved the twin in {folder}, and this list as {folder / NOTES_NAME}.")


def check(
    target: Target,
    sampling_rate: Annotated[
        float, typer.Option(help="In GS/s, for a file without a platform.py.")
    ] = 1.0,
    as_json: JsonFlag = False,
) -> None:
    """Judge every value and gate, and for a runcard its wiring and limits. Exits 1 on a problem."""
    if not 0 < sampling_rate < math.inf:
        raise InputError(f"--sampling-rate must be above 0, got {sampling_rate}")
    place = _place(target)
    found = _review(place, sampling_rate)
    if as_json:
        listed = {name: [p._asdict() for p in each] for name, each in found._asdict().items()}
        print_json({"path": place, "ok": not found.problems, **listed})
    else:
        for label, items in (("note", found.notes), ("problem", found.problems)):
            for item in items:
                say(f"{label}: {item}")
        count = len(found.problems)
        say(f"{place}: {count or 'no'} problem{'' if count == 1 else 's'}")
    raise typer.Exit(1 if found.problems else 0)


def _review(place: Path, sampling_rate: float) -> Review:
    if not (place / PLATFORM).is_file():
        return review(Parameters.load(place), sampling_rate, None)
    platform = create_platform(place)
    found = review(platform.parameters, platform.sampling_rate or sampling_rate, platform.channels)
    return found._replace(problems=found.problems + limit_problems(platform, found.problems))


def show(
    target: Target,
    part: Annotated[
        str | None, typer.Argument(help="A dotted path, such as configs.0/drive.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print an overview of the parameters, or the values under one path."""
    parameters = Parameters.load(_place(target))
    if as_json:
        print_json(value_at(parameters, part or ""))
    elif part is None:
        print_overview(parameters)
    else:
        for path, value in leaves(value_at(parameters, part), part).items():
            say(f"{path} = {_spelled(value)}")


def diff(
    old: Annotated[str, typer.Argument(metavar="A")],
    new: Annotated[str, typer.Argument(metavar="B")],
    as_json: JsonFlag = False,
) -> None:
    """List the values that differ between two parameter files or runcards."""
    _print_changes(changes(Parameters.load(_place(old)), Parameters.load(_place(new))), as_json)


def set_values(
    target: Target,
    assignments: Annotated[
        list[str],
        typer.Argument(metavar="KEY=VALUE...", help="Such as configs.0/drive.frequency=5e9."),
    ],
    as_json: JsonFlag = False,
) -> None:
    """Change values, all or none. The replaced version stays in the history."""
    if len(assignments) == 2 and "=" not in assignments[0]:
        assignments = ["=".join(assignments)]
    update = dict(map(_assignment, assignments))
    file = _writable_file(target)
    # Refusals come first, so that they leave not even a lock file behind.
    Parameters.load(file).replace(update)
    with _storage.locked(file):
        before = Parameters.load(file)
        (after := before.replace(update)).dump(file)
    _print_changes(changes(before, after), as_json)


def _assignment(text: str) -> tuple[str, Any]:
    path, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected KEY=VALUE, got {text!r}")
    try:
        return path, parse_json(value, f"the value of {path}")
    except InputError:
        if value.lstrip().startswith(("{", "[", '"')):
            raise
        return path, value


def history(target: Target, as_json: JsonFlag = False) -> None:
    """List the versions that dumps have replaced, oldest first."""
    file = _storage.file_at(_place(target))
    versions = Parameters.history(file)
    if not versions and not file.exists():
        raise InputError(f"{file} does not exist and has no history")
    if as_json:
        rows = [{"version": n, "written": at.isoformat(), "path": path} for n, at, path in versions]
        print_json({"path": file, "versions": rows})
    elif versions:
        cells = [(n, f"{at:%Y-%m-%d %H:%M:%S}", path) for n, at, path in versions]
        print_table(f"Earlier versions of {file}", ["version", "written", "file"], cells)
    else:
        say(f"{file} has no earlier versions")


def restore(
    target: Target,
    version: Annotated[int | None, typer.Argument(help="By default the newest.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Put an earlier version back. The present one joins the history."""
    file = _writable_file(target)
    number = _storage.version(file, version).number
    Parameters.restore(file, number)
    if as_json:
        print_json({"path": file, "restored": number})
    else:
        say(f"Restored version {number} of {file}")


def _spelled(value: Any) -> str:
    if value is ABSENT:
        return "(absent)"
    text = json.dumps(value, ensure_ascii=False)
    # The end of an encoded array is what tells two of them apart.
    return text if len(text) <= 80 else f"{text[:20]}...{text[-20:]} ({len(text)} characters)"


def _print_changes(found: list[Change], as_json: bool) -> None:
    if as_json:
        rows = [{k: v for k, v in each._asdict().items() if v is not ABSENT} for each in found]
        print_json({"changes": rows})
        return
    for path, old, new in found:
        say(f"{path}: {_spelled(old)} -> {_spelled(new)}")
    if not found:
        say("No differences")
