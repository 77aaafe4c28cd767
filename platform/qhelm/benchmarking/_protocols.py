"""Designing Clifford, Direct and Mirror RB."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import stim

from qhelm_parameters import InputError, QhelmError
from qhelm_parameters._errors import brief
from qhelm_parameters._ids import qubit_id

from .._circuits import Operation
from .._circuits._operation import Name, label
from . import _checks
from ._choices import name_and_params
from ._cliffords import INVERSE, PAULIS, SINGLES, tableau_of
from ._design import RBCircuit, RBDesign
from ._groups import Element, OneQubitGroup, TwoQubitGroup
from ._layers import layer_source
from ._samplers import Sampler
from ._spelling import Spelling
from ._states import Synthesiser, random_state

Built = tuple[list[Operation], str | None, bool]
"""The gates, the bits that they were built to give if any, and whether a gate is interleaved."""
Group = OneQubitGroup | TwoQubitGroup


def clifford_rb(
    device: Any,
    depths: Iterable[int],
    qubits: Iterable[Name | Iterable[Name]] | None = None,
    *,
    ncircuits: int = 20,
    interleaved: Any = None,
    aligned: bool = True,
    random_targets: bool = True,
    entangler: str | None = None,
    gate_set: str | None = None,
    seed: int | None = None,
) -> RBDesign:
    """Clifford RB on one qubit, `[0]`, on a pair, `[0, 1]`, or on several groups at once.

    Groups are given as `[[0], [1], [2, 3]]`; by default every qubit is one. A circuit has
    depth + 1 uniformly random Cliffords on each group, and one that undoes them. With
    `interleaved`, a name or `(name, parameters)`, each circuit has a twin with that gate between
    its random Cliffords. Unless `aligned` is off, groups wait for each other after each Clifford.
    """
    groups = _groups(qubits)
    flat = None if groups is None else [qubit for group in groups for qubit in group]
    spelling = Spelling.of(device, flat, None if entangler is None else [entangler], gate_set)
    if spelling.wanted(1):
        raise InputError(f"the entangler must be a two-qubit gate, got {brief(entangler)}")
    groups = groups or [(qubit,) for qubit in spelling.qubits]
    algebras = [_algebra(spelling, group) for group in groups]
    inserted = [
        _inserted(spelling, interleaved, group, algebra)
        for group, algebra in zip(groups, algebras, strict=True)
        if interleaved is not None
    ]
    waits = [spelling.barrier] if aligned else [Operation("barrier", group) for group in groups]

    def build(depth: int, rng: np.random.Generator) -> Iterator[Built]:
        bits = _target(len(spelling.qubits), random_targets, rng)
        flips = dict(zip(spelling.qubits, bits, strict=True))
        draws = [rng.integers(each.size, size=depth + 1).tolist() for each in algebras]
        for extras in [[None] * len(groups)] + [inserted] * bool(inserted):
            rows = map(_sequence, algebras, draws, extras, [flips] * len(groups))
            operations: list[Operation] = []
            for step in zip(*rows, strict=True):
                for each in step:
                    operations += each.operations
                operations += waits
            yield operations, bits, extras is inserted

    gate = "" if interleaved is None else label(Operation(*_unplaced(interleaved)))
    facts = {"groups": tuple(groups), "interleaved": gate, "random_targets": bool(random_targets)}
    return _design("clifford", spelling, depths, ncircuits, seed, build, 2, **facts)


def direct_rb(
    device: Any,
    depths: Iterable[int],
    qubits: Iterable[Name] | None = None,
    *,
    ncircuits: int = 20,
    sampler: Sampler | None = None,
    random_targets: bool = True,
    gates: Iterable[Any] | None = None,
    gate_set: str | None = None,
    seed: int | None = None,
) -> RBDesign:
    """Direct RB on connected qubits, by default all.

    A circuit prepares a uniformly random stabilizer state, plays `depth` sampled layers, and
    takes the result to a basis state. `sampler` and `gates` are as for `random_circuit`.
    """
    spelling = Spelling.of(device, qubits, gates, gate_set)
    spelling.check_connected(spelling.qubits)
    draw, name = layer_source(spelling.pool, sampler)
    synthesiser, size = Synthesiser(spelling), len(spelling.qubits)

    def build(depth: int, rng: np.random.Generator) -> Iterator[Built]:
        operations = [*synthesiser.preparing(random_state(size, rng), rng), spelling.barrier]
        for _ in range(depth):
            operations += (*spelling.spelled(draw(rng)), spelling.barrier)
        bits = _target(size, random_targets, rng)
        operations += synthesiser.measuring(spelling.simulator.state(operations), bits, rng)
        yield [*operations, spelling.barrier], bits, False

    facts = {"sampler": name, "random_targets": bool(random_targets)}
    return _design("direct", spelling, depths, ncircuits, seed, build, 2 * size, **facts)


def mirror_rb(
    device: Any,
    depths: Iterable[int],
    qubits: Iterable[Name] | None = None,
    *,
    ncircuits: int = 20,
    sampler: Sampler | None = None,
    gates: Iterable[Any] | None = None,
    gate_set: str | None = None,
    seed: int | None = None,
) -> RBDesign:
    """Mirror RB on connected qubits, by default all. Depths must be even.

    Between random one-qubit Cliffords and their inverses, a circuit plays depth / 2 sampled
    layers and then undoes them, with random Paulis before, between and after all these layers.
    """
    spelling = Spelling.of(device, qubits, gates, gate_set)
    spelling.check_connected(spelling.qubits)
    draw, name = layer_source(spelling.pool, sampler)
    singles, barrier = list(spelling.singles.values()), spelling.barrier

    def local(cliffords: Sequence[int]) -> list[Operation]:
        return [
            *(op for own, at in zip(singles, cliffords, strict=True) for op in own[at]),
            barrier,
        ]

    def build(depth: int, rng: np.random.Generator) -> Iterator[Built]:
        opening = rng.integers(len(SINGLES), size=len(singles)).tolist()
        first, *paulis = rng.choice(PAULIS, (depth + 1, len(singles))).tolist()
        drawn = [draw(rng) for _ in range(depth // 2)]
        undone = ([op for gate in layer for op in spelling.inverse(gate)] for layer in drawn[::-1])
        operations = local(opening) + local(first)
        for layer, pauli in zip((*map(spelling.spelled, drawn), *undone), paulis, strict=True):
            operations += (*layer, barrier, *local(pauli))
        yield operations + local([INVERSE[each] for each in opening]), None, False

    return _design("mirror", spelling, depths, ncircuits, seed, build, 3, sampler=name)


def _design(
    kind: str,
    spelling: Spelling,
    depths: Any,
    ncircuits: Any,
    seed: Any,
    build: Callable[[int, np.random.Generator], Iterator[Built]],
    overhead: int,
    **facts: Any,
) -> RBDesign:
    """`overhead` is about how many layers a circuit has besides those of its depth."""
    rising = _depths(kind, depths)
    # An interleaved circuit comes on top of its reference, and is twice as long.
    copies, length = (2, 3) if facts.get("interleaved") else (1, 1)
    ncircuits = _checks.whole("ncircuits", ncircuits, 1, _checks.CIRCUITS // (copies * len(rising)))
    layers = ncircuits * sum(length * depth + overhead for depth in rising)
    _checks.check_steps(layers * len(spelling.qubits))
    rng = np.random.default_rng(seed := _checks.fixed_seed(seed))
    circuits = []
    # Every depth comes up in each round, so that a drift does not pass for a decay.
    for depth in rising * ncircuits:
        for operations, meant, interleaved in build(depth, rng):
            target = spelling.simulator.outcome(operations)
            if "?" in target or meant not in (None, target):
                raise QhelmError(
                    f"a circuit of depth {depth} gives {target} rather than its target; this is "
                    f"a fault in qhelm, with the seed {seed}"
                )
            circuit = spelling.circuit(operations, measured=True)
            circuits.append(RBCircuit(depth, circuit, target, interleaved))
    facts.setdefault("groups", (spelling.qubits,))
    return RBDesign(kind, spelling.rules.spec.name, circuits=tuple(circuits), seed=seed, **facts)


def _depths(kind: str, given: Any) -> list[int]:
    depths = sorted(_checks.whole("a depth", each, 0) for each in _checks.listed("depths", given))
    if not depths or len(set(depths)) < len(depths):
        raise InputError(f"depths must list at least one, and each once, got {brief(depths)}")
    _checks.whole("the number of depths", len(depths), 1, _checks.DEPTHS)
    for odd in [depth for depth in depths if depth % 2 and kind == "mirror"]:
        raise InputError(
            f"a mirror depth must be even, since half of the layers undo the others, got {odd}; "
            f"use {odd - 1} or {odd + 1}"
        )
    return depths


def _target(size: int, random: bool, rng: np.random.Generator) -> str:
    return "".join(map(str, rng.integers(2, size=size).tolist())) if random else "0" * size


def _groups(given: Any) -> list[tuple[Name, ...]] | None:
    if given is None:
        return None
    items = _checks.listed("qubits", given)
    nested = items if any(map(_checks.is_list, items)) else [items]
    groups = [tuple(map(qubit_id, each if _checks.is_list(each) else [each])) for each in nested]
    for group in [group for group in groups if len(group) not in (1, 2)]:
        raise InputError(
            f"Clifford RB takes one qubit or a pair, got {brief(list(group))}; give several "
            "groups, as in [[0], [1], [2, 3]], or use Direct or Mirror RB"
        )
    return groups


def _algebra(spelling: Spelling, group: tuple[Name, ...]) -> Group:
    if len(group) == 1:
        return OneQubitGroup(spelling, group[0])
    spelling.check_connected(group)
    return TwoQubitGroup(spelling, group)


def _unplaced(gate: Any) -> tuple[str, tuple[Name, ...], tuple[Any, ...]]:
    name, params = name_and_params(gate)
    return name, (), params


def _inserted(spelling: Spelling, gate: Any, group: tuple[Name, ...], algebra: Group) -> Element:
    """The interleaved gate: as it is if it is native, or else spelled like any Clifford."""
    name, params = name_and_params(gate)
    operation = spelling.completed((name, group, params) if params else (name, group))
    tableau = tableau_of([operation], algebra.qubits)
    if tableau is None:
        raise InputError(f"the interleaved gate must be a Clifford, which {operation} is not")
    if (reason := spelling.rules.objection(operation)) is None:
        return Element(tableau, (operation,))
    if name == "delay":
        raise InputError(f"{operation} cannot be interleaved: {reason}")
    return algebra.element(algebra.index(tableau))


def _sequence(
    algebra: Group, draws: list[int], inserted: Element | None, bits: dict[Name, str]
) -> list[Element]:
    """The drawn Cliffords, and one more that leaves the group's qubits in their target bits."""
    steps = list(map(algebra.element, draws))
    if inserted is not None:
        steps = [each for step in steps for each in (inserted, step)][1:]
    total = stim.Tableau(len(algebra.qubits))
    for each in steps:
        total = total.then(each.tableau)
    flips = stim.PauliString([int(bits[qubit]) for qubit in algebra.qubits]).to_tableau()
    return [*steps, algebra.element(algebra.index(total.inverse().then(flips)))]
