"""Finding the rule for a gate or a wait, and applying it."""

from collections.abc import Mapping
from functools import cache, lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief, suggestion

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._circuits._spellings import respelled
from .._device import DeviceSpec
from .._device._channels import Own, range_problem
from .._device._meanings import meaning
from .._device._noise_rules import GateRule, IdleRule, NoiseRules, duration_figure, is_function
from .._device._steps import Steps, unknowns
from ._aliases import Vocabulary
from ._event import Event, call
from ._symbols import spelled

Variables = dict[str, Any]


class Entry(NamedTuple):
    """A gate of a schedule, or a qubit's wait, with what is played for it."""

    gate: Operation
    """For a wait it is named "idle"."""
    duration: Any
    operations: Steps
    rule: str
    """The rule that applied, as errors and tables name it."""


class UnsupportedError(InputError):
    """The device does not have a gate, or has no rule for it."""


class _Indexed(NamedTuple):
    position: int
    rule: Any
    label: str
    constant: bool


def label_of(position: int, rule: GateRule | IdleRule) -> str:
    """How a rule is named: by its place in its list, and by its name or its gate."""
    if isinstance(rule, IdleRule):
        return f"idle rule {position}" + (f" ({rule.name})" if rule.name else "")
    return f"gate rule {position} ({rule.name or rule.gate or 'any gate'})"


def blamed(error: InputError, rule: str, gate: Operation, time: Any) -> InputError:
    """An error with the rule, the gate and the time before it."""
    what = f"idle qubit {gate.qubits[0]}" if gate.name == "idle" else str(gate)
    located = InputError(f"{rule}, for {what} at time {spelled(time, 10)}: {error}")
    # A fault in a user's function keeps its traceback.
    located.__cause__ = error.__cause__
    return located


def check_ranges(operations: Steps) -> None:
    """Refuse a channel that no physical process gives."""
    for each in operations:
        if problem := range_problem(each):
            raise InputError(problem)


