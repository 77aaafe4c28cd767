"""Whether a sequence can be played: its values, its channels and its sampled waveforms."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from . import _limits
from ._arrays import FloatArray, IntArray
from ._barriers import Entry
from ._channels import AcquisitionChannel, Channel, DcChannel, IqChannel
from ._envelopes import Rectangular
from ._errors import InputError, QhelmWarning, UnknownNameError, brief, lookalike, suggestion
from ._ids import ChannelId
from ._instructions import TIME_RESOLUTION, Instruction, sample_counts
from ._model import Model, is_blank, judged, models
from ._sequence import PulseSequence
from ._swept import Swept, Value, bounds, grid
from ._timeline import Play, Timeline, probe_channel

_FULL_SCALE = 1 + 1e-12


def warn_of_lookalikes(model: Model, name: str) -> None:
    """Point out stray fields that were probably meant to have an effect."""
    for path, part in models(model, name):
        for stray, value in part._strays().items():
            if not is_blank(value) and (
                meant := lookalike(stray, type(part).model_fields, cutoff=0.8)
            ):
                message = f"{path}.{stray} has no effect; the field that does is {meant!r}"
                warnings.warn(message, QhelmWarning, stacklevel=2)


class SequenceChecker:
    """Checks the sequences of one run, each distinct instruction and waveform once."""

    def __init__(self, channels: Mapping[ChannelId, Channel] | None, sampling_rate: float) -> None:
        """Without `channels`, any channel name passes."""
        self._channels = channels
        self._rate = sampling_rate
        # Keys hold the `id` of objects, so the values keep those objects alive.
        self._sound: dict[Hashable, Instruction] = {}
        self._bounded: dict[Hashable, Play] = {}

    def checked(self, sequence: Iterable[Entry], name: str) -> PulseSequence:
        """A snapshot of a sequence whose instructions are all valid and on fitting channels."""
        checked = PulseSequence(sequence)
        for at, entry in enumerate(checked):
            try:
                channel, instruction = entry
                # The copies of a gate's instruction share one dict of fields.
                if (shared := (channel, id(instruction.__dict__))) in self._sound:
                    continue
                key = channel, instruction.kind, instruction._verdict_key()
                if key in self._sound and not instruction.__pydantic_extra__:
                    self._sound[shared] = instruction
                    continue
            except (TypeError, ValueError, AttributeError):
                key = None
            checked[at] = fit = self._fit(entry, f"{name}[{at}]")
            if key and _same_types(fit[1], instruction):
                self._sound[key] = instruction
        return checked

    def _fit(self, entry: Any, name: str) -> Entry:
        match entry:
            case (str() as channel, Instruction() as instruction) if hasattr(instruction, "kind"):
                name = f"{name}, the {instruction.kind} on {channel}"
            case _:
                raise InputError(f"{name} must be (channel, instruction), got {brief(entry)}")
        fit = judged(instruction, name)
        if self._channels is not None:
            _check_channel(channel, instruction.kind, self._channels, name)
        return channel, fit

    def check_waveforms(self, timeline: Timeline, name: str) -> None:
        """Refuse what cannot be sampled, or passes full scale, at any point of the sweep."""
        for channel, plays in timeline.plays.items():
            direct = self._channels is not None and type(self._channels.get(channel)) is DcChannel
            for play in plays:
                # A waveform that fits still does at any lower amplitude.
                amplitude: Any = play.amplitude
                swept = type(amplitude) is Swept
                key = id(play.pulse.envelope), play.duration, swept and amplitude, direct
                known: Any = self._bounded.get(key)
                covered = known and (swept or abs(amplitude) <= abs(known.amplitude))
                if covered and not (play.stretched or (direct and play.phase)):
                    continue
                try:
                    self._check_play(play, direct)
                except InputError as error:
                    start = bounds(play.start)[0]
                    raise InputError(
                        f"{name}, the pulse on {channel} at {start:g} ns: {error}"
                    ) from None
                if not play.stretched:
                    self._bounded[key] = play
        wired = self._channels or {}
        for output in {probe_channel(wired.get(capture.channel)) for capture in timeline.captures}:
            if output in timeline.plays:
                _check_overlaps(timeline.plays[output], f"{name}, on {output}")
        for capture in timeline.captures:
            try:
                self._sample_counts(capture.duration)
            except InputError as error:
                raise InputError(f"{name}, the acquisition on {capture.channel}: {error}") from None

    def _sample_counts(self, duration: Value) -> IntArray:
        durations = grid(duration)
        counts = sample_counts(durations, self._rate)
        if (short := (counts == 0) & (durations > TIME_RESOLUTION)).any():
            raise InputError(
                f"duration {durations[short][0]:g} ns is shorter than one sample at "
                f"{self._rate:g} GS/s"
            )
        return counts

    def _check_play(self, play: Play, direct: bool) -> None:
        counts = self._sample_counts(play.duration)
        if direct and bounds(play.phase) != (0, 0):
            raise InputError("an unmodulated channel cannot play a phase; negate the amplitude")
        if type(play.pulse.envelope) is Rectangular:
            return
        ceiling = (
            None
            if direct or counts.max() > _limits.WAVEFORM_SAMPLES
            else play.pulse.envelope._ceiling(counts)
        )
        if ceiling is not None and _highest(play, ceiling) <= 1:
            return
        distinct, where = np.unique(counts, return_inverse=True)
        peaks = np.array(list(self._peaks(play, distinct, direct)))[where].reshape(counts.shape)
        if (peak := _highest(play, peaks)) > _FULL_SCALE:
            raise InputError(
                f"the waveform peaks at {peak:.4g} of full scale at {self._rate:g} GS/s; "
                "amplitude times envelope must stay within 1"
            )

    def _peaks(self, play: Play, counts: IntArray, direct: bool) -> Iterator[float]:
        for count in counts.tolist():
            shape = play.shape(count, self._rate)
            if direct and shape.imag.any():
                raise InputError("an unmodulated channel cannot play the envelope's Q")
            yield np.abs(shape).max(initial=0)


def _highest(play: Play, peaks: FloatArray) -> float:
    """The peak over the sweep, given the envelope's at each of its lengths."""
    amplitudes = np.abs(grid(play.amplitude))
    return float(
        (peaks * (amplitudes if amplitudes.shape == peaks.shape else amplitudes.max())).max()
    )


