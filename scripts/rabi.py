"""Calibrate a qubit's π amplitude.

qhelm new lab
python scripts/rabi.py lab 0
"""

import sys

import numpy as np
from scipy.optimize import curve_fit

from qhelm import AveragingMode, Parameter, Sweeper, create_platform

folder, name = sys.argv[1:]
platform = create_platform(folder)
qubit, _ = platform.qubit(name)
gates = platform.natives.single_qubit[qubit]

drive, readout = gates.RX(), gates.MZ()
pulse = drive[0][1]
amplitudes = np.linspace(0, min(2 * pulse.amplitude, 0.95), 41)
sweeper = Sweeper(parameter=Parameter.amplitude, values=amplitudes, pulses=[pulse])

with platform:
    results = platform.execute([drive | readout], [[sweeper]], averaging_mode=AveragingMode.CYCLIC)
excited = results[readout[0][1].id]


def oscillation(amplitude, pi, height, floor):
    return floor + height * np.sin(np.pi / 2 * amplitude / pi) ** 2


values, covariance = curve_fit(
    oscillation, amplitudes, excited, [amplitudes[excited.argmax()], 1, 0]
)
print(f"pi amplitude: {values[0]:.5f} +/- {covariance[0, 0] ** 0.5:.5f}")

path = f"native_gates.single_qubit.{qubit}"
platform.update({f"{path}.RX.0.1.amplitude": values[0]})
if gates.RX90:
    platform.update({f"{path}.RX90.0.1.amplitude": values[0] / 2})
platform.dump(folder)
