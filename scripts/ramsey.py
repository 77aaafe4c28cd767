"""Calibrate the frequencies of some qubits, by default of all, if the drives are within 10 MHz.

qhelm new lab
python scripts/ramsey.py lab 0
"""

import sys

from qhelm import create_platform
from qhelm.experiments import ramsey

folder, *names = sys.argv[1:]
platform = create_platform(folder)

for qubit, result in ramsey(platform, names or None).items():
    print(f"qubit {qubit}: {result}")
    # A doubtful fit has no updates.
    platform.update(result.updates)
platform.dump(folder)
