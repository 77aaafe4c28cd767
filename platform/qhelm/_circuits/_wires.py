"""Named qubits in formats that only number them.

The names travel in a note: a comment in OpenQASM, and the metadata of a Qiskit circuit.
"""

from collections.abc import Sequence
from typing import Any

from qhelm_parameters import InputError

from . import _limits
from ._circuit import Circuit
from ._operation import Name

NOTE = "qhelm"


def wires(qubits: Sequence[Name]) -> dict[Name, int]:
    """The number of each qubit: its own if all have one, else its position."""
    numbers = [name for name in qubits if isinstance(name, int) and name < _limits.QUBITS]
    own = len(numbers) == len(qubits)
    return dict(zip(qubits, numbers if own else range(len(qubits)), strict=True))


def note(circuit: Circuit) -> dict[str, Any] | None:
    """What the numbers do not tell, if anything."""
    if not circuit.physical and circuit.qubits == tuple(range(len(circuit.qubits))):
        return None
    return {"qubits": list(circuit.qubits), "physical": circuit.physical}


def named(circuit: Circuit, noted: Any) -> Circuit:
    """A circuit with the names from a note."""
    if not isinstance(noted, dict) or not isinstance(noted.get("qubits"), list):
        raise InputError(f"the {NOTE} note must be an object with a list of qubits; remove it")
    qubits = Circuit(qubits=noted["qubits"]).qubits
    by_wire = {wire: name for name, wire in wires(qubits).items()}
    if noted.get("by_position"):
        by_wire = dict(enumerate(qubits))
    names = {old: by_wire[wire] for wire, old in enumerate(circuit.qubits) if wire in by_wire}
    used = {qubit for each in circuit for qubit in each.qubits}
    if len(names) < len(qubits) or not used <= names.keys():
        raise InputError(f"the {NOTE} note does not name the circuit's qubits; mend or remove it")
    operations = (each._replace(qubits=tuple(names[q] for q in each.qubits)) for each in circuit)
    physical = noted.get("physical") is True
    return circuit._with(operations=tuple(operations), qubits=qubits, physical=physical)
