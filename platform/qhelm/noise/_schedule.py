"""A schedule: columns of gates with their times and their noise."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, brief, suggestion

from .._circuits import Circuit
from .._circuits._operation import Name, Operation, natural
from .._device import DeviceSpec
from .._device._steps import Steps, figure, step, unknowns
from ._aliases import Vocabulary
from ._rulebook import Entry, blamed, check_ranges
from ._symbols import is_negative, plain, spelled, substitution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._tables import Table

_SHOWN = 24


class Column(NamedTuple):
    """Gates that start together. `active` is played first, and then `passive`."""

    start: Any
    duration: Any
    busy: tuple[Entry, ...]
    """An entry for each gate, in the circuit's order."""
    idle: tuple[Entry, ...]
    """An entry for each qubit that an idle rule covers. Each wait ends with the column."""

    @property
    def gates(self) -> Steps:
        """The circuit's own."""
        return tuple(entry.gate for entry in self.busy)

    @property
    def active(self) -> Steps:
        """Their noisy forms."""
        return tuple(each for entry in self.busy for each in entry.operations)

    @property
    def passive(self) -> Steps:
        """The noise of the idle qubits."""
        return tuple(each for entry in self.idle for each in entry.operations)

    def _start_of(self, entry: Entry) -> Any:
        waits = entry.gate.name == "idle" and not entry.gate.condition
        return plain(self.start + self.duration - entry.duration) if waits else self.start

    def _too_tight(self) -> str | None:
        """The complaint about a gate that outlasts the column."""
        end = plain(self.start + self.duration)
        for entry in self.busy:
            if is_negative(plain(self.duration - entry.duration), end):
                return (
                    f"the forced schedule is too tight: {entry.gate} starts at "
                    f"{spelled(self.start, 10)} and lasts {spelled(entry.duration, 10)}, but the "
                    f"next column starts at {spelled(end, 10)}"
                )
        return None


