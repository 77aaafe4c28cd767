"""The output folder of a calibration.

Every file is written whole or not at all. A step counts once `run.json` lists it, and that is
written after the step's data, so an interruption or a full disk loses at most the step under way.
"""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from qhelm_parameters import InputError, Parameters, _storage

from .._runcard import refuse_bundled
from ..data import load, save
from ._record import FILE_NAME, Calibration
from ._result import RoutineResult
from ._steps import STEPS

if TYPE_CHECKING:
    from xarray import Dataset

REPORT_NAME = "report.html"
_INITIAL_NAME = "initial-parameters.json"
_LOCK_NAME = ".lock"


def digest(parameters: Parameters) -> str:
    """Equal for parameters that mean the same, however their files are spelled."""
    return sha256(json.dumps(parameters._plain(), sort_keys=True).encode()).hexdigest()


def replace_file(file: Path, content: bytes) -> None:
    """Write a file in one step, keeping no history."""
    with _storage._reported(file), _storage._staged(content, file.parent) as staged:
        staged.replace(file)
    _storage._sync_folder(file.parent)


class Folder:
    """Where one run is kept."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def claimed(self, wanted: Calibration, parameters: Parameters) -> Iterator[Calibration]:
        """Hold the folder for a run, and give its record: the new one, or one to resume."""
        import filelock

        refuse_bundled(self.path)
        content = parameters._content()
        self._record_for(wanted)
        with _storage._reported(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self.path / _LOCK_NAME, timeout=0)
            try:
                lock.acquire()
            except filelock.Timeout:
                raise InputError(f"another calibration is writing to {self.path}") from None
        try:
            # Another run may have come and gone before the lock was taken.
            record = self._record_for(wanted)
            if not record.seconds:
                self.write_record(record)
                replace_file(self.path / _INITIAL_NAME, content)
            yield record
        finally:
            lock.release()

    def _record_for(self, wanted: Calibration) -> Calibration:
        if not (self.path / FILE_NAME).is_file():
            if self.path.exists() and (
                not self.path.is_dir() or any(map(_counts, self.path.iterdir()))
            ):
                raise InputError(
                    f"{self.path} already exists and is not an empty folder; choose another"
                )
            return wanted
        found = Calibration.load(self.path)
        if found.finished:
            raise InputError(f"{self.path} holds a finished calibration; choose another folder")
        remedy = "repeat the first command to resume it, or choose another folder"
        for name, value in found.options:
            if value != (now := getattr(wanted.options, name, None)):
                raise InputError(
                    f"{self.path} holds an unfinished calibration with {name} = {value}, not "
                    f"{now}; {remedy}"
                )
        reached = digest(self.parameters_after(found)) if found.seconds else None
        if wanted.initial not in (found.initial, reached):
            raise InputError(
                f"{self.path} holds an unfinished calibration of {found.platform} that began with "
                f"other parameters; {remedy}"
            )
        return found.model_copy(update={"note": wanted.note or found.note})

    def _of_step(self, step: str) -> Path:
        return self.path / "data" / f"{list(STEPS).index(step) + 1:02}-{step}"

    def initial_parameters(self) -> Parameters:
        """Those that the run began with."""
        return Parameters.load(self.path / _INITIAL_NAME)

    def parameters_after(self, record: Calibration) -> Parameters:
        """Those that the last complete step left."""
        done = [step for step in STEPS if step in record.seconds]
        return Parameters.load(self._of_step(done[-1])) if done else self.initial_parameters()

    def write_step(self, step: str, results: Sequence[RoutineResult], after: Parameters) -> None:
        """The data of a step that `run.json` does not list yet."""
        folder = self._of_step(step)
        with _storage._reported(folder):
            if folder.exists():
                # What an interrupted attempt left.
                shutil.rmtree(folder)
            folder.mkdir(parents=True)
        runs = {id(run): run for result in results for run in result.runs}
        for number, run in enumerate(runs.values(), 1):
            run.save(folder / f"run-{number:02}.nc")
        for at, result in enumerate(results):
            for number, scan in enumerate(result.scans):
                labelled = scan.assign_attrs(step=step, target=json.dumps(result.target))
                save(labelled, self._scan_file(step, at, number))
        after.dump(folder)

    def _scan_file(self, step: str, finding: int, number: int) -> Path:
        # Numbered, because a qubit's name need not be one that a file can have.
        return self._of_step(step) / f"scan-{finding + 1:02}-{number + 1}.nc"

    def scans(self, step: str, finding: int, count: int) -> list["Dataset"]:
        """Of a step's finding at a position."""
        return [load(self._scan_file(step, finding, number)) for number in range(count)]

    def write_record(self, record: Calibration) -> None:
        """Make the steps in it count."""
        text = json.dumps(record._document(), indent=2) + "\n"
        replace_file(self.path / FILE_NAME, text.encode())


def _counts(entry: Path) -> bool:
    """Whether it is more than what a run leaves that stops before its first record."""
    return entry.name != _LOCK_NAME and not entry.match(".*.tmp")
