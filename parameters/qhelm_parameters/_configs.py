"""Configs: the settings of a channel, an instrument or another named component."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import numpy as np
from pydantic import Field

from ._arrays import FloatArray, StoredArray
from ._filters import Filter
from ._model import Model, Problem, Real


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


class DcConfig(Config):
    """An unmodulated output."""

    kind: str = "dc"
    offset: Real
    """The bias, held between and under the pulses."""
    filters: list[Filter] = Field(default_factory=list)

    @property
    def feedforward(self) -> FloatArray:
        """The numerator of all the filters in series; empty without filters."""
        taps = [np.array(each.feedforward) for each in self.filters]
        return reduce(np.convolve, taps) if taps else np.zeros(0)

    @property
    def feedback(self) -> FloatArray:
        """The denominator of all the filters in series."""
        return reduce(np.convolve, [np.array(each.feedback) for each in self.filters], np.ones(1))


class AcquisitionConfig(Config):
    """An input. A shot reads 1 when I·cos(iq_angle) − Q·sin(iq_angle) > threshold."""

    kind: str = "acquisition"
    delay: Real
    smearing: Real
    threshold: Real | None = None
    iq_angle: Real | None = None
    kernel: StoredArray | None = None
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
