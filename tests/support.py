"""Builders that many tests share."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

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


def emulated(qubits, levels=2, pairs=None, rate=1, rabi=100e6, seed=1, configs=None, **chip_fields):
    """A chip in Qibolab's kinds, each transmon with a resonant drive, a flux line and an input."""
    chip = {"kind": "hamiltonian", "transmon_levels": levels, "qubits": qubits, **chip_fields}
    every = {
        "hamiltonian": chip
        | {
            "pairs": {
                k: g if isinstance(g, dict) else {"coupling": g} for k, g in (pairs or {}).items()
            }
        }
    }
    for q, transmon in qubits.items():
        drive = {"frequency": transmon["frequency"], "rabi_frequency": rabi}
        every[f"{q}/drive"] = {"kind": "drive-emulator", **drive}
        every[f"{q}/flux"] = {"kind": "flux-emulator", "offset": 0}
        every[f"{q}/acquisition"] = {"kind": "acquisition", "delay": 0, "smearing": 0}
        if "resonator" in transmon:
            every[f"{q}/probe"] = {"kind": "iq", "frequency": transmon["resonator"]["frequency"]}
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


def turn(angle, phase=0.0, qubit=0):
    """A rotation in 10 ns at `emulated`'s default of 100 MHz at full scale."""
    return seq((f"{qubit}/drive", pulse(10, angle / (2 * np.pi), phase=phase)))


def exact(platform, sequences, sweepers=None, **options):
    """The excited fraction of each acquisition, without shot noise."""
    listed = [sequences] if isinstance(sequences, PulseSequence) else sequences
    results = platform.execute(
        listed, sweepers, nshots=10**15, averaging_mode=AveragingMode.CYCLIC, **options
    )
    return np.array(list(results.values()))


def assignment_fidelity(platform, qubit):
    gates = platform.natives.single_qubit[qubit]
    zero, one = exact(platform, [gates.MZ(), gates.RX() | gates.MZ()])
    return (1 - zero + one) / 2


def measured_t1(platform, qubit):
    gates, wait = platform.natives.single_qubit[qubit], qhelm.Delay(duration=0)
    waits = np.linspace(0, 5 * platform.config("hamiltonian").qubits[qubit].t1[0, 1], 30)
    sequence = gates.RX() | seq((platform.qubits[qubit].drive, wait)) | gates.MZ()
    (excited,) = exact(platform, sequence, [[sweep("duration", waits, wait)]])
    return curve_fit(lambda t, t1, a, b: a * np.exp(-t / t1) + b, waits, excited, [waits[9], 1, 0])[
        0
    ][0]
