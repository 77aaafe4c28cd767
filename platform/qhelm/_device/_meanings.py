"""Which circuit gate a specification's gate is, in our names and in Google's two layouts."""

from math import pi
from typing import NamedTuple

from .._circuits._gates import GATES
from ._parts import GateSpec

GOOGLE, GOOGLE_OLD = "google:", "google_old:"

GOOGLE_GATES = {
    "syc": "syc",
    "sqrt_iswap": "sqrt_iswap",
    "sqrt_iswap_inv": "sqrt_iswap_inv",
    "cz": "cz",
    "cz_pow_gate": "cp",
    "phased_xz": "phased_xz",
    "virtual_zpow": "rz",
    "physical_zpow": "rz_physical",
    "meas": "measure",
    "wait": "delay",
    "reset": "reset",
}
_GOOGLE_PAIR_GATES = ("coupler_pulse", "fsim_via_model", "two_pulse_fsim")


class Meaning(NamedTuple):
    """A circuit gate, and what the specification calls its parameters."""

    gate: str
    nqubits: int
    arguments: tuple[str, ...]
    unit: float = 1.0
    """A parameter of the circuit gate, divided by this, is the argument."""


_OLD_GATES = {
    "fsim_pi_4": Meaning("sqrt_iswap_inv", 2, ()),
    "inv_fsim_pi_4": Meaning("sqrt_iswap", 2, ()),
    "xy": Meaning("r", 1, ("half_turns", "axis_half_turns"), pi),
    "xy_pi": Meaning("gpi", 1, ("axis_half_turns",), pi),
    "xy_half_pi": Meaning("gpi2", 1, ("axis_half_turns",), pi),
    "xyz": Meaning("phased_xz", 1, ("x_exponent", "z_exponent", "axis_phase_exponent"), pi),
    "z": Meaning("rz", 1, ("half_turns",), pi),
    "meas": Meaning("measure", 0, ()),
    "wait": Meaning("delay", 0, ("nanos",)),
}


def meaning(gate: GateSpec) -> Meaning:
    """One that circuits do not know is opaque: it accepts operations of its own name."""
    kind, nqubits = gate.kind or gate.name, gate.nqubits
    arguments = tuple(argument.name for argument in gate.arguments)
    if kind.startswith(GOOGLE):
        kind = kind.removeprefix(GOOGLE)
        kind, nqubits = GOOGLE_GATES.get(kind, kind), 2 if kind in _GOOGLE_PAIR_GATES else 0
    elif kind.startswith(GOOGLE_OLD):
        kind = kind.removeprefix(GOOGLE_OLD)
        if kind == "cz" and "half_turns" in arguments:
            return Meaning("cp", 2, ("half_turns",), pi)
        if kind in _OLD_GATES:
            return _OLD_GATES[kind]
    if kind in GATES:
        return Meaning(kind, GATES[kind].qubits, GATES[kind].parameters)
    return Meaning(kind, nqubits, arguments)
