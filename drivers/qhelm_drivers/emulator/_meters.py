"""The measurements of a sequence, as far as one group is concerned."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qhelm_parameters import AcquisitionType, ChannelId, InputError, QhelmWarning, Rectangular
from qhelm_parameters._arrays import ComplexArray
from qhelm_parameters._chip import Transmon
from qhelm_parameters._instructions import sample_count
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Value, bounds, grid, latest, tabulated
from qhelm_parameters._timeline import Capture, Play, Timeline, probe_channel

from ._system import Group
from ._wiring import Name, check_mixer

# The values that are noted for each capture. From PROBE_LENGTH on, they decide its signal.
START, EXPIRY, PROBE_LENGTH, LENGTH, AMPLITUDE, PHASE, FREQUENCY, FLUX = range(8)
PER_CAPTURE = 8


class Meter(NamedTuple):
    """What a capture has in common with the same capture in similar sequences."""

    channel: ChannelId
    transmon: int
    probe: Play | None
    """With its swept values removed: the source of the shape."""
    lead: float
    """From the start of the probe to the start of the recording, in ns."""
    span: float
    """From the start of the probe to the start of the recording as the sequence counts it."""
    watched: bool
    """Whether the transmon is followed through the readout, as something later depends on it."""
    decides: bool
    """Whether a conditional pulse depends on it."""


class Input(NamedTuple):
    """An acquisition channel with a resonator."""

    transmon: Transmon
    threshold: float
    angle: float
    kernel: ComplexArray | None


def meters(
    job: Job, group: Group, timeline: Timeline, places: dict[int, int]
) -> Iterator[tuple[Meter, list[Value]]]:
    """Each capture on the group, with the values to note for it."""
    expiries: dict[int, Value] = {}
    for line in group.lines:
        for play in timeline.plays.get(line.channel, ()):
            if play.condition:
                source = play.condition.capture
                expiries[source] = latest([expiries.get(source, 0.0), play.start + play.duration])
    of_readouts = {id(capture.probe) for capture in timeline.captures}
    lone_probes: dict[ChannelId, list[Play]] = {}
    last = {group.wired.readouts[timeline.captures[at].channel]: at for at in places}
    for at in places:
        capture = timeline.captures[at]
        name = group.wired.readouts[capture.channel]
        place, expiry = group.names.index(name), expiries.get(at, 0.0)
        if group.wired.chip.qubits[name].resonator is None:
            meter = Meter(capture.channel, place, None, 0.0, 0.0, False, at in expiries)
            yield meter, [capture.start, expiry, *[0.0] * (PER_CAPTURE - 2)]
            continue
        output = _probe_output(job, group, capture.channel)
        if output not in lone_probes:
            plays = timeline.plays.get(output, [])
            lone_probes[output] = [play for play in plays if id(play) not in of_readouts]
        probe, span = _probe(capture, lone_probes[output])
        start = probe.start if probe else capture.start
        delay = (
            0.0
            if capture.time_of_flight
            else getattr(job.configs.get(capture.channel), "delay", 0.0)
        )
        watched = at != last[name] or _goes_on(group, timeline, start)
        _warn_of_drives(group, name, timeline, start, probe.duration if probe else 0.0)
        tone = (
            (probe.duration, capture.duration, probe.amplitude, probe.phase)
            if probe
            else (0.0, capture.duration, 0.0, 0.0)
        )
        flux = _flux(group, name, timeline, start + tone[0] * 0.5)
        shape = probe and Play(0.0, 0.0, 0.0, 0.0, probe.pulse, probe.stretched)
        meter = Meter(capture.channel, place, shape, span + delay, span, watched, at in expiries)
        yield meter, [start, expiry, *tone, job.setting(output, "frequency"), flux]


def _probe_output(job: Job, group: Group, channel: ChannelId) -> ChannelId:
    output = probe_channel(job.wiring.channels[channel])
    if output is None or not hasattr(job.configs.get(output), "frequency"):
        raise InputError(
            f"{channel} reads a resonator, so it needs a probe channel whose config has a frequency"
        )
    check_mixer(job, group.wired.chip, output)
    return output


def _overlapping(plays: Sequence[Play], start: Value, duration: Value) -> Iterator[Play]:
    """Those of a channel's plays that can sound during a span of time, latest first."""
    for play in reversed(plays):
        elapsed = start - play.start
        if bounds(elapsed - play.duration)[0] > -1e-6:
            return
        if bounds(elapsed + duration)[1] > 1e-6:
            yield play


