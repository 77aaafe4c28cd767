"""Random stabilizer states, and native circuits between them and basis states.

A state is undone one qubit at a time. Some stabilizer always lies within the half of the qubits
that is nearest to a given one. Entanglers along a tree gather it onto that qubit, which is then
free of the rest. The qubit is one without which the others stay connected, so any graph will do.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import stim

from .._circuits import Operation
from ._cliffords import INVERSE, SINGLES, Tableau
from ._spelling import Entangler, Spelling

State = Any
"""A `stim.TableauSimulator`."""
Tree = dict[int, int]
"""The parent of each qubit, nearest the root first. The root is its own."""

_ROOTS_TRIED = 4
_Z = 3
_IMAGES = [[tableau(stim.PauliString([axis])) for axis in range(4)] for tableau in SINGLES]


def random_state(size: int, rng: np.random.Generator) -> State:
    """Uniform among all stabilizer states. Stim's own random tableaux take no seed.

    Each qubit in turn has its ±Z carried to a uniform Pauli on itself and those before it.
    """
    state = stim.TableauSimulator()
    state.set_num_qubits(size)
    state.x(*np.flatnonzero(rng.integers(2, size=size)).tolist())
    for newest in range(size):
        while not (axes := rng.integers(4, size=newest + 1)).any():
            pass
        *others, pivot = np.flatnonzero(axes).tolist()
        if pivot != newest:
            state.swap(pivot, newest)
        state.cx(*(qubit for other in others for qubit in (other, pivot)))
        state.h(*np.flatnonzero(axes == 1).tolist())
        state.h_yz(*np.flatnonzero(axes == 2).tolist())
    return state


class _Link(NamedTuple):
    """An entangler, or its inverse, as seen from a qubit towards a neighbour."""

    entangler: Entangler
    tableau: Tableau
    places: list[int]
    moves: list[tuple[int, int, int, int]]
    """The axes of a Pauli on the qubit and the neighbour, before it and after."""


class Synthesiser:
    """Circuits for the states of a connected set of qubits."""

    def __init__(self, spelling: Spelling) -> None:
        qubits = spelling.qubits
        self._singles = [spelling.singles[qubit] for qubit in qubits]
        self._costs = [spelling.costs[qubit] for qubit in qubits]
        places = {qubit: at for at, qubit in enumerate(qubits)}
        self._neighbours: list[dict[int, Entangler]] = [{} for _ in qubits]
        for (a, b), entangler in spelling.entanglers.items():
            self._neighbours[places[a]][places[b]] = entangler
            self._neighbours[places[b]][places[a]] = entangler
        self._places = places
        self._links: dict[tuple[int, int, bool], _Link] = {}
        self._turns: dict[tuple[int, int, int, complex | None], int] = {}

    def preparing(self, state: State, rng: np.random.Generator) -> list[Operation]:
        """Gates that make a state from all zeros."""
        steps = list(self._undoing(state.copy(), "0" * len(self._singles), rng, inverted=True))
        operations: list[Operation] = []
        for step in reversed(steps):
            own = isinstance(step, Entangler)
            operations += step[2] if own else self._singles[step[0]][INVERSE[step[1]]]
        return operations

    def measuring(self, state: State, bits: str, rng: np.random.Generator) -> list[Operation]:
        """Gates that take a state to a basis state."""
        operations: list[Operation] = []
        for step in self._undoing(state.copy(), bits, rng, inverted=False):
            own = isinstance(step, Entangler)
            operations += step[2] if own else self._singles[step[0]][step[1]]
        return operations

    def _undoing(
        self, state: State, bits: str, rng: np.random.Generator, inverted: bool
    ) -> Iterator[Any]:
        """Entanglers, or their inverses, and (qubit, Clifford); the state follows along."""
        left = set(range(len(bits)))
        while len(left) > 1:
            plans = [_plan(state, tree) for tree in self._trees(left, rng)]
            root, axes, edges = min(plans, key=lambda plan: _length(*plan[1:]))
            for qubit, parent in edges:
                link = self._link(qubit, parent, inverted)
                while axes[qubit]:
                    move = self._move(link, qubit, parent, axes, rng)
                    for at, before, after in zip((qubit, parent), move[:2], move[2:], strict=True):
                        clifford = self._turn(at, axes[at], before)
                        state.do_tableau(SINGLES[clifford], [at])
                        axes[at] = after
                        yield at, clifford
                    state.do_tableau(link.tableau, link.places)
                    yield link.entangler
            left.remove(root)
        for at, bit in enumerate(bits):
            own = state.peek_bloch(at)
            yield at, self._turn(at, own[0], _Z, own.sign * (-1) ** int(bit))

    def _tree(self, root: int, left: set[int]) -> Tree:
        tree, queue = {root: root}, [root]
        for qubit in queue:
            for other in self._neighbours[qubit]:
                if other in left and other not in tree:
                    tree[other] = qubit
                    queue.append(other)
        return tree

    def _trees(self, left: set[int], rng: np.random.Generator) -> list[Tree]:
        """From a few roots that can go. The leaves of a spanning tree are such."""
        start = sorted(left)[rng.integers(len(left))]
        spanning = self._tree(start, left)
        parents = list(spanning.values())
        leaves = sorted(left.difference(parents)) + [start] * (parents.count(start) == 2)
        return [self._tree(root, left) for root in rng.permutation(leaves)[:_ROOTS_TRIED].tolist()]

    def _link(self, qubit: int, parent: int, inverted: bool) -> _Link:
        if (key := (qubit, parent, inverted)) not in self._links:
            entangler = self._neighbours[qubit][parent]
            tableau = entangler.tableau.inverse() if inverted else entangler.tableau
            places = [self._places[each] for each in entangler.qubits]
            side = places.index(qubit)
            moves = []
            for before in product(range(4), repeat=2):
                after = tableau(stim.PauliString(before))
                moves.append((before[side], before[1 - side], after[side], after[1 - side]))
            self._links[key] = _Link(entangler, tableau, places, moves)
        return self._links[key]

    def _move(
        self, link: _Link, qubit: int, parent: int, axes: list[int], rng: np.random.Generator
    ) -> tuple[int, int, int, int]:
        """One that clears the qubit, or failing that reaches its parent, with the fewest pulses."""
        open_moves = [m for m in link.moves if m[0] and m[3] and bool(m[1]) == bool(axes[parent])]

        def price(move: tuple[int, int, int, int]) -> tuple[bool, int, float]:
            ends = zip((qubit, parent), move, strict=False)
            pulses = sum(self._costs[at][self._turn(at, axes[at], to)] for at, to in ends)
            return bool(move[2]), round(pulses), rng.random()

        return min(open_moves, key=price)

    def _turn(self, qubit: int, axis: int, to: int, sign: complex | None = None) -> int:
        """The cheapest Clifford that takes one axis to another, with this sign if one is given."""
        if (key := (qubit, axis, to, sign)) not in self._turns:
            images = enumerate(each[axis] for each in _IMAGES)
            able = [at for at, image in images if image[0] == to and sign in (None, image.sign)]
            self._turns[key] = min(able, key=self._costs[qubit].__getitem__)
        return self._turns[key]


def _plan(state: State, tree: Tree) -> tuple[int, list[int], list[tuple[int, int]]]:
    """The root, the axes of the stabilizer nearest to it, and the edges that gather those."""
    order = [at for at in range(state.num_qubits) if at not in tree] + list(tree)[::-1]
    # Stim eliminates from the first qubit on, so its last stabilizer keeps to the last qubits.
    reordered = stim.TableauSimulator()
    reordered.do_tableau(state.current_inverse_tableau().inverse(), np.argsort(order).tolist())
    stabilizer = reordered.canonical_stabilizers()[-1]
    axes = [0] * len(order)
    for at in stabilizer.pauli_indices():
        axes[order[at]] = stabilizer[at]
    edges, reached = [], {at for at in tree if axes[at]}
    for qubit, parent in list(tree.items())[:0:-1]:
        if qubit in reached:
            reached.add(parent)
            edges.append((qubit, parent))
    return order[-1], axes, edges


def _length(axes: list[int], edges: list[tuple[int, int]]) -> int:
    """In CZs: one for each edge, and one more to cross a qubit that the Pauli skips."""
    return len(edges) + len({parent for _, parent in edges if not axes[parent]})
