"""The options of one run, and the shape of result that they ask for."""

import math
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PlainSerializer

from . import _limits
from ._arrays import encode
from ._errors import InputError
from ._instructions import duration_problem
from ._model import Model, Problem, Whole, named
from ._sequence import PulseSequence
from ._sweeper import ParallelSweepers, sweep_shape

Result = NDArray[Any]
"""The data of one acquisition: integers for single discriminated shots, else floats."""


class AcquisitionType(Enum):
    """How far the recorded signal is reduced."""

    DISCRIMINATION = 1
    """To 0 or 1."""
    INTEGRATION = 2
    """To one (I, Q) point."""
    RAW = 3
    """Not at all: (I, Q) for every sample."""


class AveragingMode(Enum):
    """Whether shots are averaged, and in which order they are taken."""

    CYCLIC = 1
    """Averaged, with the whole sweep inside each shot."""
    SINGLESHOT = 2
    SEQUENTIAL = 3
    """Averaged, with all shots of one point before the next point."""

    @property
    def average(self) -> bool:
        """Whether the result has no axis of shots."""
        return self is not AveragingMode.SINGLESHOT


def repetition_problems(nshots: float | None, relaxation_time: float | None) -> Iterator[Problem]:
    """What is wrong with a shot count and the wait between shots."""
    if nshots is not None and not (1 <= nshots <= _limits.SHOTS and nshots % 1 == 0):
        yield Problem(
            "nshots", f"must be a whole number from 1 to {_limits.SHOTS:.0e}, got {nshots}"
        )
    if relaxation_time is not None and (message := duration_problem(relaxation_time)):
        yield Problem("relaxation_time", message)


def _storable(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim:
        return encode(value)
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


_FieldValue = Annotated[Any, PlainSerializer(_storable, when_used="json")]


class ExecutionParameters(Model):
    """The keyword arguments of `Platform.execute`."""

    nshots: Whole | None = None
    """By default the platform's."""
    relaxation_time: Whole | None = None
    """The wait between shots in ns, by default the platform's."""
    fast_reset: bool = False
    acquisition_type: Annotated[AcquisitionType, BeforeValidator(named(AcquisitionType))] = (
        AcquisitionType.DISCRIMINATION
    )
    averaging_mode: Annotated[AveragingMode, BeforeValidator(named(AveragingMode))] = (
        AveragingMode.SINGLESHOT
    )
    updates: list[dict[str, dict[str, _FieldValue]]] = Field(default_factory=list)
    """`{component: {field: value}}`, applied in order and for this run only."""

    def _problems(self) -> Iterator[Problem]:
        return repetition_problems(self.nshots, self.relaxation_time)

    def _shots(self) -> int:
        if self.nshots is None:
            raise InputError("nshots is not set; give it, or use platform.settings.fill(options)")
        return self.nshots

    def bins(self, sweepers: Sequence[ParallelSweepers]) -> tuple[int, ...]:
        """The axes of a result before those of the signal: shots if kept, then the sweep."""
        shots = () if self.averaging_mode.average else (self._shots(),)
        return shots + sweep_shape(sweepers)

    def results_shape(
        self, sweepers: Sequence[ParallelSweepers], samples: int = -1
    ) -> tuple[int, ...]:
        """The shape of one acquisition's result; `samples` is the length of a raw trace."""
        signal = {
            AcquisitionType.DISCRIMINATION: (),
            AcquisitionType.INTEGRATION: (2,),
            AcquisitionType.RAW: (samples, 2),
        }
        return self.bins(sweepers) + signal[self.acquisition_type]

    def estimate_duration(
        self,
        sequences: Sequence[PulseSequence],
        sweepers: Sequence[ParallelSweepers],
        time_of_flight: float = 0.0,
    ) -> float:
        """Seconds of instrument time, taking swept durations at their written values."""
        pause = (self.relaxation_time or 0) + time_of_flight
        shot = sum(sequence.duration + pause for sequence in sequences)
        return shot * self._shots() * math.prod(sweep_shape(sweepers)) * 1e-9
