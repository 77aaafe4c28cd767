import contextlib
from pathlib import Path

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from circuit_support import QASM2, QASM3, UNITARY_GATES, assert_same_unitary, circuits
from qhelm import Circuit, InputError, Operation
from qhelm._circuits._gates import GATES
from support import SAMPLES

BELL = QASM2 + "// θ\nqreg q[2];\ncreg c[2];\nh q[0];\ncx q[0], q[1];\nmeasure q -> c;\n"
BELL3 = QASM3 + "qubit[2] q;\nbit[2] c;\n/* θ\n */ h q[0];\ncx q[0], q[1];\nc = measure q;\n"


def matrix(circuit):
    return Operator(circuit).reverse_qargs().data


@pytest.mark.parametrize("version", [2, 3])
def test_every_gate_is_written_for_strict_readers_and_comes_back(version):
    operations = [
        (name, (2, 0, 1)[: GATES[name].qubits], (0.3, -1.1, 1e-7)[: len(GATES[name].parameters)])
        for name in UNITARY_GATES
    ]
    text = (circuit := Circuit(operations)).to_qasm(version)
    theirs = qiskit.qasm2.loads(text, strict=True) if version == 2 else qiskit.qasm3.loads(text)
    assert_same_unitary(matrix(theirs), circuit.unitary())
    assert Circuit.load(text) == circuit


@settings(max_examples=12)
@given(circuits(), st.sampled_from([2, 3]), st.lists(st.text(min_size=1), min_size=3, max_size=3))
def test_any_names_survive_as_text(circuit, version, names):
    names = [f"{name}#{at}" for at, name in enumerate(names)]
    gates = [each._replace(qubits=[names[q] for q in each.qubits]) for each in circuit]
    named = Circuit([*gates, ("measure", names[0])], qubits=names, registers={names[1]: 1})
    again = Circuit.load(named.to_qasm(version))
    assert (again.operations, again.qubits) == (named.operations, named.qubits)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dumps", [qiskit.qasm2.dumps, qiskit.qasm3.dumps])
def test_files_that_qiskit_writes_load(dumps, seed):
    circuit = random_circuit(4, 8, seed=seed)
    assert_same_unitary(Circuit.load(dumps(circuit)).unitary(), matrix(circuit))


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_files_that_cirq_writes_load(version):
    circuit = cirq.testing.random_circuit(4, 10, 1, random_state=2)
    circuit += (cirq.X**-0.5)(cirq.NamedQubit("0"))
    assert_same_unitary(Circuit.load(circuit.to_qasm(version=version)).unitary(), circuit.unitary())


def test_the_gates_that_qiskits_library_adds_need_no_definition():
    text = QASM2 + (
        "qreg q[5]; u0(1) q[0]; u(1,2,3) q[1]; p(1) q[1]; sx q; sxdg q[2]; rzz(1) q[0],q[1];"
        "cu(1,2,3,4) q[1],q[0]; csx q[2],q[3]; rccx q[0],q[3],q[1]; c4x q[4],q[3],q[2],q[1],q[0];"
    )
    theirs = qiskit.QuantumCircuit.from_qasm_str(text)
    assert_same_unitary(Circuit.load(text).unitary(), matrix(theirs))


def test_registers_definitions_and_conditions():
    circuit = Circuit.load(
        QASM2 + "gate pair(t) a, b { sx a; rzz(t/2) a, b; }\nopaque cool(t) a;\n"
        "qreg a[1]; qreg p[2]; creg m[1]; creg n[2];\n"
        "pair(1) p[1], a[0]; barrier p; measure a -> m; if(m==0) reset a; cool(2) a; measure p->n;"
    )
    assert circuit.registers == (("m", 1), ("n", 2))
    assert list(map(str, circuit)) == [
        "sx on p[1]",
        "rzz(0.5) on p[1], a[0]",
        "barrier on p[0], p[1]",
        "measure on a[0] into bit 0",
        "reset on a[0] if bit 0 is 0",
        "cool(2) on a[0]",
        "measure on p[0] into bit 1",
        "measure on p[1] into bit 2",
    ]
    assert Circuit.load(circuit.to_qasm()) == circuit