@dataclass(frozen=True, repr=False)
class Schedule:
    """What `schedule` and `insert_noise` give. It is a sequence of columns; times are in ns."""

    columns: tuple[Column, ...]
    circuit: Circuit
    """The circuit that was scheduled."""
    qubits: tuple[Name, ...]
    """The device's, and then the hidden ones."""
    spec: DeviceSpec = field(compare=False)
    _checked: bool = field(default=True, compare=False)

    def __len__(self) -> int:
        return len(self.columns)

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns)

    def __getitem__(self, at: int) -> Column:
        return self.columns[at]

    @property
    def duration(self) -> Any:
        """When the last column ends."""
        return plain(self[-1].start + self[-1].duration) if self.columns else 0.0

    @property
    def operations(self) -> Steps:
        """Every gate and channel that is played, in order."""
        return tuple(each for column in self for each in (*column.active, *column.passive))

    def extract(self) -> Circuit:
        """The `operations` as a plain circuit, in which channels are opaque gates."""
        return flat_circuit(self.circuit, self.operations, self.qubits)

    @property
    def parameters(self) -> list[str]:
        """The names of the symbols and undefined functions that are still unbound."""
        entries = {id(e): e for column in self for e in (*column.busy, *column.idle)}.values()
        figures = [column.duration for column in self] + [entry.duration for entry in entries]
        figures += [each.params for entry in entries for each in (entry.gate, *entry.operations)]
        return sorted(unknowns(tuple(figures)), key=natural)

    def bind(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Schedule":
        """A copy with values for some or all of the parameters, checked as if it were new."""
        if values is not None and not isinstance(values, Mapping):
            raise InputError(f"bind takes values by name, as in {{'t': 0.3}}, got {brief(values)}")
        given = {str(name): value for name, value in {**(values or {}), **named}.items()}
        in_circuit = self.circuit.parameters
        for name in sorted(given.keys() - {*(known := self.parameters)}):
            raise UnknownNameError(f"there is no parameter {name!r}. {suggestion(name, known)}")
        bound, vocabulary = substitution(given), Vocabulary(self.spec)

        def operation(each: Operation) -> Operation:
            if not unknowns(each.params):
                return each
            return each._replace(params=step((*each[:2], bound(each.params))).params)

        def entry(each: Entry, column: Column) -> Entry:
            duration = figure("a duration", bound(each.duration))
            # A wait is negative only beside a gate that is too long, which is named instead.
            if each.gate.name != "idle" and is_negative(duration):
                raise InputError(f"a duration must not be negative, got {duration}")
            played = tuple(map(operation, each.operations))
            if self._checked:
                check_ranges(vocabulary.expanded(played, symbolic=False))
            duration = max(duration, 0.0) if type(duration) is float else duration
            return Entry(operation(each.gate), duration, played, each.rule)

        columns: list[Column] = []
        end = 0.0
        for old in self:
            # A symbolic start sums all earlier durations, which are bound already.
            start = old.start if type(old.start) is float else end
            duration = figure("a time", bound(old.duration))
            end = plain(start + duration)
            column = Column(start, duration, (), ())
            column = column._replace(busy=_changed(old.busy, column, entry, bound))
            if problem := column._too_tight():
                raise InputError(problem)
            if is_negative(duration, start):
                raise InputError(f"forced times must rise, but {end} follows {start}")
            columns.append(column._replace(idle=_changed(old.idle, column, entry, bound)))
        circuit = self.circuit.bind({name: given[name] for name in in_circuit if name in given})
        return replace(self, columns=tuple(columns), circuit=circuit)

    def _expanded(self) -> "Schedule":
        vocabulary = Vocabulary(self.spec)

        def entry(each: Entry, _: Column) -> Entry:
            return each._replace(operations=vocabulary.expanded(each.operations))

        columns = (
            c._replace(busy=_changed(c.busy, c, entry), idle=_changed(c.idle, c, entry))
            for c in self
        )
        return replace(self, columns=tuple(columns))

    def to_cirq(self) -> Any:
        """A `cirq.Circuit` with its channels. Bit i of a register `c` has the key `c[i]`."""
        from ._cirq import to_cirq

        return to_cirq(self)

    def to_stim(self, twirl: bool = False) -> Any:
        """A `stim.Circuit`, whose qubit i is `qubits[i]`, with a TICK after each column.

        Noise that is not Pauli noise is refused, unless `twirl` is set.
        """
        from ._stim import to_stim

        return to_stim(self, twirl)

    def draw(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the columns and their noise, also saved if a path is given."""
        from ._drawing import draw_schedule

        return draw_schedule(self, path)

    def draw_connections(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A figure of the qubits that its gates and its noise connect."""
        from ._drawing import draw_connections

        return draw_connections(self, path)

    def table(self, most: int | None = None) -> "Table":
        """A row for each column. `most` limits the rows, and the operations in one cell."""
        from ._tables import schedule_table

        return schedule_table(self, most)

    def __str__(self) -> str:
        return str(self.table(_SHOWN))

    def _repr_html_(self) -> str:
        return self.table(_SHOWN)._repr_html_()

    def __repr__(self) -> str:
        return f"<Schedule of {len(self)} columns that lasts {spelled(self.duration)}>"


def flat_circuit(like: Circuit, operations: Steps, order: tuple[Name, ...]) -> Circuit:
    """A circuit with other operations, on its own qubits and all that they touch."""
    used = dict.fromkeys([*like.qubits, *(q for each in operations for q in each.qubits)])
    qubits = tuple(qubit for qubit in dict.fromkeys([*order, *used]) if qubit in used)
    return like._with(operations=operations, qubits=qubits)


def _changed(
    entries: tuple[Entry, ...],
    column: Column,
    change: Callable[[Entry, Column], Entry],
    bound: Callable[[Any], Any] = lambda value: value,
) -> tuple[Entry, ...]:
    changed = []
    for each in entries:
        try:
            changed.append(change(each, column))
        except InputError as error:
            time = column._start_of(each._replace(duration=bound(each.duration)))
            raise blamed(error, each.rule, each.gate, time) from None
    return tuple(changed)
