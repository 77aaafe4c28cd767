"""The gates of a specification that has rules alone, for the transpiler and the samplers."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

from qhelm_parameters import InputError

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._device import Argument, DeviceSpec, GateSpec, TargetSet
from .._device._noise_rules import GateRule
from ._event import Event, call

Place = tuple[Name, ...]

# Without listed pairs, a condition is tried on every pair of up to this many qubits.
_PAIRED_QUBITS = 128


def with_ruled_gates(spec: DeviceSpec) -> DeviceSpec:
    """If it lists no gates, those that its rules name, where and as far as the rules allow."""
    rules = spec.noise.gates if spec.noise else ()
    if spec.gates or not rules or any(rule.gate is None for rule in rules):
        return spec
    gates, targets = [], list(spec.targets)
    for name in dict.fromkeys(rule.gate for rule in rules if rule.gate in GATES):
        own = [rule for rule in rules if rule.gate == name]
        is_pair, places = GATES[name].qubits == 2, _places(spec, name, own)
        # With no targets of its own, a pair's gate would take those of every other gate too.
        names = [each.name for each in spec.targets] if is_pair else []
        if places is not None:
            either_way = GATES[name].symmetric and {*places} == {each[::-1] for each in places}
            ordering: Any = "symmetric" if either_way else "asymmetric"
            names = [f"rules for {name}"]
            targets.append(TargetSet(name=names[0], targets=places, ordering=ordering))
        elif is_pair and not names:
            names = [f"anywhere for {name}"]
            targets.append(TargetSet(name=names[0], ordering="permutation"))
        gates.append(GateSpec(name=name, targets=tuple(names), arguments=tuple(_limits(name, own))))
    return spec._with(gates=gates, targets=targets)


def _places(spec: DeviceSpec, gate: str, rules: Sequence[GateRule]) -> tuple[Place, ...] | None:
    """Where some rule may fit, or None if that is wherever the device allows."""
    found: dict[Place, None] = {}
    live = {*spec.qubits}
    for rule in rules:
        listed = rule.on
        if listed is None:
            listed = _every_place(spec, gate) if rule.when else ()
        elif GATES[gate].symmetric:
            listed = tuple(order for place in listed for order in (place, place[::-1]))
        working = [place for place in listed if not live or live.issuperset(place)]
        fitting = [place for place in working if _may_hold(rule, gate, place)]
        if rule.on is None and fitting == working:
            return None
        found |= dict.fromkeys(fitting)
    return tuple(found)


def _every_place(spec: DeviceSpec, gate: str) -> tuple[Place, ...]:
    """None at all if there are too many to try."""
    if GATES[gate].qubits == 1 or gate == "measure":
        return tuple((qubit,) for qubit in spec.qubits)
    if GATES[gate].qubits != 2:
        return ()
    if pairs := spec.pairs:
        directed = {
            t for each in spec.targets if each.ordering == "asymmetric" for t in each.targets
        }
        return tuple(dict.fromkeys([*pairs, *(p[::-1] for p in pairs if p not in directed)]))
    return tuple(permutations(spec.qubits, 2)) if len(spec.qubits) <= _PAIRED_QUBITS else ()


def _may_hold(rule: GateRule, gate: str, place: Place) -> bool:
    """False only if the qubits alone decide the condition against it."""
    # A condition that asks for parameters or variables fails here, and so stays open.
    unknown: Any = None if GATES[gate].parameters else ()
    try:
        verdict = rule.when and call("when", rule.when, Event(Operation(gate, place, unknown)))
        return verdict is None or bool(verdict)
    except (InputError, TypeError):
        return True


def _limits(gate: str, rules: Sequence[GateRule]) -> Iterator[Argument]:
    """The ranges of each parameter that every rule limits."""
    for name in GATES[gate].parameters:
        limits = [[a for a in rule.arguments if a.name == name and a.ranges] for rule in rules]
        if all(limits):
            ranges = dict.fromkeys(span for first, *_ in limits for span in first.ranges)
            half_open = all(first.half_open for first, *_ in limits)
            yield Argument(name=name, ranges=tuple(ranges), half_open=half_open)
