"""What a channel can be told to do. Times are in ns and phases in radians."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar
from uuid import UUID

import numpy as np
from pydantic import PlainSerializer, PlainValidator, SerializationInfo

from . import _limits
from ._arrays import FloatArray, IntArray
from ._envelopes import Envelope, IqWaveform, Played, Waveform
from ._errors import InputError
from ._ids import ChannelId, PulseId
from ._model import OWN_CLASS, Problem, Real, Whole, kind_of, kind_reader

T = TypeVar("T")

TIME_RESOLUTION = 1e-10
"""Times closer than this, in ns, differ only by rounding."""


# Keeps the rounding of duration · rate from costing a sample.
_SLACK = 1 + 1e-14


def sample_count(duration: float, sampling_rate: float) -> int:
    """The whole samples in a duration."""
    return int(duration * sampling_rate * _SLACK)


def sample_counts(durations: FloatArray, sampling_rate: float) -> IntArray:
    """`sample_count` of each duration."""
    return np.asarray(durations * sampling_rate * _SLACK).astype(np.int64)


def duration_problem(duration: float) -> str | None:
    """Why nothing can last this long, if that is so."""
    if not 0 <= duration <= _limits.DURATION_NS:
        return f"must be between 0 and {_limits.DURATION_NS:g} ns, got {duration}"
    if TIME_RESOLUTION < duration < 1e-3:
        return f"is under a picosecond, got {duration}; durations are in ns, not in seconds"
    return None


def amplitude_problem(amplitude: float) -> str | None:
    """Why no output can play this amplitude, if that is so."""
    return None if abs(amplitude) <= 1 else f"must be within ±1 (full scale), got {amplitude}"


_VERSION_4 = 4 << 76 | 2 << 62
_RANDOM_BITS = ~(15 << 76 | 3 << 62)
_put = object.__setattr__


def _fresh_serial() -> int:
    return int.from_bytes(os.urandom(16)) & _RANDOM_BITS | _VERSION_4


class Instruction(Played):
    """Base of the instructions. Sweepers and results refer to one by its `id`."""

    # The id as a plain integer, outside the fields, so that the copies of a gate share their
    # fields. A long sequence would otherwise spend half its time in the garbage collector.
    __slots__ = ("_serial",)

    def model_post_init(self, context: Any, /) -> None:
        given = (self.__pydantic_extra__ or {}).pop("id_", None)
        _put(self, "_serial", _fresh_serial() if given is None else UUID(str(given)).int)

    @property
    def id(self) -> PulseId:
        """The identity that `model_copy` keeps, and that equality and files ignore."""
        return UUID(int=self._serial)

    id_ = id

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        fields = dict(update or {})
        given = fields.pop("id_", None)
        copy = super().model_copy(update=fields, deep=deep)
        return copy if given is None else copy._clone(copy.__dict__, UUID(str(given)).int)

    def new(self) -> Self:
        """A copy with a fresh id."""
        return self._clone(self.__dict__, _fresh_serial())

    def _replaced(self, **fields: Any) -> Self:
        """A copy with the same id: a quick `model_copy`."""
        return self._clone(self.__dict__ | fields, self._serial)

    def _clone(self, fields: dict[str, Any], serial: int) -> Self:
        clone = object.__new__(type(self))
        _put(clone, "__dict__", fields)
        _put(clone, "_serial", serial)
        _put(clone, "__pydantic_extra__", self.__pydantic_extra__)
        _put(clone, "__pydantic_fields_set__", self.__pydantic_fields_set__)
        _put(clone, "__pydantic_private__", self.__pydantic_private__)
        return clone

    def _identified(self, copy: Self) -> Self:
        _put(copy, "_serial", self._serial)
        return copy

    def _revalidated(self) -> Self:
        return self._identified(super()._revalidated())

    def __copy__(self) -> Self:
        return self._identified(super().__copy__())

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self._identified(super().__deepcopy__(memo))

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | {"serial": self._serial}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        _put(self, "_serial", state["serial"])

    def _verdict_key(self) -> object:
        """Instructions with equal keys are equally valid, so one check serves them all."""
        return id(self)

    if TYPE_CHECKING:

        @property
        def _serial(self) -> int: ...

        @property
        def kind(self) -> str:
            """What stands for the class in files."""

        @property
        def duration(self) -> float:
            """How long the instruction occupies its channel."""


class _Timed(Instruction):
    kind: str
    duration: Real

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if message := duration_problem(self.duration):
            yield Problem("duration", message)

    def _verdict_key(self) -> object:
        return type(self.duration), self.duration


class _Instant(Instruction):
    @property
    def duration(self) -> float:
        """Always zero."""
        return 0.0


class Pulse(_Timed):
    """A waveform: amplitude · (I + iQ) · exp(i·phase) at the channel's frequency."""

    kind: Literal["pulse"] = "pulse"
    amplitude: Real
    """A fraction of full scale."""
    envelope: Envelope
    relative_phase: Real = 0.0
    """Added to the channel's virtual Z so far."""
    chirp: tuple[int, str] | tuple[list[int], str] | tuple[list[int], list[int], str] | None = None
    """A frequency ramp, for the controllers that can play one."""

    def i(self, sampling_rate: float) -> Waveform:
        """The in-phase samples at a rate in GS/s, scaled by the amplitude."""
        return self.amplitude * self.envelope.i(sample_count(self.duration, sampling_rate))

    def q(self, sampling_rate: float) -> Waveform:
        """The quadrature samples at a rate in GS/s, scaled by the amplitude."""
        return self.amplitude * self.envelope.q(sample_count(self.duration, sampling_rate))

    def envelopes(self, sampling_rate: float) -> IqWaveform:
        """I and Q, stacked."""
        return self.amplitude * self.envelope.envelopes(sample_count(self.duration, sampling_rate))

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if message := amplitude_problem(self.amplitude):
            yield Problem("amplitude", message)

    def _verdict_key(self) -> object:
        duration, amplitude, phase = self.duration, self.amplitude, self.relative_phase
        if type(duration) is type(amplitude) is type(phase) is float and self.chirp is None:
            return duration, abs(amplitude) <= 1, id(self.envelope), math.isfinite(phase)
        return id(self)


