"""Checks of arguments, and the sizes past which work is refused at once."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import brief

STEPS = 2 * 10**7
"""Qubits times layers, summed over all the circuits of a design."""
CIRCUITS = 10**5
"""Of a design, and items in any list that is given."""
DEPTHS = 1000
PAIRS = 10**5
RESAMPLES = 2000
SHOTS = 10**15


def whole(what: str, value: Any, least: int, most: int | None = None) -> int:
    """An integer within its range."""
    sound = isinstance(value, Integral) and not isinstance(value, bool)
    if not sound or value < least or (most is not None and value > most):
        span = "up" if most is None else f"to {most:,}"
        raise InputError(f"{what} must be an integer from {least} {span}, got {brief(value)}")
    return int(value)


def real(what: str, value: Any, most: float = 1e300) -> float:
    """A number from 0 to `most`."""
    number: Any = value
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= number <= most:
        span = "up" if most == 1e300 else f"to {most:g}"
        raise InputError(f"{what} must be a number from 0 {span}, got {brief(value)}")
    return float(value)


def is_list(value: Any) -> bool:
    """Whether it holds items, as text and mappings do not."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def listed(what: str, value: Any) -> list[Any]:
    """The items of a list, tuple, range or array."""
    if not is_list(value):
        raise InputError(f"{what} must be a list, got {brief(value)}")
    if len(items := list(islice(value, CIRCUITS + 1))) > CIRCUITS:
        raise InputError(f"{what} has more items than the limit of {CIRCUITS:,}")
    return items


def fixed_seed(seed: Any) -> int:
    """The seed itself, or a fresh one in place of None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return whole("the seed", seed, 0, 2**63 - 1)


def check_steps(steps: int) -> None:
    """Refuse circuits that would not fit in memory."""
    if steps > STEPS:
        raise InputError(
            f"qubits × layers comes to {steps:,}, past the limit of {STEPS:,}; ask for fewer "
            "qubits, circuits or layers"
        )


def named(qubits: Iterable[object]) -> str:
    """Qubits as a message lists them."""
    names = list(map(str, qubits))
    return ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:6])}, … ({len(names)})"
