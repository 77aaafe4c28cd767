"""How a job uses the readout unit of one SHFQC, and the samples of its tones and weights."""

from typing import Any, NamedTuple, cast

import numpy as np

from qhelm_parameters import AcquisitionType, ChannelId, InputError
from qhelm_parameters._arrays import ComplexArray
from qhelm_parameters._instructions import sample_count
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Value, bounds, grid
from qhelm_parameters._timeline import Capture, Timeline, probe_channel

from . import _figures
from ._devices import SHFQC
from ._figures import DELAY_GRID, GRID, RATE, RATE_HZ, ceil_to
from ._frame import readout_starts
from ._ports import Core, Ports
from ._sampling import Sampler
from ._settings import Setup


def _carrier(hertz: float, first: int, count: int) -> ComplexArray:
    """Tones and weights both count their phase from the trigger."""
    return np.asarray(np.exp(2j * np.pi * hertz / RATE_HZ * np.arange(first, first + count)))


class Tone(NamedTuple):
    """A probe. It is sampled only when it is sent, since a sweep may have thousands."""

    offset: int
    envelope: bytes
    amplitude: float
    phase: float
    hertz: float

    @property
    def end(self) -> int:
        """The samples from the trigger to its end."""
        return self.offset + len(self.envelope) // 16

    @property
    def peak(self) -> float:
        """Its largest modulus."""
        return abs(self.amplitude) * float(np.abs(np.frombuffer(self.envelope, complex)).max())

    def samples(self, length: int | None = None) -> ComplexArray:
        """From the trigger on."""
        wave, shape = (
            np.zeros(length or ceil_to(self.end), complex),
            np.frombuffer(self.envelope, complex),
        )
        carrier = _carrier(self.hertz, self.offset, len(shape))
        wave[self.offset : self.end] = self.amplitude * np.exp(1j * self.phase) * shape * carrier
        return wave


class Window(NamedTuple):
    """An acquisition within the integration of a trigger."""

    offset: int
    count: int  # type: ignore[assignment]
    hertz: float
    kernel: bytes | None
    angle: float
    threshold: float | None

    @property
    def gain(self) -> complex:
        """What the instrument's sum is, over the mean that was asked for."""
        return complex(self.count * np.exp(1j * self.angle) / self._largest_weight())

    def _largest_weight(self) -> float:
        return float(np.abs(np.frombuffer(self.kernel, complex)).max()) if self.kernel else 1.0

    def demodulation(self, delay: int) -> ComplexArray:
        """What takes the carrier off its part of a trace that starts so late."""
        return _carrier(-self.hertz, delay + self.offset, self.count)


class Weights(NamedTuple):
    """A window's, turned so that the threshold acts on the real part."""

    window: Window
    delay: int
    length: int

    def samples(self) -> ComplexArray:
        """For the whole integration."""
        window, wave = self.window, np.zeros(self.length, complex)
        if window.kernel != b"":
            kernel = np.frombuffer(window.kernel, complex) if window.kernel else 1.0
            weights = kernel * window.demodulation(self.delay) * window.gain / window.count
            wave[window.offset : window.offset + window.count] = weights
        return wave


