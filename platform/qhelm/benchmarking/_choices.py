"""The gates of a specification with definite angles, so that there are finitely many to draw."""

from collections.abc import Iterator
from itertools import product
from math import pi
from typing import Any, NamedTuple

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, brief, suggestion

from .._circuits import Operation
from .._circuits._gates import GATES
from .._circuits._operation import Name, checked, refuse_unbound
from .._circuits._spellings import respelled
from .._device._rules import Offer, Rules
from ._cliffords import IDENTITY, Tableau, exchange_rank, single, tableau_of

_QUARTER_TURNS = (0, 1, 2, -1, 3, -2, -3)
_VIRTUAL = ("id", "rz", "p", "z", "s", "sdg", "t", "tdg")
VIRTUAL_COST = 0.01
"""As against 1 for a pulse."""


class Choice(NamedTuple):
    """A gate of the device with values for its parameters."""

    offer: Offer
    params: tuple[float, ...]

    def on(self, *qubits: Name) -> Operation:
        """The operation."""
        return Operation(self.offer.meaning.gate, qubits, self.params)

    def tableau(self, repeats: int = 1) -> Tableau | None:
        """None unless it is a Clifford when played so many times."""
        qubits = range(self.offer.meaning.nqubits)
        return tableau_of([self.on(*qubits)] * repeats, qubits)

    def action(self) -> object:
        """Equal for one-qubit gates that do the same."""
        tableau = self.tableau()
        return self.on(0) if tableau is None else single(tableau)

    @property
    def cost(self) -> float:
        """Pulses count first, and then their length."""
        duration = self.offer.gate.duration_ps
        if self.offer.meaning.gate in _VIRTUAL and not duration:
            return VIRTUAL_COST + 1e-6 * len(self.params)
        return 1 + 1e-3 * duration / (duration + 1e5)


def has_matrix(offer: Offer) -> bool:
    """Whether it is a known gate on one or two qubits."""
    gate = GATES.get(offer.meaning.gate)
    return gate is not None and gate.matrix is not None and gate.qubits <= 2


def choices_of(offer: Offer) -> list[Choice]:
    """The Cliffords within a gate's ranges: all on one qubit, and one on two.

    A gate that has none gives the ends of its ranges instead.
    """
    if not offer.meaning.arguments:
        return [Choice(offer, ())]
    cliffords = [(each, t) for each in _grid(offer, ends=False) if (t := each.tableau())]
    if offer.meaning.nqubits == 2:
        entangling = [(exchange_rank(t), each) for each, t in cliffords if exchange_rank(t)]
        if entangling:
            return [min(entangling, key=lambda ranked: ranked[0])[1]]
        ends = _grid(offer, ends=True)
        return sorted((e for e in ends if not e.tableau()), key=_strength, reverse=True)[:1]
    distinct: dict[int, Choice] = {}
    for each, tableau in cliffords:
        distinct.setdefault(single(tableau), each)
    if distinct.keys() - {IDENTITY}:
        return list(distinct.values())
    return list(_grid(offer, ends=True))


def _strength(choice: Choice) -> float:
    return abs(choice.params[-1])


def _grid(offer: Offer, ends: bool) -> Iterator[Choice]:
    meant = offer.meaning
    quarter = 0.25 if meant.gate.endswith("_turns") else pi / 2
    ranges = {argument.name: argument.ranges for argument in offer.gate.arguments}
    axes = []
    for at, name in enumerate(meant.arguments):
        allowed: dict[float, float] = {}
        for turns in _QUARTER_TURNS:
            if offer.allows(at, turns * quarter):
                allowed.setdefault(turns % 4, turns * quarter)
        limits = [end * meant.unit for span in ranges.get(name, ())[:4] for end in span if ends]
        axes.append(dict.fromkeys([*allowed.values(), *(e for e in limits if offer.allows(at, e))]))
    return (Choice(offer, params) for params in product(*axes))


def name_and_params(given: Any) -> tuple[str, tuple[Any, ...]]:
    """From `"cz"`, `("rx", 0.3)` or `("r", (0.3, 0))`."""
    if isinstance(given, str):
        return given, ()
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str):
        return given[0], tuple(given[1]) if isinstance(given[1], tuple | list) else (given[1],)
    raise InputError(f"a gate must be a name or (name, parameters), got {brief(given)}")


def chosen(rules: Rules, given: Any) -> list[Choice]:
    """What a gate that the user names stands for."""
    name, params = name_and_params(given)
    own = rules.named(name)
    if not params and (known := list(filter(has_matrix, own))):
        return [choice for offer in known for choice in choices_of(offer)]
    size = GATES[name].qubits if name in GATES else own[0].meaning.nqubits if own else None
    if size is None:
        hint = suggestion(name, [each.gate.name for each in rules.offers])
        raise UnknownNameError(f"the device has no gate {name!r}. {hint}")
    if size not in (1, 2) or name == "reset":
        raise InputError(f"layers hold gates on one or two qubits, which {name} is not")
    operation = checked((name, range(size), params), [name])
    refuse_unbound([operation])
    spellings = ((o, respelled(name, operation.params, o.meaning.gate)) for o in rules.offers)
    for offer, spelled in sorted(spellings, key=lambda found: found[0] not in own):
        if spelled is not None and all(offer.allows(*each) for each in enumerate(spelled)):
            return [Choice(offer, spelled)]
    raise InputError(f"the device has no gate {brief(given)}: {rules.match(operation)}")
