"""One-qubit gates as few pulses as possible.

Nothing is played until it must be. Each qubit owes a unitary: the circuit so far equals what
has been played, followed by that. An entangler or a measurement needs only one axis of the qubit
to be in the right place, so Z rotations, and all else that commutes, stay owed.
"""

import cmath
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import atan2, pi, remainder, tau

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import ComplexArray

from .._circuits import Operation
from .._circuits._gates import gate_matrix
from .._circuits._operation import Name
from .._device._rules import Rules

TOLERANCE = 1e-8
"""Radians. Smaller angles are rounding."""

Spelling = list[tuple[str, tuple[float, ...]]]

# A gate's fixed angle, if it has one, and R(theta, phi) in it, up to a Z rotation afterwards.
TILTS: dict[str, tuple[float | None, Callable[[float, float], Spelling]]] = {
    "phased_xz": (None, lambda theta, phi: [("phased_xz", (theta, 0.0, phi))]),
    "u": (None, lambda theta, phi: [("u", (theta, phi - pi / 2, pi / 2 - phi))]),
    "r": (None, lambda theta, phi: [("r", (theta, phi))]),
    "gpi2": (pi / 2, lambda theta, phi: [("gpi2", (phi,))]),
    "gpi": (pi, lambda theta, phi: [("gpi", (phi,))]),
    "gpi2_turns": (pi / 2, lambda theta, phi: [("gpi2_turns", (phi,))]),
    "gpi_turns": (pi, lambda theta, phi: [("gpi_turns", (phi,))]),
    "rx": (None, lambda theta, phi: [("rz", (-phi,)), ("rx", (theta,))]),
    "ry": (None, lambda theta, phi: [("rz", (pi / 2 - phi,)), ("ry", (theta,))]),
    "sx": (pi / 2, lambda theta, phi: [("rz", (-phi,)), ("sx", ())]),
    "x": (pi, lambda theta, phi: [("rz", (-phi,)), ("x", ())]),
}
IDENTITY = np.eye(2, dtype=complex)


def tidy(angle: float) -> float:
    """Within (−π, π], and an exact multiple of π/8 if it is one but for rounding."""
    angle = remainder(angle, tau)
    if abs(remainder(angle, pi / 8)) < 1e-12:
        angle = round(angle / (pi / 8)) * (pi / 8)
    return pi if angle == -pi else angle + 0.0


