"""Sweepers: one parameter of some pulses or channels, stepped through absolute values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from . import _limits
from ._errors import InputError, brief
from ._ids import ChannelId
from ._instructions import (
    TIME_RESOLUTION,
    Acquisition,
    Delay,
    IdentifiedInstruction,
    Instruction,
    Pulse,
    Readout,
    VirtualZ,
    amplitude_problem,
    duration_problem,
)
from ._model import Model, Problem, named


class Parameter(Enum):
    """What a sweeper steps."""

    frequency = "frequency"
    amplitude = "amplitude"
    duration = "duration"
    duration_interpolated = "duration_interpolated"
    """A duration that stretches the whole waveform, its edges too."""
    relative_phase = "relative_phase"
    phase = "phase"
    offset = "offset"

    @classmethod
    def channels(cls) -> set["Parameter"]:
        """The parameters that belong to channels rather than to pulses."""
        return {cls.frequency, cls.offset}


_TARGET_KINDS: dict[Parameter, tuple[type[Instruction], ...]] = {
    Parameter.amplitude: (Pulse, Readout),
    Parameter.duration: (Pulse, Delay, Acquisition, Readout),
    Parameter.duration_interpolated: (Pulse, Delay, Acquisition, Readout),
    Parameter.relative_phase: (Pulse, Readout),
    Parameter.phase: (VirtualZ,),
}


def _check_count(count: float) -> None:
    if count > _limits.SWEEP_VALUES:
        raise ValueError(f"{count:.3g} values are past the limit of {_limits.SWEEP_VALUES:.0e}")


def _read_values(given: Any) -> NDArray[Any]:
    if isinstance(given, Sequence):
        _check_count(len(given))
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not values.size:
        raise ValueError(f"must be a flat, non-empty list of real numbers, got {brief(given)}")
    _check_count(values.size)
    values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    values.flags.writeable = False
    return values


def _expand(span: Any) -> NDArray[np.float64]:
    try:
        start, stop, step = map(float, span)
    except (TypeError, ValueError):
        raise ValueError(f"range must be (start, stop, step), got {brief(span)}") from None
    if not all(map(math.isfinite, (start, stop, step))) or (stop - start) * step <= 0:
        raise ValueError(f"range must be finite and step from start to stop, got {brief(span)}")
    _check_count((stop - start) / step)
    return np.arange(start, stop, step)


class Sweeper(Model):
    """Steps one parameter of `pulses` or of `channels`.

    Give `values`, or `range=(start, stop, step)` for the values of `numpy.arange`. Only the
    values are kept. Aimed at a `Readout`, a sweeper steps its probe, and for a duration its
    acquisition too.
    """

    parameter: Annotated[Parameter, BeforeValidator(named(Parameter))]
    values: Annotated[
        NDArray[Any],
        PlainValidator(_read_values),
        PlainSerializer(lambda values: values.tolist(), when_used="json"),
    ]
    pulses: list[IdentifiedInstruction] | None = None
    channels: list[ChannelId] | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            parameter: Parameter,
            values: ArrayLike | None = None,
            range: tuple[float, float, float] | None = None,
            pulses: Sequence[Instruction] | None = None,
            channels: Sequence[ChannelId] | None = None,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _range_to_values(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = dict(given)
        span, values = fields.pop("range", None), fields.get("values")
        if span is None and values is None:
            raise ValueError("give either values or range")
        if span is not None:
            fields["values"] = expanded = _expand(span)
            if values is not None and not _close(_read_values(values), expanded):
                raise ValueError(f"values and range={brief(span)} disagree; give only one")
        return fields

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for stray in self._strays():
            yield Problem(stray, "is not a field of a sweeper")
        name = self.parameter.name
        on_channels = self.parameter in Parameter.channels()
        wanted, other = ("channels", "pulses") if on_channels else ("pulses", "channels")
        if not getattr(self, wanted) or getattr(self, other):
            yield Problem(wanted, f"a sweep of {name} needs {wanted}, and no {other}")
        for target in [] if on_channels else self.pulses or []:
            if not isinstance(target, _TARGET_KINDS[self.parameter]):
                yield Problem("pulses", f"{type(target).__name__} has no {name} to sweep")
        for value in self._telling_values():
            if self.parameter is Parameter.amplitude and (message := amplitude_problem(value)):
                yield Problem("values", f"amplitude {message}")
            if name.startswith("duration") and (message := duration_problem(value)):
                yield Problem("values", f"duration {message}")

    def _telling_values(self) -> list[float]:
        """The extremes and the smallest positive value: if these are valid, all are."""
        values = self.values
        smallest = values.min(where=values > TIME_RESOLUTION, initial=values.max())
        return [float(values.min()), float(values.max()), float(smallest)]

    @property
    def range(self) -> tuple[float, float, float] | None:
        """`irange`, or None if the values are not evenly spaced."""
        count, start = len(self), float(self.values[0])
        step = (float(self.values[-1]) - start) / (count - 1) if count > 1 else max(1, abs(start))
        if not step or not _close(self.values, start + step * np.arange(count)):
            return None
        stop, slack = start + count * step, 1e-12
        # Rounding could otherwise make `arange` count one more.
        while math.ceil((stop - start) / step) > count:
            stop, slack = start + (count - slack) * step, slack * 10
        return start, stop, step

    @property
    def irange(self) -> tuple[float, float, float]:
        """(start, stop, step) from which `numpy.arange` gives exactly these values."""
        if (span := self.range) is None:
            raise InputError(
                f"the values of this {self.parameter.name} sweep are not evenly spaced"
            )
        return span

    def __len__(self) -> int:
        return len(self.values)

    def _with(self, values: NDArray[Any]) -> Self:
        return type(self)(
            parameter=self.parameter, values=values, pulses=self.pulses, channels=self.channels
        )

    def __add__(self, number: float) -> Self:
        return self._with(self.values + number)

    def __sub__(self, number: float) -> Self:
        return self._with(self.values - number)

    def __mul__(self, number: float) -> Self:
        return self._with(self.values * number)

    def __truediv__(self, number: float) -> Self:
        if number == 0:
            raise InputError("a sweeper cannot be divided by zero")
        return self._with(self.values / number)

    __radd__ = __add__
    __rmul__ = __mul__
    # Makes a NumPy scalar on the left defer to the two lines above.
    __array_ufunc__ = None


def _close(a: NDArray[Any], b: NDArray[Any]) -> bool:
    tolerance = 1e-9 * np.ptp(b) + 1e-14 * np.abs(b).max()
    return a.shape == b.shape and bool(np.abs(a - b).max() <= tolerance)


ParallelSweepers = list[Sweeper]
"""Sweepers that move together, as one axis of the result."""


def sweep_shape(sweepers: Sequence[Sequence[Sweeper]]) -> tuple[int, ...]:
    """The length of each axis, outermost first."""
    if not isinstance(sweepers, list | tuple) or not all(
        isinstance(level, list | tuple) and level and all(isinstance(s, Sweeper) for s in level)
        for level in sweepers
    ):
        raise InputError(
            "sweepers must be a list of non-empty lists of Sweeper, such as [[a], [b, c]]: "
            "the outer list nests and an inner list moves together"
        )
    for axis, level in enumerate(sweepers):
        if len({len(sweeper) for sweeper in level}) > 1:
            lengths = " and ".join(f"{len(s)} ({s.parameter.name})" for s in level)
            raise InputError(
                f"sweepers[{axis}] move together and need equal lengths, but have {lengths}"
            )
    return tuple(len(level[0]) for level in sweepers)
