"""A lab's check of a changed parameters.json, on the twin of the accepted one.

    pytest test_parameters.py --qhelm-baseline=ACCEPTED --qhelm-parameters=CHANGED

The twin is the chip as it was last calibrated. The tolerances leave room for a day's drift, and
catch a slipped digit, a lost gate, or a value put on the wrong qubit. Set them to suit your chip.
"""

import pytest

from qhelm import AveragingMode, InputError, gate_quality

TOLERANCES = {"RX": 0.02, "RX90": 0.02, "CZ": 0.05, "iSWAP": 0.05, "CNOT": 0.05, "MZ": 0.03}


def calibrated(platform, name):
    """The qubits, or the pairs, that have a gate."""
    natives = platform.natives
    owners = {(qubit,): gates for qubit, gates in natives.single_qubit.items()} | natives.two_qubit
    return [qubits for qubits, gates in owners.items() if getattr(gates, name, None)]


def assignment_fidelity(platform, qubit):
    gates = platform.natives.single_qubit[qubit]
    gates.ensure("MZ")
    zero, one = platform.execute(
        [gates.MZ(), gates.R() | gates.MZ()], nshots=10**5, averaging_mode=AveragingMode.CYCLIC
    ).values()
    return float(1 - zero + one) / 2


def fidelity(platform, name, qubits):
    if name == "MZ":
        return assignment_fidelity(platform, *qubits)
    return gate_quality(platform, name, *qubits).average_fidelity


@pytest.mark.parametrize("name", TOLERANCES)
def test_no_gate_gets_worse(name, qhelm_baseline, qhelm_twin):
    complaints, compared = [], 0
    for qubits in calibrated(qhelm_baseline, name):
        try:
            before = fidelity(qhelm_baseline, name, qubits)
        except InputError:
            # It was never calibrated, or the twin does not model it.
            continue
        compared += 1
        try:
            if (after := fidelity(qhelm_twin, name, qubits)) < before - TOLERANCES[name]:
                complaints.append(
                    f"{name} on {list(qubits)} falls from {before:.4f} to {after:.4f}"
                )
        except InputError as error:
            complaints.append(f"{name} on {list(qubits)} no longer plays: {error}")
    if not compared:
        pytest.skip(f"the twin plays no {name}")
    if complaints:
        pytest.fail("\n".join(complaints), pytrace=False)
