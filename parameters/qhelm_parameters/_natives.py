"""Native gates: the calibrated pulse sequences of each qubit, coupler and pair."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    SerializationInfo,
    model_validator,
)
from pydantic_core import core_schema

from ._barriers import without_ids
from ._envelopes import Custom, Drag
from ._errors import InputError, UnknownNameError, suggestion
from ._ids import BY_QUBIT, qubit_id, with_pairs_split
from ._instructions import Align, Conditional, Delay, Instruction, Pulse, VirtualZ, sample_count
from ._model import Model, blank_as, join
from ._sequence import PulseSequence


class Native(PulseSequence):
    """A gate's sequence. Call it for a copy to play."""

    def create_sequence(self) -> PulseSequence:
        """The gate with fresh ids, its barriers still tied."""
        sequence = PulseSequence()
        barriers: dict[int, Instruction] = {}
        for channel, instruction in self:
            fresh = instruction.new()
            if type(instruction) is Align:
                fresh = barriers.setdefault(instruction._serial, fresh)
            sequence.append((channel, fresh))
        return sequence

    __call__ = create_sequence

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        schema = super().__get_pydantic_core_schema__(source, handler)
        stored = core_schema.plain_serializer_function_ser_schema(_stored, info_arg=True)
        return {**schema, "serialization": stored}


def _stored(gate: PulseSequence, info: SerializationInfo) -> list[Any]:
    return [(channel, each.model_dump(mode=info.mode)) for channel, each in without_ids(gate)]


class _Gates(Model):
    @model_validator(mode="before")
    @classmethod
    def _blanks(cls, given: Any) -> Any:
        if given is None or given == []:
            return {}
        if not isinstance(given, dict):
            return given
        return {k: None if k in cls.model_fields and v in ({}, "") else v for k, v in given.items()}

    def _defined(self) -> Iterator[tuple[str, Native]]:
        # Real files mark a gate that was never calibrated by null or by an empty list.
        return ((name, gate) for name, gate in self.__dict__.items() if gate)

    def ensure(self, name: str) -> Native:
        """The gate of that name, or an error if it is not calibrated."""
        gate: Native | None = self.__dict__.get(name)
        if not gate:
            defined = ", ".join(name for name, _ in self._defined()) or "none"
            raise UnknownNameError(f"the native gate {name} is not defined; defined: {defined}")
        return gate


class SingleQubitNatives(_Gates):
    """The gates of one qubit or coupler."""

    RX: Native | None = None
    """A π pulse."""
    RX90: Native | None = None
    """A π/2 pulse."""
    RX12: Native | None = None
    """A π pulse between the first and second excited levels."""
    MZ: Native | None = None
    """A measurement."""
    CP: Native | None = None
    """A coupler's pulse."""
    RESET: Native | None = Field(default=None, exclude_if=lambda gate: gate is None)
    """An active reset, where a plain one from MZ and RX will not do."""

    def reset(self, latency: float) -> PulseSequence:
        """An active reset: RESET, or else MZ and then, `latency` ns later, RX if it read 1."""
        if self.RESET:
            return self.RESET()
        measure, flip = self.ensure("MZ")(), self.ensure("RX")
        if len(measure.acquisitions) != 1 or not _only_timing_besides_pulses(flip):
            raise InputError(
                "an active reset needs an MZ with one readout and an RX without virtual Z; "
                "define the native gate RESET instead"
            )
        on = measure.acquisitions[0][0]
        return measure | [
            (channel, Conditional(pulse=each, on=on, latency=latency))
            if isinstance(each, Pulse)
            else (channel, each)
            for channel, each in flip()
        ]

    def _needed_format(self) -> int:
        return 0 if self.RESET is None else 1

    def R(self, theta: float = math.pi, phi: float = 0.0) -> PulseSequence:
        """A rotation by `theta` about the equatorial axis at `phi`.

        It scales RX90 if there is one, else RX, and adds `phi` to the calibrated phase. A
        rotation that would pass full scale is played as two halves.
        """
        if not (math.isfinite(theta) and math.isfinite(phi)):
            raise InputError(f"R needs finite angles, got theta={theta}, phi={phi}")
        name, calibrated = ("RX90", math.pi / 2) if self.RX90 else ("RX", math.pi)
        gate = self.ensure(name)
        scale = (math.pi - (math.pi - theta) % math.tau) / calibrated
        if abs(theta - calibrated) < 1e-15:
            scale = 1.0
        pulses = [each for _, each in gate if isinstance(each, Pulse)]
        if scale != 1 and not (len(pulses) == 1 and _only_timing_besides_pulses(gate)):
            if name == "RX90" and math.isclose(scale, 2):
                return _rotated(gate, 1, phi) | _rotated(gate, 1, phi)
            raise InputError(
                f"R cannot scale this {name} to theta={theta:.6g}: only a gate of one pulse, "
                "with no virtual Z, turns in proportion to its amplitude"
            )
        if abs(scale) > 1 and _peak(pulses[0]) * abs(scale) > 1:
            return _rotated(gate, scale / 2, phi) << _rotated(gate, scale / 2, phi)
        return _rotated(gate, scale, phi)


