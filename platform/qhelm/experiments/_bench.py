"""One qubit or pair as a routine sees it, and how a routine asks for a measurement.

A routine is a generator for a single target. It yields a `Request` and is sent the data, so that
the scheduler can play the requests of several targets as one run.
"""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhelm_parameters import (
    AcquisitionType,
    Align,
    Delay,
    Parameter,
    Pulse,
    PulseSequence,
    Readout,
    SingleQubitNatives,
    Sweeper,
)
from qhelm_parameters._arrays import ComplexArray, FloatArray
from qhelm_parameters._instructions import Instruction, sample_count
from qhelm_parameters._model import join, problems

from .._platform import Platform
from ..data import Results
from ._result import Doubt, Name, NotApplicable, Target, members, require

if TYPE_CHECKING:
    from xarray import Dataset

T = TypeVar("T")
Configs = Mapping[str, Mapping[str, Any]]
Levels = Sequence[Sequence[Sweeper]]


class Request(NamedTuple):
    """Sequences, each to be followed by its readouts: one for each qubit of the target."""

    sequences: Sequence[PulseSequence]
    readouts: Sequence[Sequence[PulseSequence]]
    sweepers: Levels
    kind: AcquisitionType
    shots: int
    averaged: bool
    configs: Configs
    apart: bool


Measuring = Generator[Request, NDArray[Any], T]
"""Is sent data by qubit, sequence, shot unless averaged, and sweep level."""


class Rotation(NamedTuple):
    """A native gate that is one pulse."""

    name: str
    channel: str
    pulse: Pulse
    path: str
    """Of the pulse, in the parameters."""

    def played(self, **fields: Any) -> PulseSequence:
        """The pulse with a fresh id, and with some fields replaced."""
        return PulseSequence([(self.channel, self.pulse.new().model_copy(update=fields))])


class Probe(NamedTuple):
    """A pulse of an MZ: within a `Readout`, or by itself beside an `Acquisition`."""

    at: int
    """The place of its instruction in the gate."""
    pulse: Pulse
    path: str


def probes(platform: Platform, qubit: Name) -> list[Probe]:
    """Those of a qubit's MZ, if it has one."""
    found = []
    gate = getattr(platform.natives.single_qubit.get(qubit), "MZ", None)
    for at, (channel, each) in enumerate(gate or ()):
        path = join("native_gates.single_qubit", qubit, "MZ", at, 1)
        if isinstance(each, Readout):
            found.append(Probe(at, each.probe, f"{path}.probe"))
        elif isinstance(each, Pulse) and channel == platform.qubit(qubit)[1].probe:
            found.append(Probe(at, each, path))
    return found


