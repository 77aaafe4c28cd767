"""The table of gates. In a matrix, the first qubit is the left bit."""

from cmath import exp
from collections.abc import Callable, Sequence
from math import cos, pi, sin, sqrt, tau
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters._arrays import ComplexArray

Step = tuple[Any, ...]
"""A gate's name, the positions of its qubits, and then its parameters."""


class Gate(NamedTuple):
    """What a name in a circuit means."""

    qubits: int
    """0 for any number."""
    parameters: tuple[str, ...] = ()
    matrix: Callable[..., Any] | None = None
    steps: Callable[..., Sequence[Step]] | None = None
    """The gate, up to a global phase, for formats that lack it."""
    symmetric: bool = False


def _fixed(matrix: Any, steps: Sequence[Step] = (), symmetric: bool = False) -> Gate:
    qubits = len(matrix).bit_length() - 1
    return Gate(qubits, (), lambda: matrix, (lambda: steps) if steps else None, symmetric)


def _r(theta: float, phi: float) -> ComplexArray:
    c, s = cos(theta / 2), -1j * sin(theta / 2)
    return np.array([[c, s * exp(-1j * phi)], [s * exp(1j * phi), c]])


def _rz(theta: float) -> ComplexArray:
    return np.array([[exp(-0.5j * theta), 0], [0, exp(0.5j * theta)]])


def _p(theta: float) -> ComplexArray:
    return np.array([[1, 0], [0, exp(1j * theta)]])


def _u(theta: float, phi: float, lam: float) -> ComplexArray:
    return _p(phi) @ _r(theta, pi / 2) @ _p(lam)


def _gpi(phi: float) -> ComplexArray:
    return np.array([[0, exp(-1j * phi)], [exp(1j * phi), 0]])


def controlled(matrix: Any, controls: int = 1) -> ComplexArray:
    """A matrix that acts when all of some further qubits, listed first, are 1."""
    whole = np.eye(len(matrix) << controls, dtype=complex)
    whole[-len(matrix) :, -len(matrix) :] = matrix
    return whole


def side_by_side(first: Any, second: Any) -> ComplexArray:
    """The matrix of two one-qubit gates: `np.kron`, at a tenth of its cost."""
    return np.asarray(np.multiply.outer(first, second).transpose(0, 2, 1, 3).reshape(4, 4))


def exchanged(matrix: ComplexArray) -> ComplexArray:
    """The matrix of a two-qubit gate with its qubits listed the other way round."""
    return matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)


def _ising(theta: float, first: Any, second: Any) -> ComplexArray:
    return np.asarray(
        cos(theta / 2) * np.eye(4) - 1j * sin(theta / 2) * side_by_side(first, second)
    )


def _fsim(theta: float, phi: float) -> ComplexArray:
    c, s = cos(theta), -1j * sin(theta)
    return np.array([[1, 0, 0, 0], [0, c, s, 0], [0, s, c, 0], [0, 0, 0, exp(-1j * phi)]])


_X, _Y, _Z = [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]
_H = np.array([[1, 1], [1, -1]]) / sqrt(2)
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_A, _B, _C, _AB = (0,), (1,), (2,), (0, 1)


def _r_steps(theta: Any, phi: Any) -> list[Step]:
    return [("u", _A, theta, phi - pi / 2, pi / 2 - phi)]


def _zz_steps(theta: Any) -> list[Step]:
    return [("cx", _AB), ("rz", _B, theta), ("cx", _AB)]


def _xx_steps(theta: Any) -> list[Step]:
    return [("h", _A), ("h", _B), *_zz_steps(theta), ("h", _A), ("h", _B)]


def _ms_steps(phi0: Any, phi1: Any, theta: Any) -> list[Step]:
    before = [("rz", _A, -phi0), ("rz", _B, -phi1)]
    return [*before, *_xx_steps(theta), ("rz", _A, phi0), ("rz", _B, phi1)]


def _fsim_steps(theta: Any, phi: Any) -> list[Step]:
    return [*_xx_steps(theta), *_ms_steps(pi / 2, pi / 2, theta), ("cp", _AB, -phi)]


def _fixed_fsim(theta: float, phi: float) -> Gate:
    return _fixed(_fsim(theta, phi), _fsim_steps(theta, phi), symmetric=True)


_THETA, _PHI = ("theta",), ("phi",)

