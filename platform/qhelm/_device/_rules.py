"""Judging operations against one gate set of a specification."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from qhelm_parameters._errors import suggestion

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation, final_measurements
from .._circuits._spellings import respelled
from ._meanings import GOOGLE, GOOGLE_OLD, meaning
from ._parts import GateSpec

if TYPE_CHECKING:
    from ._spec import DeviceSpec

Pair = tuple[Name, Name]


class Violation(NamedTuple):
    """An operation that a device refuses."""

    position: int
    """In the circuit's operations."""
    operation: Operation
    reason: str

    def __str__(self) -> str:
        return f"operation {self.position}, {self.operation}: {self.reason}"


class Offer:
    """A gate of the specification, indexed by where it may act."""

    def __init__(self, gate: GateSpec, spec: "DeviceSpec") -> None:
        self.gate, self.meaning = gate, meaning(gate)
        sets = [each for each in spec.targets if each.name in gate.targets]
        self.anywhere = not gate.targets
        if self.anywhere and self.meaning.nqubits == 2 and not gate.kind.startswith(GOOGLE_OLD):
            sets = [each for each in spec.targets if each.ordering != "permutation"]
            self.anywhere = not sets and not gate.kind.startswith(GOOGLE)
        listed = [(each.ordering, target) for each in sets for target in each.targets]
        self._ordered = {target for ordering, target in listed if ordering == "asymmetric"}
        self._unordered = {frozenset(t) for ordering, t in listed if ordering == "symmetric"}
        self._pools = [
            {target[0] for target in each.targets} or set(spec.qubits)
            for each in sets
            if each.ordering == "permutation"
        ]
        self.anywhere |= not all(self._pools)
        self.listed_pairs = [(t[0], t[1]) for _, t in listed if len(t) == 2]
        self._durations = {target[::-1]: ps for target, ps in gate.durations_ps}
        self._durations |= dict(gate.durations_ps)
        limited = {argument.name: argument for argument in gate.arguments if argument.ranges}
        names = self.meaning.arguments
        self._limits = {at: limited[name] for at, name in enumerate(names) if name in limited}

    def fits(self, qubits: tuple[Name, ...]) -> bool:
        """Whether it may act on these qubits in this order."""
        if self.anywhere or qubits in self._ordered or frozenset(qubits) in self._unordered:
            return True
        if self.meaning.gate in ("measure", "delay") and len(qubits) > 1:
            return all(self.fits((qubit,)) for qubit in qubits)
        return any(pool.issuperset(qubits) for pool in self._pools)

    def allows(self, position: int, value: float) -> bool:
        """Whether one of the circuit gate's parameters may have this value."""
        limit = self._limits.get(position)
        return limit is None or limit._allows(value / self.meaning.unit)

    def pairs(self, qubits: Sequence[Name]) -> Iterator[Pair]:
        """Each pair on which it may act, in an order that it accepts."""
        if self.meaning.nqubits == 2:
            yield from self.listed_pairs
            for pool in [set(qubits)] if self.anywhere else self._pools:
                yield from combinations((qubit for qubit in qubits if qubit in pool), 2)

    def duration_ps(self, qubits: tuple[Name, ...]) -> int:
        """How long it lasts there."""
        default = self.gate.duration_ps
        if qubits in self._durations or self.meaning.nqubits:
            return self._durations.get(qubits, default)
        return max(self._durations.get((qubit,), default) for qubit in qubits)

    def objection(self, qubits: tuple[Name, ...], params: Sequence[object]) -> str | None:
        """Why it cannot be this operation, if it cannot."""
        name = self.gate.name
        if self.meaning.nqubits not in (0, len(qubits)):
            return f"{name} acts on {self.meaning.nqubits} qubit(s)"
        if not self.fits(qubits):
            if self.fits(qubits[::-1]):
                return f"the device has {name} only in the order {qubits[1]}, {qubits[0]}"
            return f"the device has no {name} on {', '.join(map(str, qubits))}"
        for at, argument in self._limits.items():
            value = params[at] if at < len(params) else None
            if not isinstance(value, float):
                return f"{argument.name} of {name} is limited, so it must be bound to a number"
            if not argument._allows(value := value / self.meaning.unit):
                return f"{argument.name} of {name} must be in {argument._spelled()}, got {value:g}"
        return None


class Rules:
    """What a device accepts when one gate set is in use."""

    def __init__(self, spec: "DeviceSpec", gates: Sequence[GateSpec]) -> None:
        self.spec = spec
        self.offers = [Offer(gate, spec) for gate in gates]
        self.by_gate: dict[str, list[Offer]] = {}
        for offer in self.offers:
            self.by_gate.setdefault(offer.meaning.gate, []).append(offer)
        self._qubits = set(spec.qubits)

    def pairs(self) -> list[Pair]:
        """Each pair that has a gate, once."""
        found: dict[frozenset[Name], Pair] = {}
        for offer in self.offers:
            for pair in offer.pairs(self.spec.qubits):
                found.setdefault(frozenset(pair), pair)
        return list(found.values())

    def named(self, name: str) -> list[Offer]:
        """By the device's name for a gate, or by that of circuits."""
        return [each for each in self.offers if name in (each.gate.name, each.meaning.gate)]

    def has(self, operation: Operation) -> bool:
        """Whether a gate of exactly this name accepts it."""
        offers = self.by_gate.get(operation.name, ())
        return any(not each.objection(operation.qubits, operation.params) for each in offers)

    def qubit_objection(self, qubit: Name) -> str | None:
        """Why the device cannot use a qubit, if it cannot."""
        if qubit in self.spec.dropouts:
            return f"qubit {qubit!r} is a drop-out"
        if self._qubits and qubit not in self._qubits:
            return f"the device has no qubit {qubit!r}. {suggestion(qubit, self.spec.qubits)}"
        return None

    def match(self, operation: Operation) -> Offer | str:
        """The gate that accepts an operation, or the reason why none does."""
        name, qubits, params = operation[:3]
        reasons = []
        for offer in (*self.by_gate.get(name, ()), *self.offers):
            if (spelled := respelled(name, params, offer.meaning.gate)) is not None:
                if (reason := offer.objection(qubits, spelled)) is None:
                    return offer
                reasons.append(reason)
        if reasons:
            return reasons[0]
        known = ", ".join(gate for gate in self.by_gate if gate in GATES) or "none"
        return f"{name} is not a gate of the device, which has: {known}"

    def objection(self, operation: Operation) -> str | None:
        """Why the device refuses an operation, if it does."""
        for qubit in operation.qubits:
            if qubit not in self._qubits and (reason := self.qubit_objection(qubit)):
                return reason
        if operation.condition and not self.spec.dynamic:
            return "the device cannot make an operation depend on a measurement"
        if operation.name == "barrier":
            return None
        return found if isinstance(found := self.match(operation), str) else None

    def violations(self, operations: Sequence[Operation]) -> Iterator[Violation]:
        """Every operation that the device refuses."""
        final = None if self.spec.dynamic else final_measurements(operations)
        verdicts: dict[Operation, str | None] = {}
        for at, each in enumerate(operations):
            if each not in verdicts:
                verdicts[each] = self.objection(each)
            if reason := verdicts[each]:
                yield Violation(at, each, reason)
            elif final is not None and each.name == "measure" and at not in final:
                yield Violation(at, each, "the device measures only at the end of a circuit")
