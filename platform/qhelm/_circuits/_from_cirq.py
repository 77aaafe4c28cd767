"""Cirq's circuits."""

from collections.abc import Iterable, Iterator, Sequence
from math import pi
from typing import Any

import cirq

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._extras import library_of
from . import _limits
from ._circuit import Circuit
from ._operation import SUPPORTED_CONTROL, Name, Operation, natural

# A family of powers: the gate for any exponent, and those for particular ones.
_POWERS: list[tuple[Any, str | None, dict[float, str]]] = [
    (cirq.XPowGate, "rx", {1: "x", 0.5: "sx", -0.5: "sxdg"}),
    (cirq.YPowGate, "ry", {1: "y"}),
    (cirq.ZPowGate, "rz", {1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}),
    (cirq.HPowGate, None, {1: "h"}),
    (cirq.CZPowGate, "cp", {1: "cz"}),
    (cirq.CXPowGate, None, {1: "cx"}),
    (cirq.SwapPowGate, None, {1: "swap"}),
    (cirq.ISwapPowGate, None, {1: "iswap", 0.5: "sqrt_iswap", -0.5: "sqrt_iswap_inv"}),
    (cirq.XXPowGate, "rxx", {}),
    (cirq.YYPowGate, "ryy", {}),
    (cirq.ZZPowGate, "rzz", {}),
    (cirq.CCXPowGate, None, {1: "ccx"}),
    (cirq.CCZPowGate, None, {1: "ccz"}),
]
_IONQ = {
    "GPIGate": ("gpi_turns", ["phi"]),
    "GPI2Gate": ("gpi2_turns", ["phi"]),
    "MSGate": ("ms_turns", ["phi0", "phi1", "theta"]),
    "ZZGate": ("zz_turns", ["theta"]),
}


def qubit_name(qubit: Any) -> Name:
    """A line qubit's number, a grid qubit's `"row_col"`, or any other's name."""
    if qubit.dimension != 2:
        raise InputError(f"{qubit} has {qubit.dimension} levels, but circuits act on qubits")
    if isinstance(qubit, cirq.GridQubit):
        return f"{qubit.row}_{qubit.col}"
    return int(qubit.x) if isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 else str(qubit)


def from_cirq(source: Any) -> Circuit:
    """Each measurement becomes a register, and registers are sorted by their keys."""
    _limits.check_length(_length(source, {}, 0))
    qubits = [qubit_name(qubit) for qubit in sorted(source.all_qubits())]
    flat = list(_flat(source.all_operations(), 0))
    measured = [at for at, each in enumerate(flat) if isinstance(each.gate, cirq.MeasurementGate)]
    registers: dict[str, int] = {}
    bits: dict[int, range] = {}
    free = 0
    for at in sorted(measured, key=lambda at: natural(flat[at].gate.key)):
        name = flat[at].gate.key
        while name in registers:
            name += "'"
        registers[name] = size = len(flat[at].qubits)
        bits[at], free = range(free, free + size), free + size
    last = {qubit: at for at, each in enumerate(flat) for qubit in each.qubits}
    latest: dict[str, range] = {}
    operations: list[Operation] = []
    for at, each in enumerate(flat):
        if at in bits:
            latest[each.gate.key] = bits[at]
            operations += _measurement(each, bits[at], [last[q] > at for q in each.qubits])
        else:
            condition = _condition(each, latest)
            steps = _gates(each.without_classical_controls() if condition else each, 0)
            operations += (step._replace(condition=condition) for step in steps)
        _limits.check_length(len(operations))
    return Circuit(operations, qubits=qubits, registers=registers)


def _length(circuit: Any, known: dict[int, int], depth: int) -> int:
    _limits.check_depth(depth)
    if id(circuit) not in known:
        known[id(circuit)] = sum(
            abs(_repetitions(inner)) * (1 + _length(inner.circuit, known, depth + 1))
            if isinstance(
                inner := each.without_classical_controls().untagged, cirq.CircuitOperation
            )
            else 1
            for each in circuit.all_operations()
        )
    return known[id(circuit)]


def _repetitions(operation: Any) -> int:
    if operation.repeat_until is not None or cirq.is_parameterized(operation.repetitions):
        raise InputError(f"a loop of unknown length is not supported: {SUPPORTED_CONTROL}")
    return int(operation.repetitions)


def _flat(operations: Iterable[Any], depth: int) -> Iterator[Any]:
    for each in operations:
        if isinstance(each.untagged, cirq.CircuitOperation):
            yield from _flat(each.untagged.mapped_circuit().all_operations(), depth + 1)
        elif cirq.is_measurement(each) and not isinstance(each.gate, cirq.MeasurementGate):
            yield from _flat(_decomposed(each, depth), depth + 1)
        else:
            yield each