def test_version_3_has_inputs_constants_delays_and_physical_qubits():
    circuit = Circuit.load(
        QASM3 + "input float theta; const int n = 2; bit[n] c;\n"
        "rx(2 * theta + 1) $3; ry(arccos(0.5)) $1; delay[2us] $3; c[1] = measure $3;\n"
        "if (c[1] == 1) { x $1; } else { z $1; } if (!c[1]) y $1;"
    )
    assert (circuit.qubits, circuit.physical, circuit.parameters) == ((1, 3), True, ["theta"])
    assert list(map(str, circuit.bind(theta=1))) == [
        "rx(3) on 3",
        "ry(1.0472) on 1",
        "delay(2000) on 3",
        "measure on 3 into bit 1",
        "x on 1 if bit 1 is 1",
        "z on 1 if bit 1 is 0",
        "y on 1 if bit 1 is 0",
    ]
    assert Circuit.load(circuit.to_qasm()).bind(theta=0.5) == circuit.bind(theta=0.5)
    with pytest.raises(InputError, match="OpenQASM 2 cannot hold"):
        circuit.to_qasm(2)


@pytest.mark.parametrize("head", [QASM2 + "qreg q[2];", QASM3 + "qubit[2] q;"])
def test_a_definition_means_what_it_says(head):
    circuit = Circuit.load(
        head + "gate g(z, unused, a) k { rx(z) k; ry(a) k; } gate rzz(t) a, b { rx(t) b; }"
        "g(1, 2, 3) q[0]; rzz(4) q[0], q[1];"
    )
    assert circuit == Circuit([("rx", 0, 1), ("ry", 0, 3), ("rx", 1, 4)])


def test_a_unitary_is_written_as_gates():
    circuit = Circuit(
        [Operation("unitary", (1, 2, 0), cirq.testing.random_unitary(8, random_state=1))]
    )
    assert_same_unitary(matrix(qiskit.qasm2.loads(circuit.to_qasm())), circuit.unitary())


@pytest.mark.parametrize("text", [BELL, BELL3])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends_change_nothing(text, encoding):
    Path("bell.qasm").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Circuit.load("bell.qasm") == Circuit.load(BELL)


def test_includes_are_found_beside_the_file():
    Path("lab").mkdir()
    Path("lab/mine.inc").write_text("// ours\ngate sx a {\n y a;\n}\n", "utf-16")
    Path("lab/c.qasm").write_text(QASM2 + 'include "mine.inc";\nqreg q[1];\nsx q;')
    assert Circuit.load(Path("lab/c.qasm")) == Circuit([("y", 0)])
    Path("lab/mine.inc").write_text('include "mine.inc";')
    with pytest.raises(InputError, match="twice"):
        Circuit.load("lab/c.qasm")


def doubling(levels, calls=2):
    gates = (f"gate g{n + 1} a {{ {f'g{n} a; ' * calls}}}" for n in range(levels))
    return "gate g0 a { x a; }" + "".join(gates) + f"g{levels} q[0];"


@pytest.mark.parametrize(
    "head", [QASM2 + "qreg q[2]; creg c[2];\n", QASM3 + "qubit[2] q; bit[2] c;\n"]
)
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("h q[0];\ncx q[0] q[1];", "line 5"),
        ("\n\nswop q[0], q[1];", "line 6: .*Did you mean 'swap'"),
        ("h r[0];", "line 4: .*'r'"),
        ("h q[2];", "line 4: .*(out-of-range|out of range)"),
        ("rx(1e999) q[0];", "finite"),
        ("rx(1/0) q[0];", "line 4: .*zero"),
        ("gate g(t) a { rx(1/t) a; } g(0) q[0];", "cannot be evaluated"),
        ("if(c==2) x q[0];", "condition on the 2 bits of 'c'"),
        ("qreg big[999999999];", "limit of 4096"),
        ("qreg big[99999999999999999999999];", "limit of 4096"),
        (doubling(30), "limit of 1,000,000"),
        (doubling(40, calls=1), "limit of 32 levels"),
        ("qreg big[4000];" + "h big;" * 300, "limit of 1,000,000"),
        (f"rx({'(' * 999}1{')' * 999}) q[0];", "limit of 32 levels"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_programs_are_refused_with_their_cause(head, body, cause, capfd):
    with pytest.raises(InputError, match=cause):
        Circuit.load(head + body)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (QASM3 + "qubit q;\nfor int i in [0:9] { x q; }", "line 4: a for loop is not supported"),
        (QASM3 + "qubit q; bit b; while (b) { x q; }", "a while loop is not supported"),
        (QASM3 + "qubit q; bit b; if (b) { b = measure q; x q; }", "overwrites its own bit"),
        (QASM3 + "qubit q; delay[5dt] q;", "give it in ns"),
        (QASM3 + "qubit[2] q; ctrl(9999999) @ h q[0], q[1];", "more controls than qubits"),
        ("OPENQASM 2.0;\nqreg q[1];\nh q;", "line 3: .*'h'"),
        (QASM3 + "qubit q; rx(1/2) q;", "write 1.0/2"),
        (BELL + '// qhelm {"qubits": ["a"]}', "does not name"),
        ("absent.qasm", "absent.qasm: cannot be read"),
        ("", "is empty"),
        (np.eye(2), "must be OpenQASM text"),
    ],
    ids=lambda source: str(source)[-20:],
)
def test_other_refusals(source, cause):
    with pytest.raises(InputError, match=cause):
        Circuit.load(source)


