"""Calibration routines, and `calibrate`, which runs them all. `docs/calibration.md` has them."""

from ._calibrate import calibrate
from ._chevron import ChevronResult, cz_chevron
from ._coherence import EchoResult, RamseyResult, T1Result, echo, ramsey, t1
from ._cz_phases import CzPhasesResult, cz_phases
from ._drag import DragResult, drag
from ._rabi import AmplitudeResult, fine_amplitude, rabi
from ._rb import RbResult, one_qubit_rb, two_qubit_rb
from ._readout import ClassificationResult, ReadoutResult, classification, readout_tuning
from ._record import Calibration, Finding
from ._resonator import ResonatorResult, resonator_spectroscopy
from ._result import Estimate, RoutineResult
from ._spectroscopy import SpectroscopyResult, qubit_spectroscopy
from ._sweet_spot import SweetSpotResult, sweet_spot

__all__ = [
    "AmplitudeResult",
    "Calibration",
    "ChevronResult",
    "ClassificationResult",
    "CzPhasesResult",
    "DragResult",
    "EchoResult",
    "Estimate",
    "Finding",
    "RamseyResult",
    "RbResult",
    "ReadoutResult",
    "ResonatorResult",
    "RoutineResult",
    "SpectroscopyResult",
    "SweetSpotResult",
    "T1Result",
    "calibrate",
    "classification",
    "cz_chevron",
    "cz_phases",
    "drag",
    "echo",
    "fine_amplitude",
    "one_qubit_rb",
    "qubit_spectroscopy",
    "rabi",
    "ramsey",
    "readout_tuning",
    "resonator_spectroscopy",
    "sweet_spot",
    "t1",
    "two_qubit_rb",
]
