"""Bringing up a chip: every routine in its order, with a record that survives an interruption."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from qhelm_parameters import InputError, Parameters, QhelmError, QhelmWarning
from qhelm_parameters._errors import UnknownNameError, brief, suggestion

from .._platform import Platform
from .._values import ABSENT, Change, changes
from . import _resonator, _spectroscopy, _sweet_spot
from ._folder import Folder, digest
from ._record import Calibration, Finding, Options
from ._report import write_report
from ._result import RoutineResult, Target, members
from ._scheduler import (
    SHOTS,
    Pairs,
    Qubits,
    check_shots,
    check_within,
    chosen_pairs,
    chosen_qubits,
)
from ._steps import STEPS

_NOTE_LENGTH = 10**5
_WARNINGS_KEPT = 5


def calibrate(
    platform: Platform,
    out: str | PathLike[str],
    *,
    qubits: Qubits = None,
    pairs: Pairs = None,
    only: Iterable[str] | None = None,
    skip: Iterable[str] = (),
    nshots: int = SHOTS,
    resonator_reach: float = _resonator.REACH,
    qubit_reach: float = _spectroscopy.REACH,
    flux_reach: float = _sweet_spot.REACH,
    note: str = "",
    progress: Callable[[Calibration], object] | None = None,
) -> Calibration:
    """Run the routines in order, update the platform, and write the results into `out`.

    `out` is a new or empty folder, or that of an interrupted run of the same call, which is then
    resumed. The pairs are by default all those among the qubits that have a CZ. `progress` gets
    the record at the start and after each step.
    """
    from .. import __version__

    check_shots(nshots)
    check_within("resonator_reach", resonator_reach, *_resonator.REACH_RANGE, " Hz")
    check_within("qubit_reach", qubit_reach, *_spectroscopy.REACH_RANGE, " Hz")
    check_within("flux_reach", flux_reach, *_sweet_spot.REACH_RANGE)
    if not isinstance(note, str) or len(note) > _NOTE_LENGTH:
        raise InputError(f"note must be text of up to {_NOTE_LENGTH} characters, got {brief(note)}")
    names = chosen_qubits(platform, qubits)
    couples = [p for p in chosen_pairs(platform, pairs) if pairs is not None or {*p} <= {*names}]
    options = Options(
        qubits=names,
        pairs=couples,
        steps=_chosen_steps(only, skip, bool(names), bool(couples)),
        nshots=int(nshots),
        resonator_reach=resonator_reach,
        qubit_reach=qubit_reach,
        flux_reach=flux_reach,
    )
    wanted = Calibration(
        platform=platform.name,
        note=note,
        version=__version__,
        started=datetime.now().astimezone().replace(microsecond=0),
        options=options,
        initial=digest(platform.parameters),
    )
    folder = Folder(Path(out).expanduser())
    with folder.claimed(wanted, platform.parameters) as record:
        if record.seconds:
            platform.parameters = folder.parameters_after(record)
        try:
            for record in _records(platform, folder, record):  # noqa: B020
                platform.dump(folder.path / "parameters.json")
                if progress is not None:
                    progress(record)
        except BaseException:
            # The first error is the one to hear of, and a full disk would only repeat it.
            with suppress(QhelmError, OSError):
                write_report(folder, Calibration.load(folder.path))
            raise
        record = record.model_copy(update={"finished": True})
        write_report(folder, record)
        folder.write_record(record)
    return record


def _chosen_steps(
    only: Iterable[str] | None, skip: Iterable[str], qubits: bool, pairs: bool
) -> list[str]:
    def known(argument: str, given: Iterable[str]) -> list[str]:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"{argument} must be a list of steps, got {brief(given)}")
        for name in (listed := list(given)):
            if not isinstance(name, str) or name not in STEPS:
                raise UnknownNameError(f"there is no step {brief(name)}. {suggestion(name, STEPS)}")
        return listed

    wanted = {*known("only", STEPS if only is None else only)} - {*known("skip", skip)}
    steps = [
        name
        for name, step in STEPS.items()
        if name in wanted and (pairs if step.on_pairs else qubits)
    ]
    if not steps:
        raise InputError("nothing is left to calibrate with these qubits, pairs and steps")
    return steps


def _records(platform: Platform, folder: Folder, record: Calibration) -> Iterator[Calibration]:
    """The record as it is, and again after each step that is still to do has been stored."""
    yield record
    if not (remaining := [step for step in record.options.steps if step not in record.seconds]):
        return
    with platform:
        for step in remaining:
            start = time.monotonic()
            with _heard() as heard:
                results = _results(platform, record, step)
            findings, parameters = [], platform.parameters
            for result in results:
                finding, parameters = _applied(step, result, parameters)
                findings.append(finding)
            folder.write_step(step, results, parameters)
            grown = {
                "findings": record.findings + findings,
                "seconds": record.seconds | {step: round(time.monotonic() - start, 2)},
                "warnings": record.warnings | ({step: heard} if heard else {}),
            }
            folder.write_record(record := record.model_copy(update=grown))
            platform.parameters = parameters
            yield record


@contextmanager
def _heard() -> Iterator[list[str]]:
    """Gathers qhelm's warnings for the report, and lets all others through."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QhelmWarning)
        yield messages
    for each in caught:
        if not issubclass(each.category, QhelmWarning):
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in messages and len(messages) < _WARNINGS_KEPT:
            messages.append(str(each.message))


def _results(platform: Platform, record: Calibration, name: str) -> list[RoutineResult]:
    step, options = STEPS[name], record.options
    targets: list[Target] = [*(options.pairs if step.on_pairs else options.qubits)]
    obstacles = {target: _obstacle(record, step.needs, target) for target in targets}
    reach = {"reach": getattr(options, step.reach)} if step.reach else {}
    free = [target for target in targets if not obstacles[target]]
    found = step.routine(platform, free, nshots=options.nshots, **reach)
    return [
        found.get(target) or RoutineResult(target=target, status="skipped", reason=reason)
        for target, reason in obstacles.items()
    ]


def _obstacle(record: Calibration, needs: tuple[str, ...], target: Target) -> str:
    """The earlier failure that makes a step pointless, if there is one."""
    for each in record.findings:
        if each.status == "failed" and each.step in needs:
            if each.target == target:
                return f"{each.step} failed"
            if each.target in members(target):
                return f"{each.step} failed on qubit {each.target}"
    return ""


def _applied(step: str, result: RoutineResult, before: Parameters) -> tuple[Finding, Parameters]:
    """A result as it is recorded, and the parameters with its updates."""
    kept: dict[str, Any] = {"notes": list(result.notes), "scans": len(result.scans)}
    kept |= {"step": step, "target": result.target}
    try:
        after = before.replace(result.updates) if result.updates else before
    except InputError as error:
        return Finding(status="failed", reason=f"its result was refused: {error}", **kept), before
    changed = [
        Change(path, *(None if value is ABSENT or value != value else value for value in values))
        for path, *values in (changes(before, after) if result.updates else ())
    ]
    return Finding(
        status=result.status,
        reason=result.reason,
        estimates=result.estimates,
        changes=changed,
        **kept,
    ), after
