"""Looking inside an emulated chip: its states against time, and how good its gates are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qhelm_drivers.emulator import EmulatorController
from qhelm_parameters import (
    AcquisitionType,
    AveragingMode,
    ExecutionParameters,
    InputError,
    PulseSequence,
    VirtualZ,
)
from qhelm_parameters._arrays import ComplexArray, FloatArray
from qhelm_parameters._errors import UnknownNameError, brief
from qhelm_parameters._job import Wiring, make_job
from qhelm_parameters._swept import bounds

from ._execution._planning import sole_owners
from ._execution._predistortion import predistorted
from ._platform import Platform

Name = int | str
_MOST_NUMBERS = 2**25
_HALF = np.sqrt(0.5)

_IDEAL = {
    "RX": np.array([[0, -1j], [-1j, 0]]),
    "RX90": _HALF * np.array([[1, -1j], [-1j, 1]]),
    "CZ": np.diag([1, 1, 1, -1]),
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "iSWAP": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
}


class Evolution(NamedTuple):
    """The state of some qubits against time, averaged over shots."""

    times: FloatArray
    populations: dict[Name, FloatArray]
    """For each qubit, by time and level."""
    states: ComplexArray
    """Their joint density matrix by time, the first qubit slowest.

    Each qubit is in the frame of its drive, in which a pulse of phase 0 turns it about x.
    """


class GateQuality(NamedTuple):
    """How close a native gate comes to its ideal, decoherence included."""

    process_fidelity: float
    average_fidelity: float
    leakage: float
    """The population that leaves the levels 0 and 1, averaged over them."""


class _Scene:
    """One sequence on a platform's emulator, seen from some of its qubits."""

    def __init__(
        self,
        platform: Platform,
        sequence: PulseSequence,
        qubits: Sequence[Name],
        until: float = 0.0,
    ) -> None:
        from qhelm_drivers.emulator._inside import Probe, group_of
        from qhelm_drivers.emulator._wiring import required_transmon, wire
        from qhelm_drivers.zurich import ZurichController

        emulators = [
            each
            for each in platform.instruments.values()
            if isinstance(each, EmulatorController)
            or (isinstance(each, ZurichController) and each._is_virtual)
        ]
        if not emulators:
            raise InputError(
                f"the platform {platform.name} has no emulator to look inside; see twin()"
            )
        emulator, elements = emulators[0], [*platform.qubits.items(), *platform.couplers.items()]
        wiring = Wiring(
            emulator.channels,
            emulator.sampling_rate,
            sole_owners(elements),
            (),
            emulator.feedback_latency,
        )
        options = ExecutionParameters(
            nshots=10**9,
            relaxation_time=10**12,
            averaging_mode=AveragingMode.CYCLIC,
            acquisition_type=AcquisitionType.INTEGRATION,
        )
        written = make_job(platform.parameters.configs, [sequence], options, [], wiring)
        ((_, job),) = predistorted(written)
        self.duration, chip = bounds(job.timelines[0].duration)[1], wire(job).chip
        self.qubits = [platform.qubit(name)[1] for name in qubits]
        self.transmons = [required_transmon(job, chip, qubit.channels[0]) for qubit in self.qubits]
        if not qubits or len(set(self.transmons)) < len(qubits):
            raise InputError(
                f"qubits must name at least one qubit and each only once, got {brief(qubits)}"
            )
        self.probe: Probe = Probe(
            job, group_of(job, self.transmons, emulator.tolerance), max(until, self.duration)
        )
        self.depth = chip.transmon_levels
        self.levels = np.array(list(np.ndindex(*[self.depth] * len(qubits))))
        drives = [job.configs.get(qubit.drive or "") for qubit in self.qubits]
        own = [chip.qubits[name].frequency for name in self.transmons]
        self.frequencies = np.array(
            [getattr(d, "frequency", f) for d, f in zip(drives, own, strict=True)]
        )

    def in_frames(
        self, states: ComplexArray, time: FloatArray | float, turns: FloatArray | float = 0.0
    ) -> ComplexArray:
        """From the lab to the drives' frames, mirrored so that phases count as in circuits."""
        angles = 2e-9 * np.pi * np.multiply.outer(time, self.frequencies) + turns + np.pi / 2
        factors = np.exp(-1j * angles @ self.levels.T)
        return np.asarray(states.conj() * factors[..., :, None] * factors[..., None, :].conj())