def _measurement(operation: Any, bits: range, used_later: list[bool]) -> list[Operation]:
    if operation.gate.confusion_map:
        raise InputError(f"{brief(operation)} simulates noise; remove its confusion map")
    qubits = tuple(map(qubit_name, operation.qubits))
    inverted = [at for at, flag in enumerate(operation.gate.full_invert_mask()) if flag]
    return [
        *(Operation("x", (qubits[at],)) for at in inverted),
        Operation("measure", qubits, (), tuple(bits)),
        *(Operation("x", (qubits[at],)) for at in inverted if used_later[at]),
    ]


def _condition(operation: Any, latest: dict[str, range]) -> tuple[int, int] | None:
    if not (conditions := list(operation.classical_controls)):
        return None
    test, value = conditions[0], 1
    bits: Sequence[int] = latest.get(str(test.keys[0]), ()) if len(test.keys) == 1 else ()
    if isinstance(test, cirq.SympyCondition):
        sides = test.expr.args if test.expr.is_Equality else (test.expr, 1)
        value = int(sides[1]) if sides[0].is_Symbol and sides[1] in (0, 1) else -1
    elif isinstance(test, cirq.BitMaskKeyCondition):
        mask = 2 ** len(bits) - 1 if test.bitmask is None else test.bitmask
        bits = [bit for at, bit in enumerate(reversed(bits)) if mask >> at & 1]
        value = int(bool(test.target_value) == test.equal_target)
        value = value if test.target_value in (0, mask) else -1
    elif not isinstance(test, cirq.KeyCondition):
        value = -1
    if len(conditions) > 1 or len(bits) != 1 or value < 0 or getattr(test, "index", -1) != -1:
        raise InputError(
            f"the condition of {operation} is not supported: {SUPPORTED_CONTROL}; test the "
            "latest earlier measurement of a key that has one qubit"
        )
    return bits[0], value


def _known(gate: Any) -> tuple[Any, ...] | None:
    """The name and the parameters of a gate that the table has."""
    if "cirq_ionq" in library_of(gate) and type(gate).__name__ in _IONQ:
        name, fields = _IONQ[type(gate).__name__]
        return name, *(getattr(gate, field) for field in fields)
    for family, general, special in _POWERS:
        if isinstance(gate, family):
            if not gate.global_shift and gate.exponent in special:
                return (special[gate.exponent],)
            return (general, gate.exponent * pi) if general else None
    if isinstance(gate, cirq.PhasedXPowGate):
        return "r", gate.exponent * pi, gate.phase_exponent * pi
    if isinstance(gate, cirq.PhasedXZGate):
        exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
        return "phased_xz", *(exponent * pi for exponent in exponents)
    if isinstance(gate, cirq.FSimGate):
        return ("syc",) if type(gate).__name__ == "SycamoreGate" else ("fsim", gate.theta, gate.phi)
    if isinstance(gate, cirq.WaitGate):
        return "delay", gate.duration.total_nanos()
    return ("reset",) if isinstance(gate, cirq.ResetChannel) else None


def _gates(operation: Any, depth: int) -> Iterator[Operation]:
    if not (qubits := tuple(map(qubit_name, operation.qubits))):
        return
    if isinstance(gate := operation.gate, cirq.IdentityGate):
        yield from (Operation("id", (qubit,)) for qubit in qubits)
    elif isinstance(gate, cirq.ZPowGate) and "PhysicalZTag" in map(_class_name, operation.tags):
        yield Operation("rz_physical", qubits, (gate.exponent * pi,))
    elif known := _known(gate):
        yield Operation(known[0], qubits, known[1:])
    elif len(qubits) == 1 and cirq.has_unitary(operation):
        yield Operation("phased_xz", qubits, _as_phased_xz(cirq.unitary(operation)))
    elif cirq.has_unitary(operation) and (
        len(qubits) == 2
        or isinstance(gate, cirq.MatrixGate)
        or cirq.decompose_once(operation, None) is None
    ):
        _limits.check_matrix(len(qubits))
        yield Operation("unitary", qubits, cirq.unitary(operation))
    else:
        for each in _decomposed(operation, depth):
            if each.classical_controls:
                raise InputError(
                    f"a condition inside a condition is not supported: {SUPPORTED_CONTROL}"
                )
            yield from _gates(each, depth + 1)


def _class_name(tag: object) -> str:
    return type(tag).__name__


def _as_phased_xz(matrix: Any) -> tuple[Any, ...]:
    return (_known(cirq.PhasedXZGate.from_matrix(matrix)) or ())[1:]


def _decomposed(operation: Any, depth: int) -> list[Any]:
    _limits.check_depth(depth)
    # Cirq reorders neighbouring qubits as it decomposes, which changes some gates' matrices.
    apart = {q: cirq.NamedQubit(str(at)) for at, q in enumerate(operation.qubits)}
    back = {new: old for old, new in apart.items()}
    if (steps := cirq.decompose_once(operation.transform_qubits(apart), None)) is None:
        remedy = "resolve its symbols" if cirq.is_parameterized(operation) else "remove it"
        raise InputError(f"{operation} is neither a known gate nor a measurement; {remedy}")
    return [step.transform_qubits(lambda qubit: back.get(qubit, qubit)) for step in steps]
