"""Pulse shapes. `i(n)` and `q(n)` give n samples, before amplitude and phase."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator

from . import _limits
from ._arrays import ComplexArray, FloatArray, IntArray, StoredArray
from ._errors import InputError, suggestion
from ._model import OWN_CLASS, Model, Problem, Real, Whole, is_blank, kind_of, kind_reader

Waveform = FloatArray
"""Samples of one quadrature."""
IqWaveform = FloatArray
"""Samples of both quadratures, of shape (2, n)."""


class Played(Model):
    """Data that ends up at an output, where a number that nothing reads is a wrong pulse."""

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields replaced. Their values are checked only when it is played."""
        for name in (update or {}).keys() - self._fields().keys():
            hint = suggestion(name, type(self).model_fields)
            raise InputError(f"{type(self).__name__} has no field {name!r}. {hint}")
        return super().model_copy(update=update, deep=deep)

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for name, value in self._strays().items():
            if not isinstance(value, str) and not is_blank(value):
                known = ", ".join(type(self).model_fields)
                yield Problem(name, f"is not a field here ({known}) and cannot be played")


class BaseEnvelope(Played):
    """A pulse shape. Subclass it and define `i`, `q` or both for a shape of your own."""

    _SCALES_WITH_LENGTH: ClassVar[bool] = False

    def i(self, samples: int) -> Waveform:
        """The in-phase samples."""
        return np.zeros(samples)

    def q(self, samples: int) -> Waveform:
        """The quadrature samples."""
        return np.zeros(samples)

    def envelopes(self, samples: int) -> IqWaveform:
        """I and Q, stacked."""
        return np.array([self.i(samples), self.q(samples)])

    def _baseband(self, samples: int) -> ComplexArray:
        """I + iQ, checked, since a subclass may return anything."""
        if samples > _limits.WAVEFORM_SAMPLES:
            raise InputError(
                f"{samples} samples are past the limit of {_limits.WAVEFORM_SAMPLES} for a "
                "shaped pulse"
            )
        if not samples:
            return np.zeros(0, complex)
        with np.errstate(all="ignore"):
            baseband = self.i(samples) + 1j * self.q(samples)
        if np.shape(baseband) != (samples,) or not np.isfinite(baseband).all():
            raise InputError(f"the envelope does not give {samples} finite samples")
        return np.asarray(baseband, complex)

    def _ceiling(self, samples: IntArray) -> FloatArray | None:
        """A bound on `_peak` at each length, where one is known without sampling."""
        return None

    def _needs_class(self) -> bool:
        """Whether a file would lose the shape, because it is a subclass's own."""
        return type(self) is not _KINDS.get(getattr(self, "kind", ""), UnknownEnvelope)

    def _peak(self, samples: int) -> float:
        """The largest modulus among the samples."""
        return float(np.abs(self._baseband(samples)).max(initial=0))


def _from_centre(samples: int) -> FloatArray:
    return np.arange(samples, dtype=np.float64) - (samples - 1) / 2


def _bell(samples: int, sigma: float) -> FloatArray:
    return np.exp(-0.5 * (_from_centre(samples) / sigma) ** 2)


def _positive(name: str, value: float) -> Iterator[Problem]:
    if value <= 0:
        yield Problem(name, f"must be above 0, got {value}")


def _sample_count(name: str, value: float) -> Iterator[Problem]:
    if value < 0 or value % 1:
        yield Problem(name, f"must be a whole number of samples from 0 up, got {value}")


class Rectangular(BaseEnvelope):
    """Ones throughout."""

    kind: Literal["rectangular"] = "rectangular"

    _SCALES_WITH_LENGTH = True

    def i(self, samples: int) -> Waveform:
        return np.ones(samples)


class _Bell(BaseEnvelope):
    kind: str
    rel_sigma: Real
    """The standard deviation as a fraction of the pulse's length."""

    _SCALES_WITH_LENGTH = True

    def i(self, samples: int) -> Waveform:
        return _bell(samples, self.rel_sigma * samples)

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        yield from _positive("rel_sigma", self.rel_sigma)

    def _ceiling(self, samples: IntArray) -> FloatArray | None:
        slope = getattr(self, "beta", 0.0) / (self.rel_sigma * np.maximum(samples, 1))
        return None if self._needs_class() else np.sqrt(1 + slope**2 / np.e)


class Gaussian(_Bell):
    """A Gaussian of peak 1, not lifted to zero at its ends."""

    kind: Literal["gaussian"] = "gaussian"