def _only_timing_besides_pulses(gate: Native) -> bool:
    return all(
        isinstance(each, Pulse | Delay | Align) or (isinstance(each, VirtualZ) and not each.phase)
        for _, each in gate
    )


def _peak(pulse: Pulse) -> float:
    """The pulse's height. The rate is not known here; a DRAG overshoots most at the lowest."""
    envelope = pulse.envelope
    if isinstance(envelope, Custom):
        return abs(pulse.amplitude) * max(1, envelope._peak(len(envelope.i_)))
    samples = sample_count(pulse.duration, 1) if isinstance(envelope, Drag) else 0
    return abs(pulse.amplitude) * (max(1, envelope._peak(samples)) if samples else 1)


def _rotated(gate: Native, scale: float, phi: float) -> PulseSequence:
    sequence = gate()
    for at, (channel, each) in enumerate(sequence):
        if isinstance(each, Pulse):
            phase = float(each.relative_phase + phi) % math.tau
            amplitude = float(each.amplitude * scale)
            sequence[at] = channel, each._replaced(amplitude=amplitude, relative_phase=phase)
    return sequence


class TwoQubitNatives(_Gates):
    """The gates of an ordered pair."""

    CZ: Native | None = None
    CNOT: Native | None = None
    """The first qubit of the pair controls."""
    iSWAP: Native | None = None

    @property
    def symmetric(self) -> bool:
        """Whether all its gates are the same with the qubits exchanged."""
        return not self.CNOT


class _ByQubit(dict[int | str, SingleQubitNatives]):
    def __missing__(self, name: Any) -> SingleQubitNatives:
        if (normal := qubit_id(name)) in self:
            return self[normal]
        raise UnknownNameError(f"{name!r} has no native gates. {suggestion(name, self)}")


class _ByPair(dict[tuple[int | str, int | str], TwoQubitNatives]):
    def __missing__(self, pair: Any) -> TwoQubitNatives:
        if isinstance(pair, tuple) and len(pair) == 2:
            a, b = map(qubit_id, pair)
            if (a, b) in self:
                return self[a, b]
            if (b, a) in self:
                if self[b, a].symmetric:
                    return self[b, a]
                raise UnknownNameError(
                    f"the pair {pair} has no native gates; {(b, a)} has, but its CNOT is not "
                    "symmetric"
                )
        known = ", ".join(map(str, self)) or "none"
        raise UnknownNameError(f"the pair {pair!r} has no native gates; pairs: {known}")


_Singles = Annotated[
    dict[int | str, SingleQubitNatives], BY_QUBIT, blank_as(dict), AfterValidator(_ByQubit)
]


class NativeGates(Model):
    """All native gates. A pair answers to its reverse too when its gates are symmetric."""

    single_qubit: _Singles = Field(default_factory=_ByQubit)
    coupler: _Singles = Field(default_factory=_ByQubit)
    two_qubit: Annotated[
        dict[tuple[int | str, int | str], TwoQubitNatives],
        blank_as(dict),
        AfterValidator(_ByPair),
        PlainSerializer(lambda pairs: {join(pair): gates for pair, gates in pairs.items()}),
    ] = Field(default_factory=_ByPair)

    @model_validator(mode="before")
    @classmethod
    def _split_pairs(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return with_pairs_split(given, "two_qubit", "single_qubit")

    def _gates(self) -> Iterator[tuple[str, Native]]:
        """Every calibrated gate, with its path."""
        for section in type(self).model_fields:
            for owner, gates in getattr(self, section).items():
                for name, gate in gates._defined():
                    yield join(section, owner, name), gate
