"""The demo: calibrate a miscalibrated `transmon2`, compare with the truth, and run a circuit."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from qhelm_parameters import InstrumentError

from .._display._figures import saved
from .._inside import transition_frequency
from .._platform import Platform
from .._runcard import bundled_folder, copy_runcard, create_platform
from .._values import value_at
from ..experiments import Estimate, RoutineResult, fine_amplitude, rabi, ramsey, t1
from ..experiments._plots import draw

R = TypeVar("R", bound=RoutineResult)

PLOT_NAME = "calibration.png"
SIGMAS = 3

_SHOTS = 2000
_FREQUENCY_ERRORS = {0: 1.7e6, 1: -1.2e6}
_AMPLITUDE_ERRORS = {0: 0.82, 1: 1.15}


class Comparison(NamedTuple):
    """One calibrated quantity. `error` is `SIGMAS` standard deviations of the fit."""

    qubit: int
    quantity: str
    unit: str
    before: float | None
    fitted: float
    error: float
    true: float


def run_demo(folder: Path) -> tuple[list[Comparison], dict[str, int]]:
    """Calibrate both qubits and count a Bell state. A new folder gets the runcard and a plot."""
    copy_runcard("transmon2", folder)
    platform = create_platform(folder)
    true = {qubit: _figures(platform, qubit) for qubit in _FREQUENCY_ERRORS}
    before = {qubit: _miscalibrate(platform, qubit, *true[qubit][:2]) for qubit in true}
    with platform:
        rough = _applied(platform, rabi(platform, nshots=_SHOTS))
        fringes = _applied(platform, ramsey(platform, nshots=_SHOTS))
        fine = _applied(platform, fine_amplitude(platform, nshots=_SHOTS))
        decays = _applied(platform, t1(platform, nshots=_SHOTS))
        bell = platform.run(bundled_folder() / "circuits" / "bell.qasm", _SHOTS)
    platform.dump(folder)

    comparisons: list[Comparison] = []
    panels = []
    for q in true:
        found = fringes[q].frequency, fine[q].pi_amplitude, decays[q].t1
        names = "frequency", "pi amplitude", "T1"
        comparisons += map(_compared, [q] * 3, names, [*before[q], None], found, true[q])
        scans = rough[q].scans[-1], fringes[q].scans[-1], fine[q].scans[1], decays[q].scans[-1]
        panels += [scan.assign_attrs(title=f"Qubit {q}: {scan.title}") for scan in scans]
    saved(draw(panels), folder / PLOT_NAME)
    return comparisons, bell.counts


def _amplitude_path(qubit: int, gate: str) -> str:
    return f"native_gates.single_qubit.{qubit}.{gate}.0.1.amplitude"


def _figures(platform: Platform, qubit: int) -> tuple[float, float, float]:
    """The true frequency, π amplitude and T1."""
    return (
        transition_frequency(platform, qubit),
        value_at(platform.parameters, _amplitude_path(qubit, "RX")),
        value_at(platform.parameters, f"configs.hamiltonian.qubits.{qubit}.t1.0-1"),
    )


def _miscalibrate(
    platform: Platform, qubit: int, frequency: float, pi: float
) -> tuple[float, float]:
    frequency, pi = frequency + _FREQUENCY_ERRORS[qubit], pi * _AMPLITUDE_ERRORS[qubit]
    amplitudes = {_amplitude_path(qubit, "RX"): pi, _amplitude_path(qubit, "RX90"): pi / 2}
    platform.update({f"configs.{qubit}/drive.frequency": frequency, **amplitudes})
    return frequency, pi


def _applied(platform: Platform, results: Mapping[int | str, R]) -> Mapping[int | str, R]:
    for qubit, result in results.items():
        if not result.ok:
            raise InstrumentError(f"the demo's calibration of qubit {qubit} {result}")
        platform.update(result.updates)
    return results


def _compared(
    qubit: int, quantity: str, before: float | None, found: Estimate, true: float
) -> Comparison:
    return Comparison(qubit, quantity, found.unit, before, found.value, SIGMAS * found.error, true)
