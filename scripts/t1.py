"""Measure the relaxation times of some qubits, by default of all.

python scripts/t1.py transmon2 0
"""

import sys

from qhelm import create_platform
from qhelm.experiments import t1

folder, *names = sys.argv[1:]
results = t1(create_platform(folder), names or None)

for qubit, result in results.items():
    print(f"qubit {qubit}: {result}")
