import cirq
import cirq_google
import cirq_ionq
import numpy as np
import pytest
import qibo
import sympy
from hypothesis import given, settings
from qibo import gates
from qibo.backends import NumpyBackend
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import QFTGate, XGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford, random_unitary

from circuit_support import UNITARY_GATES, assert_same_unitary, circuits, distribution
from qhelm import Circuit, InputError, Operation
from qhelm._circuits._from_qibo import NAMES
from qhelm._circuits._gates import GATES
from qhelm._circuits._spellings import respelled

a, b, c = LINE = cirq.LineQubit.range(3)


@pytest.mark.parametrize("name", UNITARY_GATES)
def test_each_gate_is_the_same_in_cirq_and_qiskit(name):
    params = (0.3, -1.1, 0.7)[: len(GATES[name].parameters)]
    circuit = Circuit([(name, (2, 0, 1)[: GATES[name].qubits], params)], qubits=3)
    assert_same_unitary(circuit.to_cirq().unitary(LINE), circuit.unitary())
    qiskits = Operator(circuit.to_qiskit()).reverse_qargs().data
    np.testing.assert_allclose(qiskits, circuit.unitary(), atol=1e-12)
    assert Circuit.load(circuit.to_qiskit()) == circuit
    assert_same_unitary(Circuit(Circuit.load(circuit.to_cirq()), qubits=3).unitary(), qiskits)


@settings(max_examples=150)
@given(circuits(length=4))
def test_another_spelling_of_a_gate_has_its_matrix(circuit):
    for each in circuit:
        for name in UNITARY_GATES:
            if (params := respelled(each.name, each.params, name)) is not None:
                assert_same_unitary(Operation(name, each.qubits, params).matrix(), each.matrix())


def test_qiskit_circuits_load_with_their_unitary():
    circuit = random_circuit(4, 10, seed=1)
    circuit.unitary(random_unitary(4, seed=1), [3, 1])
    circuit.append(QFTGate(3), [2, 0, 3])
    circuit.append(XGate().control(3, ctrl_state=2), [1, 0, 3, 2])
    circuit.append(XGate().control(1, annotated=True), [3, 0])
    circuit.append(random_clifford(2, seed=1), [2, 1])
    assert_same_unitary(Circuit.load(circuit).unitary(), Operator(circuit).reverse_qargs().data)


def test_cirq_circuits_load_with_their_unitary():
    inner = cirq.FrozenCircuit(cirq.H(a) ** 0.3, cirq.CX(c, a) ** 0.4, cirq.ISWAP(a, b) ** 0.2)
    circuit = cirq.Circuit(
        cirq.CircuitOperation(inner, repetitions=2),
        cirq.qft(c, a, b),
        cirq.CSWAP(b, a, c),
        cirq.Y(a).controlled_by(b, c, control_values=[0, 1]),
        cirq.ms(0.3)(a, c),
        cirq_ionq.MSGate(phi0=0.1, phi1=0.3, theta=0.2)(c, b),
        cirq_google.SYC(a, b),
        cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))(b, c, a),
        (cirq.X(a) * cirq.Z(c)) ** 0.3,
        cirq.global_phase_operation(1j),
    )
    assert_same_unitary(Circuit.load(circuit).unitary(), circuit.unitary())


def test_qibo_circuits_load_with_their_unitary():
    circuit = qibo.Circuit(3)
    for kind, name in NAMES.items():
        if GATES[name].matrix:
            gate = GATES[name]
            circuit.add(kind(*(2, 0, 1)[: gate.qubits], *(0.3, -1.1, 0.7)[: len(gate.parameters)]))
    circuit.add([gates.MS(2, 0, 0.1, 0.2, 0.3), gates.ECR(1, 0), gates.CU3(2, 1, 0.1, 0.2, 0.3)])
    circuit.add([gates.RY(0, 0.4).controlled_by(2, 1), gates.H(1).controlled_by(2)])
    circuit.add([gates.PRX(0, 0.1, 0.5), gates.Unitary(random_unitary(4, seed=2).data, 2, 0)])
    assert_same_unitary(Circuit.load(circuit).unitary(), circuit.unitary(NumpyBackend()))


def test_files_that_qibo_writes_load():
    circuit = qibo.Circuit(2)
    circuit.add([gates.GPI2(0, 0.3), gates.iSWAP(0, 1), gates.GPI(1, 0.2), gates.RYY(0, 1, 0.4)])
    assert_same_unitary(Circuit.load(circuit.to_qasm()).unitary(), circuit.unitary(NumpyBackend()))


