"""Two-qubit synthesis: Qiskit's, and Cirq's for the two Google gates that Qiskit cannot do."""

from functools import cache
from math import pi
from typing import Any

import numpy as np
from qiskit.circuit.library import RZZGate, iSwapGate
from qiskit.synthesis import TwoQubitBasisDecomposer, TwoQubitWeylDecomposition

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray

from .._circuits._gates import gate_matrix
from .._extras import require
from ._pulses import TOLERANCE

Step = tuple[int, ComplexArray] | float
"""A matrix on the first (0) or the second (1) qubit, or the entangler with its angle."""

# What takes the X, Y and Z axes to Z.
_TO_Z = (gate_matrix("h"), gate_matrix("sx"), gate_matrix("id"))


def in_partial_angles(matrix: ComplexArray) -> list[Step]:
    """With an rzz of at most π/2 for each of the three interactions that is present."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    steps: list[Step] = [(0, weyl.K2l), (1, weyl.K2r)]
    for strength, turn in zip((weyl.a, weyl.b, weyl.c), _TO_Z, strict=True):
        if abs(strength) > TOLERANCE:
            back = turn.conj().T
            steps += [(0, turn), (1, turn), -2.0 * strength, (0, back), (1, back)]
    return [*steps, (0, weyl.K1l), (1, weyl.K1r)]


@cache
def _decomposer(name: str) -> Any:
    return TwoQubitBasisDecomposer(RZZGate(pi / 2) if name == "rzz" else iSwapGate())


def in_fixed_gate(matrix: ComplexArray, name: str) -> list[Step]:
    """With rzz(π/2), iswap, sqrt_iswap, sqrt_iswap_inv or syc."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    if max(abs(weyl.a), abs(weyl.b), abs(weyl.c)) < TOLERANCE:
        return in_partial_angles(matrix)
    if name != "rzz" and (once := _as_one_gate(weyl, name)):
        return once
    if name not in ("rzz", "iswap"):
        return _by_cirq(matrix, name)
    circuit = _decomposer(name)(matrix, approximate=False)
    # Qiskit's first qubit is the right bit.
    return [
        (1 - circuit.find_bit(each.qubits[0]).index, each.matrix)
        if len(each.qubits) == 1
        else pi / 2
        for each in circuit.data
    ]


def _as_one_gate(weyl: Any, name: str) -> list[Step] | None:
    own = TwoQubitWeylDecomposition(gate_matrix(name), fidelity=None)
    if not np.allclose((weyl.a, weyl.b, weyl.c), (own.a, own.b, own.c), rtol=0, atol=TOLERANCE):
        return None
    before = [(0, own.K2l.conj().T @ weyl.K2l), (1, own.K2r.conj().T @ weyl.K2r)]
    return [*before, 0.0, (0, weyl.K1l @ own.K1l.conj().T), (1, weyl.K1r @ own.K1r.conj().T)]


def _by_cirq(matrix: ComplexArray, name: str) -> list[Step]:
    cirq = require("cirq", "cirq", f"Rewriting a circuit in {name}")
    pair = cirq.LineQubit.range(2)
    if name == "syc":
        google = require("cirq_google", "cirq", "Rewriting a circuit in syc")
        tree = google.two_qubit_matrix_to_sycamore_operations(*pair, matrix, clean_operations=False)
    else:
        tree = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            *pair, matrix, use_sqrt_iswap_inv=name == "sqrt_iswap_inv"
        )
    steps: list[Step] = []
    for each in cirq.flatten_to_ops(tree):
        if len(each.qubits) == 1:
            steps.append((each.qubits[0].x, cirq.unitary(each)))
        elif each.qubits:
            if not np.allclose(cirq.unitary(each), gate_matrix(name)):
                raise InputError(f"this version of Cirq gave {each} where {name} was asked for")
            steps.append(0.0)
    return steps
