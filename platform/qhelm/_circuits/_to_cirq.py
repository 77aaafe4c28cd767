"""Circuits for Cirq."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache
from math import pi
from typing import Any

from qhelm_parameters import InputError

from .._extras import require
from ._circuit import Circuit
from ._operation import Name, Operation, final_measurements
from ._spellings import respelled


def _cirq(package: str = "cirq") -> Any:
    return require(package, "cirq", "Converting to Cirq")


def cirq_qubit(name: Name) -> Any:
    """A line qubit for an integer, a grid qubit for `"row_col"`, else a named qubit."""
    if isinstance(name, int):
        return _cirq().LineQubit(name)
    if place := re.fullmatch(r"(0|-?[1-9][0-9]*)_(0|-?[1-9][0-9]*)", name):
        return _cirq().GridQubit(int(place[1]), int(place[2]))
    return _cirq().NamedQubit(name)


@cache
def _builders() -> dict[str, Callable[..., Any]]:
    c = _cirq()
    fixed = {
        "id": c.I,
        "x": c.X,
        "y": c.Y,
        "z": c.Z,
        "h": c.H,
        "s": c.S,
        "t": c.T,
        "sdg": c.S**-1,
        "tdg": c.T**-1,
        "sx": c.X**0.5,
        "sxdg": c.X**-0.5,
        "cx": c.CX,
        "cy": c.ControlledGate(c.Y),
        "cz": c.CZ,
        "ch": c.ControlledGate(c.H),
        "swap": c.SWAP,
        "iswap": c.ISWAP,
        "sqrt_iswap": c.SQRT_ISWAP,
        "sqrt_iswap_inv": c.SQRT_ISWAP_INV,
        "ccx": c.CCX,
        "ccz": c.CCZ,
        "cswap": c.CSWAP,
        "reset": c.ResetChannel(),
    }

    def constant(gate: Any) -> Callable[[], Any]:
        return lambda: gate

    def ising(family: Any) -> Callable[[Any], Any]:
        return lambda theta: family(exponent=theta / pi, global_shift=-0.5)

    return {name: constant(gate) for name, gate in fixed.items()} | {
        "rx": c.rx,
        "ry": c.ry,
        "rz": c.rz,
        "rz_physical": c.rz,
        "p": lambda theta: c.Z ** (theta / pi),
        "r": lambda theta, phi: c.PhasedXPowGate(
            exponent=theta / pi, phase_exponent=phi / pi, global_shift=-0.5
        ),
        "phased_xz": lambda theta, z, phi: c.PhasedXZGate(
            x_exponent=theta / pi, z_exponent=z / pi, axis_phase_exponent=phi / pi
        ),
        "cp": lambda theta: c.CZ ** (theta / pi),
        "crx": lambda theta: c.ControlledGate(c.rx(theta)),
        "cry": lambda theta: c.ControlledGate(c.ry(theta)),
        "crz": lambda theta: c.ControlledGate(c.rz(theta)),
        "fsim": c.FSimGate,
        "rxx": ising(c.XXPowGate),
        "ryy": ising(c.YYPowGate),
        "rzz": ising(c.ZZPowGate),
        "syc": lambda: _cirq("cirq_google").SYC,
        "gpi_turns": lambda phi: _cirq("cirq_ionq").GPIGate(phi=phi),
        "gpi2_turns": lambda phi: _cirq("cirq_ionq").GPI2Gate(phi=phi),
        "ms_turns": lambda a, b, theta: _cirq("cirq_ionq").MSGate(phi0=a, phi1=b, theta=theta),
        "zz_turns": lambda theta: _cirq("cirq_ionq").ZZGate(theta=theta),
    }


def cirq_gate(operation: Operation) -> Any:
    """Cirq's gate for one of ours."""
    name, params = operation.name, operation.params
    if name == "unitary":
        return _cirq().MatrixGate(operation.matrix())
    if name == "delay":
        return _cirq().WaitGate(_cirq().Duration(nanos=params[0]), len(operation.qubits))
    for general in (name, "r", "phased_xz"):
        if general in _builders() and (angles := respelled(name, params, general)) is not None:
            return _builders()[general](*angles)
    raise InputError(f"Cirq cannot hold the opaque gate {name!r}")


def _whole_registers(circuit: Circuit) -> dict[str, list[Name]]:
    """The qubits of each register that one measurement at the end can fill."""
    final = (circuit.operations[at] for at in final_measurements(circuit.operations))
    writes = Counter(bit for each in circuit for bit in each.bits)
    last = {
        bit: qubit
        for each in final
        for bit, qubit in zip(each.bits, each.qubits, strict=False)
        if writes[bit] == 1
    }
    whole = {}
    for name, bits in circuit._register_bits().items():
        qubits = [last[bit] for bit in bits if bit in last]
        if len(set(qubits)) == len(bits):
            whole[name] = qubits
    return whole


def bit_keys(circuit: Circuit, whole: Collection[str] = ()) -> list[str | None]:
    """The key of each bit, or None if it is in a register that is measured whole."""
    # Cirq keeps the colon for nested keys.
    return [
        None if name in whole else (name if size == 1 else f"{name}[{at}]").replace(":", "_")
        for name, size in circuit.registers
        for at in range(size)
    ]


def to_cirq(circuit: Circuit) -> Any:
    """A register is one key if it is measured whole at the end; else each bit is `name[i]`."""
    cirq = _cirq()
    qubits = {name: cirq_qubit(name) for name in circuit.qubits}
    whole = _whole_registers(circuit)
    keys = bit_keys(circuit, whole)
    parts: list[list[Any]] = [[]]
    written: set[int] = set()
    for each in circuit:
        if each.name == "barrier":
            parts.append([])
        elif each.name == "measure":
            if each.condition:
                raise InputError("Cirq cannot hold a conditional measurement")
            pairs = zip(map(qubits.get, each.qubits), each.bits, strict=True)
            parts[-1] += (cirq.measure(qubit, key=keys[bit]) for qubit, bit in pairs if keys[bit])
            written.update(each.bits)
        else:
            parts[-1] += applied(cirq_gate(each), each, keys, written)
    for name, measured in whole.items():
        parts[-1].append(cirq.measure(*map(qubits.get, measured), key=name.replace(":", "_")))
    return cirq.Circuit(moment for part in parts for moment in cirq.Circuit(part))


def applied(
    gate: Any, operation: Operation, keys: list[str | None], written: Collection[int]
) -> list[Any]:
    """A gate on an operation's qubits and under its condition, unless that cannot hold."""
    result = gate.on(*map(cirq_qubit, operation.qubits))
    if operation.name == "rz_physical":
        result = result.with_tags(_cirq("cirq_google").PhysicalZTag())
    if operation.condition is None:
        return [result]
    bit, value = operation.condition
    if bit not in written:
        # A bit that nothing has written is 0.
        return [] if value else [result]
    is_zero = _cirq().BitMaskKeyCondition(keys[bit], target_value=0, equal_target=True)
    return [result.with_classical_controls(keys[bit] if value else is_zero)]