@given(st.sampled_from([BELL, BELL3]), st.integers(0, 110), st.integers(0, 6), st.text(max_size=3))
def test_a_damaged_file_loads_or_is_refused(text, at, cut, inserted):
    with contextlib.suppress(InputError):
        circuit = Circuit.load(text[:at] + inserted + text[at + cut :])
        assert Circuit.load(circuit.to_qasm()).operations == circuit.operations


def test_cirqs_openqasm_3_with_a_condition():
    a, b = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    loaded = Circuit.load(source.to_qasm(version="3.0"))
    assert loaded.operations == Circuit.load(source).operations


@pytest.mark.parametrize(
    ("declaration", "bit"), [("bit c", "c"), ("bit[1] c", "c"), ("output bit[2] c", "c[0]")]
)
@pytest.mark.parametrize(
    ("test", "value"),
    [
        ("{}", 1),
        ("!{}", 0),
        ("{} == 0", 0),
        ("{} != 0", 1),
        ("{} != true", 0),
        ("1 == {}", 1),
        ("!({} == 1)", 0),
        ('{} == "1"', 1),
        ("bool({})", 1),
    ],
)
def test_the_ways_to_test_one_bit(declaration, bit, test, value):
    text = f"qubit q; {declaration}; if ({test.format(bit)}) x q; else y q;"
    conditions = [each.condition for each in Circuit.load(QASM3 + text)]
    assert conditions == [(0, value), (0, 1 - value)]


@pytest.mark.parametrize("test", ["c", "c != 0", "c == 1", "c[0] && c[1]", "c[0:1] == 1", "d"])
def test_other_conditions_are_refused_with_their_line(test):
    with pytest.raises(InputError, match=r"line 3: a condition on .* is not supported"):
        Circuit.load(QASM3 + f"qubit q; bit[2] c; if ({test}) x q;")


def test_the_stored_note_of_qubit_names_still_opens():
    circuit = Circuit.load(SAMPLES / "circuit1.qasm")
    assert circuit == Circuit([("cx", ("A1", "4_2")), ("measure", "4_2")])
    assert circuit.physical


def test_functions_of_a_parameter_are_written_by_their_openqasm_names():
    a = sympy.Symbol("a")
    angle = sympy.asin(a) + sympy.acos(a / 2) * sympy.atan(a) - sympy.sqrt(a) * sympy.exp(-a)
    text = Circuit([("rx", 0, angle)]).to_qasm()
    constant = text.replace("input float[64] a;", "const float[64] a = 0.3;")
    (read,) = Circuit.load(constant)
    assert read.params == pytest.approx((float(angle.subs(a, 0.3)),))


@pytest.mark.parametrize("expression", ["Abs(a)", "Max(a, 1)", "I * a", "sinh(a)", "a + oo"])
def test_an_expression_that_openqasm_lacks_is_refused(expression):
    with pytest.raises(InputError, match="cannot hold the expression"):
        Circuit([("rx", 0, sympy.sympify(expression))]).to_qasm()


def test_a_conditional_measurement_overwrites_the_bit_that_it_tests_last():
    text = Circuit([("measure", 0, (), 0), ("measure", (0, 1), (), (0, 1), (0, 1))]).to_qasm()
    assert [each.bits for each in Circuit.load(text) if each.condition] == [(1,), (0,)]
