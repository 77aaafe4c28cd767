"""The layer samplers. Each chooses two-qubit gates, and the pool fills the other qubits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import floor
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief
from qhelm_parameters._ids import qubit_id

from .._circuits import Operation, _limits
from .._circuits._operation import Name
from ..noise._columns import is_operation
from ._checks import is_list, listed, named, real
from ._cliffords import Operations
from ._matching import proved_bound, quick_bound
from ._pool import GatePool

Sampler = Callable[[GatePool, np.random.Generator], Iterable[Any]]
"""Returns one layer: operations, or tuples of their fields, on different qubits."""
Draw = Callable[[np.random.Generator], list[Operation]]

_DEFAULT_DENSITY = 0.25


class BuiltIn(ABC):
    """A sampler that checks itself against a pool once, before it draws anything."""

    def __call__(self, pool: GatePool, rng: np.random.Generator) -> list[Operation]:
        """One layer, which covers every qubit."""
        return pool.filled(self._on(pool)(rng), rng)

    def _on(self, pool: GatePool) -> Draw:
        draw: Draw = pool._bound.get(self) or pool._bound.setdefault(self, self._bind(pool))
        return draw

    @abstractmethod
    def _bind(self, pool: GatePool) -> Draw:
        """What draws the two-qubit gates of a layer."""


@dataclass(frozen=True)
class QubitElimination(BuiltIn):
    """Takes the qubits in random order, and pairs each with a free neighbour by chance.

    The neighbour is drawn uniformly, and then one of the pair's gates.
    """

    probability: float = 0.5

    def __post_init__(self) -> None:
        self.__dict__["probability"] = real("probability", self.probability, 1)

    def _bind(self, pool: GatePool) -> Draw:
        places = {qubit: at for at, qubit in enumerate(pool.qubits)}
        links: list[list[tuple[int, Operations]]] = [[] for _ in places]
        for (a, b), gates in pool.two_qubit.items():
            links[places[a]].append((places[b], gates))
            links[places[b]].append((places[a], gates))

        def draw(rng: np.random.Generator) -> list[Operation]:
            layer, free = [], [True] * len(links)
            order, draws = rng.permutation(len(links)), rng.random((len(links), 3))
            for at, (chance, partner, gate) in zip(order.tolist(), draws.tolist(), strict=True):
                pairing, free[at] = free[at] and chance < self.probability, False
                if pairing and (open_links := [link for link in links[at] if free[link[0]]]):
                    other, gates = open_links[int(partner * len(open_links))]
                    layer.append(gates[int(gate * len(gates))])
                    free[other] = False
            return layer

        return draw


@dataclass(frozen=True, kw_only=True)
class EdgeGrab(BuiltIn):
    """Grabs random pairs until no free one is left, then keeps each by chance.

    Give either `mean_gates`, the mean number of two-qubit gates in a layer, or `density`, the
    mean share of the qubits that are in one: mean_gates = density · qubits / 2.
    """

    mean_gates: float | None = None
    density: float | None = None

    def __post_init__(self) -> None:
        if (self.mean_gates is None) == (self.density is None):
            raise InputError(
                "EdgeGrab takes exactly one of mean_gates (two-qubit gates in a layer) and "
                "density (the share of the qubits that are in one)"
            )
        if self.density is None:
            self.__dict__["mean_gates"] = real("mean_gates", self.mean_gates)
        else:
            self.__dict__["density"] = real("density", self.density, 1)

    def __repr__(self) -> str:
        given = "mean_gates" if self.density is None else "density"
        return f"EdgeGrab({given}={getattr(self, given)!r})"

    def _bind(self, pool: GatePool) -> Draw:
        size = len(pool.qubits)
        mean = (self.mean_gates or 0) + (self.density or 0) * size / 2
        self._check_feasible(pool, mean)
        bits = {qubit: 1 << at for at, qubit in enumerate(pool.qubits)}
        masks = [bits[a] | bits[b] for a, b in pool.two_qubit]
        gates = list(pool.two_qubit.values())

        def draw(rng: np.random.Generator) -> list[Operation]:
            # Going through the pairs in random order is drawing from those that are left.
            grabbed, busy = [], 0
            for at in rng.permutation(len(masks)).tolist():
                if not busy & masks[at]:
                    busy |= masks[at]
                    grabbed.append(gates[at])
            draws = zip(grabbed, *rng.random((2, len(grabbed))).tolist(), strict=True)
            keep = mean / max(len(grabbed), 1)
            return [own[int(gate * len(own))] for own, chance, gate in draws if chance < keep]

        return draw

    def _check_feasible(self, pool: GatePool, mean: float) -> None:
        asked = mean - 1e-9
        most, exact = proved_bound(list(pool.two_qubit), asked)
        if asked > most:
            holds = "some grabs hold only" if exact else "a grab can be guaranteed only"
            density = floor(2e4 * most / len(pool.qubits)) / 1e4
            raise InputError(
                f"{self} is not feasible on the qubits {named(pool.qubits)}: it needs a mean of "
                f"{mean:g} two-qubit gates, but {holds} {most} pair(s); use at most "
                f"mean_gates={most} or density={density:g}, or another sampler"
            )


def default_sampler(pool: GatePool) -> EdgeGrab:
    """Edge grab at the usual density, or at less on qubits where that may not be feasible."""
    most = quick_bound(list(pool.two_qubit))
    if _DEFAULT_DENSITY * len(pool.qubits) / 2 <= most:
        return EdgeGrab(density=_DEFAULT_DENSITY)
    return EdgeGrab(mean_gates=most)


@dataclass(frozen=True)
class CompatibleSets(BuiltIn):
    """Draws one of `sets` by weight, and keeps each of its gates with the probability `keep`.

    A set is a list, perhaps empty, of two-qubit gates such as `("cz", (0, 1))` on different
    qubits. In its place may stand a list of sets, of which one is then drawn uniformly.
    """

    sets: Sequence[Any]
    weights: Sequence[float] | None = None
    """One for each of `sets`, in any scale. By default they are equal."""
    keep: float = 1.0

    def __post_init__(self) -> None:
        sets = tuple(_entry(each, f"sets[{at}]", 1) for at, each in _numbered("sets", self.sets))
        if not sets:
            raise InputError("sets must hold at least one set; [[]] is one that has no gates")
        self.__dict__.update(sets=sets, keep=real("keep", self.keep, 1))
        if self.weights is not None:
            weights = tuple(
                real(f"weights[{at}]", w) for at, w in _numbered("weights", self.weights)
            )
            if len(weights) != len(sets) or not sum(weights):
                raise InputError(
                    f"weights must give a number for each of the {len(sets)} sets, not all 0, "
                    f"got {brief(weights)}"
                )
            self.__dict__["weights"] = weights

    def _bind(self, pool: GatePool) -> Draw:
        flat: list[tuple[Operations, float]] = []

        def add(entry: tuple[Any, ...], weight: float, path: str) -> None:
            if entry and not is_operation(entry[0]):
                for at, inner in enumerate(entry):
                    add(inner, weight / len(entry), f"{path}[{at}]")
                return
            try:
                flat.append((tuple(map(pool._admitted, entry)), weight))
            except InputError as error:
                raise type(error)(f"{path}: {error}") from None

        for at, entry in enumerate(self.sets):
            add(entry, self.weights[at] if self.weights else 1, f"sets[{at}]")
        edges = np.cumsum([weight for _, weight in flat], dtype=float)
        edges /= edges[-1]

        def draw(rng: np.random.Generator) -> list[Operation]:
            gates = flat[edges.searchsorted(rng.random(), "right")][0]
            draws = zip(gates, rng.random(len(gates)).tolist(), strict=True)
            return [gate for gate, chance in draws if chance < self.keep]

        return draw


def _numbered(what: str, given: Any) -> Iterable[tuple[int, Any]]:
    return enumerate(listed(what, given))


def _entry(given: Any, path: str, depth: int) -> tuple[Any, ...]:
    """A set of gates or a list of entries, as tuples."""
    _limits.check_depth(depth)
    if is_operation(given) or not is_list(given):
        raise InputError(
            f"{path} must be a list of gates, as in [('cz', (0, 1))], or a list of such lists, "
            f"got {brief(given)}"
        )
    items = list(given)
    if not all(map(is_operation, items)):
        return tuple(_entry(each, f"{path}[{at}]", depth + 1) for at, each in enumerate(items))
    gates: list[tuple[Any, ...]] = []
    users: dict[Name, str] = {}
    for name, qubits, *rest in items:
        pair = tuple(map(qubit_id, qubits)) if is_list(qubits) else ()
        if len(set(pair)) != 2 or len(pair) != 2:
            raise InputError(f"{path}: a set holds two-qubit gates, got {name} on {brief(qubits)}")
        for qubit in pair:
            if qubit in users:
                raise InputError(
                    f"{path}: {users[qubit]} and {name} on {named(pair)} overlap on qubit {qubit!r}"
                    "; put them in different sets"
                )
        users |= dict.fromkeys(pair, f"{name} on {named(pair)}")
        gates.append((name, pair, *(tuple(part) if is_list(part) else part for part in rest)))
    return tuple(gates)