class Feedline:
    """The choices that hold for a whole job."""

    def __init__(self, core: Core, job: Job, ports: Ports, setup: Setup, sampler: Sampler) -> None:
        self.core, self._job, self._ports, self._setup = core, job, ports, setup
        self._sampler = sampler
        self._envelopes: dict[int, bytes] = {}
        captures = [each for each in job.captures if ports.of[each.channel].core == core]
        deciding = {
            timeline.captures[play.condition.capture].channel
            for timeline in job.timelines
            for plays in timeline.plays.values()
            for play in plays
            if play.condition
        }
        self.inputs = {
            name: self._receiver(name, name in deciding)
            for name in dict.fromkeys(capture.channel for capture in captures)
        }
        self.register = list(ports.devices).index(core.serial)
        """Where a PQSC keeps its results."""
        self.traces = job.options.acquisition_type is AcquisitionType.RAW
        self.integrates = not self.traces or bool(deciding & self.inputs.keys())
        self.spectroscopy = not deciding & self.inputs.keys() and self._needs_spectroscopy()
        """Whether the tone comes from the oscillator, which can be swept and run for long."""
        self.delay = min(map(self.flight, captures), default=0) // DELAY_GRID * DELAY_GRID
        """From a tone's start to that of the integration, without the instrument's own delay."""
        if not 0 <= self.delay <= _figures.LONGEST_DELAY - _figures.SPECTROSCOPY_DELAY:
            raise InputError(
                f"the time of flight on {core} must be from 0 to 130 µs, "
                f"got {self.delay / RATE:g} ns"
            )
        self.slots: int = cast(SHFQC, ports.devices[core.serial]).integrators
        self.longest_tone = _figures.READOUT_LENGTH
        self.longest_window = _figures.READOUT_LENGTH if self.integrates else _figures.SCOPE_MEMORY
        if self.spectroscopy:
            self.slots, self.longest_tone = 1, _figures.ENVELOPE_LENGTH
            self.longest_window = _figures.SPECTROSCOPY_LENGTH

    def frequency(self, channel: ChannelId) -> Value:
        """Of an input or a probe channel, less the synthesiser's."""
        return self._setup.detuning(probe_channel(self._ports.channels[channel]) or channel)

    def detuning(self, channel: ChannelId) -> Value:
        """The part of its frequency that is written into the samples."""
        return 0.0 if self.spectroscopy else self.frequency(channel)

    def flight(self, capture: Capture) -> int:
        """The samples from a capture's start to that of its recording."""
        time = capture.time_of_flight or getattr(self._job.configs.get(capture.channel), "delay", 0)
        return int(self._sampler.sample(float(time)))

    def envelope(self, shape: int) -> bytes:
        """One of the sampler's shapes, in a form that compares by value."""
        if shape not in self._envelopes:
            self._envelopes[shape] = self._sampler.shapes[shape].tobytes()
        return self._envelopes[shape]

    def window(self, channel: ChannelId, offset: int, count: int, hertz: float) -> Window:
        """An acquisition with the kernel and threshold of its channel."""
        kernel, angle, threshold = self.inputs[channel]
        if kernel is not None and len(kernel) != 16 * count:
            raise InputError(
                f"configs.{channel}.kernel has {len(kernel) // 16} weights, but an acquisition "
                f"there has {count} samples"
            )
        return Window(offset, count, hertz, kernel, angle, threshold)

    def _receiver(self, name: ChannelId, decides: bool) -> tuple[bytes | None, float, float | None]:
        config = self._job.configs.get(name)
        kernel, angle, threshold = (
            getattr(config, field, None) for field in ("kernel", "iq_angle", "threshold")
        )
        if getattr(config, "smearing", 0):
            raise InputError(
                f"a Zurich rack has no smearing; set configs.{name}.smearing to 0, and change the "
                "acquisition's duration instead"
            )
        bits = decides or self._job.options.acquisition_type is AcquisitionType.DISCRIMINATION
        if bits and (threshold is None or angle is None):
            raise InputError(
                f"configs.{name} has no threshold and iq_angle to tell 0 from 1; classify single "
                "INTEGRATION shots first"
            )
        if kernel is not None and (np.ndim(kernel) != 1 or not np.any(kernel)):
            raise InputError(f"configs.{name}.kernel must be one row of weights, not all zero")
        weights = None if kernel is None else np.asarray(kernel, complex).tobytes()
        return weights, angle or 0.0, threshold

    def _needs_spectroscopy(self) -> bool:
        if self._job.options.acquisition_type is not AcquisitionType.INTEGRATION:
            return False
        if len(self.inputs) != 1 or next(iter(self.inputs.values()))[0] is not None:
            return False
        (name,) = self.inputs
        durations = [
            duration
            for capture in self._job.captures
            if capture.channel == name
            for duration in (capture.duration, capture.probe.duration if capture.probe else 0.0)
        ]
        longest = sample_count(max(bounds(each)[1] for each in durations), RATE)
        if not isinstance(self.frequency(name), Swept) and longest <= _figures.READOUT_LENGTH:
            return False
        flights = {self.flight(each) for each in self._job.captures if each.channel == name}
        return len(flights) == 1 and all(map(self._is_one_tone, self._job.timelines))

    def _is_one_tone(self, timeline: Timeline) -> bool:
        """Whether a sequence has at most one readout here, on the grids of spectroscopy mode."""
        own = [each for each in timeline.captures if each.channel in self.inputs]
        plays = [p for name in self._ports.outputs[self.core] for p in timeline.plays.get(name, ())]
        if not own and not plays:
            return True
        if len(own) != 1 or len(plays) != 1 or plays[0] is not own[0].probe:
            return False
        # The frame puts the first readout on the grid, and that may be another feedline's.
        starts = readout_starts(timeline, self._ports)
        odd: list[Any] = [grid(each - own[0].start) * RATE % GRID for each in starts]
        odd += grid(own[0].duration) * RATE % DELAY_GRID, self.flight(own[0]) % DELAY_GRID
        return not any(map(np.any, odd))