GATES: dict[str, Gate] = {
    "id": _fixed(np.eye(2)),
    "x": _fixed(_X),
    "y": _fixed(_Y),
    "z": _fixed(_Z),
    "h": _fixed(_H),
    "s": _fixed(_p(pi / 2)),
    "sdg": _fixed(_p(-pi / 2)),
    "t": _fixed(_p(pi / 4)),
    "tdg": _fixed(_p(-pi / 4)),
    "sx": _fixed(_SX, [("rx", _A, pi / 2)]),
    "sxdg": _fixed(_SX.conj(), [("rx", _A, -pi / 2)]),
    "rx": Gate(1, _THETA, lambda theta: _r(theta, 0)),
    "ry": Gate(1, _THETA, lambda theta: _r(theta, pi / 2)),
    "rz": Gate(1, _THETA, _rz),
    "rz_physical": Gate(1, _THETA, _rz, lambda theta: [("rz", _A, theta)]),
    "p": Gate(1, _THETA, _p),
    "r": Gate(1, ("theta", "phi"), _r, _r_steps),
    "u": Gate(1, ("theta", "phi", "lambda"), _u),
    "phased_xz": Gate(
        1,
        ("theta", "z", "phi"),
        lambda theta, z, phi: _rz(z) @ _r(theta, phi),
        lambda theta, z, phi: [*_r_steps(theta, phi), ("rz", _A, z)],
    ),
    "gpi": Gate(1, _PHI, _gpi, lambda phi: _r_steps(pi, phi)),
    "gpi2": Gate(1, _PHI, lambda phi: _r(pi / 2, phi), lambda phi: _r_steps(pi / 2, phi)),
    "cx": _fixed(controlled(_X)),
    "cy": _fixed(controlled(_Y)),
    "cz": _fixed(controlled(_Z), symmetric=True),
    "ch": _fixed(controlled(_H)),
    "cp": Gate(2, _THETA, lambda theta: controlled(_p(theta)), symmetric=True),
    "crx": Gate(
        2,
        _THETA,
        lambda theta: controlled(_r(theta, 0)),
        lambda theta: [("h", _B), ("crz", _AB, theta), ("h", _B)],
    ),
    "cry": Gate(
        2,
        _THETA,
        lambda theta: controlled(_r(theta, pi / 2)),
        lambda theta: [("rx", _B, pi / 2), ("crz", _AB, theta), ("rx", _B, -pi / 2)],
    ),
    "crz": Gate(2, _THETA, lambda theta: controlled(_rz(theta))),
    "swap": _fixed(_SWAP, [("cx", _AB), ("cx", (1, 0)), ("cx", _AB)], symmetric=True),
    "iswap": _fixed_fsim(-pi / 2, 0),
    "sqrt_iswap": _fixed_fsim(-pi / 4, 0),
    "sqrt_iswap_inv": _fixed_fsim(pi / 4, 0),
    "syc": _fixed_fsim(pi / 2, pi / 6),
    "fsim": Gate(2, ("theta", "phi"), _fsim, _fsim_steps, True),
    "rxx": Gate(2, _THETA, lambda theta: _ising(theta, _X, _X), _xx_steps, True),
    "ryy": Gate(
        2,
        _THETA,
        lambda theta: _ising(theta, _Y, _Y),
        lambda theta: _ms_steps(pi / 2, pi / 2, theta),
        True,
    ),
    "rzz": Gate(2, _THETA, lambda theta: _ising(theta, _Z, _Z), _zz_steps, True),
    "ccx": _fixed(controlled(_X, 2)),
    "ccz": _fixed(controlled(_Z, 2), [("h", _C), ("ccx", (0, 1, 2)), ("h", _C)]),
    "cswap": _fixed(controlled(_SWAP), [("cx", (2, 1)), ("ccx", (0, 1, 2)), ("cx", (2, 1))]),
    "gpi_turns": Gate(
        1, ("phi_turns",), lambda phi: _gpi(tau * phi), lambda phi: _r_steps(pi, tau * phi)
    ),
    "gpi2_turns": Gate(
        1,
        ("phi_turns",),
        lambda phi: _r(pi / 2, tau * phi),
        lambda phi: _r_steps(pi / 2, tau * phi),
    ),
    "ms_turns": Gate(
        2,
        ("phi0_turns", "phi1_turns", "theta_turns"),
        lambda phi0, phi1, theta: _ising(tau * theta, _gpi(tau * phi0), _gpi(tau * phi1)),
        lambda phi0, phi1, theta: _ms_steps(tau * phi0, tau * phi1, tau * theta),
    ),
    "zz_turns": Gate(
        2,
        ("theta_turns",),
        lambda theta: _ising(tau * theta, _Z, _Z),
        lambda theta: _zz_steps(tau * theta),
        True,
    ),
    "unitary": Gate(0),
    "measure": Gate(0),
    "reset": Gate(1),
    "barrier": Gate(0),
    "delay": Gate(0, ("duration_ns",)),
}


def gate_matrix(name: str, params: Sequence[float] = ()) -> ComplexArray:
    """The matrix of a gate of the table that has one."""
    build: Any = GATES[name].matrix
    return np.array(build(*params), dtype=complex)


def alike(a: ComplexArray, b: ComplexArray, tolerance: float = 1e-9) -> bool:
    """Whether two unitaries differ by a global phase at most."""
    overlap = np.vdot(a, b)
    return bool(abs(overlap) > 0.5 and np.abs(a * overlap / abs(overlap) - b).max() < tolerance)
