"""Qibo's circuits."""

from collections.abc import Collection, Iterator
from functools import cache
from math import tau
from typing import Any

from qibo import gates
from qibo.backends import NumpyBackend

from qhelm_parameters import InputError

from . import _limits
from ._circuit import Circuit
from ._gates import controlled
from ._operation import SUPPORTED_CONTROL, Name, Operation

_SAME = "X Y Z H S SDG T TDG SX SXDG RX RY RZ GPI GPI2 CY CZ CH CRX CRY CRZ SWAP iSWAP SYC RXX RYY"
NAMES: dict[type, str] = {
    getattr(gates, theirs): ours
    for theirs, ours in {
        **{name: name.lower() for name in [*_SAME.split(), "RZZ", "CCZ", "fSim"]},
        "I": "id",
        "U1": "p",
        "U3": "u",
        "U1q": "r",
        "CNOT": "cx",
        "CU1": "cp",
        "SiSWAP": "sqrt_iswap",
        "SiSWAPDG": "sqrt_iswap_inv",
        "TOFFOLI": "ccx",
        "M": "measure",
        "Align": "delay",
        "Barrier": "barrier",
    }.items()
    if hasattr(gates, theirs)
}
_PLAIN = {kind: name for kind, name in NAMES.items() if name not in ("id", "measure")}


def from_qibo(source: Any, opaque: Collection[type] = ()) -> Circuit:
    """Each measurement becomes a register. Gates of the `opaque` classes keep their name."""
    _limits.check_width(source.nqubits, 0)
    wires = list(source.wire_names)
    operations: list[Operation | tuple[Any, ...]] = []
    registers: dict[str, int] = {}
    free, named = 0, wires != list(range(len(wires)))
    for gate in source.queue:
        name = _PLAIN.get(type(gate))
        if name and not (gate.is_controlled_by or gate.symbolic_parameters):
            on = gate.qubits
            operations.append(
                (name, tuple([wires[at] for at in on]) if named else on, gate.parameters)
            )
            continue
        if not isinstance(gate, gates.M):
            operations += _operations(gate, wires, opaque)
            continue
        if gate.has_bitflip_noise():
            raise InputError("a measurement with p0 or p1 simulates noise; remove them")
        name, on = gate.register_name, tuple(wires[at] for at in gate.target_qubits)
        while name in registers:
            name += "'"
        registers[name] = len(on)
        operations.append(Operation("measure", on, (), tuple(range(free, free + len(on)))))
        free += len(on)
    return Circuit(
        operations,
        qubits=wires,
        registers=registers,
        physical=named,
        opaque=[each.__name__ for each in opaque],
    )


@cache
def _simulator() -> Any:
    # Asking for the global backend would make a hardware backend compute matrices.
    return NumpyBackend()


def _operations(gate: Any, wires: list[Name], opaque: Collection[type]) -> Iterator[Operation]:
    kind = type(gate)
    name = NAMES.get(kind) or (kind.__name__ if kind in opaque else None)
    if getattr(gate, "symbolic_parameters", None) and any(
        getattr(each, "free_symbols", None) for each in gate.symbolic_parameters.values()
    ):
        raise InputError(
            f"the angle of {kind.__name__} depends on a measurement, which is not supported: "
            f"{SUPPORTED_CONTROL}; write that in OpenQASM, Qiskit or Cirq"
        )
    on = tuple([wires[at] for at in gate.qubits])
    if name == "id":
        yield from (Operation("id", (wires[at],)) for at in gate.target_qubits)
    elif name and not gate.is_controlled_by:
        yield Operation(name, on, gate.parameters)
    elif isinstance(gate, gates.MS) and not gate.is_controlled_by:
        yield Operation("ms_turns", on, tuple(angle / tau for angle in gate.parameters))
    elif isinstance(gate, gates.FusedGate):
        for each in gate.gates:
            yield from _operations(each, wires, opaque)
    elif isinstance(gate, gates.Channel | gates.SpecialGate):
        raise InputError(f"{kind.__name__} exists only in a simulator; remove it")
    else:
        _limits.check_matrix(len(on))
        controls = len(gate.control_qubits) if gate.is_controlled_by else 0
        yield Operation("unitary", on, controlled(gate.matrix(_simulator()), controls).tolist())