class Player:
    """Collects native operations, and what each qubit still owes."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.played: list[Operation] = []
        self._owed: dict[Name, ComplexArray] = defaultdict(lambda: IDENTITY)
        self._condition: tuple[int, int] | None = None
        self._spellings: dict[object, Operation | None] = {}
        self._tilts = [tilt for name, tilt in TILTS.items() if name in rules.by_gate]

    def owe(self, qubit: Name, matrix: ComplexArray) -> None:
        """Add a gate of the circuit."""
        self._owed[qubit] = matrix @ self._owed[qubit]

    def credit(self, qubit: Name, matrix: ComplexArray) -> None:
        """Take account of a unitary that the device has carried out."""
        self._owed[qubit] = self._owed[qubit] @ matrix.conj().T

    def append(self, operation: Operation) -> None:
        """Add a native operation, leaving what is owed as it is."""
        condition = self._condition
        self.played.append(operation._replace(condition=condition) if condition else operation)

    def native(self, name: str, qubits: tuple[Name, ...], *angles: float) -> Operation | None:
        """A gate with angles in radians, in a spelling within the device's ranges if it has one."""
        if (key := (name, qubits, angles)) not in self._spellings:
            self._spellings[key] = self._within_range(name, qubits, angles)
        return self._spellings[key]

    def _within_range(
        self, name: str, qubits: tuple[Name, ...], angles: Sequence[float]
    ) -> Operation | None:
        for offer in (o for o in self.rules.by_gate.get(name, ()) if o.fits(qubits)):
            unit = tau if name.endswith("_turns") else 1.0
            params = []
            for at, angle in enumerate(map(tidy, angles)):
                if not offer.allows(at, angle / unit):
                    angle -= tau if angle > 0 else -tau
                    if not offer.allows(at, angle / unit):
                        break
                params.append(angle / unit)
            else:
                return Operation(name, qubits, tuple(params))
        return None

    def _spelled(self, qubit: Name, spelling: Spelling) -> list[Operation] | None:
        needed = [(n, a) for n, a in spelling if n != "rz" or abs(tidy(a[0])) > TOLERANCE]
        found = [self.native(name, (qubit,), *angles) for name, angles in needed]
        return None if None in found else [each for each in found if each]

    def _play(self, qubit: Name, spelling: Spelling) -> bool:
        operations = self._spelled(qubit, spelling)
        for each in operations or ():
            self.append(each)
            self.credit(qubit, gate_matrix(each.name, each.params))
        return operations is not None

    def _tilt(self, qubit: Name, theta: float, phi: float) -> bool:
        return any(
            self._play(qubit, spell(fixed or theta, phi))
            for fixed, spell in self._tilts
            if fixed is None or abs(theta - fixed) < TOLERANCE
        )

    def _quarter(self, qubit: Name, phi: float) -> None:
        if not self._tilt(qubit, pi / 2, phi):
            raise InputError(
                f"{self.rules.spec.name or 'the device'} has no gates that can turn qubit "
                f"{qubit!r} freely; it needs a calibrated π/2 pulse with any phase"
            )

    def axis(self, qubit: Name) -> tuple[float, float]:
        """The polar angle and azimuth at which the circuit's Z axis lies on the device."""
        a, b = self._owed[qubit][0].tolist()
        azimuth = cmath.phase(a * b.conjugate()) if abs(a * b) > 1e-12 else 0.0
        return 2 * atan2(abs(b), abs(a)), azimuth

    def to_pole(self, qubit: Name, south: bool = False) -> None:
        """Play pulses until the circuit's Z axis lies along the device's, or against it."""
        for _ in range(2):
            polar, azimuth = self.axis(qubit)
            theta, phi = (pi - polar, azimuth + pi / 2) if south else (polar, azimuth - pi / 2)
            if theta > pi - TOLERANCE:
                # Any phase would do; this one leaves no Z rotation owed.
                (_, b), (c, _) = self._owed[qubit].tolist()
                phi = 0.0 if south else cmath.phase(c * b.conjugate()) / 2
            if theta < TOLERANCE or self._tilt(qubit, theta, phi):
                return
            self._quarter(qubit, azimuth)

    def to_equator(self, qubit: Name) -> float:
        """Play a pulse if need be so that the circuit's Z axis is level; return its azimuth."""
        polar, azimuth = self.axis(qubit)
        if abs(polar - pi / 2) > TOLERANCE:
            self._quarter(qubit, azimuth)
        return self.axis(qubit)[1]

    def _frame(self, qubit: Name) -> float:
        (a, _), (_, d) = self._owed[qubit].tolist()
        return tidy(cmath.phase(d * a.conjugate()))

    def turn(self, qubit: Name, angle: float) -> None:
        """Play a Z rotation: a virtual one, or on a device without any, pulses."""
        if abs(tidy(angle)) < TOLERANCE:
            return
        spellings: list[Spelling] = [
            [("rz", (angle,))],
            [("p", (angle,))],
            [("phased_xz", (0.0, angle, 0.0))],
            [("u", (0.0, 0.0, angle))],
        ]
        if not any(self._play(qubit, spelling) for spelling in spellings):
            for phi in (0.0, angle / 2):
                if not self._tilt(qubit, pi, phi):
                    self._quarter(qubit, phi)
                    self._quarter(qubit, phi)

    def settle(self, qubit: Name) -> None:
        """Play all that a qubit owes."""
        polar, azimuth = self.axis(qubit)
        if polar > TOLERANCE:
            rest = self._owed[qubit] @ gate_matrix("r", (-polar, azimuth - pi / 2))
            z, phi = cmath.phase(rest[1, 1] * rest[0, 0].conjugate()), azimuth - pi / 2
            if not self._play(qubit, [("phased_xz", (polar, z, phi))]):
                self._play(qubit, [("u", (polar, phi + z - pi / 2, pi / 2 - phi))])
        self.to_pole(qubit)
        self.turn(qubit, self._frame(qubit))
        self._owed[qubit] = IDENTITY

    def pass_through(self, operation: Operation) -> None:
        """Add something that is not to be rewritten. Only an unknown gate can notice a frame."""
        known = operation.name in ("measure", "reset", "barrier", "delay", "rz_physical")
        for qubit in operation.qubits:
            (self.to_pole if known else self.settle)(qubit)
        self.played.append(operation)
        if operation.name == "reset" and not operation.condition:
            self._owed[operation.qubits[0]] = IDENTITY

    @contextmanager
    def conditional(self, qubits: Sequence[Name], condition: tuple[int, int]) -> Iterator[None]:
        """Make a gate conditional. Whether or not it happens, the same frames are owed after."""
        frames = {}
        for qubit in qubits:
            self.to_pole(qubit)
            frames[qubit] = self._owed[qubit]
        self._condition = condition
        yield
        for qubit, frame in frames.items():
            self.owe(qubit, frame.conj().T)
            self.settle(qubit)
            self._owed[qubit] = frame
        self._condition = None

    def finish(self, last: Sequence[Operation]) -> dict[Name, float]:
        """Play what is owed, then the last measurements; return the Z rotations left out."""
        measured = {qubit for each in last if each.name == "measure" for qubit in each.qubits}
        for qubit in list(self._owed):
            self.to_pole(qubit)
            if qubit not in measured:
                self._play(qubit, [("rz", (self._frame(qubit),))])
        self.played += last
        return {qubit: self._frame(qubit) for qubit in self._owed}
