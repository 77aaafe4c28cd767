"""The rules that turn each native operation into pulses."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import Delay, InputError, PulseId, PulseSequence
from qhelm_parameters._barriers import Entry
from qhelm_parameters._errors import brief
from qhelm_parameters._instructions import Instruction

from .._circuits import Circuit, Operation
from .._circuits._gates import gate_matrix
from .._circuits._operation import Name, final_measurements, is_gate, needs_a_pair, refuse_unbound
from .._circuits._spellings import respelled
from ._calibrated import PAIR_GATES, ROTATIONS, calibrated
from ._feedback import Feedback
from ._lines import Lines, Updates
from ._schedule import Block, Schedule

if TYPE_CHECKING:
    from .._platform import Platform

Rule = Callable[[Operation, "Platform"], Iterable[Entry]]

_BUILT_IN = ("rz", *ROTATIONS, *PAIR_GATES, "id", "measure", "barrier", "delay")
_EXCHANGES = {"iswap", "fsim"}


class CompiledCircuit(NamedTuple):
    """What `Platform.compile` returns."""

    sequence: PulseSequence
    readouts: dict[int, PulseId]
    """By classical bit, the acquisition that gives its final value."""


class Compiler:
    """A platform's own rules, which add to the built-in ones or replace them."""

    def __init__(self) -> None:
        self._rules: dict[str, Rule] = {}
        self._last: tuple[object, Lowering] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiler, (), {"_rules": self._rules}

    def _lowering(self, platform: "Platform") -> "Lowering":
        """The last one, if all that it read is unchanged. Gates and wiring can change in place."""
        natives = platform.natives
        state = (
            id(platform),
            dict(self._rules),
            dict(platform.parameters.configs),
            platform.channels,
            [
                [
                    (name, q.drive, q.flux, q.probe, q.acquisition, {**q.drive_extra})
                    for name, q in each.items()
                ]
                for each in (platform.qubits, platform.couplers)
            ],
            [
                (owner, [gate and [*gate] for gate in gates.__dict__.values()])
                for owner, gates in (*natives.single_qubit.items(), *natives.two_qubit.items())
            ],
        )
        if (last := self._last) is None or last[0] != state:
            last = self._last = state, Lowering(platform, self)
        return last[1]

    def register(self, name: str) -> Callable[[Rule], Rule]:
        """Decorate `rule(operation, platform)`, which returns the pulses of the gate `name`.

        The rule times only its own pulses. A rule for "measure" returns an acquisition for each
        of the operation's qubits, in order.
        """
        if not isinstance(name, str) or name in ("", "barrier"):
            raise InputError(f"register takes a gate's name, such as 'h', got {brief(name)}")

        def add(rule: Rule) -> Rule:
            self._rules[name] = rule
            return rule

        return add


