"""Layout and routing by Qiskit, which sees only what depends on what."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.exceptions import TranspilerError
from qiskit.transpiler.passes import SabreLayout, SabreSwap, VF2Layout

from qhelm_parameters import InputError

from .._circuits import Operation
from .._circuits._operation import Name, bits_of, needs_a_pair
from ._placing import Chip, Mapped

# Fixed, because Qiskit's defaults follow the number of processors, and the result with them.
_TRIALS = 8
_SEARCH_STEPS = 300_000


def _coupling_map(chip: Chip, qubits: Sequence[Name]) -> Any:
    index = {qubit: at for at, qubit in enumerate(qubits)}
    coupling = CouplingMap()
    for at in index.values():
        coupling.add_physical_qubit(at)
    for a, b in chip.pairs:
        coupling.add_edge(index[a], index[b])
        coupling.add_edge(index[b], index[a])
    return coupling


def _unconnected(chip: Chip, what: str) -> InputError:
    return InputError(
        f"{what} on {chip.rules.spec.name or 'the device'}: too few of its working qubits are "
        f"joined by two-qubit gates ({len(chip.pairs)} pairs in all); calibrate more pairs, or "
        "use fewer qubits"
    )


def chosen_layout(operations: Sequence[Operation], chip: Chip, seed: int) -> Mapped:
    """Places for the qubits that interact: with no need of swaps, or else of few."""
    links = [each.qubits for each in operations if len(each.qubits) == 2 and needs_a_pair(each)]
    logical = {qubit: at for at, qubit in enumerate(dict.fromkeys(q for o in links for q in o))}
    physical = list(dict.fromkeys(qubit for pair in chip.pairs for qubit in pair))
    failure = _unconnected(chip, f"the {len(logical)} qubits that interact find no place")
    if len(logical) > len(physical):
        raise failure
    circuit = QuantumCircuit(len(logical))
    for a, b in links:
        circuit.cz(logical[a], logical[b])
    coupling = _coupling_map(chip, physical)
    for search in (
        VF2Layout(coupling, seed=-1, call_limit=_SEARCH_STEPS, max_trials=1),
        SabreLayout(
            coupling, seed=seed, swap_trials=_TRIALS, layout_trials=_TRIALS, skip_routing=True
        ),
    ):
        try:
            search.run(circuit_to_dag(circuit))
        except TranspilerError:
            break
        if (found := search.property_set["layout"]) is not None:
            return {q: physical[found[circuit.qubits[at]]] for q, at in logical.items()}
    raise failure


def routed(
    operations: Sequence[Operation], chip: Chip, seed: int
) -> tuple[list[Operation], Mapped]:
    """The operations with swaps among them, and where the state of each qubit ends up."""
    index = {qubit: at for at, qubit in enumerate(chip.qubits)}
    coupling = _coupling_map(chip, chip.qubits)
    island = {
        part.graph[node]: number
        for number, part in enumerate(coupling.connected_components())
        for node in part.graph.node_indices()
    }
    circuit = QuantumCircuit(len(index), chip.circuit.nbits)
    for at, each in enumerate(operations):
        wires, bits = [index[qubit] for qubit in each.qubits], bits_of(each)
        if needs_a_pair(each) and island[wires[0]] != island[wires[-1]]:
            raise _unconnected(chip, f"{each} cannot be routed")
        step = Instruction("step", len(wires), len(bits), [], label=str(at))
        # A directive holds its place in the order, but needs no neighbours.
        step._directive = not needs_a_pair(each)
        circuit.append(step, wires, bits, copy=False)
    swapper = SabreSwap(coupling, heuristic="decay", seed=seed, trials=_TRIALS)
    dag = swapper.run(circuit_to_dag(circuit, copy_operations=False))
    result: list[Operation] = []
    origins = {qubit: qubit for qubit in chip.qubits}
    for node in dag.topological_op_nodes():
        on = tuple(chip.qubits[dag.find_bit(qubit).index] for qubit in node.qargs)
        if node.name == "swap":
            origins[on[0]], origins[on[1]] = origins[on[1]], origins[on[0]]
            result.append(Operation("swap", on))
        else:
            result.append(operations[int(node.label)]._replace(qubits=on))
    return result, {origin: place for place, origin in origins.items()}