def evolution(
    platform: Platform,
    sequence: PulseSequence,
    qubits: Sequence[Name] | None = None,
    times: ArrayLike | None = None,
) -> Evolution:
    """The state of an emulated platform's qubits while it plays a sequence.

    By default the qubits are those whose channels the sequence uses, and the times are 201 from
    its start to its end. Virtual Zs turn later pulses, not the frames.
    """
    if qubits is None:
        qubits = [
            name
            for name, q in platform.qubits.items()
            if sequence.channels.intersection(q.channels)
        ]
    try:
        at = np.linspace(0, sequence.duration, 201) if times is None else np.asarray(times, float)
    except (TypeError, ValueError):
        at = np.zeros(0)
    if at.ndim != 1 or not at.size or not (np.diff(at, prepend=0) >= 0).all() or not at[-1] <= 1e9:
        raise InputError(f"times must be a rising list of ns from 0 up to 1 s, got {brief(times)}")
    scene = _Scene(platform, sequence, qubits, at[-1])
    if at.size * len(scene.levels) ** 2 > _MOST_NUMBERS:
        raise InputError(
            f"{at.size} density matrices of {len(scene.levels)} states are past the limit of "
            f"{_MOST_NUMBERS} numbers; ask for fewer qubits or times"
        )
    states = scene.in_frames(scene.probe.states(at, scene.transmons), at)
    joint = np.einsum("tii->ti", states).real
    populations = {
        name: joint @ (scene.levels[:, [k]] == np.arange(scene.depth))
        for k, name in enumerate(qubits)
    }
    return Evolution(at, populations, states)


def process(platform: Platform, gate: PulseSequence, qubits: Sequence[Name]) -> ComplexArray:
    """What a sequence with its virtual Zs makes of each |j⟩⟨k|, by j, k, row and column.

    All four indices run over the levels 0 and 1 of the qubits, in the convention of circuits.
    """
    if gate.acquisitions:
        raise InputError("a gate that measures has no fidelity to a unitary")
    scene = _Scene(platform, gate, qubits)
    turns = np.array(
        [
            sum(z.phase for z in gate.channel(q.drive or "") if isinstance(z, VirtualZ))
            for q in scene.qubits
        ]
    )
    ends = scene.in_frames(
        scene.probe.channel(scene.transmons, scene.duration), scene.duration, turns
    )
    inside = np.flatnonzero((scene.levels < 2).all(axis=1))
    # The inputs have to be taken into the same convention.
    quarter = 1j ** scene.levels[inside].sum(axis=1)
    return np.asarray(
        ends[:, :, inside[:, None], inside] * np.outer(quarter, quarter.conj())[:, :, None, None]
    )


def quality(ends: ComplexArray, ideal: ComplexArray) -> GateQuality:
    """Compare what `process` gave with a unitary."""
    size = len(ideal)
    fidelity = float(np.einsum("aj,jkab,bk->", ideal.conj(), ends, ideal).real) / size**2
    kept = float(np.einsum("jjaa->", ends).real) / size
    return GateQuality(fidelity, (size * fidelity + kept) / (size + 1), max(0.0, 1 - kept))


def gate_quality(platform: Platform, gate: str, *qubits: Name) -> GateQuality:
    """The fidelity and leakage of RX, RX90, CZ, CNOT or iSWAP on an emulated platform.

    The gate is simulated alone, between the dressed states, with all other qubits in level 0.
    """
    if gate not in _IDEAL:
        raise UnknownNameError(f"gate must be one of {', '.join(_IDEAL)}, got {gate!r}")
    if 2 ** len(qubits) != len(ideal := _IDEAL[gate].astype(complex)):
        raise InputError(f"{gate} acts on {len(ideal) // 2} qubit(s), got {qubits}")
    natives = platform.natives
    owner = (
        natives.single_qubit[qubits[0]]
        if len(qubits) == 1
        else natives.two_qubit[qubits[0], qubits[1]]
    )
    return quality(process(platform, owner.ensure(gate)(), qubits), ideal)


def transition_frequency(platform: Platform, qubit: Name, level: int = 1) -> float:
    """In Hz, from the level below, at the present biases and with the couplings' shifts."""
    from qhelm_drivers.emulator._spectrum import dressed_states

    scene = _Scene(platform, PulseSequence(), [qubit])
    group = scene.probe.group
    stride = group.depth ** (len(group.names) - 1 - group.names.index(scene.transmons[0]))
    energies = dressed_states(group)[0]
    return float(energies[level * stride] - energies[(level - 1) * stride])
