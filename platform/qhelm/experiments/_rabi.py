"""The amplitudes of the rotations: roughly from one pulse, and finely from many in a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhelm_parameters import Parameter, PulseSequence
from qhelm_parameters._arrays import FloatArray

from .._platform import Platform
from ._bench import Bench, Measuring, Rotation, sweep
from ._curves import fit_crest, fit_curve, projected
from ._result import UNKNOWN, Estimate, Name, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Qubits, chosen_qubits, run_routine
from ._spectroscopy import check_level, gates_up_to

HALF_TURNS = {"RX": 1.0, "RX90": 0.5, "RX12": 1.0}
_POINTS = 61
_TRAINS = (3, 21)
"""The half turns in a train of pulses. They are odd, so that the right amplitude is a peak."""


@dataclass(frozen=True, kw_only=True, eq=False)
class AmplitudeResult(RoutineResult):
    """The amplitudes of the π and π/2 pulses; unknown for a gate that the qubit lacks."""

    pi_amplitude: Estimate = UNKNOWN
    half_pi_amplitude: Estimate = UNKNOWN


def rabi(
    platform: Platform, qubits: Qubits = None, *, level: int = 1, nshots: int = SHOTS
) -> dict[Name, AmplitudeResult]:
    """Sweep one pulse's amplitude. The updates set RX and RX90, or for `level=2` RX12."""
    check_level(level)
    targets = chosen_qubits(platform, qubits)
    return run_routine(
        platform, targets, lambda bench: _rabi(bench, level), AmplitudeResult, nshots
    )


def fine_amplitude(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, AmplitudeResult]:
    """Refine RX and RX90, each within 25% of right, by trains of up to 21 half turns."""
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _fine, AmplitudeResult, nshots, apart=True)


def _result(bench: Bench, found: list[tuple[Rotation, float, float]]) -> AmplitudeResult:
    """From each gate with the size of its amplitude and the error. Its sign is kept."""
    estimates, updates = {}, {}
    for gate, size, error in found:
        ceiling = bench.ceiling(gate.channel, gate.pulse)
        require(
            size <= ceiling,
            f"{gate.name} needs an amplitude of {size:.3f}, past the {ceiling:.3f} that its "
            "channel allows; lengthen the pulse",
        )
        amplitude = -size if gate.pulse.amplitude < 0 else size
        estimates[HALF_TURNS[gate.name]] = Estimate(amplitude, error)
        updates[f"{gate.path}.amplitude"] = round(float(amplitude), 7)
    return AmplitudeResult(
        pi_amplitude=estimates.get(1.0, UNKNOWN),
        half_pi_amplitude=estimates.get(0.5, UNKNOWN),
        updates=updates,
    )


def _oscillation(amplitude: FloatArray, half_turns_per_unit: Any) -> list[Any]:
    return [np.cos(np.pi * amplitude * half_turns_per_unit), 1.0]


def _rabi(bench: Bench, level: int) -> Measuring[AmplitudeResult]:
    gates = gates_up_to(bench, level)
    swept, ceiling = gates[0], bench.ceiling(gates[0].channel, gates[0].pulse)
    top = min(2.5 * abs(swept.pulse.amplitude) / HALF_TURNS[swept.name] or ceiling, ceiling)
    for _ in range(3):
        amplitudes, drive = np.linspace(0, top, _POINTS), swept.played()
        sweeper = sweep(Parameter.amplitude, amplitudes, drive[0][1])
        sequence = bench.turn(np.pi) | drive if level == 2 else drive
        (points,) = yield from bench.signals([sequence], [sweeper])
        signal = projected(points, points[0])
        curve = fit_curve(_oscillation, amplitudes, signal, np.linspace(0.2, 20, 200) / top)
        pi, axis = 1 / curve.values[0], Axis("amplitude", amplitudes)
        bench.scans.append(traces(f"Rabi, {swept.name}", axis, "signal", signal, curve, mark=pi))
        # Up to about one whole turn: more bends the curve, and less does not show its peak.
        wanted = min(2.2 * pi if curve.stands_out else 4 * top, ceiling)
        if 0.45 * top <= wanted <= 1.5 * top and (pi < top or top == ceiling):
            break
        top = wanted
    curve.confirm("Rabi oscillation")
    error = curve.errors[0] * pi**2
    require(
        error < 0.03 * pi and pi < 2 * amplitudes[-1],
        f"even an amplitude of {amplitudes[-1]:.3f} turns the qubit too little; lengthen the pulse",
    )
    area = bench.area(swept.pulse)
    scales = [HALF_TURNS[gate.name] * area / bench.area(gate.pulse) for gate in gates]
    return _result(bench, [(g, k * pi, k * error) for g, k in zip(gates, scales, strict=True)])


def _fine(bench: Bench) -> Measuring[AmplitudeResult]:
    found = []
    for gate in gates_up_to(bench, 1):
        size, error = abs(gate.pulse.amplitude), np.nan
        require(size, f"its {gate.name} has no amplitude; run rabi first")
        for half_turns in _TRAINS:
            size, error = yield from _train(bench, gate, size, half_turns)
        found.append((gate, size, error))
    return _result(bench, found)


def _train(
    bench: Bench, gate: Rotation, guess: float, half_turns: int
) -> Measuring[tuple[float, float]]:
    count, period = round(half_turns / HALF_TURNS[gate.name]), 2 * guess / half_turns
    top = min(guess + 0.6 * period, bench.ceiling(gate.channel, gate.pulse))
    amplitudes = np.linspace(top - 1.2 * period, top, 31)
    train = PulseSequence(entry for _ in range(count) for entry in gate.played())
    sweeper = sweep(Parameter.amplitude, amplitudes, *(pulse for _, pulse in train))
    ((excited,),) = yield from bench.excited([train], [sweeper])
    curve = fit_crest(amplitudes, excited, period * np.linspace(0.7, 1.4, 8), guess, upward=True)
    size, axis = curve.values[0], Axis("amplitude", amplitudes)
    title = f"{count} × {gate.name}"
    bench.scans.append(traces(title, axis, "share that reads 1", excited, curve, mark=size))
    curve.confirm(f"peak after {title}")
    require(
        abs(size - guess) < 0.4 * period
        and abs(curve.values[1] * half_turns / (2 * size) - 1) < 0.15,
        f"{title} does not peak near the amplitude {guess:.4f}; run rabi first",
    )
    return float(size), float(curve.errors[0])
