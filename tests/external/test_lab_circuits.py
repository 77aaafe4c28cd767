"""Circuits on other people's calibrations."""

import pytest

import qhelm
from circuit_support import distance, distribution
from qhelm import Circuit, Parameters, Platform, Qubit
from qhelm_drivers.emulator import EmulatorController
from qhelm_drivers.mock import MockController
from support import SHARED, needs_shared

pytestmark = needs_shared


def wired(file, controller):
    """A platform whose qubits list only their usual channels."""
    parameters = Parameters.load(SHARED / "data" / file)
    kinds = {"drive": qhelm.IqChannel, "probe": qhelm.IqChannel, "flux": qhelm.DcChannel}
    channels = {}
    for name in parameters.configs:
        owner, _, role = name.partition("/")
        if role == "acquisition":
            channels[name] = qhelm.AcquisitionChannel(probe=f"{owner}/probe")
        elif kind := kinds.get(role.rstrip("0123456789")):
            channels[name] = kind()
    qubits = {name: Qubit.default(name) for name in parameters.native_gates.single_qubit}
    return Platform("lab", parameters, {"controller": controller(channels=channels)}, qubits)


@pytest.mark.parametrize("file", ["dumps/qw11q-d70a358.json", "labs/qw5q_platinum"])
def test_a_labs_own_qubits_and_gates_take_a_circuit(file):
    platform = wired(file, MockController)
    triangle = [("cx", (0, 1)), ("cx", (1, 2)), ("crx", (2, 0), 1.0)]
    circuit = Circuit([("h", 0), *triangle, ("measure", (0, 1, 2))])
    result = platform.run(circuit, nshots=10)
    assert set(result.circuit.qubits) <= set(platform.qubits)
    assert distance(distribution(result.circuit), distribution(circuit)) < 1e-6


def test_a_cross_resonance_cnot_follows_the_frame_of_its_target():
    platform = wired("emulator/fixed-frequency-qutrits.json", EmulatorController)

    def counts(angle):
        # Turning the whole chip changes nothing, provided that every line is turned.
        start = [("rz", 0, angle), ("rz", 1, angle), ("sx", 0), ("gpi2", 1, 1.0)]
        circuit = Circuit([*start, ("cx", (0, 1)), ("sx", 1), ("measure", (0, 1))])
        return platform.run(circuit, nshots=20_000).counts

    assert distance(counts(0.0), counts(2.0)) < 0.02
