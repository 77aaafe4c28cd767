"""Clifford gates in a device's native gates."""

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from qhelm_parameters import InputError

from .._circuits import Operation
from .._circuits._gates import gate_matrix
from .._circuits._operation import Name, product
from .._device._rules import Pair, Rules
from .._transpiler._entanglers import ENTANGLERS, entangle
from .._transpiler._pulses import Player
from ._checks import named
from ._choices import VIRTUAL_COST, Choice
from ._cliffords import (
    IDENTITY,
    SINGLES,
    THEN,
    Operations,
    Simulator,
    Tableau,
    exchange_rank,
    is_pauli,
    single,
    tableau_of,
)
from ._pool import GatePool, Natives

_MOST_REPEATS = 8

Word = tuple[Choice, ...]


class Entangler(NamedTuple):
    """A Clifford on a pair that is a CZ or an iSWAP but for one-qubit gates."""

    qubits: Pair
    tableau: Tableau
    operations: Operations


class Spelling(Natives):
    """Natives among which the pool holds Cliffords alone, and which can spell any Clifford."""

    def __init__(self, rules: Rules, qubits: tuple[Name, ...], wanted: Word) -> None:
        super().__init__(rules, qubits, wanted)
        self.simulator = Simulator(self.qubits)
        self.barrier = Operation("barrier", self.qubits)
        self.singles: dict[Name, tuple[Operations, ...]] = {}
        """For each qubit, the cheapest spelling of each of the 24 Cliffords."""
        self.costs: dict[Name, tuple[float, ...]] = {}
        self._composite: dict[Operation, Operations] = {}
        self._inverses: dict[Operation, Operations] = {}
        self._generators: dict[Name, dict[int, Word]] = {}
        solved: dict[Word, tuple[dict[int, Word], dict[int, tuple[float, Word]]]] = {}
        for qubit, own in self.by_qubit(self.offered(1)).items():
            if own not in solved:
                solved[own] = (generators := _generators(own)), _cheapest_words(generators)
            self._generators[qubit], words = solved[own]
            if len(words) < len(SINGLES):
                names = ", ".join(dict.fromkeys(each.offer.gate.name for each in own)) or "none"
                raise InputError(
                    f"the one-qubit gates of {self.name} on qubit {qubit!r} ({names}) give only "
                    f"{len(words)} of the 24 Cliffords; benchmarking needs π/2 rotations about "
                    "two axes"
                )
            self.costs[qubit], spelled = zip(*map(words.__getitem__, range(24)), strict=True)
            self.singles[qubit] = tuple(tuple([c.on(qubit) for c in word]) for word in spelled)

    @cached_property
    def pool(self) -> GatePool:
        """The Cliffords among the gates, and some that are made of the others."""
        for each in self.wanted(1):
            if not each.tableau():
                raise InputError(f"{each.on(self.qubits[0])} is not a Clifford gate")
        one_qubit = self.one_qubit if self.wanted(1) else {q: self._drawn(q) for q in self.qubits}
        two_qubit = {pair: own for pair in self.couplings if (own := self._cliffords_on(pair))}
        return GatePool(self.qubits, one_qubit, two_qubit, self.admitted)

    def _drawn(self, qubit: Name) -> Operations:
        words = self._generators[qubit].values()
        return tuple([self._as_one([each.on(qubit) for each in word]) for word in words])

    def _as_one(self, repeated: Sequence[Operation]) -> Operation:
        if len(repeated) == 1:
            return repeated[0]
        matrix = product(repeated, repeated[0].qubits)
        whole = Operation("unitary", repeated[0].qubits, tuple(map(tuple, matrix.tolist())))
        self._composite[whole] = tuple(repeated)
        return whole

    def _cliffords_on(self, pair: Pair) -> Operations:
        """Those that are native. If none entangles, a CZ made of the others, or else a power."""
        gates = self.couplings[pair]
        native = tuple([choice.on(*order) for choice, order in gates if choice.tableau()])
        if any(_entangles(choice.tableau()) for choice, _ in gates):
            for choice, order in gates if self.wanted(2) else ():
                if not choice.tableau():
                    raise InputError(
                        f"{choice.on(*order)} is not a Clifford gate; name it alone to have "
                        "Cliffords made of it"
                    )
            return native
        for choice, order in gates:
            if made := self._made_cz(choice, pair):
                self._composite |= {Operation("cz", on): made for on in (pair, pair[::-1])}
                return (Operation("cz", pair), *native)
            for repeats in range(2, _MOST_REPEATS + 1):
                if _entangles(choice.tableau(repeats)):
                    return (self._as_one([choice.on(*order)] * repeats), *native)
        return native

    def _made_cz(self, choice: Choice, pair: Pair) -> Operations | None:
        if choice.offer.meaning.gate not in ENTANGLERS or choice.params:
            return None
        player = Player(self.rules)
        try:
            entangle(player, pair, gate_matrix("cz"), [choice.offer])
            for qubit in pair:
                player.settle(qubit)
        except InputError:
            return None
        return tuple(player.played)

    @cached_property
    def entanglers(self) -> dict[Pair, Entangler]:
        """The preferred one of each pair that has any."""
        found = {}
        for pair, gates in self.pool.two_qubit.items():
            for gate in gates:
                if _entangles(tableau := tableau_of([gate], gate.qubits)):
                    a, b = gate.qubits
                    found[pair] = Entangler((a, b), tableau, self.spelled([gate]))
                    break
        return found

    def check_connected(self, qubits: Sequence[Name]) -> None:
        """Refuse qubits that entanglers among themselves do not join."""
        import rustworkx

        graph = rustworkx.PyGraph()
        nodes = dict(zip(qubits, graph.add_nodes_from(list(qubits)), strict=True))
        for a, b in self.entanglers:
            if a in nodes and b in nodes:
                graph.add_edge(nodes[a], nodes[b], None)
        parts = sorted(map(sorted, rustworkx.connected_components(graph)))
        if len(parts) == 1:
            return
        homes = {qubits[node]: at for at, part in enumerate(parts) for node in part}
        for (a, b), gates in self.couplings.items():
            if a in homes and b in homes and homes[a] != homes[b]:
                names = ", ".join(dict.fromkeys(each.offer.gate.name for each, _ in gates))
                raise InputError(
                    f"qhelm can make no entangling Clifford, such as CZ or iSWAP, of the gates of "
                    f"{self.name} on {a}, {b} ({names}); without one the qubits are disconnected"
                )
        listing = named(f"[{named(qubits[node] for node in part)}]" for part in parts)
        raise InputError(
            f"the qubits are disconnected: no two-qubit gate of {self.name} joins the parts "
            f"{listing}; choose qubits that are coupled, or benchmark each part alone"
        )

    def _judge(self, operation: Operation) -> None:
        if operation not in self._composite:
            super()._judge(operation)
        if not tableau_of([operation], operation.qubits):
            raise InputError(f"{operation} is not a Clifford gate")

    def spelled(self, layer: Sequence[Operation]) -> Operations:
        """Gates of the pool as native ones."""
        if not self._composite:
            return tuple(layer)
        return tuple([part for gate in layer for part in self._composite.get(gate, (gate,))])

    def inverse(self, gate: Operation) -> Operations:
        """Native gates that undo one; on a pair, perhaps only up to a Pauli."""
        if (found := self._inverses.get(gate)) is None:
            found = self._inverses[gate] = self._find_inverse(gate)
        return found

    def _find_inverse(self, gate: Operation) -> Operations:
        qubits = gate.qubits
        tableau: Tableau = tableau_of([gate], qubits)
        if len(qubits) == 2:
            if not is_pauli(tableau.then(tableau)):
                raise InputError(f"{gate} has no native inverse, which Mirror RB needs")
            return self.spelled([gate])
        undoing = tableau.inverse()
        for other in (gate, *self.pool.one_qubit[qubits[0]]):
            if tableau_of([other], qubits) == undoing:
                return self.spelled([other])
        return self.singles[qubits[0]][single(undoing)]


