"""The native gates on some qubits of a device, from which layers are drawn."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, brief
from qhelm_parameters._ids import qubit_id

from .._circuits import Circuit, Operation, _limits
from .._circuits._gates import GATES, alike
from .._circuits._operation import Name, checked, is_gate, refuse_unbound
from .._device import DeviceSpec
from .._device._rules import Pair, Rules
from .._transpiler._entanglers import ENTANGLERS
from ..noise._sources import with_gates
from . import _checks
from ._choices import Choice, choices_of, chosen, has_matrix, name_and_params
from ._cliffords import Operations

_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


@dataclass(frozen=True, eq=False)
class GatePool:
    """What a sampler draws from."""

    qubits: tuple[Name, ...]
    one_qubit: Mapping[Name, Operations] = field(repr=False)
    """The gates on each qubit."""
    two_qubit: Mapping[Pair, Operations] = field(repr=False)
    """Each coupled pair once, with its gates in every order that makes a difference."""
    _admitted: Callable[[Any], Operation] = field(repr=False)
    _bound: dict[object, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for name in ("one_qubit", "two_qubit"):
            self.__dict__[name] = MappingProxyType(self.__dict__[name])

    def filled(self, gates: Iterable[Operation], rng: np.random.Generator) -> list[Operation]:
        """The gates, and a uniformly drawn one-qubit gate on each qubit that they leave free."""
        layer = list(gates)
        busy = {qubit for gate in layer for qubit in gate.qubits}
        draws = zip(self.one_qubit.items(), rng.random(len(self.qubits)).tolist(), strict=True)
        layer += [own[int(draw * len(own))] for (qubit, own), draw in draws if qubit not in busy]
        return layer


class Natives:
    """A device's gates on the chosen qubits."""

    def __init__(self, rules: Rules, qubits: tuple[Name, ...], wanted: tuple[Choice, ...]) -> None:
        self.rules, self.qubits, self._wanted = rules, qubits, wanted
        self.name = rules.spec.name or "the device"
        self._checked: dict[Any, Operation] = {}
        self._blank = Circuit(qubits=self.qubits, physical=True)

    @classmethod
    def of(cls, device: Any, qubits: Any, gates: Any, gate_set: str | None) -> Self:
        """From a user's arguments."""
        named = [] if gates is None else _checks.listed("gates", gates)
        rules = _rules(_spec(device), gate_set, [name_and_params(each)[0] for each in named])
        wanted = tuple(choice for each in named for choice in chosen(rules, each))
        return cast(Self, _recent(cast(Hashable, cls), rules, _qubits(rules, qubits), wanted))

    def offered(self, size: int) -> list[Choice]:
        """All the device's gates on so many qubits."""
        offers = (o for o in self.rules.offers if has_matrix(o) and o.meaning.nqubits == size)
        return [choice for offer in offers for choice in choices_of(offer)]

    def wanted(self, size: int) -> list[Choice]:
        """Those that the user named."""
        return [each for each in self._wanted if each.offer.meaning.nqubits == size]

    def by_qubit(self, choices: Sequence[Choice]) -> dict[Name, tuple[Choice, ...]]:
        """Those of some one-qubit gates that each qubit has."""
        if all(each.offer.anywhere for each in choices):
            return dict.fromkeys(self.qubits, tuple(choices))
        return {q: tuple(c for c in choices if c.offer.fits((q,))) for q in self.qubits}

    @cached_property
    def one_qubit(self) -> dict[Name, Operations]:
        """Unless gates were named, the cheapest for each thing that one gate can do."""
        wanted = self.wanted(1)
        kept: dict[tuple[Choice, ...], Iterable[Choice]] = {}
        found = {}
        for qubit, own in self.by_qubit(wanted or self.offered(1)).items():
            if own not in kept:
                dearest_first = sorted(own, key=lambda each: each.cost)[::-1]
                kept[own] = own if wanted else {c.action(): c for c in dearest_first}.values()
            if not own:
                which = " among those named" if wanted else ""
                raise InputError(f"{self.name} has no one-qubit gate on qubit {qubit!r}{which}")
            found[qubit] = tuple([each.on(qubit) for each in kept[own]])
        return found

    @cached_property
    def couplings(self) -> dict[Pair, list[tuple[Choice, Pair]]]:
        """The gates of each pair with their qubits in order, in the transpiler's preference."""
        ranks = {name: at for at, name in enumerate(ENTANGLERS)}
        choices = self.wanted(2) or self.offered(2)
        places = {qubit: at for at, qubit in enumerate(self.qubits)}
        found: dict[Pair, dict[Operation, tuple[Choice, Pair]]] = {}
        for choice in sorted(choices, key=lambda c: ranks.get(c.offer.meaning.gate, len(ranks))):
            symmetric = _is_symmetric(choice.on(0, 1))
            pairs = list(islice(choice.offer.pairs(self.qubits), _checks.PAIRS + 1))
            if len(pairs) > _checks.PAIRS:
                raise InputError(f"the qubits have more pairs than the limit of {_checks.PAIRS:,}")
            for a, b in pairs:
                if a in places and b in places:
                    pair = (a, b) if places[a] < places[b] else (b, a)
                    orders = list(filter(choice.offer.fits, (pair, pair[::-1])))
                    for order in orders[:1] if symmetric else orders:
                        found.setdefault(pair, {})[choice.on(*order)] = choice, order
        return {pair: self._calibrated([*own.values()]) for pair, own in found.items()}

    def _calibrated(self, gates: list[tuple[Choice, Pair]]) -> list[tuple[Choice, Pair]]:
        """A gate without a duration, beside others that have one, is listed but not calibrated."""
        timed = [each for each in gates if each[0].offer.gate.duration_ps]
        return timed if timed and not self.wanted(2) else gates

    @cached_property
    def pool(self) -> GatePool:
        """What samplers are given."""
        two_qubit = {
            pair: tuple([choice.on(*order) for choice, order in own])
            for pair, own in self.couplings.items()
        }
        return GatePool(self.qubits, self.one_qubit, two_qubit, self.admitted)

    def admitted(self, given: Any) -> Operation:
        """A gate that a user gave, if it may be part of a layer."""
        try:
            return self._checked[given]
        except (KeyError, TypeError):
            operation = self.completed(given)
        if len(operation.qubits) > 2 or operation.name in ("measure", "reset", "barrier"):
            raise InputError(f"layers hold gates on one or two qubits, which {operation} is not")
        if operation.condition:
            raise InputError(f"a gate in a layer cannot have a condition, got {operation}")
        if not set(operation.qubits).issubset(self.qubits):
            raise InputError(f"{operation} is not within the qubits {_checks.named(self.qubits)}")
        self._judge(operation)
        self._checked[operation] = operation
        return operation

    def _judge(self, operation: Operation) -> None:
        if reason := self.rules.objection(operation):
            raise InputError(f"{operation} is not available: {reason}")

    def completed(self, given: Any) -> Operation:
        """An operation in normal form. A two-qubit gate without angles gets those of the pool."""
        if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str):
            offers = filter(has_matrix, self.rules.named(given[0]))
            if len(found := [each for offer in offers for each in choices_of(offer)]) == 1:
                given = found[0].offer.meaning.gate, given[1], found[0].params
        try:
            operation = checked(given, self.rules.by_gate)
        except InputError as error:
            raise type(error)(f"the gate {brief(given)}: {error}") from None
        refuse_unbound([operation])
        return operation

    @cached_property
    def measurement(self) -> Operation:
        """Of all the qubits, in order."""
        for qubit in self.qubits:
            if reason := self.rules.objection(Operation("measure", (qubit,), (), (0,))):
                raise InputError(f"{self.name} cannot measure qubit {qubit!r}: {reason}")
        return Operation("measure", self.qubits, (), tuple(range(len(self.qubits))))

    def circuit(self, operations: Iterable[Operation], measured: bool) -> Circuit:
        """Of operations that are known to be native."""
        if not measured:
            return self._blank._with(operations=tuple(operations))
        registers = (("c", len(self.qubits)),)
        return self._blank._with(operations=(*operations, self.measurement), registers=registers)