class Rulebook:
    """One device's rules, indexed. What constant rules give is worked out once.

    Unless `noisy`, gates stay as they are and only durations and variables are followed.
    """

    def __init__(self, spec: DeviceSpec, noisy: bool = True, check: bool = True) -> None:
        self.spec, self.noisy, self.check = spec, noisy, check
        self.rules = spec.noise or NoiseRules(gates=(GateRule(),))
        self.vocabulary = Vocabulary(spec)
        self.known_gates: dict[Operation, Entry] = {}
        self.known_waits: dict[tuple[Name, Any], Entry] = {}
        self._choices = spec._choices(None)
        self._native = lru_cache(maxsize=2**14)(self._on_the_device)
        self.candidates = cache(self._covering)
        self._virtual: dict[Operation, bool] = {}
        meant = {gate.name: meaning(gate).gate for gate in spec.gates}
        self._virtual_gates = [meant.get(name, name) for name in self.rules.virtual]
        self._forms: dict[tuple[Any, ...], tuple[Steps, Steps]] = {}
        self._index: dict[tuple[str | None, Any], list[_Indexed]] = {}
        for at, rule in enumerate(self.rules.gates):
            self._enter(at, rule, rule.gate, rule.on)
        for at, idle in enumerate(self.rules.idle):
            self._enter(at, idle, "idle", None if idle.on is None else [(q,) for q in idle.on])

    def _enter(self, at: int, rule: GateRule | IdleRule, gate: str | None, on: Any) -> None:
        indexed = _Indexed(at, rule, label_of(at, rule), not rule._functions())
        for target in [None] if on is None else on:
            self._index.setdefault((gate, target), []).append(indexed)

    def _covering(
        self, names: tuple[str | None, ...], qubits: tuple[Name, ...], symmetric: bool
    ) -> list[_Indexed]:
        """The rules for any of some names that cover these qubits, in their order."""
        places = (None, qubits, qubits[::-1]) if symmetric else (None, qubits)
        found = {e.position: e for n in names for p in places for e in self._index.get((n, p), ())}
        return [found[at] for at in sorted(found)]

    def reach(self) -> set[Name] | None:
        """The qubits that noise may involve though no gate does; None if it could be any."""
        reached: set[Name] = set()
        for _, part in self.rules._parts():
            named = {q for _, each in part._constant_steps() for q in each.qubits}
            named = {qubit for qubit in named if not isinstance(qubit, Own)}
            if isinstance(part, GateRule) and part.on:
                named -= set.intersection(*map(set, part.on))
            if part._functions() or (named and isinstance(part, IdleRule)):
                return None
            # An impossible figure is refused on whichever qubit it lies.
            if any(range_problem(each) for _, each in part._constant_steps()):
                return None
            reached |= named
        return reached

    def _on_the_device(self, gate: Operation) -> tuple[dict[str | None, Operation], float]:
        """The gate under each name that a rule may know it by, and its duration on the device."""
        names: dict[str | None, Operation] = {gate.name: gate, None: gate}
        for qubit in gate.qubits:
            if qubit in self.rules.hidden:
                raise UnsupportedError(f"qubit {qubit!r} is hidden, so only noise can touch it")
            if reason := self._choices[0].qubit_objection(qubit):
                raise UnsupportedError(reason)
        if gate.name in self.vocabulary.aliases:
            if reason := self.vocabulary.objection(gate):
                raise UnsupportedError(reason)
            return names, 0.0
        if gate.name == "delay":
            # It is a wait, so a rule for every gate leaves it alone.
            return {"delay": gate}, gate.params[0]
        if not self.spec.gates:
            return names, 0.0
        offers = [rules.match(gate) for rules in self._choices]
        offer = next((each for each in offers if not isinstance(each, str)), None)
        if offer is None:
            raise UnsupportedError(str(offers[0]))
        meant = offer.meaning.gate
        if meant != gate.name:
            params = respelled(gate.name, gate.params, meant) or ()
            names[meant] = gate._replace(name=meant, params=params)
        names.setdefault(offer.gate.name, names[meant])
        return names, offer.duration_ps(gate.qubits) / 1000

    def is_virtual(self, gate: Operation) -> bool:
        """Whether it shares the column of the next gate."""
        if (virtual := self._virtual.get(gate)) is None:
            likely = (respelled(gate.name, gate.params, name) for name in self._virtual_gates)
            try:
                virtual = any(each is not None for each in likely) and self._named_virtual(gate)
            except UnsupportedError:
                virtual = False
            self._virtual[gate] = virtual
        return virtual

    def _named_virtual(self, gate: Operation) -> bool:
        return not self._native(gate)[0].keys().isdisjoint(self.rules.virtual)

    def play(self, gate: Operation, time: Any, variables: Variables) -> Entry:
        """The entry of a gate. Its rule's update has run when this returns."""
        names, duration = self._native(gate)
        symmetric = gate.name in GATES and GATES[gate.name].symmetric
        candidates, constant = self.candidates(tuple(names), gate.qubits, symmetric), True
        for found in candidates:
            seen = names[found.rule.gate]
            try:
                constant &= found.rule.when is None
                if self._in_range(found.rule, seen) and _holds(found.rule, seen, variables):
                    entry = self._played(found, gate, seen, duration, time, variables)
                    if entry.duration != 0 and self._named_virtual(gate):
                        raise InputError(f"a virtual gate takes no time, got {entry.duration}")
                    if constant and found.constant:
                        self.known_gates[gate] = entry
                    return entry
            except InputError as error:
                located = blamed(error, found.label, gate, time)
                raise located from located.__cause__
        if gate.name == "delay":
            return Entry(gate, duration, (gate,), "")
        if any(rule.gate in names for rule in self.rules.gates):
            raise UnsupportedError(f"no rule for {gate.name} accepts these qubits and parameters")
        ruled = dict.fromkeys(rule.gate for rule in self.rules.gates)
        raise UnsupportedError(f"there is no rule for {gate.name}. {suggestion('', ruled)}")

    def _in_range(self, rule: GateRule, gate: Operation) -> bool:
        for argument in rule.arguments:
            value = gate.params[self.rules._parameters_of(gate.name).index(argument.name)]
            if argument.ranges and type(value) is not float:
                raise InputError(f"{argument.name} is limited, so it must be bound to a number")
            if argument.ranges and not argument._allows(value):
                return False
        return True

    def _played(
        self,
        found: _Indexed,
        gate: Operation,
        seen: Operation,
        duration: Any,
        time: Any,
        variables: Variables,
    ) -> Entry:
        rule, view = found.rule, MappingProxyType(variables)
        if is_function(rule.duration):
            duration = duration_figure(call("duration", rule.duration, Event(seen, view, time)))
        elif rule.duration is not None:
            duration = rule.duration
        event = Event(seen, view, time, duration)
        form = self._form(found, gate, event) if self.noisy else (gate,)
        _update(rule, Event(seen, variables, time, duration))
        return Entry(gate, duration, form, found.label)

    def _form(self, found: _Indexed, gate: Operation, event: Event) -> Steps:
        rule, key = found.rule, (found.position, gate.qubits, event.duration)
        if (around := self._forms.get(key)) is None:
            before = self._verified(self.vocabulary.operations("before", rule.before, event))
            around = before, self._verified(self.vocabulary.operations("after", rule.after, event))
            if found.constant:
                self._forms[key] = around
        core: Steps = (gate,)
        if rule.becomes is not None:
            core = self.vocabulary.operations("becomes", rule.becomes, event)
        return _wired((*around[0], *self._verified(core), *around[1]), gate)

    def _verified(self, operations: Steps) -> Steps:
        flat = self.vocabulary.expanded(operations, symbolic=False)
        if self.check:
            check_ranges(flat)
        return operations

    def wait(
        self, qubit: Name, time: Any, duration: Any, variables: Variables, update: bool = True
    ) -> Entry | None:
        """The entry of an idle qubit, if a rule covers it."""
        idle, constant = Operation("idle", (qubit,)), True
        for found in self.candidates(("idle",), idle.qubits, False):
            rule = found.rule
            constant &= found.constant
            try:
                if not _holds(rule, idle, variables):
                    continue
                noise: Steps = ()
                if self.noisy:
                    event = Event(idle, MappingProxyType(variables), time, duration)
                    noise = self._verified(self.vocabulary.operations("noise", rule.noise, event))
                entry = Entry(idle, duration, _wired(noise, idle), found.label)
                if update:
                    _update(rule, Event(idle, variables, time, duration))
            except InputError as error:
                located = blamed(error, found.label, idle, time)
                raise located from located.__cause__
            if constant:
                self.known_waits[qubit, duration] = entry
            return entry
        return None


