import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

from circuit_support import QASM2
from qhelm import Circuit, DeviceSpec, InputError, MetaBackend, Operation, QhelmError


def e(turns):
    return np.exp(2j * np.pi * turns)


def test_short_forms_become_operations_with_bits_in_order():
    circuit = Circuit([("rx", "q10", 1), ("cz", ["q2", "7"]), ("measure", ("q10", 7))])
    assert circuit.operations == (
        Operation("rx", ("q10",), (1.0,)),
        Operation("cz", ("q2", 7)),
        Operation("measure", ("q10", 7), bits=(0, 1)),
    )
    assert (circuit.qubits, circuit.registers) == ((7, "q2", "q10"), (("c", 2),))


def test_a_circuit_is_an_immutable_value():
    circuit = Circuit([("unitary", 0, [[0, 1], [1, 0]]), ("measure", 0)])
    assert {circuit} == {pickle.loads(pickle.dumps(circuit)), copy.deepcopy(circuit)}
    with pytest.raises(AttributeError):
        circuit.qubits = (1,)


def test_ionq_gates_are_in_turns_and_match_their_written_matrices():
    def matrix(name, *params):
        return Operation(name, (0, 1), params).matrix()

    np.testing.assert_allclose(matrix("gpi_turns", 0.1), [[0, e(-0.1)], [e(0.1), 0]])
    half = np.array([[1, -1j * e(-0.1)], [-1j * e(0.1), 1]]) / np.sqrt(2)
    np.testing.assert_allclose(matrix("gpi2_turns", 0.1), half)
    np.testing.assert_allclose(matrix("gpi2", 0.2 * np.pi), half)
    zz = np.diag([e(-1 / 8), e(1 / 8), e(1 / 8), e(-1 / 8)])
    np.testing.assert_allclose(matrix("zz_turns", 0.25), zz)
    ms = np.eye(4) - 1j * np.fliplr(np.diag([e(-0.4), e(0.2), e(-0.2), e(0.4)]))
    np.testing.assert_allclose(matrix("ms_turns", 0.1, 0.3, 0.25), ms / np.sqrt(2))


def test_an_angle_takes_part_in_equality_and_a_symbol_resolves():
    small, full = (Circuit([("ms_turns", (0, 1), (0, 0, theta))]) for theta in (0.1, 0.25))
    assert len({small, full}) == len({repr(small.operations), repr(full.operations)}) == 2
    symbolic = Circuit([("gpi_turns", 0, "phi"), ("rz", 0, "x")])
    assert symbolic.bind(x=1).parameters == ["phi"]
    assert symbolic.bind({"phi": 0.25}, x=1) == Circuit([("gpi_turns", 0, 0.25), ("rz", 0, 1)])
    with pytest.raises(InputError, match="unbound parameters: phi"):
        symbolic.unitary()
    with pytest.raises(InputError, match="Did you mean 'phi'"):
        symbolic.bind(phii=1)
    with pytest.raises(InputError, match="the value of phi must be a finite"):
        symbolic.bind(phi=np.nan)


def test_the_diagram_is_text_and_can_be_drawn(tmp_path):
    circuit = Circuit(
        [
            ("h", "a"),
            ("cx", ("a", "c\x1b")),
            ("measure", "a"),
            Operation("rx", ("b$",), (1,), (), (0, 1)),
        ]
    )
    assert str(circuit).splitlines() == [
        "    a: ─h──●──M→0───────────────",
        "           │",
        "   b$: ────┼───────rx(1) if 0=1─",
        "           │",
        "c\\x1b: ────x────────────────────",
    ]
    shown = [text.get_text() for text in circuit.draw(tmp_path / "c.png").axes[0].texts]
    assert shown == ["h", "●", "x", "M→0", "rx(1) if 0=1"]
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert max(map(len, str(Circuit([("h", 0)] * 200)).splitlines())) <= 100


@pytest.mark.parametrize(
    ("operation", "options", "cause"),
    [
        (("swp", (0, 1)), {}, "operation 1: there is no gate 'swp'. Did you mean 'swap'"),
        (("cx", 0), {}, "acts on 2"),
        (("cx", (0, 0)), {}, "distinct qubits"),
        (("rx", 0), {}, "takes theta"),
        (("rx", 0, np.inf), {}, "finite"),
        (("rx", 0, 1j), {}, "finite real"),
        (("delay", 0, 40e-9), {}, "not in seconds"),
        (("unitary", 0, [[1, 1], [0, 1]]), {}, "not unitary"),
        (("unitary", (0, 1), np.eye(2)), {}, "4 × 4"),
        (("x", 0, (), (), (0, 2)), {}, "condition"),
        (("x", 3), {"qubits": 2}, "no qubit 3"),
        (("measure", 0, (), 4), {"registers": {"c": 2}}, "uses bit 4"),
        (("x", 0), {"qubits": 10**9}, "limit of 4096"),
        ("x", {}, "must be an Operation"),
    ],
)
def test_a_bad_operation_is_named(operation, options, cause):
    with pytest.raises(InputError, match=cause):
        Circuit([("h", 0), operation], **options)


def test_importing_loads_no_heavy_library():
    heavy = "numba qiskit cirq scipy httpx matplotlib sympy qibo"
    code = f"import sys, qhelm; print([name for name in {heavy.split()} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("module", "extra", "action"),
    [
        ("cirq", "cirq", lambda: Circuit.load(QASM2 + "qreg q[1]; h q;").to_cirq()),
        ("cirq_google.devices.specifications", "cirq", lambda: DeviceSpec.load("willow")),
        ("qibo", "qibo", lambda: MetaBackend.load("mock")),
    ],
)
def test_a_missing_extra_says_what_to_install(monkeypatch, module, extra, action):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(QhelmError, match=rf'pip install "qhelm\[{extra}\]"'):
        action()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Circuit(None), "operations must be a list"),
        (lambda: Circuit("bell.qasm"), "Circuit.load reads other formats"),
        (lambda: Circuit(opaque="mine"), "opaque must be a list"),
        (lambda: Circuit(qubits=2.0), "a count or a list"),
        (lambda: Circuit(qubits=-1), "a count or a list"),
        (lambda: Circuit(qubits="A1"), "a count or a list"),
        (lambda: Circuit([("rx", 0, "t")]).bind([0.3]), "values by name"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_counts_may_be_numpy_integers():
    circuit = Circuit(qubits=np.int64(2), registers={"c": np.int64(3)})
    assert circuit == Circuit(qubits=2, registers={"c": 3})
    assert "creg c[3];" in circuit.to_qasm()
