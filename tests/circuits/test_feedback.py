import numpy as np
import pytest

from qhelm import Circuit, InputError, Native, Operation, PulseSequence, VirtualZ


def given(bit, value, name, qubits, *params):
    return Operation(name, qubits, params, (), (bit, value))


def measure(qubit, bit):
    return Operation("measure", (qubit,), (), (bit,))


def test_a_reset_in_openqasm_clears_an_excited_qubit(transmon2):
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; creg c[1]; x q; reset q; measure q -> c;'
    assert transmon2.run(text, nshots=2000).samples.mean() < 0.03


@pytest.mark.parametrize("value", [0, 1])
def test_a_conditional_flip_follows_the_bit_that_it_names(transmon2, value):
    operations = [
        ("h", 0),
        measure(0, 0),
        ("x", 0),
        measure(0, 1),
        given(0, value, "x", (1,)),
        measure(1, 2),
    ]
    first, _, steered = transmon2.run(Circuit(operations), nshots=2000).samples.T
    assert ((first == value) == steered).mean() > 0.97


@pytest.mark.parametrize("raised", [0, 1])
def test_a_conditional_z_rotation_is_played_with_real_pulses(transmon2, raised):
    opening = [
        ("rx", 0, np.pi * raised),
        measure(0, 0),
        ("rx", 0, np.pi * raised),
        ("barrier", (0, 1)),
    ]
    turn = [("ry", 1, np.pi / 2), given(0, 1, "rz", (1,), 0.9), ("rx", 1, np.pi / 2), measure(1, 1)]
    ones = transmon2.run(Circuit(opening + turn), nshots=4000).samples[:, 1].mean()
    assert ones == pytest.approx((1 - np.sin(0.9 * raised)) / 2, abs=0.04)


@pytest.mark.parametrize("raised", [0, 1])
def test_a_conditional_cnot(transmon2, raised):
    opening = [
        ("rx", 0, np.pi * raised),
        measure(0, 0),
        ("reset", 0),
        ("x", 0),
        ("barrier", (0, 1)),
    ]
    circuit = Circuit([*opening, given(0, 1, "cx", (0, 1)), measure(1, 1)])
    assert transmon2.run(circuit, nshots=2000).samples[:, 1].mean() == pytest.approx(
        raised, abs=0.08
    )


def test_a_bit_that_was_never_measured_is_zero(transmon2):
    circuit = Circuit(
        [given(2, 0, "x", (0,)), given(2, 1, "x", (1,)), measure(0, 0), measure(1, 1)]
    )
    assert transmon2.run(circuit, nshots=500).counts["100"] > 480


def test_a_controller_without_feedback_has_no_reset(mock):
    mock.instruments["dummy"].feedback_latency_ = None
    assert "reset" not in [gate.name for gate in mock.spec.gates]
    with pytest.raises(InputError, match="needs feedback"):
        mock.compile(Circuit([measure(0, 0), given(0, 1, "x", (1,))]))


def ones_after(platform, raised, *operations):
    """How often qubit 1 reads 1 after some operations, with bit 0 set to `raised`."""
    flip = [("gpi", 0, 0.0)] * raised
    opening = [*flip, measure(0, 0), *flip, ("barrier", (0, 1))]
    circuit = Circuit([*opening, *operations, measure(1, 1)])
    return platform.run(circuit, nshots=4000).samples[:, 1].mean()


@pytest.mark.parametrize("raised", [0, 1])
@pytest.mark.parametrize(("name", "before", "after"), [("y", 1, -1), ("h", 1, 1)])
def test_a_conditional_gate_keeps_its_own_virtual_zs(transmon2, raised, name, before, after):
    @transmon2.compiler.register(name)
    def between_virtual_zs(operation, platform):
        (qubit,) = operation.qubits
        turns = [
            PulseSequence([(platform.qubits[qubit].drive, VirtualZ(phase=sign * np.pi / 2))])
            for sign in (before, after)
        ]
        pulse = platform.natives.single_qubit[qubit].R(np.pi if name == "y" else np.pi / 2)
        return turns[0] + pulse + turns[1]

    opening, closing = [("sx", 1), ("rz", 1, 0.5)], [("rz", 1, 0.4), ("sx", 1)]
    exact = Circuit([*opening, *[(name, 1)] * raised, *closing]).unitary()[1, 0]
    ones = ones_after(transmon2, raised, *opening, given(0, 1, name, (1,)), *closing)
    assert ones == pytest.approx(abs(exact) ** 2, abs=0.04)


@pytest.mark.parametrize("raised", [0, 1])
def test_a_conditional_z_rotation_made_of_pi_pulses_with_a_virtual_z(transmon2, raised):
    plain = transmon2.natives.single_qubit[1]
    transmon2.compiler.register("gpi2")(lambda gate, _: plain.R(np.pi / 2, *gate.params))
    frame = PulseSequence([(transmon2.qubits[1].drive, VirtualZ(phase=0.6))])
    flip = Native(plain.R(np.pi, 0.3) + frame)
    transmon2.natives.single_qubit[1] = plain.model_copy(update={"RX": flip, "RX90": None})
    turn = [("gpi2", 1, np.pi / 2), given(0, 1, "rz", (1,), 0.9), ("gpi2", 1, 0.0)]
    ones = ones_after(transmon2, raised, *turn)
    assert ones == pytest.approx((1 - np.sin(0.9 * raised)) / 2, abs=0.04)
