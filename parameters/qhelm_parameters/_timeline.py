"""The timeline: the one form of a sequence that checks and controllers read.

Barriers, delays and virtual Zs are gone from it. Every event has an absolute start in ns and
an accumulated phase, and whatever a sweep changes is a `Swept` rather than a float.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._arrays import ComplexArray
from ._barriers import Barrier, Entry, in_causal_order
from ._channels import AcquisitionChannel, Channel
from ._envelopes import Custom
from ._ids import ChannelId, PulseId
from ._instructions import Pulse, Readout, sample_count
from ._sweeper import Parameter
from ._swept import Swept, Value, latest

SweptFields = Mapping[int, Mapping[Parameter, Swept]]
"""By an instruction's serial."""

_UNSWEPT: Mapping[Parameter, Swept] = {}


class Condition(NamedTuple):
    """What has to have been read for a play to sound."""

    capture: int
    """An index into the timeline's captures."""
    outcome: int
    latency: float


class Play(NamedTuple):
    """A waveform on an output. Its baseband is amplitude · shape · exp(i·phase)."""

    start: Value
    duration: Value
    amplitude: Value
    phase: Value
    pulse: Pulse
    """As written: the source of the envelope, the chirp and the id."""
    stretched: bool = False
    """Whether the duration is swept by interpolation."""
    condition: Condition | None = None

    def shape(self, samples: int, sampling_rate: float) -> ComplexArray:
        """The envelope's I + iQ when the pulse lasts that many samples."""
        envelope = self.pulse.envelope
        if not self.stretched or envelope._SCALES_WITH_LENGTH or not samples:
            return envelope._baseband(samples)
        written = sample_count(self.pulse.duration, sampling_rate)
        original = envelope._baseband(len(envelope.i_) if isinstance(envelope, Custom) else written)
        if not len(original):
            return envelope._baseband(samples)
        centres = (np.arange(samples) + 0.5) * len(original) / samples - 0.5
        return np.interp(centres, np.arange(len(original)), original)


class Capture(NamedTuple):
    """A measurement on an input. Recording begins `time_of_flight` after its start."""

    channel: ChannelId
    start: Value
    duration: Value
    """Of the recording."""
    time_of_flight: float
    id: PulseId
    probe: Play | None

    @property
    def end(self) -> Value:
        """When the recording is over."""
        return self.start + self.time_of_flight + self.duration


@dataclass(frozen=True)
class Timeline:
    """The events of one sequence, in the order in which it lists them.

    A readout's probe is among the plays of the probe channel too. Only there can plays
    overlap, and then they add up.
    """

    plays: dict[ChannelId, list[Play]]
    captures: list[Capture]
    duration: Value

    @property
    def channels(self) -> list[ChannelId]:
        """Those that play or record something."""
        return list(dict.fromkeys([*self.plays, *(capture.channel for capture in self.captures)]))


def _play(pulse: Pulse, start: Value, frame: Value, sweeps: SweptFields) -> Play:
    swept = sweeps.get(pulse._serial) if sweeps else None
    if swept is None:
        # A pydantic model's attributes, and a named tuple's own constructor, take twice as long.
        fields = pulse.__dict__
        phase = frame + fields["relative_phase"]
        values = start, fields["duration"], fields["amplitude"], phase, pulse, False, None
        return tuple.__new__(Play, values)
    return Play(
        start,
        _duration(pulse.duration, swept),
        swept.get(Parameter.amplitude, pulse.amplitude),
        frame + swept.get(Parameter.relative_phase, pulse.relative_phase),
        pulse,
        Parameter.duration_interpolated in swept,
    )


def _duration(written: float, swept: Mapping[Parameter, Swept]) -> Value:
    if not swept:
        return written
    return swept.get(Parameter.duration, swept.get(Parameter.duration_interpolated, written))


def lower(
    sequence: Sequence[Entry], sweeps: SweptFields, channels: Mapping[ChannelId, Channel]
) -> Timeline:
    """The timeline of a checked sequence, in one pass."""
    clocks: dict[ChannelId, Value] = defaultdict(float)
    frames: dict[ChannelId, Value] = defaultdict(float)
    plays: dict[ChannelId, list[Play]] = defaultdict(list)
    captures: list[Capture] = []
    read: dict[ChannelId, list[int]] = defaultdict(list)
    probe_ends: dict[ChannelId, Value] = defaultdict(float)
    step: Any
    for step in in_causal_order(sequence):
        if type(step) is Barrier:
            release = latest([clocks[channel] for channel in step.channels])
            clocks.update(dict.fromkeys(step.channels, release))
            continue
        channel, instruction = step
        # Dispatch on `kind`: `isinstance` on a pydantic class would double the cost of this loop.
        kind, now = instruction.kind, clocks[channel]
        if kind == "pulse":
            play = _play(instruction, now, frames[channel], sweeps)
            plays[channel].append(play)
            clocks[channel] = now + play.duration
            continue
        if kind == "conditional":
            source = instruction._deciding(read[instruction.on])
            now = latest([now, captures[source].end + instruction.latency])
            play = _play(instruction.pulse, now, frames[channel], sweeps)
            condition = Condition(source, instruction.outcome, instruction.latency)
            plays[channel].append(play._replace(condition=condition))
            clocks[channel] = now + play.duration
            continue
        swept = sweeps.get(instruction._serial, _UNSWEPT)
        if kind == "virtualz":
            phase = instruction.phase
            frames[channel] += swept.get(Parameter.phase, phase) if swept else phase
        elif kind == "delay":
            clocks[channel] = now + _duration(instruction.duration, swept)
        else:
            flight, probe = 0.0, None
            if isinstance(instruction, Readout):
                output = probe_channel(channels.get(channel))
                frame = frames[channel] + (frames[output] if output else 0.0)
                probe = _play(instruction.probe, now, frame, sweeps)
                probe_ends[channel] = latest([probe_ends[channel], now + probe.duration])
                if output:
                    plays[output].append(probe)
                flight, instruction = instruction.time_of_flight, instruction.acquisition
            length = _duration(instruction.duration, sweeps.get(instruction._serial, _UNSWEPT))
            read[channel].append(len(captures))
            captures.append(Capture(channel, now, length, flight, instruction.id, probe))
            clocks[channel] = captures[-1].end
    return Timeline(dict(plays), captures, latest([*clocks.values(), *probe_ends.values()]))


def probe_channel(channel: Channel | None) -> ChannelId | None:
    """The output that plays the probes of an input."""
    return channel.probe if isinstance(channel, AcquisitionChannel) else None
