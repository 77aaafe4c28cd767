"""Noisy schedules on Qiskit Aer, in parts that have nothing to do with each other."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError, QhelmError
from qhelm_parameters._arrays import ComplexArray

from .._circuits._operation import Name, Operation, bits_of, final_measurements
from .._extras import require
from ._lowering import Samples
from ._maps import Reals, from_transfer, operators, transfer

QUBITS = 24
"""The most that may interact."""
_DENSITY_MATRIX_QUBITS = 12
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()


def aer_module() -> Any:
    """Qiskit Aer, or an error that names its extra."""
    return require("qiskit_aer", "noise", "Simulating this noise exactly")


def groups(operations: Iterable[Operation]) -> dict[Name, int]:
    """A number for each qubit, shared by those that gates, noise or bits connect."""
    import rustworkx

    nodes: dict[Any, int] = {}
    edges = []
    for qubits, bits, condition in {(each[1], each[3], each[4]) for each in operations}:
        wires = [*qubits, *((bit,) for bit in (*bits, *(condition or ())[:1]))]
        first, *others = (nodes.setdefault(wire, len(nodes)) for wire in wires)
        edges += [(first, other) for other in others]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(list(nodes))
    graph.add_edges_from_no_data(edges)
    parts = enumerate(rustworkx.connected_components(graph))
    return {graph[n]: at for at, part in parts for n in part if not isinstance(graph[n], tuple)}


def widest(operations: Iterable[Operation]) -> int:
    """The number of qubits in the largest group."""
    return int(np.bincount(list(groups(operations).values()), minlength=1).max())


class _Block(NamedTuple):
    """Consecutive operations on one qubit or one pair, as one map."""

    qubits: tuple[Name, ...]
    matrix: Reals


def _fused(operations: list[Operation]) -> Iterator[Operation | _Block]:
    """Far fewer steps for Aer, each of which passes over the whole state."""
    singles: dict[Name, Reals] = {}
    pairs: dict[Name, list[Any]] = {}

    def ended(qubits: Iterable[Name], with_singles: bool) -> Iterator[_Block]:
        for qubit in qubits:
            if pair := pairs.get(qubit):
                del pairs[pair[0][0]], pairs[pair[0][1]]
                yield _Block(*pair)
            elif with_singles and qubit in singles:
                yield _Block((qubit,), singles.pop(qubit))

    for each in operations:
        name, qubits, params, bits, condition = each
        if bits or condition or len(qubits) > 2:
            yield from ended(qubits, True)
            yield each
            continue
        matrix, pair = transfer(name, len(qubits), params), pairs.get(qubits[0])
        if len(qubits) == 2:
            if pair is None or pair is not pairs.get(qubits[1]):
                yield from ended(qubits, False)
                first, second = (singles.pop(qubit, np.eye(4)) for qubit in qubits)
                both = np.multiply.outer(first, second).transpose(0, 2, 1, 3).reshape(16, 16)
                pair = pairs[qubits[0]] = pairs[qubits[1]] = [qubits, both]
            pair[1] = (matrix if pair[0] == qubits else matrix[_SWAPPED][:, _SWAPPED]) @ pair[1]
        elif pair:
            shape = (4, 64) if pair[0][0] == qubits[0] else (4, 4, 16)
            pair[1] = (matrix @ pair[1].reshape(shape)).reshape(16, 16)
        else:
            earlier = singles.get(qubits[0])
            singles[qubits[0]] = matrix if earlier is None else matrix @ earlier
    yield from ended([*pairs, *singles], True)


class _Part:
    """One group of qubits as a Qiskit circuit."""

    def __init__(self, operations: list[Operation], nshots: int) -> None:
        from qiskit import QuantumCircuit

        qubits = dict.fromkeys(qubit for each in operations for qubit in each[1])
        self._wires = {qubit: at for at, qubit in enumerate(qubits)}
        self.bits = sorted({b for each in operations if each[3] or each[4] for b in bits_of(each)})
        self._places = {bit: at for at, bit in enumerate(self.bits)}
        # A misreading that matters later is played on a copy of the outcome, in one more qubit.
        width = len(qubits) + any(each[3] and any(each.params) for each in operations)
        self.circuit, self._mixed = QuantumCircuit(width, len(self.bits)), False
        final = final_measurements(operations)
        early = [each for at, each in enumerate(operations) if at not in final]
        for each in _fused(early + [operations[at] for at in sorted(final)]):
            self._add(each)
        self.at_once = width == len(qubits) and not any(each[3] or each[4] for each in early)
        # One density matrix costs as much as 2ⁿ shots of a state vector.
        dense = self.at_once and width <= _DENSITY_MATRIX_QUBITS and 2**width <= 4 * nshots
        self.method = "density_matrix" if dense and self._mixed else "statevector"
        self.at_once &= dense or not self._mixed

    def _add(self, step: Operation | _Block) -> None:
        wires = [self._wires[qubit] for qubit in step.qubits]
        if isinstance(step, _Block):
            self._map(from_transfer(step.matrix), wires)
            return
        scope: Any = nullcontext()
        if step.condition:
            bit, value = step.condition
            scope = self.circuit.if_test((self.circuit.clbits[self._places[bit]], value))
        with scope:
            if not step.bits:
                self._map(operators(step), wires)
                return
            if any(step.params):
                (p01, p10), copy = step.params, len(self._wires)
                self.circuit.reset(copy)
                self.circuit.cx(wires[0], copy)
                flips = np.sqrt([1 - p01, p10, p01, 1 - p10])
                self._map(np.diag(flips).reshape(4, 2, 2).astype(complex), wires := [copy])
            self.circuit.measure(wires[0], self._places[step.bits[0]])

    def _map(self, kraus: ComplexArray, wires: list[int]) -> None:
        from qiskit.circuit import Instruction
        from qiskit.circuit.library import UnitaryGate

        if len(kraus) == 1:
            instruction = UnitaryGate(kraus[0], check_input=False)
        else:
            instruction, self._mixed = Instruction("kraus", len(wires), 0, list(kraus)), True
        # In Qiskit's matrices the first qubit is the right bit.
        self.circuit.append(instruction, wires[::-1], copy=False)

    def fill(self, samples: Samples, counts: dict[str, int], rng: np.random.Generator) -> None:
        """Write the part's bits, in an order of shots that is unrelated to any other part's."""
        outcomes = sorted(counts)
        rows = [[int(key, 16) >> at & 1 for at in range(len(self.bits))] for key in outcomes]
        order = rng.permutation(np.repeat(range(len(rows)), [counts[key] for key in outcomes]))
        samples[:, self.bits] = np.array(rows, dtype=np.uint8)[order]


def check_width(width: int) -> None:
    """Refuse a state that would not fit."""
    if width > QUBITS:
        raise InputError(
            f"the circuit and its noise connect {width} qubits, more than the {QUBITS} that Aer "
            "can follow; only a Clifford circuit, on Stim, can be larger"
        )


class Simulator:
    """Samples lowered circuits."""

    def __init__(self) -> None:
        self._backend = aer_module().AerSimulator(fusion_enable=False)

    def sample(
        self, operations: list[Operation], nshots: int, nbits: int, rng: np.random.Generator
    ) -> Samples:
        """A row of bits for each shot."""
        group_of, lists = groups(operations), dict[int, list[Operation]]()
        for each in operations:
            lists.setdefault(group_of[each[1][0]], []).append(each)
        batches: dict[Any, list[_Part]] = {}
        for at, part in enumerate(_Part(each, nshots) for each in lists.values()):
            # Aer seeds shots and circuits by counting on, so shots in one job could repeat.
            batches.setdefault(part.method if part.at_once else at, []).append(part)
        samples = np.zeros((nshots, nbits), dtype=np.uint8)
        for parts in batches.values():
            result = self._backend.run(
                [part.circuit for part in parts],
                shots=nshots,
                method=parts[0].method,
                seed_simulator=int(rng.integers(2**62)),
            ).result()
            if not result.success:
                raise QhelmError(f"Aer failed: {result.status}")
            for at, part in enumerate(parts):
                part.fill(samples, result.data(at)["counts"], rng)
        return samples
