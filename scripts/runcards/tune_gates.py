"""Tune the native gates and thresholds of an emulated runcard by simulation, and dump them.

    python scripts/runcards/tune_gates.py runcards/transmon2

Run it after changing a bundled chip. Unlike a lab's calibration, it looks inside the emulator.
"""

import sys

import numpy as np
from scipy.optimize import brentq, minimize

from qhelm import (
    AcquisitionType,
    GaussianSquare,
    Native,
    Platform,
    Pulse,
    PulseSequence,
    VirtualZ,
    create_platform,
    evolution,
    gate_quality,
)
from qhelm._inside import process, transition_frequency
from qhelm_drivers.emulator import EmulatorController


def maximise(platform: Platform, start: dict[str, float], merit) -> None:
    """Set the values at the paths in `start` that make `merit()` greatest."""

    def loss(values: np.ndarray) -> float:
        platform.update(dict(zip(start, values, strict=True)))
        return -merit()

    options = {"xatol": 1e-5, "fatol": 1e-10}
    loss(minimize(loss, list(start.values()), method="Nelder-Mead", options=options).x.round(6))


def tune_rotations(platform: Platform, qubit: int) -> None:
    path = f"native_gates.single_qubit.{qubit}"
    for name in ("RX90", "RX"):
        pulse = platform.natives.single_qubit[qubit].ensure(name)[0][1]
        start = {
            f"{path}.{name}.0.1.amplitude": pulse.amplitude,
            f"{path}.{name}.0.1.envelope.beta": -0.35 * platform.sampling_rate,
        }
        maximise(
            platform, start, lambda name=name: gate_quality(platform, name, qubit).process_fidelity
        )
        print(f"{name} on {qubit}: {gate_quality(platform, name, qubit)}")

    def in_level_two() -> float:
        gates = platform.natives.single_qubit[qubit]
        up = gates.RX() | gates.RX12()
        return evolution(platform, up, [qubit], [up.duration]).populations[qubit][0, 2]

    amplitude = platform.natives.single_qubit[qubit].RX12[0][1].amplitude
    maximise(platform, {f"{path}.RX12.0.1.amplitude": amplitude}, in_level_two)


def tune_threshold(platform: Platform, qubit: int) -> None:
    """Halfway between the clouds of 0 and 1."""
    gates = platform.natives.single_qubit[qubit]
    sequences = [gates.MZ(), gates.RX() | gates.MZ()]
    shots = platform.execute(sequences, nshots=10**5, acquisition_type=AcquisitionType.INTEGRATION)
    ground, excited = (np.median(each, axis=0) @ [1, 1j] for each in shots.values())
    angle = -np.angle(excited - ground)
    threshold = ((ground + excited) / 2 * np.exp(1j * angle)).real
    path = f"configs.{platform.qubits[qubit].acquisition}"
    platform.update({f"{path}.iq_angle": round(angle, 4), f"{path}.threshold": round(threshold, 6)})
    zero, one = (each.mean() for each in platform.execute(sequences, nshots=10**5).values())
    print(f"MZ on {qubit}: reads 0 right {1 - zero:.4f}, and 1 right {one:.4f}")


def tune_cz(platform: Platform, low: int, high: int) -> None:
    """One full swing from 11 to 02 and back, by pulling the higher qubit down."""
    chip, flux, pair = (
        platform.config("hamiltonian"),
        platform.qubits[high].flux,
        sorted([low, high]),
    )
    moved, meeting = chip.qubits[high], chip.qubits[low].frequency - chip.qubits[high].anharmonicity
    shift = brentq(lambda x: moved.frequency_at(moved.sweetspot + x) - meeting, 0, 0.5)
    guess = shift / chip.lines[flux].voltage_to_flux
    swing = round(1e9 / (2**1.5 * chip.pairs[tuple(pair)].coupling))
    rate = platform.sampling_rate

    def bare(duration: int, amplitude: float) -> tuple[PulseSequence, np.ndarray]:
        """The flux pulse, and the phases that it gives 00, 01, 10 and 11."""
        edges = GaussianSquare(risefall=4 * rate, sigma=2 * rate)
        pulse = Pulse(duration=duration, amplitude=amplitude, envelope=edges)
        sequence = PulseSequence([(flux, pulse)])
        return sequence, np.angle(np.diag(process(platform, sequence, pair)[:, 0, :, 0]))

    def phase_error(amplitude: float, duration: int) -> float:
        return bare(duration, amplitude)[1] @ [1, -1, -1, 1] % (2 * np.pi) - np.pi

    def install(duration: int) -> float:
        amplitude = brentq(phase_error, 0.99 * guess, 1.01 * guess, (duration,), xtol=1e-7)
        sequence, phases = bare(duration, round(amplitude, 6))
        for qubit, phase in zip(pair, phases[[2, 1]], strict=True):
            sequence.append((platform.qubits[qubit].drive, VirtualZ(phase=round(phase, 6))))
        platform.update({"native_gates.two_qubit.{}-{}".format(*pair): {"CZ": Native(sequence)}})
        return gate_quality(platform, "CZ", *pair).process_fidelity

    install(duration := max(range(swing + 3, swing + 9), key=install))
    print(f"CZ on {pair}: {duration} ns, {gate_quality(platform, 'CZ', *pair)}")


def main(folder: str) -> None:
    platform = create_platform(folder)
    # Also for a runcard that reaches its chip through a virtual rack.
    emulator = EmulatorController(
        channels=platform.channels, sampling_rate_=platform.sampling_rate, seed=0
    )
    platform.instruments = {"emulator": emulator}
    for name, qubit in platform.qubits.items():
        for channel, level in ((qubit.drive, 1), (qubit.drive_extra[1, 2], 2)):
            frequency = round(transition_frequency(platform, name, level))
            platform.update({f"configs.{channel}.frequency": frequency})
        tune_rotations(platform, name)
        tune_threshold(platform, name)
    chip = platform.config("hamiltonian")
    for pair in chip.pairs:
        tune_cz(platform, *sorted(pair, key=lambda name: chip.qubits[name].frequency))
    print("Wrote", platform.dump(folder))


if __name__ == "__main__":
    main(sys.argv[1])
