"""Which device qubit each of a circuit's qubits starts on."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations, count
from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._ids import qubit_id, rekeyed

from .._circuits import Circuit, Operation
from .._circuits._operation import Name
from .._device._rules import Pair, Rules
from ._entanglers import ENTANGLERS
from ._pulses import TILTS

Mapped = dict[Name, Name]


def relabelled(operations: Sequence[Operation], names: Mapped) -> Sequence[Operation]:
    """The operations on other qubits."""
    if all(old == new for old, new in names.items()):
        return operations
    return [o._replace(qubits=tuple([names.get(q, q) for q in o.qubits])) for o in operations]


def _active(circuit: Circuit) -> list[Name]:
    used = {qubit for each in circuit if each.name != "barrier" for qubit in each.qubits}
    return [qubit for qubit in circuit.qubits if qubit in used]


def pinned_layout(circuit: Circuit, rules: Rules, given: Any) -> Mapped | None:
    """The layout that the user gave, or that the circuit's names imply; None if it is free."""
    device = rules.spec.qubits
    if device and len(circuit.qubits) > len(device) and (given is not None or not circuit.physical):
        raise InputError(
            f"the circuit has {len(circuit.qubits)} qubits, but {rules.spec.name or 'the device'} "
            f"has only {len(device)}; declare fewer, or use a larger device"
        )
    if given is None:
        if not _names_the_device(circuit, device):
            return None
        for qubit in _active(circuit):
            if reason := rules.qubit_objection(qubit):
                raise UnknownNameError(
                    f"{reason.rstrip('.')}{'' if reason[-1] == '?' else '.'} Rename it, or give a "
                    'layout ("auto" has the qubits chosen).'
                )
        return {qubit: qubit for qubit in circuit.qubits if not rules.qubit_objection(qubit)}
    return None if given == "auto" else _given_layout(circuit, rules, given)


def _names_the_device(circuit: Circuit, device: Sequence[Name]) -> bool:
    """Wires that are merely numbered from 0 say nothing about where they belong."""
    if circuit.physical or circuit.qubits == tuple(range(len(circuit.qubits))):
        return circuit.physical
    numbered = all(isinstance(qubit, int) for qubit in (*circuit.qubits, *device))
    return numbered or not set(device).isdisjoint(circuit.qubits)


def _given_layout(circuit: Circuit, rules: Rules, given: Any) -> Mapped:
    if isinstance(given, list | tuple | range) and len(given) == len(circuit.qubits):
        given = dict(zip(circuit.qubits, given, strict=True))
    if not isinstance(given, Mapping):
        raise InputError(
            f'a layout must be "auto", a mapping, or a device qubit for each of the circuit\'s '
            f"{len(circuit.qubits)}, got {brief(given)}"
        )
    layout = {old: qubit_id(new) for old, new in rekeyed(given, qubit_id).items()}
    for qubit in [qubit for qubit in layout if qubit not in circuit.qubits]:
        hint = suggestion(qubit, circuit.qubits)
        raise UnknownNameError(f"the layout names {qubit!r}, which the circuit lacks. {hint}")
    if not len(set(layout.values())) == len(layout) == len(circuit.qubits):
        raise InputError(f"the layout must give every qubit a place of its own, got {layout}")
    for reason in filter(None, map(rules.qubit_objection, layout.values())):
        raise UnknownNameError(f"in the layout, {reason}")
    return {qubit: layout[qubit] for qubit in circuit.qubits}


class Chip:
    """The qubits and pairs of a device that a circuit can be given."""

    def __init__(self, rules: Rules, circuit: Circuit, entangler: str | None) -> None:
        self.rules, self.circuit = rules, circuit
        wanted = ENTANGLERS if entangler is None else [entangler]
        self.entanglers = [offer for name in wanted for offer in rules.by_gate.get(name, ())]
        self.qubits = list(rules.spec.qubits) or self._any_qubits()
        needs = [[offer for name in TILTS for offer in rules.by_gate.get(name, ())]]
        if any(each.name == "measure" for each in circuit):
            needs.append(rules.by_gate.get("measure", []))
        self._needs = [need for need in needs if need and not any(o.anywhere for o in need)]

    def _any_qubits(self) -> list[Name]:
        listed = [qubit for o in self.entanglers for pair in o.listed_pairs for qubit in pair]
        dead = self.rules.spec.dropouts
        names = dict.fromkeys(q for q in (*listed, *self.circuit.qubits) if q not in dead)
        spare = (name for name in count() if name not in names and name not in dead)
        return [*names, *(next(spare) for _ in range(len(self.circuit.qubits) - len(names)))]

    def works(self, qubit: Name) -> bool:
        """Whether it can be turned, and measured if the circuit measures."""
        return all(any(offer.fits((qubit,)) for offer in need) for need in self._needs)

    def coupled(self, qubits: tuple[Name, ...]) -> bool:
        """Whether two qubits have an entangler, in either order."""
        return any(o.fits(qubits) or o.fits(qubits[::-1]) for o in self.entanglers)

    @cached_property
    def pairs(self) -> list[Pair]:
        """Those through which a state can be routed."""
        working = set(filter(self.works, self.qubits))
        if any(offer.anywhere for offer in self.entanglers):
            return list(combinations((q for q in self.qubits if q in working), 2))
        pairs = (pair for offer in self.entanglers for pair in offer.pairs(self.qubits))
        return list(dict.fromkeys(pair for pair in pairs if working.issuperset(pair)))

    def in_place(self) -> Mapped:
        """Each qubit on its namesake, whether or not that works, and the rest on free ones."""
        present = set(self.qubits)
        return self.completed({q: q for q in self.circuit.qubits if q in present})

    def completed(self, layout: Mapped) -> Mapped:
        """A layout with the other qubits added: on their namesakes if free, else in order."""
        layout, taken = dict(layout), set(layout.values())
        free = dict.fromkeys(q for q in self.qubits if q not in taken and self.works(q))
        for qubit in (active := _active(self.circuit)):
            if qubit not in layout and qubit in free:
                layout[qubit] = qubit
                del free[qubit]
        broken = [q for q in self.qubits if q not in taken and not self.works(q)]
        rest = [
            qubit for qubit in dict.fromkeys([*active, *self.circuit.qubits]) if qubit not in layout
        ]
        layout |= zip(rest, [*free, *broken], strict=False)
        return {qubit: layout[qubit] for qubit in self.circuit.qubits if qubit in layout}
