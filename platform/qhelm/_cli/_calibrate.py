"""The `calibrate` command."""

from pathlib import Path
from typing import Annotated

import typer

from .._runcard import create_platform, locate_platform
from ..experiments import Calibration, _resonator, _spectroscopy, _sweet_spot
from ..experiments import calibrate as run_calibration
from ..experiments._folder import REPORT_NAME, replace_file
from ..experiments._report import named
from ..experiments._scheduler import SHOTS
from ..experiments._steps import STEPS
from ._output import JsonFlag, print_json, remark, say

_SOME_FAILED = 3
_INTERRUPTED = 130


def calibrate(
    platform: Annotated[str, typer.Option(help="A runcard's name or folder. It is not changed.")],
    out: Annotated[
        Path, typer.Option(help="A new or empty folder, or that of an interrupted run to resume.")
    ],
    qubits: Annotated[str | None, typer.Option(help="Such as 0,1; by default all.")] = None,
    pairs: Annotated[
        str | None,
        typer.Option(help="Such as 0-1,1-2, or none; by default all among the qubits."),
    ] = None,
    only: Annotated[str | None, typer.Option(help=f"Some of {', '.join(STEPS)}.")] = None,
    skip: Annotated[str, typer.Option(help="Steps to leave out, such as sweet_spot,echo.")] = "",
    shots: Annotated[int, typer.Option(help="For each point of a scan.")] = SHOTS,
    resonator_reach: Annotated[
        float, typer.Option(help="How far from its probe a resonator is looked for, in Hz.")
    ] = _resonator.REACH,
    qubit_reach: Annotated[
        float, typer.Option(help="How far from its drive a qubit is looked for, in Hz.")
    ] = _spectroscopy.REACH,
    flux_reach: Annotated[
        float, typer.Option(help="How far a flux offset may move from the stored one.")
    ] = _sweet_spot.REACH,
    note: Annotated[str, typer.Option(help="A text for the head of the report.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Bring up a chip from rough values, and write its parameters, the data and a report."""
    out, progress = out.expanduser(), _Progress(as_json)

    def on_progress(record: Calibration) -> None:
        if progress.shown is None:
            _complete_runcard(locate_platform(platform), out)
        progress(record)

    try:
        record = run_calibration(
            create_platform(platform),
            out,
            qubits=None if qubits is None else _listed(qubits),
            pairs=None if pairs is None else [] if pairs == "none" else _listed(pairs),
            only=None if only is None else _listed(only),
            skip=_listed(skip),
            nshots=shots,
            resonator_reach=resonator_reach,
            qubit_reach=qubit_reach,
            flux_reach=flux_reach,
            note=note,
            progress=on_progress,
        )
    except BaseException as error:
        if progress.shown is not None:
            remark(f"Stopped. The steps so far are in {out}; the same command resumes from there.")
        if isinstance(error, KeyboardInterrupt):
            raise typer.Exit(_INTERRUPTED) from None
        raise
    files = {"parameters": out / "parameters.json", "report": out / REPORT_NAME}
    if as_json:
        print_json({"folder": out, **files, "ok": not record.failures, **record._document()})
    else:
        say(f"\nNew parameters: {files['parameters']}\nReport: {files['report']}")
        for each in record.failures:
            say(f"Needs attention: {each.step}, {named(each.target)}, {each}")
    if record.failures:
        raise typer.Exit(_SOME_FAILED)


def _listed(text: str) -> list[str]:
    return [name for each in text.split(",") if (name := each.strip())]


class _Progress:
    """Prints each step once it is stored."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.shown: int | None = None

    def __call__(self, record: Calibration) -> None:
        done, steps = list(record.seconds), record.options.steps
        if self.shown is None and done:
            remark(f"Resuming the run of {record.started:%Y-%m-%d %H:%M} after {done[-1]}.")
        elif self.shown is not None and not self.quiet:
            step = done[-1]
            say(f"[{len(done)}/{len(steps)}] {STEPS[step].title} ({record.seconds[step]:.1f} s)")
            for each in record.findings[self.shown :]:
                say("\n      ".join([f"    {named(each.target)}: {each}", *each.notes]))
            for warning in record.warnings.get(step, ()):
                remark(f"    warning: {warning}")
        self.shown = len(record.findings)


def _complete_runcard(source: Path, out: Path) -> None:
    """Copy the wiring beside the new parameters, so that the output opens as a platform."""
    for file in source.iterdir():
        # The source may be an earlier output, whose report is not this run's.
        wanted = file.is_file() and file.name[0] != "." and file.name != REPORT_NAME
        if wanted and not (out / file.name).exists():
            replace_file(out / file.name, file.read_bytes())
