"""The account of a calibration, as `run.json` holds it."""

import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationError

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief
from qhelm_parameters._json import parse_json
from qhelm_parameters._model import Model, explain
from qhelm_parameters._text import read_bytes

from .._values import Change
from ._result import Estimate, Name, Pair, Status, Target, summary
from ._steps import STEPS

FILE_NAME = "run.json"
FORMAT_KEY = "qhelm_calibration_format"
LATEST_FORMAT = 1


def _known(name: str) -> str:
    if name not in STEPS:
        raise ValueError(f"must be one of {', '.join(STEPS)}, got {brief(name)}")
    return name


_StepName = Annotated[str, AfterValidator(_known)]


class Finding(Model):
    """What one step found for one qubit or pair, and what that changed."""

    step: _StepName
    target: Target
    status: Status
    reason: str = ""
    estimates: dict[str, Estimate] = Field(default_factory=dict)
    changes: list[Change] = Field(default_factory=list)
    """Each with `path`, `old` and `new`."""
    notes: list[str] = Field(default_factory=list)
    scans: Annotated[int, Field(ge=0, le=1000)] = 0
    """How many were saved."""

    def __str__(self) -> str:
        return summary(self.status, self.reason, self.estimates)


class Options(Model):
    """What a run was asked to do. It is resumed only with the same."""

    qubits: list[Name]
    pairs: list[Pair]
    steps: list[_StepName]
    nshots: int
    resonator_reach: float
    qubit_reach: float
    flux_reach: float


class Calibration(Model):
    """What `calibrate` has done."""

    platform: str
    note: str = ""
    version: str
    """Of qhelm."""
    started: datetime
    options: Options
    initial: str
    """A digest of the parameters at the start."""
    finished: bool = False
    seconds: dict[_StepName, float] = Field(default_factory=dict)
    """For each step that is complete."""
    warnings: dict[_StepName, list[str]] = Field(default_factory=dict)
    findings: list[Finding] = Field(default_factory=list)

    @property
    def failures(self) -> list[Finding]:
        """The findings that failed or were refused."""
        return [each for each in self.findings if each.status in ("failed", "refused")]

    def finding(self, step: str, target: Target) -> Finding:
        """That of one step for a qubit, or for a pair as the parameters list it."""
        for each in self._of(step):
            if each.target == target:
                return each
        raise InputError(f"the calibration has no step {brief(step)} for {brief(target)}")

    def _of(self, step: str) -> Iterator[Finding]:
        return (each for each in self.findings if each.step == step)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """From the output folder of a run, finished or not."""
        file = Path(folder).expanduser() / FILE_NAME
        document = parse_json(read_bytes(file), str(file))
        version = document.pop(FORMAT_KEY, None) if isinstance(document, dict) else None
        if version is None:
            raise InputError(f"{file}: is not the record of a calibration; it has no {FORMAT_KEY}")
        if version != LATEST_FORMAT:
            raise InputError(
                f"{file}: {FORMAT_KEY} is {brief(version)}, but this qhelm reads format "
                f"{LATEST_FORMAT}; upgrade qhelm"
            )
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise InputError(f"{file}: {explain(error)}") from None

    def _document(self) -> dict[str, Any]:
        """JSON data, in which estimates and changes name their parts."""
        document = self.model_dump(exclude={"findings"}) | {"started": self.started.isoformat()}
        findings = [
            dict(each)
            | {"estimates": {name: found._asdict() for name, found in each.estimates.items()}}
            | {"changes": [change._asdict() for change in each.changes]}
            for each in self.findings
        ]
        return {FORMAT_KEY: LATEST_FORMAT, **document, "findings": findings}
