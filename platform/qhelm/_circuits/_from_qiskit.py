"""Qiskit's circuits, which is also what OpenQASM is read into."""

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qhelm_parameters import InputError

from . import _limits
from ._circuit import Circuit
from ._gates import GATES, alike
from ._operation import SUPPORTED_CONTROL, Name, Operation, checked, is_gate, product, symbols
from ._to_qiskit import TableGate, to_qiskit
from ._wires import NOTE, named

_RENAMED = {"u1": "p", "u3": "u", "cu1": "cp"}
_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}


def from_qiskit(source: Any) -> Circuit:
    """One register's qubits are named 0, 1, …; those of several `a[0]`, `b[0]`, …."""
    _limits.check_width(source.num_qubits, source.num_clbits)
    _limits.check_length(_length(source, {}, 0))
    physical = source.layout is not None
    qubits: list[Name] = list(range(source.num_qubits))
    if len(source.qregs) > 1 and source.qregs[0].size < len(qubits) and not physical:
        for at, qubit in enumerate(source.qubits):
            for register, index in source.find_bit(qubit).registers[:1]:
                qubits[at] = f"{register.name}[{index}]"
    operations: list[Operation] = []
    for each in _operations(source, qubits, range(source.num_clbits), 0):
        operations.append(each)
        _limits.check_length(len(operations))
    registers = [(register.name, register.size) for register in source.cregs if register.size]
    if [bit for register in source.cregs for bit in register] != list(source.clbits):
        registers = [("c", source.num_clbits)]
    opaque = {each.name for each in operations} - GATES.keys()
    circuit = Circuit(
        operations, qubits=qubits, registers=registers, physical=physical, opaque=opaque
    )
    # Qiskit's transpiler keeps the metadata, but moves the qubits.
    if NOTE in (source.metadata or {}) and not physical:
        return named(circuit, source.metadata[NOTE])
    return circuit


def in_small_gates(operation: Operation) -> list[Operation]:
    """A gate as gates of the table on at most two qubits, up to a global phase."""
    count = len(operation.qubits)
    alone = Circuit([operation._replace(qubits=tuple(range(count)), condition=None)])
    gate = (holder := to_qiskit(alone, None)).data[0]
    names = [operation.qubits[holder.find_bit(qubit).index] for qubit in gate.qubits]
    small: list[Operation] = []
    for step in _operations(gate.operation.definition, names, (), 0):
        step = checked(step._replace(condition=operation.condition), ())
        whole = len(step.qubits) > 2 or step.name == "unitary"
        small += in_small_gates(step) if whole else [step]
    return small


def _definition(operation: Any) -> Any:
    try:
        return getattr(operation, "definition", None)
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise InputError(f"the gate {operation.name!r} cannot be evaluated: {error}") from None


def _length(circuit: Any, known: dict[tuple[str, int], int], depth: int) -> int:
    """The size once expanded, in a time that does not depend on it."""
    _limits.check_depth(depth)
    total = 0
    for item in circuit.data:
        key = item.name, len(item.qubits)
        if item.is_control_flow():
            total += sum(_length(block, known, depth + 1) for block in item.operation.blocks)
        elif key not in known:
            plain = item.is_standard_gate() or isinstance(item.operation, UnitaryGate)
            inner = None if plain else _definition(item.operation)
            known[key] = 1 if inner is None else 1 + _length(inner, known, depth + 1)
        total += known.get(key, 1)
    return total


def _value(param: Any) -> Any:
    if not isinstance(param, qk.ParameterExpression):
        return param
    return param.sympify() if param.parameters else param.numeric()


def _operations(
    circuit: Any, qubits: Sequence[Name], bits: Sequence[int], depth: int
) -> Iterator[Operation]:
    _limits.check_depth(depth)
    qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
    bit_of = dict(zip(circuit.clbits, bits, strict=True))
    for item in circuit.data:
        on = tuple(qubit_of[qubit] for qubit in item.qubits)
        into = tuple(bit_of[bit] for bit in item.clbits)
        name = _RENAMED.get(item.name, item.name)
        if item.is_standard_gate() and name in GATES:
            yield Operation(name, on, tuple(map(_value, item.params)))
        elif isinstance(operation := item.operation, qk.IfElseOp):
            bit, value = _condition(operation.condition)
            branches = [list(_operations(body, on, into, depth + 1)) for body in operation.blocks]
            yield from _conditional(branches, bit_of[bit], value)
        elif item.is_control_flow() or isinstance(
            operation, qk.Store | qk.BreakLoopOp | qk.ContinueLoopOp
        ):
            raise InputError(f"{item.name} is not supported: {SUPPORTED_CONTROL}; write it out")
        elif on:
            yield from _instruction(operation, on, into, depth)


