"""The steps from any circuit to a native one: expand, place, route, merge and synthesise."""

from collections.abc import Iterator, Sequence

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray

from .._circuits import Circuit, Layout, Operation, _limits
from .._circuits._gates import exchanged, side_by_side
from .._circuits._operation import Name, final_measurements, is_gate, needs_a_pair
from ._entanglers import entangle
from ._placing import Chip, Mapped, relabelled
from ._pulses import IDENTITY, Player


def rewritten(
    circuit: Circuit, chip: Chip, pinned: Mapped | None, seed: int
) -> tuple[list[Operation], Layout]:
    """The native operations, and how they stand to the circuit."""
    operations = _expanded(circuit)
    if not chip.rules.spec.dynamic and "reset" not in chip.rules.by_gate:
        operations = list(_without_opening_resets(operations))
    links = {o.qubits for o in operations if len(o.qubits) == 2 and needs_a_pair(o)}

    def fits(layout: Mapped) -> bool:
        return all(chip.coupled((layout[a], layout[b])) for a, b in links)

    start = pinned if pinned is not None else chip.completed({})
    if pinned is None and not fits(start):
        from ._qiskit_passes import chosen_layout

        start = chip.completed(chosen_layout(operations, chip, seed))
    placed = relabelled(_without_absent(operations, start), start)
    # Measuring last keeps a swap from passing through a qubit that was just read.
    final = final_measurements(placed, barriers_hold=chip.rules.spec.dynamic)
    body = [each for at, each in enumerate(placed) if at not in final]
    moved: Mapped = {}
    if not fits(start):
        from ._qiskit_passes import routed

        body, moved = routed(body, chip, seed)
    player = Player(chip.rules)
    _synthesise(body, player, chip)
    tail = relabelled([placed[at] for at in sorted(final)], moved)
    frames = player.finish(tail)
    end = {qubit: moved.get(place, place) for qubit, place in start.items()}
    return player.played, Layout(start, end, frames)


def _without_opening_resets(operations: list[Operation]) -> Iterator[Operation]:
    """OpenQASM 3 programs often begin with them, and such a device prepares 0 by itself."""
    touched: set[Name] = set()
    for each in operations:
        if each.name == "reset" and not each.condition and touched.isdisjoint(each.qubits):
            continue
        if each.name != "barrier":
            touched.update(each.qubits)
        yield each


def _without_absent(operations: list[Operation], layout: Mapped) -> list[Operation]:
    """Barriers may name idle qubits that the device lacks."""
    trimmed = (
        o._replace(qubits=tuple(q for q in o.qubits if q in layout)) if o.name == "barrier" else o
        for o in operations
    )
    return [each for each in trimmed if each.qubits]


def _expanded(circuit: Circuit) -> list[Operation]:
    operations: list[Operation] = []
    for each in circuit:
        if len(each.qubits) <= 2 or not needs_a_pair(each):
            operations.append(each)
        elif is_gate(each):
            from .._circuits._from_qiskit import in_small_gates

            operations += in_small_gates(each)
            _limits.check_length(len(operations) - len(circuit))
        else:
            raise InputError(f"{each} has no definition and more than two qubits; give it one")
    return operations


class _Block:
    """Consecutive gates on one pair."""

    def __init__(self, qubits: tuple[Name, ...]) -> None:
        self.qubits = qubits
        self.matrix: ComplexArray = np.eye(4, dtype=complex)
        self.trailing = [IDENTITY, IDENTITY]

    def add(self, operation: Operation) -> None:
        matrix = operation.matrix()
        if len(operation.qubits) == 1:
            side = self.qubits.index(operation.qubits[0])
            self.trailing[side] = matrix @ self.trailing[side]
            return
        oriented = matrix if operation.qubits == self.qubits else exchanged(matrix)
        self.matrix = oriented @ side_by_side(*self.trailing) @ self.matrix
        self.trailing = [IDENTITY, IDENTITY]


def _merged(operations: Sequence[Operation], chip: Chip) -> list[Operation | _Block]:
    """The operations with runs on a pair as blocks."""
    steps: list[Operation | _Block] = []
    growing: dict[Name, _Block] = {}
    for each in operations:
        block = growing.get(each.qubits[0])
        mergeable = is_gate(each) and not each.condition and not _kept(each, chip)
        if mergeable and block is not None and growing.get(each.qubits[-1]) is block:
            block.add(each)
            continue
        for qubit in each.qubits:
            growing.pop(qubit, None)
        if mergeable and len(each.qubits) == 2:
            steps.append(block := _Block(each.qubits))
            block.add(each)
            growing |= dict.fromkeys(each.qubits, block)
        else:
            steps.append(each)
    return steps


def _kept(operation: Operation, chip: Chip) -> bool:
    """Somebody who asks for a physical Z does not want a virtual one."""
    return operation.name == "rz_physical" and chip.rules.has(operation)


def _synthesise(operations: Sequence[Operation], player: Player, chip: Chip) -> None:
    for step in _merged(operations, chip):
        if isinstance(step, _Block):
            entangle(
                player, step.qubits, side_by_side(*step.trailing) @ step.matrix, chip.entanglers
            )
        elif not is_gate(step) or _kept(step, chip):
            player.pass_through(step)
        elif step.condition:
            with player.conditional(step.qubits, step.condition):
                _synthesise([step._replace(condition=None)], player, chip)
        else:
            player.owe(step.qubits[0], step.matrix())
