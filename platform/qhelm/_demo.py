"""The demo: calibrate a miscalibrated `transmon2`, compare with the truth, and run a circuit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from qhelm_parameters import (
    AveragingMode,
    Delay,
    Parameter,
    PulseSequence,
    Sweeper,
    VirtualZ,
)
from qhelm_parameters._arrays import FloatArray

from ._fitting import Fit, dominant_frequency, fit
from ._inside import transition_frequency
from ._platform import Platform
from ._runcard import bundled_folder, copy_runcard, create_platform
from ._values import value_at

PLOT_NAME = "calibration.png"
SIGMAS = 3

_SHOTS = 2000
_FREQUENCY_ERRORS = {0: 1.7e6, 1: -1.2e6}
_AMPLITUDE_ERRORS = {0: 0.82, 1: 1.15}
# Fringes are made this fast on purpose, so that the sign of the detuning shows.
_FRINGE_GHZ = 0.004


class Finding(NamedTuple):
    """One calibrated quantity. `error` is `SIGMAS` standard deviations of the fit."""

    qubit: int
    quantity: str
    unit: str
    before: float | None
    fitted: float
    error: float
    true: float


def run_demo(folder: Path) -> tuple[list[Finding], dict[str, int]]:
    """Calibrate both qubits and count a Bell state. A new folder gets the runcard and a plot."""
    copy_runcard("transmon2", folder)
    platform = create_platform(folder)
    findings: list[Finding] = []
    fits: dict[int, list[Fit]] = {}
    with platform:
        for qubit in _FREQUENCY_ERRORS:
            found, fits[qubit] = _calibrate(platform, qubit)
            findings += found
        bell = platform.run(bundled_folder() / "circuits" / "bell.qasm", _SHOTS)
    platform.dump(folder)
    _plot(fits, folder / PLOT_NAME)
    return findings, bell.counts


def _calibrate(platform: Platform, qubit: int) -> tuple[list[Finding], list[Fit]]:
    frequency = f"configs.{qubit}/drive.frequency"
    pi, half = (
        f"native_gates.single_qubit.{qubit}.{gate}.0.1.amplitude" for gate in ("RX", "RX90")
    )
    true_pi, true_frequency = (
        value_at(platform.parameters, pi),
        transition_frequency(platform, qubit),
    )
    true_t1 = value_at(platform.parameters, f"configs.hamiltonian.qubits.{qubit}.t1.0-1")
    wrong_pi, wrong_frequency = (
        true_pi * _AMPLITUDE_ERRORS[qubit],
        true_frequency + _FREQUENCY_ERRORS[qubit],
    )
    platform.update({frequency: wrong_frequency, pi: wrong_pi, half: wrong_pi / 2})

    platform.update({half: _rabi(platform, qubit).values[0] / 2})
    ramsey = _ramsey(platform, qubit)
    tuned = wrong_frequency - (ramsey.values[0] - _FRINGE_GHZ) * 1e9
    platform.update({frequency: tuned})
    # The first Rabi was off resonance, which shortens its period.
    rabi = _rabi(platform, qubit)
    platform.update({pi: rabi.values[0], half: rabi.values[0] / 2})
    decay = _t1(platform, qubit)

    return [
        Finding(
            qubit,
            "frequency",
            "Hz",
            wrong_frequency,
            tuned,
            SIGMAS * ramsey.errors[0] * 1e9,
            true_frequency,
        ),
        Finding(
            qubit, "pi amplitude", "", wrong_pi, rabi.values[0], SIGMAS * rabi.errors[0], true_pi
        ),
        Finding(qubit, "T1", "ns", None, decay.values[0], SIGMAS * decay.errors[0], true_t1),
    ], [rabi, ramsey, decay]


def _measure(
    platform: Platform, qubit: int, sequence: PulseSequence, *sweepers: Sweeper
) -> FloatArray:
    readout = platform.natives.single_qubit[qubit].ensure("MZ")()
    results = platform.execute(
        [sequence | readout], [list(sweepers)], nshots=_SHOTS, averaging_mode=AveragingMode.CYCLIC
    )
    return results[readout.acquisitions[0][1].id]


def _rabi(platform: Platform, qubit: int) -> Fit:
    drive = platform.natives.single_qubit[qubit].ensure("RX")()
    amplitudes = np.linspace(0, 0.6, 41)
    sweeper = Sweeper(parameter=Parameter.amplitude, values=amplitudes, pulses=[drive[0][1]])
    excited = _measure(platform, qubit, drive, sweeper)

    def curve(x: FloatArray, pi: float, height: float, floor: float) -> FloatArray:
        return np.asarray(floor + height * np.sin(np.pi / 2 * x / pi) ** 2)

    return fit(curve, amplitudes, excited, _SHOTS, [amplitudes[excited.argmax()], 1, 0])


def _ramsey(platform: Platform, qubit: int) -> Fit:
    half, drive = platform.natives.single_qubit[qubit].ensure("RX90"), f"{qubit}/drive"
    wait, turn, waits = Delay(duration=0), VirtualZ(phase=0), np.arange(0.0, 2000, 20)
    excited = _measure(
        platform,
        qubit,
        half() + PulseSequence([(drive, wait), (drive, turn)]) + half(),
        Sweeper(parameter=Parameter.duration, values=waits, pulses=[wait]),
        Sweeper(parameter=Parameter.phase, values=2 * np.pi * _FRINGE_GHZ * waits, pulses=[turn]),
    )

    def curve(
        t: FloatArray, ghz: float, phase: float, rate: float, height: float, middle: float
    ) -> FloatArray:
        fringes = np.exp(-rate * t / waits[-1]) * np.cos(2 * np.pi * ghz * t + phase)
        return np.asarray(middle + height * fringes)

    return fit(
        curve, waits, excited, _SHOTS, [dominant_frequency(waits, excited), 0.1, 0.1, 0.5, 0.5]
    )


def _t1(platform: Platform, qubit: int) -> Fit:
    wait, waits = Delay(duration=0), np.linspace(0, 300_000, 41)
    sequence = platform.natives.single_qubit[qubit].ensure("RX")()
    sequence.append((f"{qubit}/drive", wait))
    sweeper = Sweeper(parameter=Parameter.duration, values=waits, pulses=[wait])

    def curve(t: FloatArray, t1: float, height: float, floor: float) -> FloatArray:
        return np.asarray(floor + height * np.exp(-t / t1))

    excited = _measure(platform, qubit, sequence, sweeper)
    return fit(curve, waits, excited, _SHOTS, [waits[-1] / 4, 1, 0])


def _plot(fits: dict[int, list[Fit]], file: Path) -> None:
    from matplotlib.figure import Figure

    panels = (("Rabi", "amplitude", 1), ("Ramsey", "wait (ns)", 1), ("T1", "wait (µs)", 1e-3))
    figure = Figure(figsize=(11, 2.8 * len(fits)), layout="constrained")
    rows = figure.subplots(len(fits), len(panels), sharey=True, squeeze=False)
    for row, (qubit, results) in zip(rows, fits.items(), strict=True):
        for axes, result, (title, label, scale) in zip(row, results, panels, strict=True):
            fine = np.linspace(result.x[0], result.x[-1], 600)
            axes.plot(result.x * scale, result.y, ".", label="measured")
            axes.plot(fine * scale, result.curve(fine, *result.values), lw=1, label="fit")
            axes.set(title=f"{title}, qubit {qubit}", xlabel=label)
        row[0].set_ylabel("excited fraction")
    rows[0, -1].legend()
    figure.savefig(file, dpi=110)