def _instruction(
    operation: Any, on: tuple[Name, ...], into: tuple[int, ...], depth: int
) -> Iterator[Operation]:
    name = operation.name
    if isinstance(operation, qk.Measure | qk.Reset | qk.Barrier):
        yield Operation(name, on, (), into)
    elif isinstance(operation, qk.Delay):
        if operation.unit not in _NANOSECONDS:
            raise InputError(
                f"a delay in {operation.unit!r} has no length outside its own backend; give it "
                "in ns, as in OpenQASM 3's delay[100ns]"
            )
        yield Operation("delay", on, (_value(operation.duration) * _NANOSECONDS[operation.unit],))
    elif isinstance(operation, TableGate):
        yield Operation(name, on, tuple(map(_value, operation.params)))
    elif isinstance(operation, UnitaryGate):
        yield Operation("unitary", on[::-1], operation.to_matrix())
    elif (definition := _definition(operation)) is not None:
        yield from _recognised(operation, on, list(_operations(definition, on, into, depth + 1)))
    elif type(operation) is not qk.Gate and len(on) <= _limits.GATE_MATRIX_QUBITS:
        try:
            matrix = Operator(operation).data
        except (QiskitError, TypeError):
            raise InputError(f"{name!r} is neither a gate nor a measurement; remove it") from None
        yield Operation("unitary", on[::-1], matrix)
    elif type(operation) is qk.Gate and name not in GATES:
        yield Operation(name, on, tuple(map(_value, operation.params)))
    else:
        raise InputError(f"the gate {name!r} has no definition; give it one")


def _recognised(gate: Any, on: tuple[Name, ...], steps: list[Operation]) -> list[Operation]:
    """A gate of the table if a definition under its name really is that, else the steps."""
    if gate.name not in GATES or not all(map(is_gate, steps)):
        return steps
    try:
        whole = checked((gate.name, on, tuple(map(_value, gate.params))), ())
        both = Circuit([whole, *steps])
        trial = {name: 0.3 + 0.47 * at for at, name in enumerate(symbols(both))}
        first, *rest = both.bind(trial) if trial else both
        return [whole] if alike(first.matrix(), product(rest, on)) else steps
    except InputError:
        return steps


def _condition(condition: Any) -> tuple[Any, int]:
    """The one bit that is tested, and the value that it must have."""
    target, value = condition if isinstance(condition, tuple) else (condition, 1)
    while isinstance(target, expr.Expr):
        if isinstance(target, expr.Var | expr.Cast):
            target = target.var if isinstance(target, expr.Var) else target.operand
        elif isinstance(target, expr.Unary) and target.op.name == "LOGIC_NOT":
            target, value = target.operand, 1 - value
        elif (
            isinstance(target, expr.Binary)
            and target.op.name in ("EQUAL", "NOT_EQUAL")
            and isinstance(target.right, expr.Value)
            and target.right.value in (0, 1)
        ):
            equal = (target.op.name == "EQUAL") == bool(value)
            target, value = target.left, int(bool(target.right.value) == equal)
        else:
            break
    if isinstance(target, qk.ClassicalRegister) and target.size == 1:
        target = target[0]
    if not isinstance(target, qk.Clbit) or value not in (0, 1):
        wide = isinstance(target, qk.ClassicalRegister)
        raise wide_condition(f"the {target.size} bits of {target.name!r}" if wide else None)
    return target, int(value)


def wide_condition(tested: str | None) -> InputError:
    """The refusal of a condition that is not on one bit."""
    return InputError(
        f"a condition on {tested or 'this expression'} is not supported: {SUPPORTED_CONTROL}; "
        "compare a single bit, or a register of one bit, with 0 or 1"
    )


def _conditional(branches: list[list[Operation]], bit: int, value: int) -> Iterator[Operation]:
    steps = [(each, value ^ at) for at, branch in enumerate(branches) for each in branch]
    for at, (each, wanted) in enumerate(steps, 1):
        if each.condition or (bit in each.bits and at < len(steps)):
            raise InputError(
                f"an if that holds another, or overwrites its own bit, is not supported: "
                f"{SUPPORTED_CONTROL}"
            )
        yield each if each.name == "barrier" else each._replace(condition=(bit, wanted))
