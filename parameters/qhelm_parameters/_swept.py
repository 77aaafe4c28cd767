"""Numbers that depend on the point of a sweep, without a copy for each point."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ._arrays import FloatArray
from ._instructions import TIME_RESOLUTION

Terms = tuple[tuple[FloatArray, float], ...]


class Swept:
    """A constant plus weighted arrays, each of length 1 along the axes that it ignores.

    The arrays are shared, so a thousand events behind one swept delay hold it once.
    """

    __slots__ = ("constant", "terms")
    __array_ufunc__ = None

    def __init__(self, constant: float, terms: Terms) -> None:
        self.constant = constant
        self.terms = terms

    @classmethod
    def along(cls, axis: int, axes: int, values: FloatArray) -> "Swept":
        """The values of a sweeper on one of `axes` axes."""
        shape = [-1 if each == axis else 1 for each in range(axes)]
        return cls(0.0, ((np.asarray(values, float).reshape(shape), 1.0),))

    def __add__(self, other: "Value") -> "Swept":
        if not isinstance(other, Swept):
            return Swept(self.constant + other, self.terms)
        weights = {id(array): (array, weight) for array, weight in self.terms}
        for array, weight in other.terms:
            weights[id(array)] = array, weights.get(id(array), (array, 0.0))[1] + weight
        terms = tuple(term for term in weights.values() if term[1])
        return Swept(self.constant + other.constant, terms)

    __radd__ = __add__

    def __sub__(self, other: "Value") -> "Swept":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Swept":
        return self * -1.0 + other

    def __mul__(self, factor: float) -> "Swept":
        terms = tuple((array, weight * factor) for array, weight in self.terms)
        return Swept(self.constant * factor, terms)

    def __repr__(self) -> str:
        return "Swept({:g} to {:g})".format(*bounds(self))


Value: TypeAlias = float | Swept


def tabulated(values: FloatArray) -> Value:
    """The inverse of `grid`."""
    return float(values.item()) if values.size == 1 else Swept(0.0, ((values, 1.0),))


def grid(value: Value) -> FloatArray:
    """A value as an array that broadcasts to the sweep's shape."""
    if not isinstance(value, Swept):
        return np.asarray(value, float)
    return np.asarray(sum((weight * array for array, weight in value.terms), value.constant))


def at_points(value: Value, index: Sequence[int | np.ndarray]) -> FloatArray:
    """A value at one point, or at several, given an index or an array of them for each axis."""
    if not isinstance(value, Swept):
        return np.asarray(value, float)
    total = np.asarray(value.constant, float)
    for array, weight in value.terms:
        where = tuple(i if size > 1 else 0 for i, size in zip(index, array.shape, strict=True))
        total = total + weight * array[where]
    return total


def bounds(value: Value) -> tuple[float, float]:
    """The least and the greatest that a value is over the sweep."""
    if not isinstance(value, Swept):
        return value, value
    # Parts on separate axes reach their extremes independently, so no grid is needed.
    parts: list[FloatArray] = []
    for array, weight in value.terms:
        part, apart = weight * array, []
        for other in parts:
            if any(a > 1 and b > 1 for a, b in zip(array.shape, other.shape, strict=True)):
                part = part + other
            else:
                apart.append(other)
        parts = [*apart, part]
    low = value.constant + sum(float(part.min()) for part in parts)
    return low, value.constant + sum(float(part.max()) for part in parts)


def latest(times: Iterable[Value]) -> Value:
    """The greatest of some times at every point; zero if there are none."""
    result: Value = 0.0
    for time in times:
        if time is result:
            continue
        if isinstance(time, Swept) or isinstance(result, Swept):
            result = _later(result, time)
        elif time > result:
            result = time
    return result


def _later(a: Value, b: Value) -> Value:
    low, high = bounds(a - b)
    if low >= -TIME_RESOLUTION:
        return a
    if high <= TIME_RESOLUTION:
        return b
    return Swept(0.0, ((np.maximum(grid(a), grid(b)), 1.0),))