class Delay(_Timed):
    """Silence on one channel."""

    kind: Literal["delay"] = "delay"


class Acquisition(_Timed):
    """Recording of an input. Its id is the key of its result."""

    kind: Literal["acquisition"] = "acquisition"


class VirtualZ(_Instant):
    """Adds to the phase of all later pulses on its channel."""

    kind: Literal["virtualz"] = "virtualz"
    phase: Real

    def _verdict_key(self) -> object:
        return ("virtualz", math.isfinite(self.phase)) if type(self.phase) is float else id(self)


class Align(_Instant):
    """A barrier: the channels that hold the same `Align` wait for each other."""

    kind: Literal["align"] = "align"

    def _verdict_key(self) -> object:
        return "align"


class Readout(Instruction):
    """A probe pulse and its acquisition. It sits on the acquisition channel."""

    kind: Literal["readout"] = "readout"
    acquisition: Acquisition
    probe: Pulse
    time_of_flight: Real = 0.0
    """From the start of the probe to the start of the acquisition."""

    @classmethod
    def from_probe(cls, probe: Pulse) -> Self:
        """A readout that acquires for as long as the probe lasts."""
        return cls(acquisition=Acquisition(duration=probe.duration), probe=probe)

    @property
    def id(self) -> PulseId:
        """The acquisition's id."""
        return self.acquisition.id

    @property
    def duration(self) -> float:
        """The acquisition plus the time of flight."""
        return self.acquisition.duration + self.time_of_flight

    def new(self) -> Self:
        """A copy whose acquisition and probe have fresh ids."""
        return self._replaced(acquisition=self.acquisition.new(), probe=self.probe.new())

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if message := duration_problem(self.time_of_flight):
            yield Problem("time_of_flight", message)

    def _verdict_key(self) -> object:
        acquisition, probe = self.acquisition, self.probe
        if type(acquisition) is not Acquisition or type(probe) is not Pulse:
            return id(self)
        if acquisition.__pydantic_extra__ or probe.__pydantic_extra__:
            return id(self)
        flight = self.time_of_flight
        return acquisition._verdict_key(), probe._verdict_key(), type(flight), flight


class Conditional(Instruction):
    """A pulse that plays only if an earlier readout gave `outcome`, and else is silence.

    It waits on its channel until `latency` after the end of that readout.
    """

    kind: Literal["conditional"] = "conditional"
    pulse: Pulse
    on: ChannelId
    """The acquisition channel. Its latest readout before this in the sequence decides."""
    latency: Real
    outcome: Whole = 1
    back: Whole = 0
    """Decide by the readout this many before the latest."""

    @property
    def duration(self) -> float:
        """That of the pulse, without the wait."""
        return self.pulse.duration

    def new(self) -> Self:
        """A copy with fresh ids, its pulse's too."""
        return self._clone(self.__dict__ | {"pulse": self.pulse.new()}, _fresh_serial())

    def _deciding(self, readouts: Sequence[T]) -> T:
        """The one that decides among the readouts on its channel so far."""
        if self.back >= len(readouts):
            raise InputError(
                f"a conditional pulse needs {self.back + 1} earlier readout(s) on {self.on} in "
                f"its sequence, which has {len(readouts)}"
            )
        return readouts[-1 - self.back]

    def _needed_format(self) -> int:
        return 1

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if message := duration_problem(self.latency):
            yield Problem("latency", message)
        if self.outcome not in (0, 1):
            yield Problem("outcome", f"must be 0 or 1, got {self.outcome}")
        if self.back < 0 or self.back % 1:
            yield Problem("back", f"must be a whole number from 0 up, got {self.back}")


class UnknownInstruction(Instruction):
    """A kind that qhelm keeps in files but cannot play."""

    kind: str

    @property
    def duration(self) -> float:
        raise InputError(f"the instruction kind {self.kind!r} is unknown, and so is its duration")

    def _problems(self) -> Iterator[Problem]:
        yield Problem("kind", f"must be one of {', '.join(_KINDS)} to play, got {self.kind!r}")


_KINDS: dict[str, type[Instruction]] = {
    kind_of(cls): cls for cls in (Pulse, Delay, VirtualZ, Acquisition, Readout, Align, Conditional)
}
_BY_KIND = PlainValidator(kind_reader(Instruction, _KINDS, UnknownInstruction.model_validate))


def _dump_with_ids(instruction: Instruction, info: SerializationInfo) -> Any:
    fields = instruction.model_dump(mode=info.mode)
    for name, part in instruction.__dict__.items():
        if isinstance(part, Instruction):
            fields[name]["id_"] = str(part.id)
    return fields | {"id_": str(instruction.id)}


PulseLike = Annotated[Instruction, _BY_KIND, OWN_CLASS]
IdentifiedInstruction = Annotated[Instruction, _BY_KIND, PlainSerializer(_dump_with_ids)]
"""Serialised with its id, so that barriers and sweep targets survive."""
