"""Calibrate the amplitudes of some qubits' rotations, by default of all.

qhelm new lab
python scripts/rabi.py lab 0
"""

import sys

from qhelm import create_platform
from qhelm.experiments import fine_amplitude, rabi

folder, *names = sys.argv[1:]
platform = create_platform(folder)
qubits = names or list(platform.qubits)

with platform:
    for routine in (rabi, fine_amplitude):
        results = routine(platform, qubits)
        for qubit, result in results.items():
            print(f"{routine.__name__} on qubit {qubit}: {result}")
            platform.update(result.updates)
        qubits = [qubit for qubit, result in results.items() if result.ok]
platform.dump(folder)
