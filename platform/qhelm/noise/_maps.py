"""Gates and channels as Kraus operators and as Pauli transfer matrices.

The first qubit is the left bit, and Paulis are numbered in base 4 as I, X, Y, Z.
"""

import math
from functools import cache, lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters._arrays import ComplexArray

from .._circuits._operation import Operation

Reals = NDArray[np.float64]

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@cache
def paulis(nqubits: int) -> ComplexArray:
    """All the products of Paulis."""
    return np.array([reduce(np.kron, each) for each in product(_PAULIS, repeat=nqubits)])


def relaxation(t1: float, t2: float, duration: float) -> tuple[float, float]:
    """The probability of decay in some time, and that of a further Z error."""
    pure_rate = max(1 / t2 - 0.5 / t1, 0.0)
    return -math.expm1(-duration / t1), -0.5 * math.expm1(-duration * pure_rate)


def pauli_operators(probabilities: Reals) -> ComplexArray:
    """The Kraus operators of a Pauli channel."""
    basis, used = paulis(len(probabilities).bit_length() // 2), probabilities > 0
    return np.asarray(np.sqrt(probabilities[used])[:, None, None] * basis[used])


def _damping(p: float, excited: float) -> ComplexArray:
    p, excited = min(max(p, 0.0), 1.0), min(max(excited, 0.0), 1.0)
    down = np.array([[[1, 0], [0, math.sqrt(1 - p)]], [[0, math.sqrt(p)], [0, 0]]], dtype=complex)
    if not excited:
        return down
    return np.concatenate([math.sqrt(1 - excited) * down, math.sqrt(excited) * down[:, ::-1, ::-1]])


def operators(operation: Operation) -> ComplexArray:
    """The Kraus operators of a gate, a reset or a channel."""
    name, qubits, params = operation[:3]
    if name in ("dephase", "depolarize"):
        letters = product("IXYZ", repeat=len(qubits))
        errors = np.array([name == "depolarize" or set(each) <= {"I", "Z"} for each in letters])
        probabilities = errors * params[0] / (errors.sum() - 1)
        probabilities[0] = 1 - params[0]
        return pauli_operators(probabilities)
    if name in ("damp", "reset"):
        return _damping(params[0] if params else 1.0, 0.0)
    if name == "relax":
        t1, t2, excited, duration = params
        decay, flip = relaxation(t1, t2, duration)
        flips = pauli_operators(np.array([1 - flip, 0, 0, flip]))
        return np.asarray(flips[:, None] @ _damping(decay, excited)).reshape(-1, 2, 2)
    return np.array(params, dtype=complex) if name == "kraus" else operation.matrix()[None]


@lru_cache(maxsize=4096)
def transfer(name: str, nqubits: int, params: tuple[Any, ...]) -> Reals:
    """The matrix that takes a state's Pauli components to those after the operation."""
    kraus = operators(Operation(name, tuple(range(nqubits)), params))
    size = 4**nqubits
    basis = paulis(nqubits).reshape(size, size)
    superoperator = np.einsum("kab,kcd->acbd", kraus, kraus.conj()).reshape(size, size)
    matrix: Reals = np.ascontiguousarray((basis.conj() @ superoperator @ basis.T).real / 2**nqubits)
    matrix.flags.writeable = False
    return matrix


def from_transfer(matrix: Reals) -> ComplexArray:
    """The fewest Kraus operators that have a transfer matrix."""
    size = len(matrix)
    side, basis = math.isqrt(size), paulis(size.bit_length() // 2).reshape(size, size)
    superoperator = (basis.T @ matrix @ basis.conj() / side).reshape((side,) * 4)
    weights, vectors = np.linalg.eigh(superoperator.transpose(0, 2, 1, 3).reshape(size, size))
    kept = weights > 1e-12
    return np.asarray((vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, side, side))


def pauli_probabilities(fidelities: Reals) -> Reals:
    """The Pauli channel whose transfer matrix has this diagonal."""
    commutes = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4
    probabilities = reduce(np.kron, [commutes] * (len(fidelities).bit_length() // 2)) @ fidelities
    return np.where(probabilities > 1e-15, probabilities, 0.0)