def _goes_on(group: Group, timeline: Timeline, time: Value) -> bool:
    """Whether a drive plays after a time, or a flux pulse starts: a filter's tail is none."""
    for line in group.lines:
        for play in timeline.plays.get(line.channel, [])[-1:]:
            edge = play.start + play.duration if line.is_drive else play.start
            if bounds(edge - time)[1] > 1e-9:
                return True
    return False


def _warn_of_drives(
    group: Group, name: Name, timeline: Timeline, start: Value, duration: Value
) -> None:
    for line in group.lines:
        own = line.transmon == name and line.is_drive and not line.is_crosstalk
        if own and any(
            play.amplitude
            for play in _overlapping(timeline.plays.get(line.channel, []), start, duration)
        ):
            warnings.warn(
                f"{line.channel} plays while its qubit is probed; the emulator sees only the "
                "levels at the start and end of a readout, so that readout's signal is rough",
                QhelmWarning,
                stacklevel=2,
            )


def _probe(capture: Capture, others: list[Play]) -> tuple[Play | None, float]:
    """The pulse that an acquisition hears, and how much later than it the recording starts."""
    heard = list(_overlapping(others, capture.start, capture.duration + capture.time_of_flight))
    if len(heard) + bool(capture.probe) > 1:
        raise InputError(
            f"an acquisition on {capture.channel} overlaps several probe pulses, and the emulator "
            "follows only one; join them in a Custom envelope"
        )
    if not heard:
        return capture.probe, capture.time_of_flight
    low, high = bounds(capture.start - heard[0].start)
    if high - low > 1e-9:
        raise InputError(
            f"the sweep moves an acquisition on {capture.channel} against its probe, which the "
            "emulator cannot follow; use a Readout, and loop over its time_of_flight"
        )
    return heard[0], low


def _flux(group: Group, name: Name, timeline: Timeline, time: Value) -> Value:
    """The flux at a transmon at some time: its bias, and any pulse that plays then."""
    flux, rate = group.wired.bias(name), group.sampling_rate
    for line in group.lines:
        if line.transmon != name or line.is_drive:
            continue
        for play in _overlapping(timeline.plays.get(line.channel, []), time, 2e-6):
            elapsed = time - play.start
            into, length = np.broadcast_arrays(grid(elapsed), grid(play.duration))
            heights = ((into >= 0) & (into < length)).astype(float)
            for duration in [] if type(play.pulse.envelope) is Rectangular else np.unique(length):
                shape = np.append(play.shape(sample_count(duration, rate), rate).real, 0)
                samples = (into * rate).astype(int).clip(0, len(shape) - 1)
                heights = np.where(length == duration, heights * shape[samples], heights)
            flux = flux + tabulated(np.asarray(heights * grid(play.amplitude) * line.gain))
    return flux


def make_input(job: Job, group: Group, meter: Meter) -> Input | None:
    """The receiver behind a capture; None where the readout is ideal."""
    transmon, config = group.transmons[meter.transmon], job.configs.get(meter.channel)
    if transmon.resonator is None:
        return None
    threshold, angle, kernel = (
        getattr(config, n, None) for n in ("threshold", "iq_angle", "kernel")
    )
    discriminates = meter.decides or job.options.acquisition_type is AcquisitionType.DISCRIMINATION
    if discriminates and (threshold is None or angle is None):
        raise InputError(
            f"configs.{meter.channel} has no threshold and iq_angle to tell 0 from 1; classify "
            "single INTEGRATION shots first"
        )
    weights = None if kernel is None else np.asarray(kernel, complex)
    if weights is not None:
        _check_kernel(job, meter.channel, weights, group.sampling_rate)
    return Input(transmon, threshold or 0.0, angle or 0.0, weights)


def _check_kernel(job: Job, channel: ChannelId, weights: ComplexArray, rate: float) -> None:
    for capture in job.captures:
        if capture.channel != channel:
            continue
        counts = {sample_count(end, rate) for end in bounds(capture.duration)}
        if any(weights.shape != (count,) for count in counts):
            raise InputError(
                f"configs.{channel}.kernel has {weights.size} weights, but an acquisition there "
                f"has {max(counts)} samples"
            )
