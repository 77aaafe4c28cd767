import numpy as np
import pytest
import qibo
from qibo import gates
from qibo.backends import NumpyBackend, _Global

from circuit_support import distance
from qhelm import InputError, MetaBackend


def circuit_of(width, *operations, **options):
    circuit = qibo.Circuit(width, **options)
    circuit.add(operations)
    return circuit


def test_set_backend_runs_a_circuit_as_the_simulator_would(monkeypatch):
    for name in ("_backend", "_transpiler"):
        monkeypatch.setattr(_Global, name, None)

    def build():
        steps = gates.RY(0, 0.8), gates.H(1), gates.T(1), gates.CNOT(0, 1), gates.RX(1, 0.6)
        return circuit_of(2, *steps, gates.M(1, 0))

    exact = NumpyBackend().execute_circuit(build()).probabilities([1, 0])
    qibo.set_backend("qhelm", platform="transmon2")
    expected = {f"{n:02b}": p for n, p in enumerate(exact)}
    for result in (
        build()(nshots=10_000),
        qibo.get_backend().execute_circuit(build(), nshots=10_000),
    ):
        assert distance(result.frequencies(), expected) < 0.07


def test_a_qubit_may_be_measured_in_two_gates():
    first, second = gates.M(0, 1, register_name="a"), gates.M(1, register_name="b")
    circuit = circuit_of(2, gates.X(1), first, gates.X(0), gates.M(0, register_name="c"), second)
    result = MetaBackend.load("transmon2").execute_circuit(circuit, nshots=400)
    assert result.frequencies().most_common(1)[0][0] == "0111"
    commonest = {k: v.most_common(1)[0][0] for k, v in result.frequencies(registers=True).items()}
    assert commonest == {"a": "01", "c": "1", "b": "1"}
    assert first.result.samples().shape == (400, 2)


def test_a_batch_is_one_execute_and_results_stay_apart(mock):
    backend = MetaBackend.load(mock)
    circuit, before = circuit_of(1, gates.M(0)), circuit_of(1, gates.X(0))
    one, two = backend.execute_circuits([circuit, circuit], before, nshots=200)
    assert len(mock.instruments["dummy"].played) == 1
    assert not np.array_equal(one.samples(), two.samples())
    with pytest.raises(InputError, match="as a circuit"):
        backend.execute_circuit(circuit, np.array([0, 1]))


def test_the_backend_describes_the_platform_and_keeps_to_wire_names(mock):
    backend = MetaBackend.load(mock)
    assert (backend.qubits, backend.connectivity) == ([0, 1, 2, 3, 4], mock.pairs)
    assert {"I", "Z", "RZ", "GPI", "GPI2", "CZ", "CNOT", "iSWAP", "M", "Align"} == {
        *backend.natives
    }
    assert MetaBackend().list_available()["transmon2"]
    mock.qubits = {q: mock.qubits[q] for q in (1, 2, 3)}
    with pytest.raises(InputError, match="no qubit 0"):
        backend.execute_circuit(circuit_of(2, gates.GPI2(0, 0), gates.M(0, 1)))


def test_rules_are_registered_by_gate_class(mock):
    backend = MetaBackend.load(mock)
    backend.compiler.register(gates.X)(lambda gate, natives: natives.RX12())
    backend.compiler.register(gates.U2)(lambda gate, natives: natives.R(*gate.parameters))
    steps = gates.X(0), gates.U2(0, 1.0, 2.0), gates.M(0)
    backend.execute_circuit(circuit_of(1, *steps, wire_names=[3]))
    (sequence,) = mock.instruments["dummy"].played[0].sequences
    natives = mock.natives.single_qubit[3]
    assert [entry for entry in sequence if entry[1].kind == "pulse"] == natives.RX12 + natives.R(
        1, 2
    )


def test_probabilities_are_those_of_the_wires_that_are_named():
    backend = MetaBackend.load("transmon2")
    result = backend.execute_circuit(circuit_of(2, gates.X(1), gates.M(1, 0)))
    assert result.probabilities([0]) == pytest.approx([1, 0], abs=0.05)
    assert result.probabilities([0, 1]) == pytest.approx([0, 1, 0, 0], abs=0.05)
    assert result.probabilities() == pytest.approx([0, 0, 1, 0], abs=0.05)
    again = backend.execute_circuit(circuit_of(2, gates.M(1), gates.X(1), gates.M(1)))
    assert again.probabilities([1]) == pytest.approx([0, 1], abs=0.05)
    with pytest.raises(InputError, match=r"does not measure the qubits \[0\]"):
        again.probabilities([0])


def test_what_is_not_a_qibo_circuit_is_refused():
    backend = MetaBackend.load("mock")
    with pytest.raises(InputError, match="runs Qibo circuits"):
        backend.execute_circuit("bell.qasm")
    with pytest.raises(InputError, match="a list of circuits"):
        backend.execute_circuits(circuit_of(1, gates.M(0)))
