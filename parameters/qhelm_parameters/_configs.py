"""Configs: the settings of a channel, an instrument or another named component."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ._arrays import StoredArray
from ._filters import Filter
from ._model import Model, Problem, Real, blank_as


class Config(Model):
    """Base of all configs. A subclass names itself by the default of its `kind` field."""


class UnknownConfig(Config):
    """A retired or unregistered kind. Its fields are kept as they are, as attributes."""

    kind: str


def frequency_problem(frequency: float) -> str | None:
    """Why nothing can run at this frequency, if that is so."""
    return f"must not be negative, got {frequency} Hz" if frequency < 0 else None


class ToneConfig(Config):
    """Anything with a carrier."""

    kind: str
    frequency: Real
    """In Hz."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if message := frequency_problem(self.frequency):
            yield Problem("frequency", message)


class IqConfig(ToneConfig):
    """A modulated output."""

    kind: str = "iq"
    scale_q: Real = 1.0
    """The correction of an external mixer's gain imbalance."""
    phase_q: Real = 0.0
    """The correction of an external mixer's phase imbalance."""


class OscillatorConfig(ToneConfig):
    """A local oscillator or a pump."""

    kind: str = "oscillator"
    power: Real
    """In dBm."""


def _convolved(taps: list[list[float]]) -> list[float]:
    return [float(tap) for tap in reduce(np.convolve, map(np.array, taps), np.ones(1))]


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


class DcConfig(Config):
    """An unmodulated output."""

    kind: str = "dc"
    offset: Real
    """The bias, held between and under the pulses."""
    filters: Annotated[list[Filter], blank_as(list)] = Field(default_factory=list)

    @property
    def feedforward(self) -> list[float]:
        """The numerator of all the filters in series; empty without filters."""
        return _convolved([each.feedforward for each in self.filters]) if self.filters else []

    @property
    def feedback(self) -> list[float]:
        """The denominator of all the filters in series."""
        return _convolved([each.feedback for each in self.filters])


class FluxCrosstalkConfig(Config):
    """Flux crosstalk, which the platform compensates in offsets and pulses alike.

    `matrix[i][j]` is the flux at the qubit of `channels[i]` from an output on `channels[j]`, in
    units of an output on its own channel. The outputs are its inverse times what is asked for.
    """

    kind: str = "flux-crosstalk"
    channels: list[str]
    matrix: Annotated[list[list[Real]], BeforeValidator(_listed)]

    def _needed_format(self) -> int:
        return 1

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        size = len(self.channels)
        if len(set(self.channels)) < size or not size:
            yield Problem("channels", "must name at least one channel, and each only once")
        elif [len(row) for row in self.matrix] != [size] * size:
            yield Problem("matrix", f"must be {size} × {size}, a row and column for each channel")
        # Past this, the inverse would turn a small error in the matrix into a large bias.
        elif np.isfinite(self.matrix).all() and not np.linalg.cond(self.matrix) < 1e3:
            yield Problem("matrix", "is singular or nearly so: its condition number passes 1000")


class AcquisitionConfig(Config):
    """An input. A shot reads 1 when I·cos(iq_angle) − Q·sin(iq_angle) > threshold."""

    kind: str = "acquisition"
    delay: Real
    smearing: Real
    threshold: Real | None = None
    iq_angle: Real | None = None
    kernel: Annotated[StoredArray | None, blank_as(lambda: None)] = None
    """Integration weights."""


class MixerOffsetConfig(Config):
    """Offsets that cancel the carrier leaking through an external mixer."""

    kind: str = "mixer-offset"
    offset_i: Real = 0.0
    offset_q: Real = 0.0


class LogConfig(Config):
    """Where a driver writes its logs."""

    kind: str = "log"
    path: Path


ChannelConfig = (
    DcConfig | MixerOffsetConfig | OscillatorConfig | IqConfig | AcquisitionConfig | LogConfig
)
Configs = dict[str, Config]
