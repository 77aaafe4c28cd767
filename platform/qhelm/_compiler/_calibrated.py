"""The circuit gates that a platform's parameters calibrate, and their pulses."""

import math
from typing import TYPE_CHECKING

from qhelm_parameters import InputError, NativeGates, PulseSequence, Readout
from qhelm_parameters._instructions import TIME_RESOLUTION, Delay, Pulse

from .._circuits._operation import Name

if TYPE_CHECKING:
    from .._platform import Platform

ROTATIONS = {"gpi2": math.pi / 2, "gpi": math.pi}
PAIR_GATES = {"cz": "CZ", "cx": "CNOT", "iswap": "iSWAP"}


def calibrated(platform: "Platform", name: str, qubits: tuple[Name, ...]) -> PulseSequence:
    """The pulses of a rotation at phase 0, of a pair's gate, or of one qubit's measurement."""
    natives = platform.natives
    try:
        if name in PAIR_GATES:
            sequence = _pair_gate(natives, name, qubits[0], qubits[1])
        elif name in ROTATIONS:
            sequence = natives.single_qubit[qubits[0]].R(ROTATIONS[name])
        else:
            return _measurement(natives.single_qubit[qubits[0]].ensure("MZ"))
        # A skeleton holds gates of no length, which would play as nothing at all.
        if not any(isinstance(i, Pulse) and i.duration and i.amplitude for _, i in sequence):
            raise InputError("its pulses have no length or no amplitude")
    except InputError as error:
        place = ", ".join(map(str, qubits))
        raise InputError(f"{name} is not calibrated on {place}: {error}") from None
    return sequence


def _pair_gate(natives: NativeGates, name: str, a: Name, b: Name) -> PulseSequence:
    field = PAIR_GATES[name]
    for pair in [(a, b)] if name == "cx" else [(a, b), (b, a)]:
        if gate := getattr(natives.two_qubit.get(pair), field, None):
            return PulseSequence(gate)
    having = [str(pair) for pair, gates in natives.two_qubit.items() if getattr(gates, field)]
    raise InputError(f"the pairs with a {field} are: {', '.join(having) or 'none'}")


def _measurement(gate: PulseSequence) -> PulseSequence:
    """MZ, lasting until its probe and the ring-down that it allows for are over."""
    acquisitions = gate.acquisitions
    if len(acquisitions) != 1 or not acquisitions[0][1].duration:
        raise InputError("MZ must have exactly one acquisition, longer than 0 ns")
    sequence = PulseSequence()
    for channel, each in gate:
        sequence.append((channel, each))
        overhang = each.probe.duration - each.duration if isinstance(each, Readout) else 0
        if overhang > TIME_RESOLUTION:
            sequence.append((channel, Delay(duration=max(overhang, 1e-3))))
    return sequence
