"""One step of a circuit, and its checks."""

import math
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._ids import qubit_id
from qhelm_parameters._instructions import duration_problem

from . import _limits
from ._gates import GATES, gate_matrix

Name = int | str

SUPPORTED_CONTROL = "qhelm runs only operations that are conditional on one measured bit"
_BOUND = (float, tuple)


class Operation(NamedTuple):
    """A gate, measurement, reset, barrier or delay on named qubits."""

    name: str
    qubits: tuple[Name, ...]
    params: tuple[Any, ...] = ()
    """Floats, or SymPy expressions until they are bound. For `unitary`, the matrix's rows."""
    bits: tuple[int, ...] = ()
    """Where a measurement puts the outcome of each qubit."""
    condition: tuple[int, int] | None = None
    """A classical bit, and the value for which the operation happens."""

    def __str__(self) -> str:
        text = f"{label(self)} on {', '.join(map(str, self.qubits))}"
        if self.bits:
            text += f" into bit {', '.join(map(str, self.bits))}"
        return text + (" if bit {} is {}".format(*self.condition) if self.condition else "")

    def matrix(self) -> ComplexArray:
        """The gate's unitary, with its first qubit as the left bit."""
        if self.name == "unitary":
            return np.array(self.params, dtype=complex)
        if not is_gate(self):
            raise InputError(f"{self} has no matrix")
        refuse_unbound([self])
        return gate_matrix(self.name, self.params)


def label(operation: Operation, digits: int = 6) -> str:
    """The name with its parameters."""
    if not operation.params or isinstance(operation.params[0], tuple):
        return operation.name
    shown = (f"{p:.{digits}g}" if isinstance(p, float) else str(p) for p in operation.params)
    return f"{operation.name}({', '.join(shown)})"


def is_gate(operation: Operation) -> bool:
    """Whether it has a known matrix."""
    gate = GATES.get(operation.name)
    return gate is not None and (gate.matrix is not None or operation.name == "unitary")


def needs_a_pair(operation: Operation) -> bool:
    """Whether its qubits must be neighbours."""
    return operation.name not in ("measure", "barrier", "delay")


def bits_of(operation: Operation) -> tuple[int, ...]:
    """The classical bits that it writes or reads."""
    condition = operation.condition
    return tuple(dict.fromkeys((*operation.bits, condition[0]))) if condition else operation.bits


def symbols(operations: Iterable[Operation]) -> list[str]:
    """The names of the unbound parameters."""
    unbound = [p for each in operations for p in each.params if type(p) not in _BOUND]
    return sorted({str(symbol) for p in unbound for symbol in p.free_symbols}, key=natural)


def refuse_unbound(operations: Iterable[Operation]) -> None:
    """Raise if an angle is still a symbol."""
    if names := symbols(operations):
        raise InputError(
            f"the circuit has unbound parameters: {', '.join(names)}; give them values with "
            f"circuit.bind({{{names[0]!r}: ...}}), or on the command line --set {names[0]}=..."
        )


def natural(name: Name) -> tuple[Any, ...]:
    """A sort key that puts q2 before q10."""
    parts = re.split(r"([0-9]{1,18})", str(name))
    return tuple(int(part) if at % 2 else part for at, part in enumerate(parts))


def final_measurements(operations: Sequence[Operation], barriers_hold: bool = False) -> set[int]:
    """The positions of the measurements and barriers that could all wait until the end.

    Passing a barrier changes no outcome in theory, but it does change the timing.
    """
    final: set[int] = set()
    busy: set[Name] = set()
    used: set[int] = set()
    names = [each[0] for each in operations]
    passives = (names.index(name) for name in ("measure", "barrier") if name in names)
    for at in range(len(operations) - 1, min(passives, default=len(names)) - 1, -1):
        each = operations[at]
        passive = each.name in ("measure", "barrier") and not each.condition
        if passive and busy.isdisjoint(each.qubits) and used.isdisjoint(each.bits):
            final.add(at)
        elif barriers_hold or each.name != "barrier":
            busy.update(each.qubits)
            used.update(bits_of(each))
    return final


