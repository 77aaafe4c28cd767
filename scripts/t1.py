"""Measure a qubit's relaxation time.

python scripts/t1.py transmon2 0
"""

import sys

import numpy as np
from scipy.optimize import curve_fit

from qhelm import AveragingMode, Delay, Parameter, Sweeper, create_platform

folder, name = sys.argv[1:]
platform = create_platform(folder)
qubit, channels = platform.qubit(name)
gates = platform.natives.single_qubit[qubit]

wait, readout = Delay(duration=0), gates.MZ()
sequence = gates.RX()
sequence.append((channels.drive, wait))
waits = np.linspace(0, 300_000, 41)
sweeper = Sweeper(parameter=Parameter.duration, values=waits, pulses=[wait])

with platform:
    results = platform.execute(
        [sequence | readout], [[sweeper]], averaging_mode=AveragingMode.CYCLIC
    )
excited = results[readout[0][1].id]


def decay(time, t1, height, floor):
    return floor + height * np.exp(-time / t1)


values, covariance = curve_fit(decay, waits, excited, [waits[-1] / 4, 1, 0])
print(f"T1: {values[0]:.0f} +/- {covariance[0, 0] ** 0.5:.0f} ns")
