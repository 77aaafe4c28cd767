"""Calibrate a qubit's frequency, if the drive is within 3 MHz of it.

qhelm new lab
python scripts/ramsey.py lab 0
"""

import sys

import numpy as np
from scipy.optimize import curve_fit

from qhelm import AveragingMode, Delay, Parameter, Sweeper, VirtualZ, create_platform

# Fringes are made this fast on purpose, so that the sign of the detuning shows.
FRINGE_MHZ = 4

folder, name = sys.argv[1:]
platform = create_platform(folder)
qubit, channels = platform.qubit(name)
gates = platform.natives.single_qubit[qubit]

wait, turn, readout = Delay(duration=0), VirtualZ(phase=0), gates.MZ()
sequence = gates.R(np.pi / 2)
sequence += [(channels.drive, wait), (channels.drive, turn)]
sequence += gates.R(np.pi / 2)
micros = np.arange(100) * 0.02
sweepers = [
    Sweeper(parameter=Parameter.duration, values=1000 * micros, pulses=[wait]),
    Sweeper(parameter=Parameter.phase, values=2 * np.pi * FRINGE_MHZ * micros, pulses=[turn]),
]

with platform:
    results = platform.execute(
        [sequence | readout], [sweepers], averaging_mode=AveragingMode.CYCLIC
    )
excited = results[readout[0][1].id]


def fringes(time, mhz, phase, rate, height, middle):
    return middle + height * np.exp(-rate * time) * np.cos(2 * np.pi * mhz * time + phase)


guess = np.fft.rfftfreq(2000, micros[1])[abs(np.fft.rfft(excited - excited.mean(), 2000)).argmax()]
values, covariance = curve_fit(fringes, micros, excited, [guess, 0.1, 0.1, 0.5, 0.5])
frequency = platform.config(channels.drive).frequency - (values[0] - FRINGE_MHZ) * 1e6
print(f"frequency: {frequency:.0f} +/- {1e6 * covariance[0, 0] ** 0.5:.0f} Hz")

platform.update({f"configs.{channels.drive}.frequency": frequency})
platform.dump(folder)
