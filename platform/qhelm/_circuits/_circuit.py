"""The circuit: an immutable list of operations on named qubits."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from math import isfinite
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._ids import qubit_id

from .._extras import library_of
from . import _diagram, _limits
from ._operation import Name, Operation, bits_of, checked, natural, parameter, product, symbols

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS = (float, int, np.float64)


class Layout(NamedTuple):
    """How a transpiled circuit stands to the one that it came from."""

    initial: dict[Name, Name]
    """The device qubit on which each qubit of the original starts."""
    final: dict[Name, Name]
    """The device qubit on which it ends."""
    frames: dict[Name, float]
    """By device qubit, the angle in radians of a last `rz` that was left out."""


@dataclass(frozen=True, init=False, repr=False)
class Circuit:
    """Operations in time order. Angles are in radians unless a gate's name says turns."""

    operations: tuple[Operation, ...]
    qubits: tuple[Name, ...]
    registers: tuple[tuple[str, int], ...]
    """The name and size of each classical register. Bits are numbered through them from 0."""
    physical: bool = field(compare=False)
    """Whether the qubits are those of a device, which `transpile` must not exchange for others."""
    layout: Layout | None = field(compare=False)
    """Set by `transpile`."""

    def __init__(
        self,
        operations: Iterable[Operation | tuple[Any, ...]] = (),
        *,
        qubits: int | Iterable[Name] | None = None,
        registers: Mapping[str, int] | Iterable[tuple[str, int]] | None = None,
        physical: bool = False,
        opaque: Iterable[str] = (),
    ) -> None:
        """Check operations, or tuples of their fields such as `("rx", 0, 0.3)`.

        By default the qubits are those that are used, a measurement without bits takes new
        ones, and all bits form the register "c". `opaque` names gates beyond the table, which
        only a device or a compiler rule gives a meaning.
        """
        for what, given in (("operations", operations), ("opaque", opaque)):
            if isinstance(given, str) or not isinstance(given, Iterable):
                hint = "; Circuit.load reads other formats" if what == "operations" else ""
                raise InputError(f"{what} must be a list, got {brief(given)}{hint}")
        listed, distinct = _checked_all(operations, set(opaque))
        nbits = max((bit + 1 for each in distinct for bit in bits_of(each)), default=0)
        if any(each.name == "measure" and not each.bits for each in distinct):
            nbits = _number_measurements(listed, distinct)
        names = _declared(qubits, {qubit for each in distinct for qubit in each.qubits})
        self._fill(tuple(listed), names, _sized(registers, nbits), physical, None)
        _limits.check_width(len(names), self.nbits)

    def _fill(self, *values: Any) -> None:
        self.__dict__.update(zip(self.__dataclass_fields__, values, strict=True))

    def _with(self, **changes: Any) -> "Circuit":
        """A copy with fields that are known to be in normal form."""
        circuit = object.__new__(Circuit)
        circuit._fill(*(self.__dict__ | changes).values())
        return circuit

    @classmethod
    def load(cls, source: Any) -> "Circuit":
        """From OpenQASM 2 or 3, as text or a path, or from a Cirq, Qiskit or Qibo circuit."""
        if isinstance(source, Circuit):
            return source
        if isinstance(source, str | bytes | PathLike):
            from ._qasm_reader import read_qasm

            return read_qasm(source)
        libraries = library_of(source)
        if "qiskit" in libraries and hasattr(source, "qregs"):
            from ._from_qiskit import from_qiskit

            return from_qiskit(source)
        if "cirq" in libraries and hasattr(source, "moments"):
            from ._from_cirq import from_cirq

            return from_cirq(source)
        if "qibo" in libraries and hasattr(source, "queue"):
            from ._from_qibo import from_qibo

            return from_qibo(source)
        raise InputError(
            "a circuit must be OpenQASM text, a path, or a qhelm, Cirq, Qiskit or Qibo circuit, "
            f"got {brief(source)}"
        )

    def to_qasm(self, version: int | None = None) -> str:
        """OpenQASM that defines every gate beyond the standard ones: 2 if that can hold it."""
        from ._qasm_writer import write_qasm

        return write_qasm(self, version)

    def to_qiskit(self, qubits: Sequence[Name] | None = None) -> Any:
        """A `QuantumCircuit`. `qubits` names its wires; pass `spec.qubits` to fit a `Target`."""
        from ._to_qiskit import to_qiskit

        return to_qiskit(self, qubits)

    def to_cirq(self) -> Any:
        """A `cirq.Circuit`, on line qubits for integers and on grid qubits for `"row_col"`."""
        from ._to_cirq import to_cirq

        return to_cirq(self)

    @property
    def nbits(self) -> int:
        """The number of classical bits."""
        return sum(size for _, size in self.registers)

    def _register_bits(self) -> dict[str, range]:
        ends = accumulate(size for _, size in self.registers)
        listed = zip(self.registers, ends, strict=True)
        return {name: range(end - size, end) for (name, size), end in listed}

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that are still unbound."""
        return symbols(self.operations)

    def bind(self, values: Mapping[Any, float] | None = None, /, **named: float) -> "Circuit":
        """A copy with values for some or all of the parameters."""
        if values is not None and not isinstance(values, Mapping):
            raise InputError(f"bind takes values by name, as in {{'t': 0.3}}, got {brief(values)}")
        given = {str(name): value for name, value in {**(values or {}), **named}.items()}
        for name in sorted(given.keys() - set(known := self.parameters)):
            raise UnknownNameError(f"there is no parameter {name!r}. {suggestion(name, known)}")
        numbers = {name: parameter(f"the value of {name}", value) for name, value in given.items()}

        def bound(param: Any) -> Any:
            if isinstance(param, float | tuple):
                return param
            return param.subs({s: numbers[str(s)] for s in param.free_symbols if str(s) in numbers})

        operations = [each._replace(params=tuple(map(bound, each.params))) for each in self]
        names = {each.name for each in operations}
        return self._with(operations=tuple(_checked_all(operations, names)[0]))

    def unitary(self) -> ComplexArray:
        """The matrix of the gates, with the first of `qubits` as the left bit."""
        if len(self.qubits) > _limits.CIRCUIT_MATRIX_QUBITS:
            raise InputError(f"a matrix is limited to {_limits.CIRCUIT_MATRIX_QUBITS} qubits")
        if any(each.condition for each in self):
            raise InputError("a circuit with conditions has no matrix")
        return product((o for o in self if o.name not in ("barrier", "delay")), self.qubits)

    def draw(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the circuit, also saved if a path is given."""
        return _diagram.figure(self.operations, self.qubits, path)

    def __len__(self) -> int:
        return len(self.operations)

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __str__(self) -> str:
        return _diagram.text(self.operations, self.qubits)

    def __repr__(self) -> str:
        return f"<Circuit of {len(self)} operations on {len(self.qubits)} qubits>"


