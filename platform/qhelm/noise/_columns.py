"""Splitting a circuit into columns, and reading columns or times that a user gives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._circuits import Circuit
from .._circuits._operation import Name, Operation, bits_of, final_measurements
from .._device._meanings import meaning
from .._device._steps import figure
from ._rulebook import Rulebook
from ._schedule import Schedule
from ._symbols import is_negative, plain


class Plan(NamedTuple):
    """A circuit with its columns, and perhaps their forced starts."""

    circuit: Circuit
    columns: list[list[int]]
    """Positions in the circuit."""
    starts: list[Any] | None = None


def is_operation(given: Any) -> bool:
    """Whether it is written as `Circuit` takes an operation."""
    return isinstance(given, tuple | list) and len(given) > 1 and isinstance(given[0], str)


def as_circuit(given: Any, book: Rulebook | None) -> Circuit:
    """From a list of operations, which may use the device's own names, or any other format."""
    if not isinstance(given, list | tuple):
        return Circuit.load(given)
    if book is None:
        return Circuit(given, opaque=[each[0] for each in given if is_operation(each)])
    opaque = [*book.vocabulary.aliases, *(meaning(gate).gate for gate in book.spec.gates)]
    return Circuit(given, opaque=opaque)


def plan(given: Any, book: Rulebook | None) -> Plan:
    """From a circuit, a list of columns, a list or mapping of (time, column), or a schedule."""
    if isinstance(given, Schedule):
        circuit, columns, _ = _given([column.gates for column in given], book, given.circuit)
        return Plan(circuit, columns, [column.start for column in given])
    if isinstance(given, Mapping):
        given = list(given.items())
    if isinstance(given, list | tuple) and given and not _is_gate(given[0]):
        if not _is_timed(given[0]):
            return _given(given, book)
        for each in [each for each in given if not _is_timed(each)]:
            raise InputError(f"a forced schedule lists (time, gates), got {brief(each)}")
        starts = _starts([time for time, _ in given])
        return _given([gates for _, gates in given], book)._replace(starts=starts)
    circuit = as_circuit(given, book)
    last = book is not None and book.rules.measure_last
    return Plan(circuit, _split(circuit.operations, _virtual(book), last))


def is_forced(given: Any) -> bool:
    """Whether it gives the columns' starts."""
    if isinstance(given, list | tuple):
        return all(map(_is_timed, given[:1]))
    return isinstance(given, Schedule | Mapping)


def _is_timed(given: Any) -> bool:
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    time, gates = given
    if isinstance(time, str):
        # A word is a symbol if gates follow it, and a gate if qubits do.
        return isinstance(gates, tuple | list | Circuit) and all(map(is_operation, gates))
    return not isinstance(time, tuple | list)


def _is_gate(given: Any) -> bool:
    return is_operation(given) and not _is_timed(given)


def _starts(times: list[Any]) -> list[Any]:
    starts = [figure("a forced time", time) for time in times]
    if is_negative(starts[0]):
        raise InputError(f"a forced time must not be negative, got {starts[0]}")
    for earlier, later in pairwise(starts):
        if (gap := plain(later - earlier)) == 0 or is_negative(gap):
            raise InputError(f"forced times must rise, but {later} follows {earlier}")
    return starts


def _virtual(book: Rulebook | None) -> Callable[[Operation], bool] | None:
    return book.is_virtual if book is not None and book.rules.virtual else None


def _given(columns: Iterable[Any], book: Rulebook | None, like: Circuit | None = None) -> Plan:
    operations: list[Any] = []
    positions = []
    for at, column in enumerate(columns):
        if is_operation(column) or not isinstance(column, list | tuple | Circuit):
            raise InputError(f"column {at} must be a list of gates, got {brief(column)}")
        positions.append(range(len(operations), len(operations) + len(column)))
        operations += column
    circuit = like._with(operations=tuple(operations)) if like else as_circuit(operations, book)
    gates, virtual = circuit.operations, _virtual(book)
    kept = [[at for at in column if gates[at].name != "barrier"] for column in positions]
    for number, column in enumerate(kept):
        holders: dict[Any, Operation] = {}
        for gate in map(gates.__getitem__, column):
            needed = [f"qubit {q!r}" for q in gate.qubits] + [f"bit {b}" for b in bits_of(gate)]
            for what in [what for what in needed if what in holders]:
                raise InputError(f"in column {number}, {holders[what]} and {gate} share {what}")
            if not (virtual and virtual(gate)):
                holders |= dict.fromkeys(needed[: len(gate.qubits) + len(gate.bits)], gate)
    return Plan(circuit, kept)


def _split(
    operations: Sequence[Operation],
    virtual: Callable[[Operation], bool] | None,
    measure_last: bool,
) -> list[list[int]]:
    """A gate goes one past the latest column that holds any of its qubits or writes its bit."""
    final = final_measurements(operations, barriers_hold=True) if measure_last else set()
    columns: list[list[int]] = []
    free: dict[Name, int] = {}
    written: dict[int, int] = {}
    read: dict[int, int] = {}

    def place(at: int, earliest: int) -> None:
        gate = operations[at]
        name, qubits, _, bits, condition = gate
        column = earliest
        for qubit in qubits:
            if (ready := free.get(qubit, 0)) > column:
                column = ready
        if name == "barrier":
            free.update(dict.fromkeys(qubits, column))
            return
        if bits or condition:
            column = max(column, *(written.get(bit, 0) for bit in bits_of(gate)))
            column = max([column, *(read.get(bit, 0) for bit in bits)])
            written.update(dict.fromkeys(bits, column + 1))
            if condition:
                read[condition[0]] = max(read.get(condition[0], 0), column + 1)
        while column >= len(columns):
            columns.append([])
        columns[column].append(at)
        following = column if virtual and virtual(gate) else column + 1
        for qubit in qubits:
            free[qubit] = following

    for at in range(len(operations)):
        if at not in final:
            place(at, 0)
    end = max(free.values(), default=0)
    for at in sorted(final):
        if operations[at].name == "measure":
            place(at, end)
    return columns
