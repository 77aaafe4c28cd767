"""The Clifford groups on one qubit and on a pair, with the fewest entanglers for each element."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import stim

from .._circuits._operation import Name
from ._cliffords import SINGLES, Operations, Tableau, single
from ._spelling import Spelling

Layer = tuple[int, int]
"""A one-qubit Clifford on each of two qubits."""


class Element(NamedTuple):
    """A Clifford, and the native gates that play it."""

    tableau: Tableau
    operations: Operations


class OneQubitGroup:
    """24 elements."""

    size = len(SINGLES)

    def __init__(self, spelling: Spelling, qubit: Name) -> None:
        self.qubits: tuple[Name, ...] = (qubit,)
        self._elements = list(map(Element, SINGLES, spelling.singles[qubit]))

    def element(self, index: int) -> Element:
        """One of them."""
        return self._elements[index]

    def index(self, tableau: Tableau) -> int:
        """Where a Clifford is among them."""
        return single(tableau)


class TwoQubitGroup:
    """11,520 elements: one of 20 entangling parts, and then one of 24 Cliffords on each qubit."""

    size = 20 * len(SINGLES) ** 2

    def __init__(self, spelling: Spelling, pair: Sequence[Name]) -> None:
        a, b = pair
        entangler = spelling.entanglers.get((a, b)) or spelling.entanglers[b, a]
        self.qubits: tuple[Name, ...] = entangler.qubits
        self._singles = [spelling.singles[qubit] for qubit in self.qubits]
        costs = [spelling.costs[qubit] for qubit in self.qubits]
        self._parts = [
            Element(t, sum((self._local(each) + entangler.operations for each in layers), ()))
            for t, layers in _entangling_parts(entangler.tableau, costs)
        ]
        self._classes = {_class_of(part.tableau): at for at, part in enumerate(self._parts)}
        self._elements: dict[int, Element] = {}

    def _local(self, layer: Layer) -> Operations:
        return self._singles[0][layer[0]] + self._singles[1][layer[1]]

    def element(self, index: int) -> Element:
        """One of them."""
        if (found := self._elements.get(index)) is None:
            part, (a, b) = self._parts[index // 576], divmod(index % 576, 24)
            found = self._elements[index] = Element(
                part.tableau.then(SINGLES[a] + SINGLES[b]), part.operations + self._local((a, b))
            )
        return found

    def index(self, tableau: Tableau) -> int:
        """Where a Clifford is among them."""
        part = self._classes[_class_of(tableau)]
        local = self._parts[part].tableau.inverse().then(tableau)
        return 576 * part + 24 * _side(local, 0) + _side(local, 1)


def _side(local: Tableau, at: int) -> int:
    outputs = (local.x_output(at), local.z_output(at))
    x, z = (each.sign * stim.PauliString([each[at]]) for each in outputs)
    return single(stim.Tableau.from_conjugated_generators(xs=[x], zs=[z]))


def _class_of(tableau: Tableau) -> frozenset[str]:
    """The Paulis that end on the first qubit, which later one-qubit gates do not change."""
    inverse = tableau.inverse(unsigned=True)
    sources = (inverse.x_output(0), inverse.y_output(0), inverse.z_output(0))
    return frozenset(str(each)[1:] for each in sources)


def _entangling_parts(
    entangler: Tableau, costs: Sequence[Sequence[float]]
) -> list[tuple[Tableau, tuple[Layer, ...]]]:
    """For each class, its tableau and the layers that each come before an entangler."""
    turns = []
    for own in costs:
        # Signs do not matter here, which leaves six Cliffords on each qubit.
        dearest_first = sorted(range(len(SINGLES)), key=own.__getitem__)[::-1]
        axes = ((SINGLES[at].x_output(0)[0], SINGLES[at].z_output(0)[0]) for at in dearest_first)
        turns.append(dict(zip(axes, dearest_first, strict=True)).values())
    steps = [
        ((SINGLES[a] + SINGLES[b]).then(entangler), (a, b), costs[0][a] + costs[1][b])
        for a, b in product(*turns)
    ]
    newest: list[tuple[Tableau, tuple[Layer, ...], float]] = [(stim.Tableau(2), (), 0.0)]
    found = {_class_of(newest[0][0]): newest[0]}
    while len(found) < 20:
        longer = [
            (tableau.then(step), (*layers, layer), cost + price)
            for tableau, layers, cost in newest
            for step, layer, price in steps
        ]
        known = len(found)
        for each in sorted(longer, key=lambda each: each[2]):
            found.setdefault(_class_of(each[0]), each)
        newest = list(found.values())[known:]
    return [(tableau, layers) for tableau, layers, _ in found.values()]
