"""A readout unit: the tones in its generator, and what its integrators and scope hear of them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import (
    AcquisitionConfig,
    AcquisitionType,
    Custom,
    InputError,
    Pulse,
    Rectangular,
)
from qhelm_parameters._arrays import ComplexArray

from .._figures import RATE, RATE_HZ, READOUT_DELAY, SPECTROSCOPY_DELAY
from .._ports import Core, Port
from ._chip import Burst, Chip, Listening
from ._sequencer import Trigger

_SEQUENCER_TRIGGER, _SCOPE_ON_START_QA, _DISCRIMINATION = 32, 64, 3
_SPECTRUM_POINTS = 2**14


class Shapes:
    """Samples as pulses for the emulator, one object for each shape."""

    def __init__(self) -> None:
        self._pulses: dict[bytes, Pulse] = {}

    def of(self, samples: ComplexArray) -> tuple[Pulse, int, complex] | None:
        """Without the zeros at its ends: the shape, its first sample and its factor."""
        if not (sounding := np.flatnonzero(samples)).size:
            return None
        part = samples[sounding[0] : sounding[-1] + 1]
        # The first of the largest, whatever the rounding.
        factor = part[np.argmax(np.abs(part).round(9))]
        shape = (part / factor).round(9) + 0
        if (key := shape.tobytes()) not in self._pulses:
            flat = (shape == 1).all()
            envelope = Rectangular() if flat else Custom(i_=shape.real, q_=shape.imag)
            self._pulses[key] = Pulse(duration=len(shape) / RATE, amplitude=1, envelope=envelope)
        return self._pulses[key], int(sounding[0]), complex(factor)


class _Tone(NamedTuple):
    hertz: float
    """Less the synthesiser's."""
    pulse: Pulse
    offset: int
    factor: complex


class Heard(NamedTuple):
    """A listening of a trigger, timed from that trigger."""

    listening: Listening
    integrator: int | None
    carrier: ComplexArray | None
    """What the scope sees of each demodulated sample."""


def _turning(hertz: float, first: int, count: int) -> ComplexArray:
    # Not the controller's own, where a wrong sign would cancel out.
    return np.asarray(np.exp(np.arange(first, first + count) * (2j * np.pi * hertz / RATE_HZ)))


