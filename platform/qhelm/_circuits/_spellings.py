"""When one gate is a special case of another: `sx` is `gpi2(0)`, and `t` is `rz(π/4)`.

IonQ's gates take no part, so that native and abstract gates stay apart.
"""

from collections.abc import Callable
from math import pi, remainder, tau
from typing import Any

Params = tuple[Any, ...]

# The general gate of a family, and its special cases.
_CASES: dict[str, dict[str, Callable[..., Params]]] = {
    "rz": {
        "z": lambda: (pi,),
        "s": lambda: (pi / 2,),
        "sdg": lambda: (-pi / 2,),
        "t": lambda: (pi / 4,),
        "tdg": lambda: (-pi / 4,),
        "p": lambda theta: (theta,),
    },
    "r": {
        "x": lambda: (pi, 0.0),
        "y": lambda: (pi, pi / 2),
        "sx": lambda: (pi / 2, 0.0),
        "sxdg": lambda: (pi / 2, pi),
        "rx": lambda theta: (theta, 0.0),
        "ry": lambda theta: (theta, pi / 2),
        "gpi": lambda phi: (pi, phi),
        "gpi2": lambda phi: (pi / 2, phi),
    },
    "phased_xz": {
        "id": lambda: (0.0, 0.0, 0.0),
        "h": lambda: (pi / 2, pi, -pi / 2),
        "r": lambda theta, phi: (theta, 0.0, phi),
        "u": lambda theta, phi, lam: (theta, phi + lam, pi / 2 - lam),
    },
    "fsim": {
        "cz": lambda: (0.0, -pi),
        "cp": lambda theta: (0.0, -theta),
        "iswap": lambda: (-pi / 2, 0.0),
        "sqrt_iswap": lambda: (-pi / 4, 0.0),
        "sqrt_iswap_inv": lambda: (pi / 4, 0.0),
        "syc": lambda: (pi / 2, pi / 6),
    },
}
_GENERAL = {case: general for general, cases in _CASES.items() for case in cases}


def respelled(name: str, params: Params, wanted: str) -> Params | None:
    """The parameters with which the gate `wanted` is this same operation, if there are any."""
    if name == wanted:
        return params
    if wanted == "u":
        general = respelled(name, params, "phased_xz")
        return general and (general[0], general[2] + general[1] - pi / 2, pi / 2 - general[2])
    if wanted in ("gpi", "gpi2"):
        return _pulse(respelled(name, params, "r"), pi if wanted == "gpi" else pi / 2)
    if _GENERAL.get(wanted) == "fsim":
        return _fixed_fsim(respelled(name, params, "fsim"), wanted)
    if name not in _GENERAL:
        return None
    return respelled(_GENERAL[name], _CASES[_GENERAL[name]][name](*params), wanted)


def _equal(angle: Any, fixed: float) -> bool:
    return isinstance(angle, float) and abs(angle - fixed) < 1e-12


def _pulse(rotation: Params | None, theta: float) -> Params | None:
    if rotation and _equal(rotation[0], theta):
        return (rotation[1],)
    return (rotation[1] + pi,) if rotation and _equal(rotation[0], -theta) else None


def _fixed_fsim(angles: Params | None, wanted: str) -> Params | None:
    if angles is None:
        return None
    if wanted == "cp":
        return (-angles[1],) if _equal(angles[0], 0) else None
    pairs = zip(angles, _CASES["fsim"][wanted](), strict=True)
    same = all(isinstance(a, float) and _equal(remainder(a - b, tau), 0) for a, b in pairs)
    return () if same else None
