"""IonQ's processors. Every pair is coupled, and there is no Z gate."""

from functools import cache

from ._parts import Argument, GateSpec
from ._spec import DeviceSpec

# The number of qubits, and the entangling gate with its phases.
IONQ = {"aria": (25, "ms", ("phi0_turns", "phi1_turns")), "forte": (36, "zz", ())}


@cache
def ionq_spec(name: str) -> DeviceSpec:
    """Durations are left at 0, since IonQ gives them with each calibration."""
    qubits, entangler, phases = IONQ[name]

    def gate(id_: str, phases: tuple[str, ...], *more: Argument) -> GateSpec:
        limits = (Argument(name=phase, ranges=((-1, 1),)) for phase in phases)
        return GateSpec(name=id_, kind=f"{id_}_turns", arguments=(*limits, *more))

    return DeviceSpec(
        name=name,
        qubits=tuple(range(qubits)),
        gates=(
            gate("gpi", ("phi_turns",)),
            gate("gpi2", ("phi_turns",)),
            gate(entangler, phases, Argument(name="theta_turns", ranges=((0, 0.25),))),
            GateSpec(name="measure"),
        ),
        dynamic=False,
    )