@dataclass
class Bench:
    """A target, and what a routine has gathered about it so far."""

    platform: Platform
    target: Target
    shots: int
    apart: bool
    """Whether coupled qubits must rest meanwhile, so that ZZ shifts nothing."""
    scans: list["Dataset"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    runs: list[Results] = field(default_factory=list)

    @property
    def qubits(self) -> tuple[Name, ...]:
        return members(self.target)

    def gates(self, qubit: Name | None = None) -> SingleQubitNatives:
        """Those of the target, or of one qubit of a pair."""
        known = self.platform.natives.single_qubit
        return known.get(self.qubits[0] if qubit is None else qubit) or SingleQubitNatives()

    def channel(self, role: str, qubit: Name | None = None) -> str:
        """The drive, probe, acquisition or flux."""
        name = self.qubits[0] if qubit is None else qubit
        channel: str | None = getattr(self.platform.qubit(name)[1], role)
        if channel not in self.platform.parameters.configs:
            raise NotApplicable(f"qubit {name} has no {role} channel")
        return str(channel)

    def setting(self, channel: str, name: str) -> float:
        """A number in a channel's config."""
        value = getattr(self.platform.parameters.configs.get(channel), name, None)
        if value is None or not np.isfinite(value) or (name == "frequency" and value <= 0):
            raise Doubt(f"configs.{channel}.{name} is {value}; give it a rough value to start from")
        return float(value)

    def rotations(self, *names: str) -> list[Rotation]:
        """Those of these gates that the qubit has; there must be at least one."""
        found = []
        for name in names:
            gate = getattr(self.gates(), name) or []
            require_sound(gate, name)
            active = [at for at, (_, each) in enumerate(gate) if not _only_waits(each)]
            if len(active) == 1 and isinstance(gate[active[0]][1], Pulse):
                path = join("native_gates.single_qubit", self.target, name, active[0], 1)
                found.append(Rotation(name, gate[active[0]][0], gate[active[0]][1], path))
            elif gate:
                raise NotApplicable(f"its {name} is not a single pulse")
        if not found:
            raise NotApplicable(f"it has no native gate {' or '.join(names)}")
        return found

    def turn(self, angle: float, qubit: Name | None = None) -> PulseSequence:
        """A rotation about x, by the native gate of that angle where there is one."""
        gates = self.gates(qubit)
        if not (gates.RX or gates.RX90):
            raise NotApplicable("it has no native gate RX or RX90")
        for name in ("RX", "RX90"):
            require_sound(getattr(gates, name) or (), name)
        return gates.RX() if gates.RX and angle == np.pi else gates.R(angle)

    def readout(self, qubit: Name | None = None) -> PulseSequence:
        """A fresh MZ."""
        gate = self.gates(qubit).MZ
        if not gate or len(gate.acquisitions) != 1:
            raise NotApplicable("it has no native gate MZ with one acquisition")
        require_sound(gate, "MZ")
        return gate()

    def probe(self) -> Probe:
        """The pulse of the qubit's MZ."""
        self.readout()
        if len(found := probes(self.platform, self.qubits[0])) != 1:
            raise NotApplicable("its MZ has no single probe pulse")
        return found[0]

    def samples(self, pulse: Pulse) -> ComplexArray:
        """The envelope at the platform's sampling rate."""
        i, q = pulse.envelope.envelopes(sample_count(pulse.duration, self.rate))
        return np.asarray(i + 1j * q)

    @property
    def rate(self) -> float:
        return self.platform.sampling_rate or 1.0

    def area(self, pulse: Pulse) -> float:
        """Under the envelope, in ns."""
        area = abs(self.samples(pulse).sum()) / self.rate
        require(area > 0, "its pulse has no length or no area; give it a rough shape to start from")
        return float(area)

    def ceiling(self, channel: str, pulse: Pulse | None = None) -> float:
        """The greatest amplitude that a modulated channel allows, by default for a flat pulse."""
        limit = getattr(self.platform.channels.get(channel), "limit", None)
        peak = 1.0 if pulse is None else np.abs(self.samples(pulse)).max(initial=1.0)
        return 0.999 * min(1.0, 1.0 if limit is None else limit) / float(peak)

    def signals(
        self,
        sequences: Sequence[PulseSequence],
        *sweepers: Sequence[Sweeper],
        configs: Configs | None = None,
        readouts: Sequence[PulseSequence] | None = None,
        single_shots: int | None = None,
    ) -> Measuring[ComplexArray]:
        """I + iQ of a qubit, by sequence, single shot if asked for, and sweep level."""
        reading = [[each] for each in readouts or [self.readout() for _ in sequences]]
        kind, shots = AcquisitionType.INTEGRATION, single_shots or self.shots
        data = yield Request(
            sequences, reading, sweepers, kind, shots, not single_shots, configs or {}, self.apart
        )
        return np.asarray(data[0] @ [1, 1j])

    def excited(
        self, sequences: Sequence[PulseSequence], *sweepers: Sequence[Sweeper], shots: int = 0
    ) -> Measuring[FloatArray]:
        """The share of shots that read 1, by qubit, sequence and sweep level."""
        reading = [[self.readout(qubit) for qubit in self.qubits] for _ in sequences]
        kind = AcquisitionType.DISCRIMINATION
        data = yield Request(
            sequences, reading, sweepers, kind, shots or self.shots, True, {}, self.apart
        )
        return np.asarray(data, float)


def require_sound(gate: Iterable[tuple[str, Instruction]], name: str) -> None:
    """Give up on a gate that is stored with a blank or impossible value."""
    for _, each in gate:
        for problem in problems(each):
            raise Doubt(f"its {name} needs a rough value to start from: {problem}")


def _only_waits(instruction: Instruction) -> bool:
    return isinstance(instruction, Delay | Align) or getattr(instruction, "phase", None) == 0


def sweep(parameter: Parameter, values: ArrayLike, *targets: Instruction | str) -> Sweeper:
    """Of channels or of instructions, whichever the parameter belongs to."""
    channels = [each for each in targets if isinstance(each, str)]
    pulses = [each for each in targets if not isinstance(each, str)]
    return Sweeper(
        parameter=parameter, values=values, pulses=pulses or None, channels=channels or None
    )


def around(middle: float, reach: float, step: float) -> FloatArray:
    """Evenly spaced values that cover `middle` ± `reach`."""
    count = int(np.ceil(reach / step - 1e-9))
    return np.asarray(middle + step * np.arange(-count, count + 1), float)
