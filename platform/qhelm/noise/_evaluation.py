"""Walking through the columns of a circuit with a clock and fresh variables."""

from collections.abc import Callable, Iterator
from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._model import summary

from .._circuits._operation import Name, Operation
from .._device import Violation
from .._device._noise_rules import first_values
from ._columns import Plan
from ._rulebook import Entry, Rulebook, UnsupportedError, Variables
from ._schedule import Column, Schedule
from ._symbols import longest, plain

ENTRIES = 5 * 10**6
"""The most columns times idle qubits in one schedule."""


def all_qubits(plan: Plan, book: Rulebook) -> tuple[Name, ...]:
    """The device's qubits, or the circuit's if any will do, and then the hidden ones."""
    return tuple(dict.fromkeys([*(book.spec.qubits or plan.circuit.qubits), *book.rules.hidden]))


def evaluate(plan: Plan, book: Rulebook, only: set[Name] | None = None) -> Schedule:
    """The schedule, or an error that lists the unsupported gates. `only` limits the idle qubits."""
    refused: list[Violation] = []
    columns = []
    for column in walk(plan, book, refused.append, only):
        if plan.starts is not None and (problem := column._too_tight()):
            raise InputError(problem)
        columns.append(column)
    if refused := in_order(refused):
        raise InputError(
            f"{book.spec.name or 'the device'} refuses {len(refused)} operation(s):\n"
            + summary([f"  {each}" for each in refused])
        )
    return Schedule(tuple(columns), plan.circuit, all_qubits(plan, book), book.spec, book.check)


def in_order(violations: list[Violation]) -> list[Violation]:
    """One for each refused operation, as they stand in the circuit."""
    first = {each.position: each for each in reversed(violations)}
    return [first[at] for at in sorted(first)]


def walk(
    plan: Plan, book: Rulebook, refuse: Callable[[Violation], None], only: set[Name] | None = None
) -> Iterator[Column]:
    """Each column with its noise. An unsupported gate is reported and then passed over."""
    qubits = [q for q in all_qubits(plan, book) if only is None or q in only]
    qubits = [q for q in qubits if book.candidates(("idle",), (q,), False)]
    if len(plan.columns) * len(qubits) > ENTRIES:
        raise InputError(
            f"{len(plan.columns)} columns of {len(qubits)} idle qubits are more than the limit of "
            f"{ENTRIES:,} waits; shorten the circuit, or take qubits out with spec.without"
        )
    _judge_as_a_whole(plan, book, refuse)
    variables = first_values(book.rules.variables)
    columns, starts = plan.columns, plan.starts
    if starts and starts[0] != 0:
        columns, starts = [[], *columns], [0.0, *starts]
    time: Any = 0.0
    for number, positions in enumerate(columns):
        time = starts[number] if starts else time
        busy = _played(plan, positions, book, time, variables, refuse)
        duration = longest([entry[1] for entry in busy])
        if starts and number + 1 < len(starts):
            duration = plain(starts[number + 1] - time)
        column = Column(time, duration, busy, ())
        if qubits and not (starts and column._too_tight()):
            waits = tuple(_waits(column, qubits, book, variables))
            column = column._replace(idle=waits if book.noisy else ())
        yield column
        time = plain(time + duration)


def _judge_as_a_whole(plan: Plan, book: Rulebook, refuse: Callable[[Violation], None]) -> None:
    """Gate sets and a ban on feedback cannot be judged one gate at a time."""
    spec = book.spec
    if spec.gates and (len(spec.gate_sets) > 1 or not spec.dynamic):
        for each in spec.unsupported(plan.circuit):
            if each.operation.name not in (*book.vocabulary.aliases, "delay"):
                refuse(each)


def _played(
    plan: Plan,
    positions: list[int],
    book: Rulebook,
    time: Any,
    variables: Variables,
    refuse: Callable[[Violation], None],
) -> tuple[Entry, ...]:
    operations, known = plan.circuit.operations, book.known_gates
    entries = []
    for at in positions:
        if (entry := known.get(gate := operations[at])) is not None:
            entries.append(entry)
            continue
        try:
            entries += [known.get(g) or book.play(g, time, variables) for g in _by_qubit(gate)]
        except UnsupportedError as reason:
            refuse(Violation(at, gate, str(reason)))
    return tuple(entries)


def _by_qubit(gate: Operation) -> list[Operation]:
    """A joint measurement or delay is one for each qubit, each with its own rule."""
    if gate.name not in ("measure", "delay"):
        return [gate]
    return [
        gate._replace(qubits=(qubit,), bits=gate.bits[at : at + 1])
        for at, qubit in enumerate(gate.qubits)
    ]


def _waits(
    column: Column, qubits: list[Name], book: Rulebook, variables: Variables
) -> Iterator[Entry]:
    start, duration, entries, _ = column
    busy: dict[Name, Any] = {}
    for gate, length, _, _ in entries:
        if length != 0 and gate[0] != "delay":
            for qubit in gate[1]:
                busy[qubit] = length
            if gate[4]:
                yield from _instead_of(gate, start, length, book, variables)
    left = {length: plain(duration - length) for length in {0.0, *busy.values()}}
    left = {b: max(wait, 0.0) if type(wait) is float else wait for b, wait in left.items()}
    known = book.known_waits
    for qubit in qubits:
        length = busy.get(qubit, 0.0)
        entry = known.get((qubit, left[length]))
        if entry := entry or book.wait(qubit, plain(start + length), left[length], variables):
            yield entry


def _instead_of(
    gate: Operation, start: Any, duration: Any, book: Rulebook, variables: Variables
) -> Iterator[Entry]:
    """In the shots where a conditional gate is not played, its qubits wait."""
    bit, value = gate.condition or (0, 0)
    for qubit in gate.qubits:
        if entry := book.wait(qubit, start, duration, variables, update=False):
            wait, *noise = (
                each._replace(condition=(bit, 1 - value))
                for each in (entry.gate, *entry.operations)
            )
            yield entry._replace(gate=wait, operations=tuple(noise))
