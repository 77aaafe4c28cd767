"""A timeline on the sample grid, over a part of the sweep."""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from qhelm_parameters import ChannelId, InputError, Rectangular
from qhelm_parameters._arrays import ComplexArray, FloatArray
from qhelm_parameters._swept import Swept, Value
from qhelm_parameters._timeline import Play

from ._figures import RATE

Box = tuple[range, ...]
"""A range of points on each axis of the sweep."""
Numbers = float | FloatArray
"""One number for the whole box, or an array that broadcasts to it."""

_LONGEST_PULSE = 2**22
_LARGEST_TABLE = 2**21
# Durations that differ from whole samples by less are whole but for rounding.
_ON_GRID = 1e-6


class FullError(InputError):
    """More was asked than one upload holds. Only a single point that does not fit is refused."""

    def __init__(self, message: str, axes: Collection[int] = ()) -> None:
        super().__init__(message)
        self.axes = axes
        """Those along which fewer points would help, if that is known."""


def swept_axes(shape: tuple[int, ...]) -> set[int]:
    """The axes that a grid has not dropped."""
    return {axis for axis, size in enumerate(shape) if size > 1}


def reduced(array: Any, axes: int) -> Any:
    """An array of length 1 on each of its first `axes` axes along which it is constant."""
    for axis in range(axes):
        if array.shape[axis] > 1 and (array == (first := array.take([0], axis))).all():
            array = first
    return array


class Sampler:
    """Turns a job's times into samples and its envelopes into arrays."""

    def __init__(self) -> None:
        self.moved = 0.0
        """The furthest that a start has been moved, in ns."""
        self.shapes: list[ComplexArray] = []
        self._by_source: dict[Hashable, int] = {}
        self._by_samples: dict[Hashable, int] = {}

    def sample(self, time: Numbers) -> Numbers:
        """The nearest sample."""
        exact: Any = time * RATE
        nearest: Numbers = (exact + 0.5 + _ON_GRID) // 1
        error = abs(exact - nearest)
        if not isinstance(error, float):
            error = float(error.max())
        if error > _ON_GRID:
            self.moved = max(self.moved, error / RATE)
        return nearest

    def shape(self, play: Play, count: int, channel: ChannelId) -> int:
        """The place in `shapes` of a play's envelope at some length."""
        envelope = play.pulse.envelope
        if play.pulse.chirp is not None:
            raise InputError(f"a Zurich rack cannot play the chirp of a pulse on {channel}")
        source = id(envelope), count, play.stretched and play.pulse.duration
        if (found := self._by_source.get(source)) is None:
            if count > _LONGEST_PULSE:
                raise InputError(
                    f"a pulse of {count / RATE:g} ns on {channel} is past the limit of "
                    f"{_LONGEST_PULSE / RATE:g} ns on a Zurich rack"
                )
            flat = type(envelope) is Rectangular
            samples = np.broadcast_to(1 + 0j, count) if flat else play.shape(count, RATE)
            found = self._by_samples.setdefault(
                count if flat else samples.tobytes(), len(self.shapes)
            )
            if found == len(self.shapes):
                self.shapes.append(samples)
            self._by_source[source] = found
        return found


def within(value: Value, box: Box) -> Numbers:
    """A value over a box."""
    if not isinstance(value, Swept):
        return float(value)
    total = np.full([1] * len(box), value.constant)
    for array, weight in value.terms:
        part = (
            slice(points.start, points.stop) if size > 1 else slice(None)
            for points, size in zip(box, array.shape, strict=True)
        )
        total = total + weight * array[tuple(part)]
    return total


def by_point(
    rows: Sequence[Sequence[Numbers]], axes: int, others: int = 0
) -> tuple[tuple[int, ...], list[Any]]:
    """The smallest grid over which rows of numbers change, and the rows at each of its points.

    The caller will add `others` more at each point, which count towards the limit.
    """
    arrays = [
        (at, column, reduced(value, axes))
        for at, row in enumerate(rows)
        for column, value in enumerate(row)
        if type(value) is np.ndarray
    ]
    if not arrays:
        return (1,) * axes, [rows]
    shape = np.broadcast_shapes(*{array.shape for _, _, array in arrays})
    if (points := math.prod(shape)) > 1 and points * (len(rows) + others) > _LARGEST_TABLE:
        raise FullError("too many pulses", swept_axes(shape))
    table = np.empty((*shape, len(rows), len(rows[0])))
    table[...] = [[0.0 if type(value) is np.ndarray else value for value in row] for row in rows]
    for at, column, array in arrays:
        table[..., at, column] = array
    return shape, table.reshape(points, len(rows), -1).tolist()