def _check_overlaps(plays: list[Play], name: str) -> None:
    """Probes add to each other, and to pulses on their channel, where they overlap."""
    sounding: list[Play] = []
    for play in sorted(plays, key=lambda play: bounds(play.start)[0]):
        ends = (bounds(each.start + each.duration - play.start)[1] for each in sounding)
        sounding = [*(each for each, end in zip(sounding, ends, strict=True) if end > 1e-6), play]
        if (total := sum(max(map(abs, bounds(each.amplitude))) for each in sounding)) > _FULL_SCALE:
            raise InputError(
                f"{name}: pulses overlap at {bounds(play.start)[0]:g} ns, and their amplitudes add "
                f"up to {total:.4g}; a readout does not wait for a probe that outlasts it"
            )


def _same_types(fit: Model, given: Model) -> bool:
    """Whether checking converted nothing, so that equal instructions can be used as given."""
    return all(
        type(part) is type(given.__dict__[name])
        and (not isinstance(part, Model) or _same_types(part, given.__dict__[name]))
        for name, part in fit.__dict__.items()
    )


def _check_channel(
    channel: ChannelId, kind: str, channels: Mapping[ChannelId, Channel], name: str
) -> None:
    if channel not in channels:
        raise UnknownNameError(
            f"{name}: no controller has the channel {channel!r}. {suggestion(channel, channels)}"
        )
    wired = channels[channel]
    if kind in ("acquisition", "readout") and isinstance(wired, IqChannel | DcChannel):
        raise InputError(f"{name}: needs an acquisition channel, and this one is an output")
    if kind in ("pulse", "conditional") and isinstance(wired, AcquisitionChannel):
        raise InputError(f"{name}: an input cannot play; use a Readout, or the probe channel")