def checked(given: Any, opaque: Collection[str]) -> Operation:
    """An operation in normal form, from one or from a tuple of its fields."""
    if not (isinstance(given, tuple | list) and 2 <= len(given) <= 5 and isinstance(given[0], str)):
        raise InputError(f"must be an Operation or (name, qubits, params), got {brief(given)}")
    name, qubits, params, bits, condition = Operation(*given)
    if name not in GATES and name not in opaque:
        raise UnknownNameError(f"there is no gate {name!r}. {suggestion(name, GATES)}")
    qubits = tuple(map(qubit_id, _listed(qubits)))
    if not qubits or len(set(qubits)) < len(qubits):
        raise InputError(f"{name} needs distinct qubits, got {brief(qubits)}")
    if name == "unitary":
        params = _rows(params, len(qubits))
    else:
        params = tuple([parameter(f"a parameter of {name}", each) for each in _listed(params)])
        if name in GATES:
            _check_counts(name, len(qubits), params)
    if bits != ():
        bits = tuple(map(_bit, _listed(bits)))
        if bits and (name != "measure" or not len(set(bits)) == len(bits) == len(qubits)):
            raise InputError("only a measurement has bits: a different one for each qubit")
    if condition is not None:
        if len(pair := _listed(condition)) != 2 or pair[1] not in (0, 1) or name == "barrier":
            raise InputError(f"{name} cannot have the condition {condition}; give (bit, 0 or 1)")
        condition = _bit(pair[0]), int(pair[1])
    return Operation(name, qubits, params, bits, condition)


def _listed(value: Any) -> Sequence[Any]:
    if isinstance(value, tuple | list | range):
        return value
    return value.reshape(-1).tolist() if isinstance(value, np.ndarray) else (value,)


def _check_counts(name: str, qubits: int, params: tuple[Any, ...]) -> None:
    gate = GATES[name]
    if gate.qubits not in (0, qubits):
        raise InputError(f"{name} acts on {gate.qubits} qubit(s), got {qubits}")
    if len(params) != len(gate.parameters):
        wanted = ", ".join(gate.parameters) or "no parameters"
        raise InputError(f"{name} takes {wanted}, got {brief(params)}")
    if name == "delay" and isinstance(params[0], float) and (why := duration_problem(params[0])):
        raise InputError(f"a delay {why}")


def _bit(bit: Any) -> int:
    if not isinstance(bit, Integral) or not 0 <= int(bit) < _limits.BITS:
        raise InputError(f"a bit must be an integer from 0 to {_limits.BITS - 1}, got {brief(bit)}")
    return int(bit)


def is_sympy(value: Any) -> bool:
    """Whether it is a SymPy expression, found without importing SymPy."""
    return isinstance(value, getattr(sys.modules.get("sympy"), "Basic", ()))


def parameter(what: str, value: Any) -> Any:
    """A finite float or a SymPy expression. A word stands for a symbol."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, str) and value.isidentifier():
        import sympy

        return sympy.Symbol(value)
    symbolic = is_sympy(value)
    if symbolic and value.free_symbols:
        return value
    try:
        if (symbolic or isinstance(value, Real)) and math.isfinite(number := float(value)):
            return number
    except (TypeError, OverflowError):
        pass
    raise InputError(f"{what} must be a finite real number or a symbol, got {brief(value)}")


def _rows(matrix: Any, qubits: int) -> tuple[tuple[complex, ...], ...]:
    _limits.check_matrix(qubits)
    size = 2**qubits
    try:
        array = np.array(matrix, dtype=complex)
    except (TypeError, ValueError):
        array = np.empty(0, dtype=complex)
    if array.shape != (size, size) or not np.isfinite(array).all():
        raise InputError(f"a unitary on {qubits} qubit(s) needs {size} × {size} finite numbers")
    if (error := np.abs(array @ array.conj().T - np.eye(size)).max()) > 1e-6:
        raise InputError(f"the matrix is not unitary: U·U† is {error:.2g} from the identity")
    if error > 1e-13:
        # Synthesis fails on a matrix that was typed with a few digits.
        left, _, right = np.linalg.svd(array)
        array = left @ right
    return tuple(map(tuple, array.tolist()))


def product(operations: Iterable[Operation], qubits: Sequence[Name]) -> ComplexArray:
    """The unitary of some gates, with the first of `qubits` as the left bit."""
    size = 2 ** len(qubits)
    total: Any = np.eye(size, dtype=complex).reshape((2,) * len(qubits) + (size,))
    for each in operations:
        axes = [qubits.index(qubit) for qubit in each.qubits]
        front = range(len(axes))
        moved = np.moveaxis(total, axes, front)
        applied = each.matrix() @ moved.reshape(2 ** len(axes), -1)
        total = np.moveaxis(applied.reshape(moved.shape), front, axes)
    return np.asarray(total.reshape(size, size))
