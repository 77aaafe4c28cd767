"""Sizes past which a circuit is refused at once. `docs/reference.md` lists them for users."""

from qhelm_parameters import InputError

QUBITS = 4096
BITS = 2**16
OPERATIONS = 10**6
"""Of a circuit that is loaded, once its gates and registers are expanded."""
NESTING = 32
GATE_MATRIX_QUBITS = 8
CIRCUIT_MATRIX_QUBITS = 12


def check_width(qubits: int, bits: int) -> None:
    """Refuse registers that are too large."""
    for count, limit, things in ((qubits, QUBITS, "qubits"), (bits, BITS, "classical bits")):
        if count > limit:
            raise InputError(f"the circuit declares more {things} than the limit of {limit}")


def check_length(operations: int) -> None:
    """Refuse an expansion that is too long."""
    if operations > OPERATIONS:
        raise InputError(
            f"the circuit expands to more operations than the limit of {OPERATIONS:,}; split it"
        )


def check_depth(depth: int) -> None:
    """Refuse definitions, includes or brackets that nest too deeply."""
    if depth > NESTING:
        raise InputError(f"nesting is deeper than the limit of {NESTING} levels")


def check_matrix(qubits: int) -> None:
    """Refuse a gate whose matrix is too large to synthesise."""
    if qubits > GATE_MATRIX_QUBITS:
        raise InputError(
            f"a gate given as a matrix may act on {GATE_MATRIX_QUBITS} qubits, got {qubits}; "
            "decompose it first"
        )