class Drag(_Bell):
    """A Gaussian on I, and on Q its derivative per sample times `beta`."""

    kind: Literal["drag"] = "drag"
    beta: Real

    def q(self, samples: int) -> Waveform:
        sigma = self.rel_sigma * samples
        return -self.beta * _from_centre(samples) / sigma**2 * self.i(samples)


class Exponential(BaseEnvelope):
    """Two decays, with time constants given as fractions of the pulse's length."""

    kind: Literal["exponential"] = "exponential"
    tau: Real
    upsilon: Real
    g: Real = 0.1
    """The weight of the `tau` decay."""

    _SCALES_WITH_LENGTH = True

    def i(self, samples: int) -> Waveform:
        x = np.arange(samples) / samples
        return (np.exp(-x / self.upsilon) + self.g * np.exp(-x / self.tau)) / (1 + self.g)

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for name, singular in (("tau", 0), ("upsilon", 0), ("g", -1)):
            if getattr(self, name) == singular:
                yield Problem(name, f"must not be {singular}")


class GaussianSquare(BaseEnvelope):
    """A flat top between Gaussian edges that are lifted to start from zero."""

    kind: Literal["gaussian_square"] = "gaussian_square"
    risefall: Whole = 0
    """The length of each edge, in samples."""
    sigma: Real = 0.0
    """In samples."""

    def width(self, samples: int) -> int:
        """The number of samples in the flat top."""
        return samples - 2 * self.risefall

    def i(self, samples: int) -> Waveform:
        if self.width(samples) < 0:
            raise InputError(
                f"two edges of risefall={self.risefall} do not fit in {samples} samples"
            )
        edge = np.zeros(self.risefall)
        if self.sigma:
            window = _bell(2 * self.risefall + 2, self.sigma)
            edge = (window[1 : self.risefall + 1] - window[0]) / (1 - window[0])
        return np.concatenate([edge, np.ones(self.width(samples)), edge[::-1]])

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        yield from _sample_count("risefall", self.risefall)
        if self.sigma < 0:
            yield Problem("sigma", f"must not be negative, got {self.sigma}")


class Snz(BaseEnvelope):
    """Sudden net zero: two opposite halves around an idle gap."""

    kind: Literal["snz"] = "snz"
    t_idling: Whole
    """The gap, in samples."""
    b_amplitude: Real = 0.5
    """The height of the sample on each side of the gap."""

    def i(self, samples: int) -> Waveform:
        half, odd = divmod(samples - self.t_idling, 2)
        if half < 1 or odd:
            raise InputError(
                f"{samples} samples less t_idling={self.t_idling} must leave an even number, "
                "at least 2"
            )
        first = np.append(np.ones(half - 1), self.b_amplitude)
        return np.concatenate([first, np.zeros(self.t_idling), -first[::-1]])

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        yield from _sample_count("t_idling", self.t_idling)


class Custom(BaseEnvelope):
    """Given samples, which must be exactly as many as the pulse lasts."""

    kind: Literal["custom"] = "custom"
    i_: StoredArray
    q_: StoredArray

    def i(self, samples: int) -> Waveform:
        return self._exactly(self.i_, samples)

    def q(self, samples: int) -> Waveform:
        return self._exactly(self.q_, samples)

    @staticmethod
    def _exactly(given: FloatArray, samples: int) -> Waveform:
        if np.shape(given) != (samples,) or np.asarray(given).dtype.kind in "US":
            raise InputError(
                f"the custom envelope has {np.size(given)} samples but the pulse lasts {samples}"
            )
        return np.array(np.real(given), dtype=float)

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for name, given in (("i_", self.i_), ("q_", self.q_)):
            if given.dtype.kind in "US":
                continue
            if given.ndim != 1:
                yield Problem(name, f"must have one dimension, got shape {given.shape}")
            elif np.imag(given).any():
                yield Problem(name, "must be real; the other quadrature has its own array")


class UnknownEnvelope(BaseEnvelope):
    """A kind that qhelm keeps in files but cannot sample."""

    kind: str

    def i(self, samples: int) -> Waveform:
        raise InputError(f"the envelope kind {self.kind!r} is unknown")

    q = i

    def _problems(self) -> Iterator[Problem]:
        yield Problem("kind", f"must be one of {', '.join(_KINDS)} to play, got {self.kind!r}")


_KINDS: dict[str, type[BaseEnvelope]] = {
    kind_of(cls): cls
    for cls in (Rectangular, Gaussian, Drag, Exponential, GaussianSquare, Snz, Custom)
}

Envelope = Annotated[
    BaseEnvelope,
    PlainValidator(kind_reader(BaseEnvelope, _KINDS, UnknownEnvelope.model_validate)),
    OWN_CLASS,
]