def _entangles(tableau: Tableau | None) -> bool:
    return tableau is not None and exchange_rank(tableau) in (1, 2)


def _powers(choice: Choice) -> Iterator[tuple[int, Word]]:
    """The first power that is a Clifford, as T twice is S."""
    for repeats in range(1, _MOST_REPEATS + 1):
        if tableau := choice.tableau(repeats):
            yield single(tableau), (choice,) * repeats
            return


def _cost(word: Word) -> float:
    return sum(each.cost for each in word)


def _generators(choices: Word) -> dict[int, Word]:
    """The cheapest way to each Clifford that one gate gives. Powers serve only if they must."""
    found: dict[int, Word] = {}
    powers = sorted((p for each in choices for p in _powers(each)), key=lambda p: _cost(p[1]))
    for repeated in (False, True):
        for clifford, word in powers:
            if (len(word) > 1) == repeated:
                found.setdefault(clifford, word)
        if len(_cheapest_words(found)) == len(SINGLES):
            break
    return found


def _cheapest_words(generators: dict[int, Word]) -> dict[int, tuple[float, Word]]:
    """By Dijkstra's search. Virtual gates go last, so that the pulses of a layer line up."""
    found: dict[int, tuple[float, Word]] = {}
    steps = [(clifford, word, _cost(word)) for clifford, word in generators.items()]
    queue: list[tuple[float, int, int, Word]] = [(0.0, 0, IDENTITY, ())]
    pushed = 0
    while queue:
        cost, _, reached, word = heapq.heappop(queue)
        if reached not in found:
            found[reached] = cost, word
            late = VIRTUAL_COST / 10 if word and word[-1].cost < 1 else 0
            for clifford, more, price in steps:
                if (after := THEN[reached][clifford]) not in found:
                    pushed += 1
                    heapq.heappush(queue, (cost + price + late, pushed, after, word + more))
    return found
