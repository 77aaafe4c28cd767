"""Builders that many tests share."""

from pathlib import Path

import numpy as np
import pytest

import qhelm
from qhelm import (
    Acquisition,
    AveragingMode,
    Parameter,
    Parameters,
    Platform,
    Pulse,
    PulseSequence,
    Qubit,
    Rectangular,
    Sweeper,
)
from qhelm_drivers.emulator import EmulatorController

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def pulse(duration=20, amplitude=0.5, envelope=None, phase=0.0):
    envelope = envelope or Rectangular()
    return Pulse(duration=duration, amplitude=amplitude, envelope=envelope, relative_phase=phase)


def seq(*entries):
    return PulseSequence(entries)


def read(*qubits):
    return PulseSequence((f"{q}/acquisition", Acquisition(duration=10)) for q in qubits or [0])


def sweep(parameter, values, *targets):
    key = "channels" if isinstance(targets[0], str) else "pulses"
    return Sweeper(parameter=Parameter[parameter], values=values, **{key: list(targets)})


def emulated(qubits, levels=2, pairs=None, rate=1, rabi=100e6, seed=1, configs=None):
    """A chip in Qibolab's kinds, each transmon with a resonant drive, a flux line and an input."""
    chip = {"kind": "hamiltonian", "transmon_levels": levels, "qubits": qubits}
    every = {
        "hamiltonian": chip | {"pairs": {k: {"coupling": g} for k, g in (pairs or {}).items()}}
    }
    for q, transmon in qubits.items():
        drive = {"frequency": transmon["frequency"], "rabi_frequency": rabi}
        every[f"{q}/drive"] = {"kind": "drive-emulator", **drive}
        every[f"{q}/flux"] = {"kind": "flux-emulator", "offset": 0}
        every[f"{q}/acquisition"] = {"kind": "acquisition", "delay": 0, "smearing": 0}
    every |= configs or {}
    channels = {
        name: qhelm.AcquisitionChannel(probe=name.replace("acquisition", "probe"))
        if "acquisition" in name
        else (qhelm.DcChannel if "flux" in name else qhelm.IqChannel)()
        for name in every
        if "/" in name
    }
    return Platform(
        name="chip",
        parameters=Parameters.model_validate({"configs": every}),
        instruments={"e": EmulatorController(channels=channels, sampling_rate_=rate, seed=seed)},
        qubits={q: Qubit.default(q) for q in qubits},
    )


def exact(platform, sequences, sweepers=None, **options):
    """The excited fraction of each acquisition, without shot noise."""
    listed = [sequences] if isinstance(sequences, PulseSequence) else sequences
    results = platform.execute(
        listed, sweepers, nshots=10**15, averaging_mode=AveragingMode.CYCLIC, **options
    )
    return np.array(list(results.values()))