class Unit:
    """With the settings that it has at one start."""

    def __init__(self, core: Core, nodes: Mapping[str, Any], chip: Chip, shapes: Shapes) -> None:
        self.core, self._nodes, self._chip, self._shapes = core, nodes, chip, shapes
        self._heard: dict[Trigger, list[Heard]] = {}
        self._receivers: dict[Any, AcquisitionConfig] = {}
        self.spectroscopy = self._node("mode") == 0
        self._scope = f"/{core.serial}/scopes/0"
        self.traces = bool(nodes[f"{self._scope}/enable"])
        mode = "spectroscopy" if self.spectroscopy else "readout"
        self.logger = self._scope if self.traces else f"{core.channel_node}/{mode}/result"
        self.clipped = False

    def _node(self, path: str) -> Any:
        return self._nodes[f"{self.core.channel_node}/{path}"]

    def _vector(self, path: str) -> ComplexArray:
        return np.array(samples if len(samples := self._node(path)) else [], complex)

    def _samples(self, path: str) -> int:
        """A delay, which has a resolution of four samples."""
        return 4 * round(float(self._nodes[path]) * RATE_HZ / 4)

    @property
    def kind(self) -> AcquisitionType:
        """What it records."""
        if self.traces:
            return AcquisitionType.RAW
        bits = not self.spectroscopy and self._node("readout/result/source") == _DISCRIMINATION
        return AcquisitionType.DISCRIMINATION if bits else AcquisitionType.INTEGRATION

    @cached_property
    def length(self) -> int:
        """Of a recording."""
        if self.traces:
            return int(self._nodes[f"{self._scope}/length"])
        return int(
            self._node("spectroscopy/length" if self.spectroscopy else "readout/integration/length")
        )

    @cached_property
    def result_delay(self) -> int:
        """From a trigger to the end of its integration."""
        delay = self._samples(f"{self.core.channel_node}/readout/integration/delay")
        return delay + int(self._node("readout/integration/length"))

    def counts(self, trigger: Trigger) -> bool:
        """Whether a trigger reaches the logger."""
        if self.traces:
            wired = self._nodes[f"{self._scope}/trigger/channel"] == _SCOPE_ON_START_QA
            return bool(trigger.monitor and wired)
        if trigger.hertz is None:
            return not self.spectroscopy
        wired = self._node("spectroscopy/trigger/channel") == _SEQUENCER_TRIGGER
        return bool(self.spectroscopy and wired)

    def hears(self, trigger: Trigger) -> list[Heard]:
        """What a trigger makes the chip do and the unit record."""
        if (key := trigger._replace(time=0)) not in self._heard:
            listens = self._node("input/on") and self.counts(trigger)
            found = self._spectroscopy if self.spectroscopy else self._readout
            self._heard[key] = found(trigger) if listens else []
        return self._heard[key]

    def _tone(self, samples: Any, hertz: float | None, delay: str) -> _Tone | None:
        gain = 10 ** (
            (self._node("output/range") - self._chip.nominal_range(Port(self.core, 0))) / 20
        )
        lead = np.zeros(self._samples(f"{self.core.channel_node}/{delay}"))
        samples = np.concatenate([lead, samples])
        if hertz is None:
            step = np.angle(np.vdot(samples[:-1], samples[1:]))
            hertz = round(float(step) / (2 * np.pi) * RATE_HZ, 3)
            samples = samples * _turning(-hertz, 0, len(samples))
        found = self._shapes.of(samples * gain * self._node("output/on"))
        return _Tone(hertz, *found) if found else None

    def _listening(
        self, tone: _Tone | None, hertz: float, first: int, kernel: Any, threshold: float
    ) -> Listening:
        """From sample `first` after the trigger. A kernel of ones is given as its length."""
        key = kernel if isinstance(kernel, int) else (kernel.round(6) + 0).tobytes()
        if (key, threshold) not in self._receivers:
            weights = None if isinstance(kernel, int) else kernel
            self._receivers[key, threshold] = AcquisitionConfig(
                delay=0, smearing=0, threshold=threshold, iq_angle=0, kernel=weights
            )
        start, hertz = tone.offset if tone else first, hertz + self._node("centerfreq")
        probe = tone and Burst(
            tone.pulse, start / RATE, abs(tone.factor), float(np.angle(tone.factor))
        )
        return Listening(
            self._chip.resonator(self.core, hertz),
            self._receivers[key, threshold],
            (first - start) / RATE,
            (kernel if isinstance(kernel, int) else len(kernel)) / RATE,
            hertz,
            start / RATE,
            probe,
        )

    def _spectroscopy(self, trigger: Trigger) -> list[Heard]:
        if not self._node("spectroscopy/envelope/enable"):
            raise InputError("the virtual rack cannot follow a continuous tone")
        envelope = self._vector("spectroscopy/envelope/wave") * self._node("oscs/0/gain")
        tone = self._tone(envelope, trigger.hertz, "spectroscopy/envelope/delay")
        first = self._samples(f"{self.core.channel_node}/spectroscopy/delay") - SPECTROSCOPY_DELAY
        return [
            Heard(self._listening(tone, trigger.hertz or 0.0, first, self.length, 0.0), 0, None)
        ]

    def _readout(self, trigger: Trigger) -> list[Heard]:
        waves = [self._vector(f"generator/waveforms/{slot}/wave") for slot in trigger.generators]
        total = np.zeros(max(map(len, waves), default=0), complex)
        for wave in waves:
            total[: len(wave)] += wave
        self.clipped |= bool(np.abs(total).max(initial=0) > 1 + 1e-9)
        tones = [tone for wave in waves if (tone := self._tone(wave, None, "generator/delay"))]
        delay = self._samples(f"{self.core.channel_node}/readout/integration/delay") - READOUT_DELAY
        seen = self._samples(f"{self._scope}/trigger/delay") - READOUT_DELAY
        heard, unheard = [], list(tones)
        for slot in trigger.integrators:
            weights = self._vector(f"readout/integration/weights/{slot}/wave")
            weights = weights[: self._node("readout/integration/length")]
            if not (used := np.flatnonzero(weights)).size:
                continue
            tone, hertz = self._matched(tones, weights, delay + used[0])
            # The scope's recording has to be the same one, so then the weights keep their zeros.
            begin, end = (
                (seen - delay, seen - delay + self.length)
                if self.traces
                else (int(used[0]), int(used[-1]) + 1)
            )
            padded = np.zeros(end - begin, complex)
            part = weights[max(begin, 0) : end]
            padded[max(-begin, 0) :][: len(part)] = part
            # The emulator takes a mean where the instrument takes a sum.
            kernel = padded * _turning(hertz, delay + begin, len(padded)) * len(padded)
            threshold = self._node(f"readout/discriminators/{slot}/threshold")
            listening = self._listening(tone, hertz, delay + begin, kernel, threshold)
            shown = self.traces and (tone is None or any(each is tone for each in unheard))
            unheard = [each for each in unheard if each is not tone]
            heard.append(
                Heard(listening, slot, _turning(hertz, seen, self.length) if shown else None)
            )
        if self.traces:
            # With no tone at all, the scope still sees the noise.
            for each in unheard if unheard or heard else [None]:
                hertz = each.hertz if each else 0.0
                listening = self._listening(each, hertz, seen, self.length, 0.0)
                heard.append(Heard(listening, None, _turning(hertz, seen, self.length)))
        return heard

    def _matched(
        self, tones: list[_Tone], weights: ComplexArray, first: int
    ) -> tuple[_Tone | None, float]:
        """The tone on the resonator that some weights listen to, and the frequency to listen at."""
        peak = np.abs(np.fft.fft(weights.conj(), _SPECTRUM_POINTS)).argmax()
        hertz = float(np.fft.fftfreq(_SPECTRUM_POINTS, 1 / RATE_HZ)[peak])
        centre, resonator = self._node("centerfreq"), self._chip.resonator
        own = [
            tone
            for tone in tones
            if abs(tone.hertz - hertz) < 1e6
            or resonator(self.core, centre + tone.hertz) == resonator(self.core, centre + hertz)
        ]
        if not own:
            return None, hertz
        tone = min(
            own, key=lambda t: (round(abs(t.hertz - hertz), -6), t.offset > first, -t.offset)
        )
        return tone, tone.hertz