def _holds(rule: GateRule | IdleRule, gate: Operation, variables: Variables) -> bool:
    if (condition := rule.when) is None:
        return True
    verdict = call("when", condition, Event(gate, MappingProxyType(variables)))
    if names := unknowns(verdict):
        raise InputError(f"when cannot decide {verdict}; bind {', '.join(sorted(names))} first")
    if verdict is None:
        raise InputError("when must return True or False, got None")
    return bool(verdict)


def _update(rule: GateRule | IdleRule, event: Event) -> None:
    if rule.update is None or (changes := call("update", rule.update, event)) is None:
        return
    if not isinstance(changes, Mapping):
        raise InputError(f"update must return new values by name, or None, got {brief(changes)}")
    for name in changes.keys() - event.variables.keys():
        raise InputError(f"there is no variable {name!r}. {suggestion(name, event.variables)}")
    event.variables.update(changes)


def _wired(form: Steps, gate: Operation) -> Steps:
    """A noisy form with the gate's condition on every step, and its bit on the measurement."""
    measured = False
    wired = []
    for each in form:
        if each.name in ("measure", "misread"):
            if not gate.bits or each.qubits != gate.qubits:
                raise InputError(f"{each.name} belongs in a rule for measure, on the gate's qubit")
            if measured != (each.name == "misread"):
                raise InputError("a measurement must be played once, and before any misread")
            measured, each = True, each._replace(bits=gate.bits)
        wired.append(each._replace(condition=gate.condition) if gate.condition else each)
    if gate.bits and not measured:
        raise InputError("the noisy form of a measurement must still measure")
    return tuple(wired)
