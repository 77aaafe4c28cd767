"""The one-qubit routines through the Zurich driver, and on the twin of a real chip."""

import pytest

from qhelm import AveragingMode, create_platform, gate_quality, twin
from qhelm import experiments as routines
from support import SHARED, needs_shared

BRING_UP = (
    routines.resonator_spectroscopy,
    routines.qubit_spectroscopy,
    routines.rabi,
    routines.readout_tuning,
    routines.ramsey,
    routines.drag,
    routines.fine_amplitude,
)


def contrast(platform):
    gates = platform.natives.single_qubit[1]
    sequences = [gates.MZ(), gates.RX() | gates.MZ()]
    zero, one = platform.execute(
        sequences, nshots=10**4, averaging_mode=AveragingMode.CYCLIC
    ).values()
    return one - zero


@pytest.mark.parametrize(
    "create",
    [
        pytest.param(lambda: create_platform("zurich5"), id="zurich5"),
        pytest.param(
            lambda: twin(SHARED / "data" / "labs" / "qw5q_platinum"), id="twin", marks=needs_shared
        ),
    ],
)
def test_a_qubit_gets_back_the_gates_it_had(create):
    platform = create()
    rotation, readout = gate_quality(platform, "RX", 1), contrast(platform)
    pulse = platform.natives.single_qubit[1].RX[0][1]
    platform.update(
        {
            "configs.1/drive.frequency": platform.config("1/drive").frequency - 25e6,
            "configs.1/probe.frequency": platform.config("1/probe").frequency + 20e6,
            "native_gates.single_qubit.1.RX.0.1.amplitude": 1.3 * pulse.amplitude,
            "native_gates.single_qubit.1.RX.0.1.envelope.beta": 0,
        }
    )
    with platform:
        for routine in BRING_UP:
            found = routine(platform, [1])[1]
            assert found.ok, found.reason
            platform.update(found.updates)
    assert gate_quality(platform, "RX", 1).process_fidelity > rotation.process_fidelity - 5e-5
    assert contrast(platform) > readout - 0.01