@lru_cache(maxsize=4)
def _recent(kind: Callable[..., Natives], *arguments: Hashable) -> Natives:
    """A specification never changes, and its tables take longer to make than a few circuits."""
    return kind(*arguments)


def _spec(device: Any) -> DeviceSpec:
    if not (spec := with_gates(device)).gates:
        raise InputError(
            f"{spec.name or 'the device'} lists no gates to draw from; give the specification "
            "gates, or name the gate of each of its rules"
        )
    return spec


def _is_symmetric(operation: Operation) -> bool:
    if not is_gate(operation):
        return False
    matrix = operation.matrix()
    return GATES[operation.name].symmetric or alike(matrix, matrix[_EXCHANGED])


def _rules(spec: DeviceSpec, gate_set: str | None, names: list[str]) -> Rules:
    """Of several gate sets, the first that has the named gates, or else an entangler."""
    return max(
        spec._choices(gate_set),
        key=lambda rules: (
            sum(bool(rules.named(name)) for name in names),
            bool(rules.by_gate.keys() & ENTANGLERS),
        ),
    )


def _qubits(rules: Rules, given: Any) -> tuple[Name, ...]:
    if given is None and not rules.spec.qubits:
        raise InputError("the specification lists no qubits; name some with qubits=")
    listed = rules.spec.qubits if given is None else _checks.listed("qubits", given)
    _limits.check_width(len(listed), 0)
    qubits = tuple(map(qubit_id, listed))
    if not qubits or len(set(qubits)) < len(qubits):
        raise InputError(f"qubits must name at least one, and each once, got {brief(qubits)}")
    for reason in filter(None, map(rules.qubit_objection, qubits)):
        raise UnknownNameError(reason)
    return qubits
