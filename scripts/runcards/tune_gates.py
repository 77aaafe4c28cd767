"""Tune the native gates of an emulated runcard by simulation, and dump them.

    python scripts/runcards/tune_gates.py runcards/transmon2

Run it after changing a bundled chip. It averages over so many shots that no noise is left.
"""

import sys

import numpy as np
from scipy.optimize import least_squares

from qhelm import AveragingMode, Platform, PulseSequence, create_platform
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


def main(folder: str) -> None:
    platform = create_platform(folder)
    for name, qubit in platform.qubits.items():
        for channel, level in ((qubit.drive, 1), (qubit.drive_extra[1, 2], 2)):
            frequency = round(transition_frequency(platform, name, level))
            platform.update({f"configs.{channel}.frequency": frequency})
        tune_rotations(platform, name)
    print("Wrote", platform.dump(folder))


if __name__ == "__main__":
    main(sys.argv[1])
