"""The figures in a calibration of Google's."""

from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._ids import qubit_id

from .._circuits._operation import Name, Operation
from .._device import DeviceSpec
from .._device._meanings import meaning
from .._extras import require
from ._figures import Figures

# By the name of each specification, and of its processor.
PROCESSORS = {"rainbow": "rainbow", "weber": "weber", "willow": "willow_pink"}

_METRIC_OF = {
    "cz": "cz",
    "syc": "sycamore",
    "sqrt_iswap": "sqrt_iswap",
    "sqrt_iswap_inv": "sqrt_iswap",
}
_WITH_Z_PHASES = ("rainbow", "weber")
_SLIPPED_MEASUREMENT_PS = 4 * 10**9


def shipped_figures(name: str) -> Figures:
    """Those of a processor that comes with cirq-google, by either of its names."""
    short = next(short for short, processor in PROCESSORS.items() if name in (short, processor))
    engine = require("cirq_google.engine", "cirq", "Google's calibration")
    figures = Figures(DeviceSpec.load(short))
    read_google(figures, engine.load_median_device_calibration(PROCESSORS[short]))
    if short in _WITH_Z_PHASES:
        _add_z_phases(figures, engine.load_sample_device_zphase(short))
    return figures


def read_google(figures: Figures, calibration: Any) -> None:
    """Take the figures of a `cirq_google.Calibration`, and keep only the gates that it covers."""

    def metric(name: str) -> dict[tuple[Name, ...], float]:
        listed = calibration[name].items() if name in calibration else ()
        return {tuple(map(_name, qubits)): float(values[0]) for qubits, values in listed}

    figures.notes.append("From Google's calibration. A pair's gate has the error of its XEB cycle.")
    for field, name, scale in (
        ("t1", "idle_t1_micros", 1000),
        ("p01", "p00_error", 1),
        ("p10", "p11_error", 1),
        ("pulse_error", "rb_pauli_error_per_gate", 1),
    ):
        for (qubit,), value in metric(f"single_qubit_{name}").items():
            figures.set(qubit, **{field: scale * value})
    if figures.qubits["t1"] and figures.qubits["t1"].keys().isdisjoint(figures.spec.qubits):
        raise InputError("the calibration names none of the device's qubits")
    pulses = (gate for gate in figures.spec.gates if meaning(gate).gate == "phased_xz")
    pulse = next((gate.duration_ps / 1000 for gate in pulses), 0)
    for (qubit,), error in metric("single_qubit_rb_incoherent_error_per_gate").items():
        if pulse and (t1 := figures.qubits["t1"].get(qubit)):
            # A short gate of length t has the average error (1/T1 + 2/T2)·t/6.
            figures.set(qubit, t2=1 / max(3 * error / pulse - 0.5 / t1, 0.5 / t1))
    figures.miscalibrations.clear()
    for gate, name in _METRIC_OF.items():
        pauli, theta, phi = (
            metric(f"two_qubit_parallel_{name}_gate_xeb_{kind}_error_per_cycle")
            for kind in ("pauli", "entangler_theta", "entangler_phi")
        )
        figures.pair_errors[gate] = {frozenset(pair): error for pair, error in pauli.items()}
        for pair in [pair for pair in theta if pair in phi]:
            rotation = Operation("fsim", pair, (theta[pair], phi[pair]))
            figures.miscalibrations.setdefault((gate, frozenset(pair)), [rotation])
    _keep_calibrated_gates(figures)


def _add_z_phases(figures: Figures, phases: Any) -> None:
    """The ζ and γ of Cirq's `PhasedFSimGate` are Z rotations, half before and half after."""
    for gate, name in _METRIC_OF.items():
        for qubits, zeta in phases.get(name, {}).get("zeta", {}).items():
            (a, b), gamma = map(_name, qubits), phases[name]["gamma"][qubits]
            if (errors := figures.miscalibrations.get((gate, frozenset((a, b))))) and (
                zeta or gamma
            ):
                turns = {a: (zeta - gamma) / 2, b: (-zeta - gamma) / 2}
                half = [Operation("rz", (qubit,), (angle,)) for qubit, angle in turns.items()]
                errors[:] = [*half, *errors, *half]


def _name(qubit: Any) -> Name:
    return f"{qubit.row}_{qubit.col}" if hasattr(qubit, "row") else qubit_id(str(qubit))


def _keep_calibrated_gates(figures: Figures) -> None:
    spec, gates = figures.spec, []
    for gate in spec.gates:
        if meaning(gate).gate == "measure" and gate.duration_ps == _SLIPPED_MEASUREMENT_PS:
            gate = gate.model_copy(update={"duration_ps": gate.duration_ps // 1000})
            figures.notes.append("A measurement lasts 4 µs, as in Google's older files, not 4 ms.")
        if meaning(gate).nqubits != 2 or figures.pair_errors[meaning(gate).gate]:
            gates.append(gate)
    dropped = [gate.name for gate in spec.gates if gate.name not in [g.name for g in gates]]
    figures.note("Taken out, since they are not calibrated: {}.", dropped)
    sets = {key: [n for n in names if n not in dropped] for key, names in spec.gate_sets.items()}
    figures.spec = spec._with(gates=gates, gate_sets=sets)
