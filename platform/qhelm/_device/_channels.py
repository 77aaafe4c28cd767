"""The noise channels, as operations that a rule can play.

A channel without `on` acts on the qubits of the gate, or on the idle qubit.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

from .._circuits._operation import Operation

CHANNELS = {
    "dephase": ("p",),
    "depolarize": ("p",),
    "damp": ("p",),
    "relax": ("t1", "t2", "excited", "duration"),
    "misread": ("p01", "p10"),
    "kraus": (),
}
ON_ONE_QUBIT = ("damp", "relax", "misread")

# The probability of complete mixing, on one qubit and on two.
_STRONGEST = {"dephase": (1 / 2, 3 / 4), "depolarize": (3 / 4, 15 / 16)}
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Own:
    """In a rule or an alias, the qubit at this position of whichever gate it is applied to."""

    position: int

    def __post_init__(self) -> None:
        if type(self.position) is not int or self.position < 0:
            raise InputError(f"Own takes a position from 0 up, got {brief(self.position)}")

    def __repr__(self) -> str:
        return f"Own({self.position})"


def listed(given: Any) -> tuple[Any, ...]:
    """Several things, or one that stands for a list of itself."""
    if isinstance(given, np.ndarray):
        return tuple(np.atleast_1d(given).tolist())
    return tuple(given) if isinstance(given, tuple | list | range) else (given,)


def dephase(p: Any, on: Any = ()) -> Operation:
    """With probability p, Z on one qubit, or one of IZ, ZI and ZZ on two."""
    return Operation("dephase", listed(on), (p,))


def depolarize(p: Any, on: Any = ()) -> Operation:
    """With probability p, one of the 3 Pauli errors on one qubit, or of the 15 on two."""
    return Operation("depolarize", listed(on), (p,))


def damp(p: Any, on: Any = ()) -> Operation:
    """Each qubit falls from 1 to 0 with probability p."""
    return Operation("damp", listed(on), (p,))


def relax(
    t1: Any = None, t2: Any = None, on: Any = (), *, excited: Any = 0.0, duration: Any = None
) -> Operation:
    """Each qubit decays towards the population `excited`, and loses its phase.

    It lasts as long as the gate or the wait, unless a `duration` is given. Without `t1` there is
    no decay, and without `t2` no more dephasing than the decay causes.
    """
    lasting = () if duration is None else (duration,)
    return Operation("relax", listed(on), (t1, t2, excited, *lasting))


def misread(p01: Any, p10: Any = None) -> Operation:
    """After a measurement, a 0 is recorded as 1 with probability p01, and a 1 as 0 with p10.

    The qubit stays as it was found. Without `p10` the two are equal.
    """
    return Operation("misread", (), (p01, p01 if p10 is None else p10))


def kraus(operators: Iterable[Any], on: Any = ()) -> Operation:
    """The map ρ → Σ K·ρ·K†. In each matrix the first qubit is the left bit."""
    if not isinstance(operators, Iterable):
        raise InputError(f"kraus takes a list of matrices, got {brief(operators)}")
    return Operation("kraus", listed(on), tuple(operators))


def range_problem(channel: Operation) -> str | None:
    """What is impossible about an operation's figures, as far as they are numbers."""
    name, qubits, params = channel[:3]
    if name not in CHANNELS or name == "kraus":
        return None
    figures = {k: v for k, v in zip(CHANNELS[name], params, strict=False) if type(v) is float}
    if name == "relax":
        t1, t2 = figures.pop("t1", None), figures.pop("t2", None)
        if any(time is not None and time <= 0 for time in (t1, t2)):
            return f"t1 and t2 of relax must be above 0, got {params[0]} and {params[1]}"
        if t1 and t2 and math.isfinite(t2) and t2 > 2 * t1 * (1 + _ROUNDING):
            return f"t2 of relax must be at most 2·t1 = {2 * t1:g}, got {t2:g}"
        if (duration := figures.pop("duration", 0.0)) < -_ROUNDING:
            return f"the duration of relax must not be negative, got {duration:g}"
    most = _STRONGEST[name][len(qubits) > 1] if name in _STRONGEST else 1.0
    for value in figures.values():
        if not -_ROUNDING <= value <= most + _ROUNDING:
            return (
                f"the probability of {name} on {', '.join(map(str, qubits))} must be from 0 to "
                f"{most:g}, got {value:.12g}"
            )
    return None
