"""Tune the native gates of an emulated runcard by simulation, and dump them.

    python scripts/runcards/tune_gates.py runcards/transmon2

Run it after changing a bundled chip. It averages over so many shots that no noise is left.
"""

import sys

import numpy as np
from scipy.optimize import brentq, least_squares

from qhelm import (
    AveragingMode,
    GaussianSquare,
    Native,
    Platform,
    Pulse,
    PulseSequence,
    VirtualZ,
    create_platform,
)
from qhelm._chip_facts import transition_frequency


def excited(platform: Platform, qubit: int, sequences: list[PulseSequence]) -> np.ndarray:
    """The excited population of a qubit after each sequence."""
    measured = [sequence | platform.natives.single_qubit[qubit].MZ() for sequence in sequences]
    results = platform.execute(measured, nshots=10**15, averaging_mode=AveragingMode.CYCLIC)
    return np.array(list(results.values()))


def solve(platform: Platform, paths: list[str], start: list[float], residuals) -> None:
    """Set the values at `paths` that bring `residuals()` to zero."""

    def at(values: np.ndarray) -> np.ndarray:
        platform.update(dict(zip(paths, values, strict=True)))
        return residuals()

    at(least_squares(at, start, diff_step=1e-3, x_scale=np.abs(start)).x.round(6))


def tune_rotations(platform: Platform, qubit: int) -> None:
    """Amplitude and DRAG of RX90 and RX, each from two sequences that should end halfway."""
    path = f"native_gates.single_qubit.{qubit}"

    def gates():
        return platform.natives.single_qubit[qubit]

    def quarter_errors() -> np.ndarray:
        x, back, y = (gates().R(np.pi / 2, phi) for phi in (0, np.pi, np.pi / 2))
        return excited(platform, qubit, [x * 3, x + back + y]) - 0.5

    def half_errors() -> np.ndarray:
        x, y = (gates().R(np.pi / 2, phi) for phi in (0, np.pi / 2))
        return excited(platform, qubit, [gates().RX() + x, gates().RX() + y]) - 0.5

    for name, errors in (("RX90", quarter_errors), ("RX", half_errors)):
        pulse = gates().ensure(name)[0][1]
        paths = [f"{path}.{name}.0.1.amplitude", f"{path}.{name}.0.1.envelope.beta"]
        solve(platform, paths, [pulse.amplitude, pulse.envelope.beta or 0.1], errors)

    def left_in_level_one() -> np.ndarray:
        # Going up and down again leaves excited only what RX12 took to level 2.
        return 1 - excited(platform, qubit, [gates().RX() | gates().RX12() | gates().RX()])

    amplitude = gates().RX12[0][1].amplitude
    solve(platform, [f"{path}.RX12.0.1.amplitude"], [amplitude], left_in_level_one)


def phase_after(platform: Platform, gate, target: int, control: int, raised: bool) -> float:
    """The phase that a gate gives `target`, with `control` in level 0 or 1."""
    own, other = (platform.natives.single_qubit[q] for q in (target, control))
    start = (other.RX() if raised else PulseSequence()) | own.RX90()
    x, y = excited(platform, target, [start | gate() | own.R(np.pi / 2, p) for p in (0, np.pi / 2)])
    return np.arctan2(2 * y - 1, 2 * x - 1)


def tune_cz(platform: Platform, low: int, high: int) -> None:
    """One full swing from 11 to 02 and back, by pulling the higher qubit down."""
    chip, flux = platform.config("hamiltonian"), platform.qubits[high].flux
    moved, path = chip.qubits[high], f"native_gates.two_qubit.{min(low, high)}-{max(low, high)}"
    meeting = chip.qubits[low].frequency - moved.anharmonicity
    shift = brentq(lambda x: moved.frequency_at(moved.sweetspot + x) - meeting, 0, 0.5)
    guess = shift / chip.lines[flux].voltage_to_flux
    swing = round(1e9 / (2**1.5 * chip.pairs[min(low, high), max(low, high)].coupling))

    def gate(duration: int, amplitude: float) -> Native:
        edges = GaussianSquare(risefall=4, sigma=2)
        return Native([(flux, Pulse(duration=duration, amplitude=amplitude, envelope=edges))])

    def phase_error(amplitude: float, duration: int) -> float:
        cz = gate(duration, amplitude)
        conditional = np.diff([phase_after(platform, cz, low, high, up) for up in (False, True)])
        return conditional[0] % (2 * np.pi) - np.pi

    def leakage(cz: Native) -> float:
        both = platform.natives.single_qubit[low].RX() | platform.natives.single_qubit[high].RX()
        return 1 - excited(platform, low, [both | cz()])[0]

    cz = min(
        (
            gate(n, round(brentq(phase_error, 0.99 * guess, 1.01 * guess, (n,), xtol=1e-7), 6))
            for n in range(swing + 3, swing + 9)
        ),
        key=leakage,
    )
    turns = {
        q: phase_after(platform, cz, q, other, False) for q, other in ((low, high), (high, low))
    }
    cz += [(platform.qubits[q].drive, VirtualZ(phase=round(turn, 6))) for q, turn in turns.items()]
    platform.update({path: {"CZ": cz}})
    print(f"CZ on {low}-{high}: {cz.duration:g} ns, loses {leakage(cz):.1e} of 11")


def main(folder: str) -> None:
    platform = create_platform(folder)
    for name, qubit in platform.qubits.items():
        for channel, level in ((qubit.drive, 1), (qubit.drive_extra[1, 2], 2)):
            frequency = round(transition_frequency(platform, name, level))
            platform.update({f"configs.{channel}.frequency": frequency})
        tune_rotations(platform, name)
    chip = platform.config("hamiltonian")
    for pair in chip.pairs:
        tune_cz(platform, *sorted(pair, key=lambda name: chip.qubits[name].frequency))
    print("Wrote", platform.dump(folder))


if __name__ == "__main__":
    main(sys.argv[1])
