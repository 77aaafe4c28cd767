"""Circuits for Qiskit."""

import operator
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache, reduce
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError

from ._circuit import Circuit
from ._gates import GATES, gate_matrix
from ._operation import Name, Operation, product
from ._wires import NOTE, note, wires


@cache
def standard_gates() -> dict[str, Any]:
    """Qiskit's classes, by name."""
    return {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


class TableGate(Gate):  # type: ignore[misc]
    """A gate of qhelm's table that Qiskit lacks."""

    def __init__(self, name: str, *params: Any) -> None:
        super().__init__(name, GATES[name].qubits, list(params))

    def _define(self) -> None:
        define: Any = GATES[self.name].steps
        steps = [Operation(name, qubits, tuple(p)) for name, qubits, *p in define(*self.params)]
        self.definition = QuantumCircuit(self.num_qubits)
        for step in steps:
            self.definition.append(qiskit_gate(step.name, step.params), step.qubits)
        if not self.is_parameterized():
            # The phase shows once somebody controls the gate.
            built = product(Circuit(_numeric(steps)), range(self.num_qubits))
            exact = gate_matrix(self.name, [float(param) for param in self.params])
            self.definition.global_phase = np.angle(np.vdot(built, exact))


def _numeric(steps: list[Operation]) -> list[Operation]:
    return [step._replace(params=tuple(map(float, step.params))) for step in steps]


def qiskit_gate(name: str, params: Sequence[Any]) -> Any:
    """A gate of the table, or a measurement, reset or delay of one qubit."""
    if name == "delay":
        return standard_gates()[name](*params, unit="ns")
    return standard_gates()[name](*params) if name in standard_gates() else TableGate(name, *params)


def _expression(param: Any, known: dict[str, Any]) -> Any:
    if isinstance(param, float) or not param.free_symbols:
        return float(param)
    if param.is_Symbol:
        return known.setdefault(str(param), Parameter(str(param)))
    parts = [_expression(part, known) for part in param.args]
    kind = type(param).__name__
    if kind in ("Add", "Mul", "Pow"):
        return reduce(getattr(operator, kind.lower()), parts)
    if kind in ("sin", "cos", "tan", "exp", "log", "asin", "acos", "atan", "Abs"):
        return getattr(parts[0], f"arc{kind[1:]}" if kind[0] == "a" else kind.lower())()
    raise InputError(f"Qiskit cannot hold the expression {param}; bind its parameters first")


def to_qiskit(circuit: Circuit, qubits: Sequence[Name] | None) -> Any:
    """The circuit on one register `q`."""
    numbers = wires(circuit.qubits) if qubits is None else {q: at for at, q in enumerate(qubits)}
    for name in [name for name in circuit.qubits if name not in numbers]:
        raise UnknownNameError(f"the circuit's qubit {name!r} is not among the given qubits")
    taken = dict(circuit.registers)
    register = "q" + "_" * next(n for n in range(len(taken) + 1) if "q" + "_" * n not in taken)
    result = QuantumCircuit(
        QuantumRegister(max(numbers.values(), default=-1) + 1, register),
        *(ClassicalRegister(size, name) for name, size in circuit.registers),
    )
    if noted := note(circuit if qubits is None else circuit._with(qubits=tuple(qubits))):
        in_order = qubits is None or wires(qubits) == numbers
        result.metadata = {NOTE: noted} if in_order else {NOTE: noted | {"by_position": True}}
    known: dict[str, Any] = {}
    for each in circuit:
        bit, value = each.condition or (0, 0)
        with result.if_test((result.clbits[bit], value)) if each.condition else nullcontext():
            _append(result, each, [numbers[qubit] for qubit in each.qubits], known)
    return result


def _append(result: Any, operation: Operation, wires: list[int], known: dict[str, Any]) -> None:
    name = operation.name
    if name == "unitary":
        # Qiskit's first qubit is the right bit.
        result.append(UnitaryGate(operation.matrix()), wires[::-1])
        return
    params = [_expression(param, known) for param in operation.params]
    if name == "measure":
        result.measure(wires, operation.bits)
    elif name == "barrier":
        result.barrier(wires)
    elif name == "delay":
        result.delay(params[0], wires, unit="ns")
    else:
        gate = qiskit_gate(name, params) if name in GATES else Gate(name, len(wires), params)
        result.append(gate, wires)
