"""Independent references and generators for the tests of circuits."""

import cirq
import numpy as np
from hypothesis import strategies as st

from qhelm import Circuit, Operation
from qhelm._circuits._gates import GATES

UNITARY_GATES = [name for name, gate in GATES.items() if gate.matrix]
QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'

angles = st.sampled_from([k * np.pi / 4 for k in range(-4, 5)]) | st.integers(-700, 700).map(
    lambda n: n / 100
)


@st.composite
def circuits(draw, width=3, length=8, names=UNITARY_GATES):
    """Any gates of the table, on the qubits 0 to `width` − 1."""
    operations = []
    for _ in range(draw(st.integers(1, length))):
        name = draw(st.sampled_from([n for n in names if GATES[n].qubits <= width]))
        qubits = draw(st.permutations(range(width)))[: GATES[name].qubits]
        operations.append((name, qubits, [draw(angles) for _ in GATES[name].parameters]))
    return Circuit(operations, qubits=width)


def assert_same_unitary(a, b, atol=1e-7):
    overlap = np.vdot(a, b)
    np.testing.assert_allclose(a * overlap / (abs(overlap) or 1), b, atol=atol)


def cirq_unitary(operations, qubits):
    """Cirq's matrix of some operations, with the first of `qubits` as the left bit."""
    index = {qubit: at for at, qubit in enumerate(qubits)}
    gates = [o for o in operations if o.name not in ("measure", "barrier", "delay")]
    numbered = Circuit(o._replace(qubits=[index[q] for q in o.qubits]) for o in gates)
    return numbered.to_cirq().unitary(cirq.LineQubit.range(len(qubits)))


def assert_equivalent(source, native, atol=1e-6):
    """`native`, then its frames, takes each qubit from its initial to its final place."""
    initial, final, frames = native.layout
    spare = [qubit for qubit in native.qubits if qubit not in initial.values()]
    order = [*(initial[qubit] for qubit in source.qubits), *spare]
    turns = [Operation("rz", (qubit,), (angle,)) for qubit, angle in frames.items()]
    n, k = len(source.qubits), len(spare)
    tensor = cirq_unitary([*native, *turns], order).reshape([2] * (n + k) + [2**n, 2**k])[..., 0]
    ends = [order.index(final[qubit]) for qubit in source.qubits]
    played = np.moveaxis(tensor, ends, range(n)).reshape(2**n, 2**k, 2**n)[:, 0]
    assert_same_unitary(played, cirq_unitary(source, source.qubits), atol)


def distribution(circuit):
    """The exact probability of each bit string, following every outcome of every measurement."""
    axis = {qubit: at for at, qubit in enumerate(circuit.qubits)}
    start = np.zeros([2] * len(axis), complex)
    start[(0,) * len(axis)] = 1
    branches = [(start, (0,) * circuit.nbits)]
    for each in circuit:
        axes = [axis[qubit] for qubit in each.qubits]
        idle = [
            b for b in branches if each.condition and b[1][each.condition[0]] != each.condition[1]
        ]
        active = [b for b in branches if not any(b is other for other in idle)]
        if each.name in ("measure", "reset"):
            for at, bit in zip(axes, each.bits or [None], strict=True):
                active = [split for branch in active for split in _collapsed(*branch, at, bit)]
        elif each.name not in ("barrier", "delay"):
            matrix = cirq_unitary([each._replace(condition=None)], each.qubits)
            tensor = matrix.reshape([2] * 2 * len(axes))
            active = [(cirq.targeted_left_multiply(tensor, s, axes), bits) for s, bits in active]
        branches = idle + active
    found = {}
    for state, bits in branches:
        string = "".join(map(str, bits))
        found[string] = found.get(string, 0) + np.vdot(state, state).real
    return found


def _collapsed(state, bits, axis, bit):
    for value in (0, 1):
        part = np.zeros_like(state)
        np.moveaxis(part, axis, 0)[0 if bit is None else value] = state.take(value, axis)
        if np.abs(part).max() > 1e-9:
            yield part, bits if bit is None else (*bits[:bit], value, *bits[bit + 1 :])


def distance(a, b):
    """The total variation between two sets of counts or probabilities."""
    a, b = ({key: n / sum(each.values()) for key, n in each.items()} for each in (a, b))
    return sum(abs(a.get(key, 0) - b.get(key, 0)) for key in {*a, *b}) / 2


def widths(circuit):
    """How many one-qubit and two-qubit gates it has, not counting virtual Zs."""
    gates = [o for o in circuit if o.name not in ("rz", "measure", "barrier")]
    return tuple(sum(len(o.qubits) == n for o in gates) for n in (1, 2))
