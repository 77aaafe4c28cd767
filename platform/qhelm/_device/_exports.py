"""A specification as a `cirq.Device` and as a Qiskit `Target`."""

from collections.abc import Iterator
from typing import Any

from qhelm_parameters import InputError

from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._extras import require
from ._rules import Offer, Rules
from ._spec import DeviceSpec

# Qiskit's transpiler cannot synthesise our pulses, but it can their special cases.
_FOR_QISKIT = {"gpi": "x", "gpi2": "sx", "phased_xz": "u"}


def cirq_device(spec: DeviceSpec, gate_set: str | None) -> Any:
    """See `DeviceSpec.to_cirq`."""
    cirq = require("cirq", "cirq", "A cirq.Device")
    import networkx

    from .._circuits._to_cirq import cirq_qubit

    spec._choices(gate_set)
    graph = networkx.Graph()
    graph.add_nodes_from(map(cirq_qubit, spec.qubits))
    graph.add_edges_from((cirq_qubit(a), cirq_qubit(b)) for a, b in spec.pairs)

    class SpecifiedDevice(cirq.Device):  # type: ignore[misc,name-defined]
        @property
        def metadata(self) -> Any:
            return cirq.DeviceMetadata(graph.nodes, graph)

        def validate_operation(self, operation: Any) -> None:
            # Alone, an operation lacks the measurement that its condition refers to.
            bare = operation.without_classical_controls() if spec.dynamic else operation
            spec.validate(
                cirq.Circuit(bare if operation.classical_controls else operation), gate_set
            )

        def validate_circuit(self, circuit: Any) -> None:
            spec.validate(circuit, gate_set)

    return SpecifiedDevice()


def qiskit_target(spec: DeviceSpec, gate_set: str | None) -> Any:
    """See `DeviceSpec.to_qiskit`."""
    from qiskit.circuit import Parameter
    from qiskit.transpiler import InstructionProperties, Target

    from .._circuits._to_qiskit import qiskit_gate

    rules, *others = spec._choices(gate_set)
    if others or not spec.qubits:
        lack = f"one of the gate sets {', '.join(spec.gate_sets)}" if others else "listed qubits"
        raise InputError(f"a Target needs {lack}")
    index = {qubit: at for at, qubit in enumerate(spec.qubits)}
    places: dict[str, dict[tuple[int, ...], Any]] = {}
    for offer in rules.offers:
        for name, qubits in _uses(offer, rules):
            duration = None if name == "delay" else offer.duration_ps(qubits) * 1e-12
            where = tuple(index[qubit] for qubit in qubits)
            places.setdefault(name, {}).setdefault(where, InstructionProperties(duration))
    target = Target(description=spec.name, num_qubits=len(spec.qubits))
    for name, properties in places.items():
        gate = qiskit_gate(name, [Parameter(each) for each in GATES[name].parameters])
        target.add_instruction(gate, properties)
    return target


def _uses(offer: Offer, rules: Rules) -> Iterator[tuple[str, tuple[Name, ...]]]:
    name = offer.meaning.gate
    if name not in GATES or name in ("barrier", "unitary") or offer.meaning.nqubits > 2:
        return
    places: list[tuple[Name, ...]] = [(qubit,) for qubit in rules.spec.qubits]
    if offer.meaning.nqubits == 2:
        places = [order for pair in offer.pairs(rules.spec.qubits) for order in (pair, pair[::-1])]
    for qubits in filter(offer.fits, places):
        yield name, qubits
        if special := _FOR_QISKIT.get(name):
            probe = Operation(special, qubits, (0.0,) * len(GATES[special].parameters))
            if rules.objection(probe) is None:
                yield special, qubits
