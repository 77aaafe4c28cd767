"""Digital filters that undo the distortion of a flux line."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import PlainValidator

from ._errors import InputError
from ._model import OWN_CLASS, Model, Problem, Real, kind_of, kind_reader


class BaseFilter(Model):
    """A filter as the numerator and denominator of its transfer function."""

    kind: str

    @property
    def feedforward(self) -> list[float]:
        """The numerator's taps."""
        raise InputError(f"the filter kind {self.kind!r} is unknown, so it has no taps")

    @property
    def feedback(self) -> list[float]:
        """The denominator's taps, starting with 1."""
        raise InputError(f"the filter kind {self.kind!r} is unknown, so it has no taps")


class FiniteImpulseResponseFilter(BaseFilter):
    """A convolution with given taps."""

    kind: Literal["fir"] = "fir"
    coefficients: list[Real]

    @property
    def feedforward(self) -> list[float]:
        return list(self.coefficients)

    @property
    def feedback(self) -> list[float]:
        return [1.0]

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if not self.coefficients:
            yield Problem("coefficients", "must not be empty")


class ExponentialFilter(BaseFilter):
    """Undoes a step response of 1 + amplitude · exp(−t / tau), with `tau` in samples."""

    kind: Literal["exp"] = "exp"
    amplitude: Real
    tau: Real

    @property
    def _decay(self) -> float:
        return -math.expm1(-1 / (self.tau * (1 + self.amplitude)))

    @property
    def feedforward(self) -> list[float]:
        height, decay = self.amplitude, self._decay
        k = height / ((1 + height) * (1 - decay) if height < 0 else 1 + height - decay)
        return [1 - k + k * decay, -(1 - k) * (1 - decay)]

    @property
    def feedback(self) -> list[float]:
        return [1.0, self._decay - 1]

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if self.tau <= 0:
            yield Problem("tau", f"must be above 0 samples, got {self.tau}")
        if self.amplitude <= -1:
            yield Problem("amplitude", f"must be above -1 to be stable, got {self.amplitude}")


_KINDS: dict[str, type[BaseFilter]] = {
    kind_of(cls): cls for cls in (FiniteImpulseResponseFilter, ExponentialFilter)
}

Filter = Annotated[
    BaseFilter,
    PlainValidator(kind_reader(BaseFilter, _KINDS, BaseFilter.model_validate)),
    OWN_CLASS,
]