class Lowering:
    """Compiles circuits for one state of a platform, working out each gate's pulses once."""

    def __init__(self, platform: "Platform", compiler: Compiler, updates: Updates = ()) -> None:
        self._platform, self._rules = platform, compiler._rules
        self._lines = Lines(platform, updates)
        self._blocks: dict[tuple[str, tuple[Name, ...]], Block] = {}
        self._plain: dict[tuple[str, tuple[Name, ...]], Block] = {}
        """Those that need nothing but playing, with their phase if they have one."""
        self._known = {*_BUILT_IN, *self._rules}

    def compile(self, circuit: Circuit) -> CompiledCircuit:
        """The pulses of a native circuit."""
        refuse_unbound(operations := circuit.operations)
        names = set(map(itemgetter(0), operations))
        schedule = Schedule(self._lines, timed=bool(self._rules or names & _EXCHANGES))
        readouts: dict[int, PulseId] = {}
        feedback = None
        # Whoever writes a delay means the wait before that qubit's readout to be just so long.
        for operation in operations if "delay" in names else _last_together(operations):
            name, qubits, params, bits, condition = operation
            try:
                if condition or (name == "reset" and name not in self._rules):
                    feedback = feedback or Feedback(self._platform, self._lines, schedule, readouts)
                    self._feed_back(operation, feedback)
                elif block := self._plain.get((name, qubits)):
                    schedule.play(block, *params)
                elif name == "rz" and name not in self._rules:
                    schedule.turn(qubits[0], -params[0])
                elif name == "measure":
                    readouts.update(zip(bits, self._measure(operation, schedule), strict=True))
                else:
                    self._gate(operation, schedule)
            except InputError as error:
                raise type(error)(f"cannot compile {operation}: {error}") from None
        return CompiledCircuit(schedule.sequence, dict(sorted(readouts.items())))

    def _feed_back(self, operation: Operation, feedback: Feedback) -> None:
        if operation.condition is None:
            feedback.reset(operation.qubits[0])
        elif operation.name in ("measure", "reset", "delay"):
            raise InputError(f"a {operation.name} cannot be conditional")
        else:
            plain = operation._replace(condition=None)
            feedback.play_if(*operation.condition, operation.qubits, partial(self._gate, plain))

    def _block(self, name: str, qubits: tuple[Name, ...]) -> Block:
        if (block := self._blocks.get((name, qubits))) is None:
            for qubit in qubits:
                self._lines.home(qubit)
            parts = [(qubit,) for qubit in qubits] if name == "measure" else [qubits]
            pulses = [] if name in ("id", "barrier") else parts
            entries = (entry for on in pulses for entry in calibrated(self._platform, name, on))
            block = Block(entries, qubits, self._lines, name in PAIR_GATES)
            self._blocks[name, qubits] = block
        return block

    def _custom(self, operation: Operation) -> Block:
        for qubit in operation.qubits:
            self._lines.home(qubit)
        returned: Any = self._rules[operation.name](operation, self._platform)
        entries = list(returned) if isinstance(returned, Iterable) else [returned]
        for entry in entries:
            if not (
                isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], Instruction)
            ):
                raise InputError(f"its rule must return a PulseSequence, got {brief(returned)}")
        coupled = len(operation.qubits) == 2 and needs_a_pair(operation)
        return Block(entries, operation.qubits, self._lines, coupled)

    def _measure(self, operation: Operation, schedule: Schedule) -> list[PulseId]:
        own = "measure" in self._rules
        block = self._custom(operation) if own else self._block("measure", operation.qubits)
        start = len(schedule.sequence)
        schedule.play(block)
        ids = [each.id for _, each in schedule.sequence[start:].acquisitions]
        if len(ids) != len(operation.qubits):
            raise InputError(f"its rule must give one acquisition for each qubit, got {len(ids)}")
        return ids

    def _gate(self, operation: Operation, schedule: Schedule) -> None:
        if operation.name not in self._known:
            operation = self._native_spelling(operation)
        name, qubits, params, _, _ = operation
        if name in self._rules:
            self._play_custom(operation, schedule)
        elif name == "rz":
            schedule.turn(qubits[0], -params[0])
        elif name == "delay":
            wait = Delay(duration=params[0])
            homes = dict.fromkeys(map(self._lines.home, qubits), wait)
            schedule.play(Block(homes.items(), qubits, self._lines))
        elif name == "iswap":
            if len((block := self._block(name, qubits)).modulated) > 1:
                raise InputError(
                    "the native iSWAP mixes modulated and flux pulses, so its frames are not "
                    "known; register a rule for it"
                )
            schedule.exchange(block, *qubits)
        else:
            self._plain[name, qubits] = block = self._block(name, qubits)
            schedule.play(block, *params)

    def _native_spelling(self, operation: Operation) -> Operation:
        for name in (*_BUILT_IN, *self._rules):
            if (params := respelled(operation.name, operation.params, name)) is not None:
                return Operation(name, operation.qubits, params)
        natives = ", ".join(gate.name for gate in self._platform.spec.gates)
        raise InputError(
            f"{operation.name} is not native; the native gates are {natives}. Use platform.run "
            "or transpile, or register a rule with platform.compiler"
        )

    def _play_custom(self, operation: Operation, schedule: Schedule) -> None:
        block = self._custom(operation)
        if len(operation.qubits) != 2 or not is_gate(operation) or len(block.modulated) != 1:
            schedule.play(block)
            return
        size = np.abs(operation.matrix())
        if np.allclose(size, gate_matrix("swap")):
            schedule.exchange(block, *operation.qubits)
        elif True in block.modulated or np.allclose(size, np.eye(4)):
            schedule.play(block)
        else:
            raise InputError(
                "virtual Zs cannot pass through this gate when it is made of flux pulses alone"
            )


def _last_together(operations: Sequence[Operation]) -> list[Operation]:
    """With the last measurements as one: readouts share a feed line, and disturb other gates."""
    final = final_measurements(operations, barriers_hold=True)
    first = min(final, default=len(operations))
    rest = (operations[at] for at in range(first, len(operations)) if at not in final)
    return [*operations[:first], *rest, *_grouped(operations[at] for at in sorted(final))]


def _grouped(last: Iterable[Operation]) -> Iterator[Operation]:
    group: dict[Name, int] = {}
    for each in last:
        repeated = not (
            group.keys().isdisjoint(each.qubits) and {*each.bits}.isdisjoint(group.values())
        )
        if group and repeated:
            yield Operation("measure", tuple(group), (), tuple(group.values()))
            group = {}
        if each.name == "barrier":
            yield each
        else:
            group.update(zip(each.qubits, each.bits, strict=True))
    if group:
        yield Operation("measure", tuple(group), (), tuple(group.values()))