def test_parameters_pass_between_frameworks():
    theta, t = Parameter("theta"), sympy.Symbol("theta")
    qiskits = QuantumCircuit(1)
    qiskits.rx(1 - 2 / theta.cos(), 0)
    cirqs = cirq.Circuit(cirq.rx(1 - 2 / sympy.cos(t))(a))
    for circuit in map(Circuit.load, (qiskits, cirqs)):
        for again in (circuit, Circuit.load(circuit.to_qiskit()), Circuit.load(circuit.to_cirq())):
            (gate,) = again.bind(theta=0.4)
            assert gate.params == pytest.approx([1 - 2 / np.cos(0.4)])
    ion = cirq.Circuit(cirq_ionq.GPIGate(phi=t)(a))
    assert Circuit.load(ion).bind(theta=0.25) == Circuit([("gpi_turns", 0, 0.25)])


def test_feedback_passes_between_frameworks():
    qiskits = QuantumCircuit(2, 2)
    qiskits.h(0)
    qiskits.measure(0, 0)
    with qiskits.if_test(expr.logic_not(qiskits.clbits[0])) as otherwise:
        qiskits.x(1)
    with otherwise:
        qiskits.reset(0)
    qiskits.delay(1, 1, unit="us")
    qiskits.measure(1, 1)
    circuit = Circuit.load(qiskits)
    assert distribution(circuit) == pytest.approx({"01": 0.5, "10": 0.5})
    assert Circuit.load(circuit.to_qiskit()) == circuit
    assert sorted(Circuit.load(circuit.to_cirq())) == sorted(circuit)
    shots = cirq.Simulator(seed=1).run(circuit.to_cirq(), repetitions=20).measurements
    assert (shots["c[0]"] != shots["c[1]"]).all()


def test_cirq_keys_become_registers_in_the_order_of_their_names():
    grid = cirq.GridQubit(3, 4)
    circuit = Circuit.load(
        cirq.Circuit(
            cirq.measure(grid, b, key="z", invert_mask=(True,)),
            cirq.X(a),
            cirq.measure(a, key="m"),
            cirq.X(b).with_classical_controls("m"),
            cirq.measure(grid, b, key="z"),
        )
    )
    assert circuit.registers == (("m", 1), ("z", 2), ("z'", 2))
    assert distribution(circuit) == pytest.approx({"11001": 1})
    assert grid in circuit.to_cirq().all_qubits()


def looping():
    circuit = QuantumCircuit(1, 1)
    with circuit.while_loop((0, 0)):
        circuit.measure(0, 0)
    return circuit


def in_qibo(build):
    circuit = qibo.Circuit(2)
    circuit.add(build(circuit))
    return circuit


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (looping, "while_loop is not supported"),
        (lambda: cirq.Circuit(cirq.depolarize(0.1)(a)), "neither a known gate"),
        (lambda: cirq.Circuit(cirq.IdentityGate(qid_shape=[3])(cirq.LineQid(0, 3))), "3 levels"),
        (
            lambda: cirq.Circuit(
                cirq.measure(a, b, key="m"), cirq.X(c).with_classical_controls("m")
            ),
            "a key that has one qubit",
        ),
        (
            lambda: cirq.Circuit(
                cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a)), repetitions=10**9)
            ),
            "limit of 1,000,000",
        ),
        (lambda: in_qibo(lambda _: gates.DepolarizingChannel([0], 0.1)), "only in a simulator"),
        (lambda: in_qibo(lambda _: gates.M(0, p0=0.1)), "simulates noise"),
        (
            lambda: in_qibo(lambda k: gates.RX(1, k.add(gates.M(0, collapse=True)).symbols[0])),
            "depends on a measurement",
        ),
    ],
)
def test_what_a_processor_cannot_do_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        Circuit.load(build())


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1), (1, 0, 2), (1, 2, 0)])
def test_a_decomposed_cirq_gate_does_not_depend_on_which_qubits_are_neighbours(order):
    gate = cirq.ThreeQubitDiagonalGate([0.1 * n**2 + 0.03 * n**3 for n in range(8)])
    source = cirq.Circuit(gate.on(*map(cirq.LineQubit, order)))
    assert_same_unitary(Circuit.load(source).unitary(), source.unitary())


@pytest.mark.parametrize(
    "gate",
    [
        gates.CU3(1, 0, 0.3, 0.9, 0.5),
        gates.PRX(1, 0.3, 0.9),
        gates.MS(1, 0, 0.3, 0.9, 0.5),
        gates.CSXDG(1, 0),
        gates.FSWAP(1, 0),
    ],
    ids=lambda gate: gate.name,
)
def test_qibos_openqasm_means_qibos_gates(gate):
    source = qibo.Circuit(2)
    source.add(gate)
    assert_same_unitary(Circuit.load(source.to_qasm()).unitary(), source.unitary(NumpyBackend()))