def _checked_all(given: Iterable[Any], opaque: set[str]) -> tuple[list[Operation], list[Operation]]:
    """All the operations, and a few that between them use all the same qubits and bits.

    Long circuits repeat a few gates on the same qubits, so those need only their angles checked.
    """
    listed: list[Operation] = []
    distinct: list[Operation] = []
    known: dict[Any, Operation] = {}
    for each in given:
        key = operation = None
        try:
            angles = each[2] if len(each) > 2 else ()
            if type(angles) is not tuple:
                angles = (angles,)
            for angle in angles:
                if type(angle) is not float:
                    angles = tuple([float(a) if type(a) in _NUMBERS else None for a in angles])
                    break
            if isfinite(sum(angles)) and each[0] != "delay":
                operation = known.get(shape := (each[0], each[1], len(angles), each[3:]))
                key = shape
        except (TypeError, LookupError, OverflowError):
            pass
        if operation is None:
            try:
                distinct.append(operation := checked(each, opaque))
            except InputError as error:
                raise type(error)(f"operation {len(listed)}: {error}") from None
            if key is not None:
                known[key] = operation
        elif angles:
            name, qubits, _, bits, condition = operation
            operation = tuple.__new__(Operation, (name, qubits, angles, bits, condition))
        listed.append(operation)
    return listed, distinct


def _number_measurements(listed: list[Operation], distinct: list[Operation]) -> int:
    """Give new bits to the measurements that have none, and return how many bits are used."""
    free = max((bit + 1 for each in distinct for bit in each.bits), default=0)
    for at, each in enumerate(listed):
        if each.name == "measure" and not each.bits:
            listed[at] = each._replace(bits=tuple(range(free, free + len(each.qubits))))
            free += len(each.qubits)
    return max([free, *(each.condition[0] + 1 for each in distinct if each.condition)])


def _declared(qubits: int | Iterable[Name] | None, used: set[Name]) -> tuple[Name, ...]:
    if qubits is None:
        return tuple(sorted(used, key=lambda name: (natural(name), str(name))))
    if isinstance(qubits, int | np.integer) and qubits >= 0:
        _limits.check_width(int(qubits), 0)
        qubits = range(qubits)
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise InputError(f"qubits must be a count or a list of names, got {brief(qubits)}")
    names = tuple(map(qubit_id, qubits))
    if len(set(names)) < len(names):
        raise InputError(f"the qubits must have different names, got {brief(names)}")
    for name in sorted(used - set(names), key=str):
        raise UnknownNameError(f"the circuit has no qubit {name!r}. {suggestion(name, names)}")
    return names


def _sized(given: Any, nbits: int) -> tuple[tuple[str, int], ...]:
    if given is None:
        return (("c", nbits),) if nbits else ()
    try:
        listed = given.items() if isinstance(given, Mapping) else given
        pairs = tuple((name, operator.index(size)) for name, size in listed)
    except (TypeError, ValueError):
        raise InputError(f"registers must map names to sizes, got {brief(given)}") from None
    sound = all(isinstance(name, str) and size > 0 for name, size in pairs)
    if not sound or len(dict(pairs)) < len(pairs):
        raise InputError(f"registers need different names and sizes above 0, got {brief(given)}")
    if nbits > (total := sum(size for _, size in pairs)):
        raise InputError(f"the circuit uses bit {nbits - 1}, but its registers hold {total}")
    return pairs
