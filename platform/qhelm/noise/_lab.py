"""The figures of a platform: from its emulated chip, or from Qibocal's `calibration.json`."""

import math
import warnings
from collections.abc import Iterator

from qhelm_drivers.emulator import EmulatorController
from qhelm_parameters import AveragingMode, InputError, PulseSequence, QhelmWarning
from qhelm_parameters._chip import HamiltonianConfig
from qhelm_parameters._ids import pair_id, qubit_id
from qhelm_parameters._model import judged

from .._circuits._operation import Name
from .._compiler._calibrated import calibrated
from .._device import DeviceSpec, GateSpec, TargetSet
from .._platform import Platform
from .._twin._calibration import Calibration
from ._figures import Figures

# Qibocal's RB fidelities are for whole Cliffords, which have this many gates on average.
_PULSES_PER_CLIFFORD = 1.875
_CZS_PER_CLIFFORD = 1.5
_TYPICAL_NS = {"rz": 0, "gpi2": 40, "gpi": 40, "cz": 70, "measure": 1000, "id": 0, "delay": 0}


def read_chip(figures: Figures, platform: Platform, with_readout: bool) -> None:
    """Take the figures of the platform's emulated chip, if it has one."""
    chip = platform.parameters.configs.get("hamiltonian")
    if not isinstance(chip, HamiltonianConfig):
        return
    chip = judged(chip, "hamiltonian")
    figures.notes.append("From the emulated chip, less its leakage, slow noise and pulse errors.")
    for name in [name for name in figures.spec.qubits if name in chip.qubits]:
        transmon = chip.qubits[name]
        t1, t2 = (t.get((0, 1), t.get((1, 0), math.inf)) for t in (transmon.t1, transmon.t2))
        figures.set(name, t1=t1, t2=t2, excited=transmon.thermal_population)
    for name, p01, p10 in _emulated_readouts(platform, figures.spec) if with_readout else ():
        figures.set(name, p01=p01, p10=p10, reset_error=(p01 + p10) / 2)


def _emulated_readouts(platform: Platform, spec: DeviceSpec) -> Iterator[tuple[Name, float, float]]:
    """As a lab measures them, but on an emulator of our own, so no instrument is touched."""
    rate = platform.sampling_rate or 1
    emulator = EmulatorController(channels=platform.channels, sampling_rate_=rate, seed=0)
    parts = (platform.parameters, {"emulator": emulator}, platform.qubits, platform.couplers)
    copy = Platform(platform.name, *parts)
    for name in spec.qubits:
        try:
            flip = calibrated(platform, "gpi", (name,))
            calibrated(platform, "measure", (name,))
        except InputError:
            continue
        gates = platform.natives.single_qubit[name]
        sequences = [before | gates.ensure("MZ")() for before in (PulseSequence(), flip)]
        with warnings.catch_warnings():
            # Neglected couplings do not bear on a readout.
            warnings.simplefilter("ignore", QhelmWarning)
            data = copy.execute(sequences, nshots=10**15, averaging_mode=AveragingMode.CYCLIC)
        zero, one = (float(data[each.acquisitions[0][1].id]) for each in sequences)
        yield name, round(zero, 7), round(1 - one, 7)


def read_qibocal(figures: Figures, calibration: Calibration) -> None:
    """Take what was measured. A zero, a null and an impossible value count as not measured."""
    spec = figures.spec
    if {*map(qubit_id, calibration.qubits())}.isdisjoint(spec.qubits):
        raise InputError("the calibration names none of the device's qubits")
    figures.notes.append("From Qibocal's calibration.")
    for qubit in spec.qubits:
        t1, ramsey, echo = (
            calibration.coherence_time(qubit, k) for k in ("t1", "t2", "t2_spin_echo")
        )
        # Pulses refocus slow noise as an echo does; a wait does not.
        driven = max(ramsey or 0, echo or 0) or None
        figures.set(qubit, t1=t1, t2=ramsey or echo, driven_t2=driven)
        if (miss := _infidelity(calibration.figure(qubit, "readout.fidelity"))) is not None:
            figures.set(qubit, p01=miss / 2, p10=miss / 2, reset_error=miss / 2)
        if (miss := _infidelity(calibration.figure(qubit, "rb_fidelity"))) is not None:
            figures.set(qubit, pulse_error=3 / 2 * miss / _PULSES_PER_CLIFFORD)
    bounded = []
    for a, b in spec.pairs:
        miss = _infidelity(calibration.pair_figure(a, b, "cz_fidelity"))
        if miss is None and (whole := _infidelity(calibration.pair_figure(a, b, "rb_fidelity"))):
            miss = whole / _CZS_PER_CLIFFORD
            bounded.append(f"{a}-{b}")
        if miss is not None:
            figures.pair_errors["cz"][frozenset((a, b))] = 5 / 4 * miss
    figures.note("All the error of two-qubit RB is put on cz on {}.", bounded)


def _infidelity(fidelity: float | None) -> float | None:
    return 1 - fidelity if fidelity is not None and 0 < fidelity <= 1 else None


def typical_figures(calibration: Calibration, name: str) -> Figures:
    """A calibration alone names qubits and pairs, but no gates."""
    qubits = [qubit_id(qubit) for qubit in calibration.qubits()]
    if not qubits:
        raise InputError(f"{name or 'the calibration'} has no qubit under 'single_qubits'")
    pairs = {
        frozenset(pair): pair for pair in (pair_id(key, qubits) for key in calibration.pairs())
    }
    durations = {gate: ns for gate, ns in _TYPICAL_NS.items() if pairs or gate != "cz"}
    spec = DeviceSpec(
        name=name,
        qubits=tuple(qubits),
        gates=tuple(GateSpec(name=gate, duration_ps=1000 * ns) for gate, ns in durations.items()),
        targets=(TargetSet(name="pairs", targets=tuple(pairs.values())),),
    )
    figures = Figures(spec)
    figures.note(
        "Without a parameters.json, gates and durations are assumed: {}.",
        (f"{gate} {ns} ns" for gate, ns in durations.items() if ns),
    )
    return figures
