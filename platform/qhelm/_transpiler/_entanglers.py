"""A two-qubit unitary in a device's entangling gate."""

from collections.abc import Sequence
from functools import reduce
from math import pi
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray

from .._circuits import Operation
from .._circuits._gates import exchanged, gate_matrix
from .._circuits._operation import Name
from .._device._rules import Offer
from ._pulses import TOLERANCE, Player

Qubits = tuple[Name, ...]

# Each is rzz(theta) but for one-qubit gates, if the qubits' axes are these.
_AXES = {
    "ms_turns": "xx",
    "zz_turns": "zz",
    "cz": "zz",
    "cx": "zx",
    "cp": "zz",
    "rzz": "zz",
    "rxx": "xx",
    "fsim": "zz",
}
ENTANGLERS = (*_AXES, "sqrt_iswap", "sqrt_iswap_inv", "iswap", "syc")
"""In order of preference."""


def entangle(player: Player, qubits: Qubits, matrix: ComplexArray, offers: Sequence[Offer]) -> None:
    """Play a unitary on a coupled pair."""
    from . import _synthesis

    # A gate without a duration is one that the device lists but has not calibrated.
    for offer in sorted(offers, key=lambda offer: not offer.gate.duration_ps):
        name = offer.meaning.gate
        for order in filter(offer.fits, (qubits, qubits[::-1])):
            oriented = matrix if order == qubits else exchanged(matrix)
            if name not in _AXES:
                steps = _synthesis.in_fixed_gate(oriented, name)
            else:
                steps = _synthesis.in_partial_angles(oriented)
                angles = [step for step in steps if isinstance(step, float)]
                if not all(_reachable(player, name, order, angle) for angle in angles):
                    if not _reachable(player, name, order, pi / 2):
                        continue
                    steps = _synthesis.in_fixed_gate(oriented, "rzz")
                steps = _without_late_flips(steps)
            for step in steps:
                if isinstance(step, tuple):
                    player.owe(order[step[0]], step[1])
                elif name in _AXES:
                    _interact(player, name, order, step)
                else:
                    for qubit in order:
                        player.settle(qubit)
                    player.append(Operation(name, order))
            return
    raise InputError(
        f"the device has no gate on {qubits[0]}, {qubits[1]} whose angle may entangle them fully"
    )


def _without_late_flips(steps: list[Any]) -> list[Any]:
    """With an X after the last rzz moved before it, where it merges with other pulses."""
    last = max((at for at, step in enumerate(steps) if isinstance(step, float)), default=None)
    if last is None:
        return steps
    flips = []
    for side in (0, 1):
        after = reduce(np.matmul, [m for on, m in steps[:last:-1] if on == side], np.eye(2))
        if abs(after[0, 0]) < TOLERANCE:
            flips.append((side, gate_matrix("x")))
    return [*steps[:last], *flips, steps[last] * (-1) ** len(flips), *flips, *steps[last + 1 :]]


def _native(
    player: Player, name: str, qubits: Qubits, theta: float, phases: Sequence[float] = (0.0, 0.0)
) -> Operation | None:
    """The gate that acts as rzz(theta), if the device has it."""
    if name in ("cz", "cx"):
        return player.native(name, qubits) if abs(theta + pi / 2) < TOLERANCE else None
    angles = {"ms_turns": (*phases, theta), "cp": (-2 * theta,), "fsim": (0.0, 2 * theta)}
    return player.native(name, qubits, *angles.get(name, (theta,)))


def _reachable(player: Player, name: str, qubits: Qubits, theta: float) -> bool:
    return any(_native(player, name, qubits, sign * theta) for sign in (1, -1))


def _interact(player: Player, name: str, qubits: Qubits, theta: float) -> None:
    """Play rzz(theta), by bringing each qubit's Z axis to where the gate acts."""
    full = abs(abs(theta) - pi / 2) < TOLERANCE
    theta = (pi / 2 if theta > 0 else -pi / 2) if full else theta
    signs = [sign for sign in (1, -1) if _native(player, name, qubits, sign * theta)]
    axes, phases, sign = _AXES[name], [0.0, 0.0], 1

    def off_pole(side: int) -> bool:
        return axes[side] == "x" or TOLERANCE < player.axis(qubits[side])[0] < pi - TOLERANCE

    # Turning an axis over negates the angle, and costs nothing where pulses are needed anyway.
    for last, side in enumerate(sorted((0, 1), key=off_pole)):
        qubit = qubits[side]
        polar, azimuth = player.axis(qubit)
        over = polar > pi - TOLERANCE if axes[side] == "z" else False
        if axes[side] == "x":
            azimuth = player.to_equator(qubit)
            over = name != "ms_turns" and abs(azimuth) > pi / 2 + TOLERANCE
        if last and (not full or name == "ms_turns") and (-sign if over else sign) not in signs:
            over = not over
        sign = -sign if over else sign
        if axes[side] == "z":
            player.to_pole(qubit, south=over)
        elif name == "ms_turns":
            phases[side] = azimuth + pi * over
        else:
            player.turn(qubit, pi * over - azimuth)
    if sign not in signs:
        # A full interaction differs from its inverse by Z on both qubits.
        sign = -sign
        for qubit in qubits:
            player.owe(qubit, gate_matrix("z"))
    operation = _native(player, name, qubits, sign * theta, phases)
    if operation is None:
        raise InputError(f"the device's ranges for {name} leave out phases that the circuit needs")
    player.append(operation)
    if name in ("cz", "cx", "cp", "fsim"):
        # A controlled gate also turns each qubit about the axis on which it acts.
        for qubit, axis in zip(qubits, axes, strict=True):
            player.credit(qubit, gate_matrix(f"r{axis}", (-sign * theta,)))
