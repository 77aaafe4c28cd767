"""What a sequence plays, as rows and as a figure."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qhelm_parameters import PulseSequence, Rectangular
from qhelm_parameters._arrays import ComplexArray, FloatArray
from qhelm_parameters._errors import printable
from qhelm_parameters._instructions import sample_count
from qhelm_parameters._swept import Value, at_points, bounds
from qhelm_parameters._timeline import Play, Timeline

from ._figures import PLAIN, blank, saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._platform import Platform


class Event(NamedTuple):
    """A pulse or an acquisition, with its start and its accumulated phase."""

    start_ns: float
    duration_ns: float
    channel: str
    kind: str
    amplitude: float | None = None
    phase: float | None = None
    bit: int | None = None


def checked_timeline(platform: "Platform", sequence: PulseSequence) -> Timeline:
    """The timeline that `execute` would play, after the same checks."""
    return platform._plan(platform.parameters, [sequence], [], {}).parts[-1].job.timelines[0]


def at_point(timeline: Timeline, point: Sequence[int]) -> Timeline:
    """The timeline at one point of its sweep, given an index for each axis."""

    def fixed(value: Value) -> float:
        return float(at_points(value, point))

    def played(play: Play) -> Play:
        start, duration, amplitude, phase = map(fixed, play[:4])
        return play._replace(start=start, duration=duration, amplitude=amplitude, phase=phase)

    captures = [
        each._replace(
            start=fixed(each.start),
            duration=fixed(each.duration),
            probe=each.probe and played(each.probe),
        )
        for each in timeline.captures
    ]
    plays = {channel: list(map(played, each)) for channel, each in timeline.plays.items()}
    return Timeline(plays, captures, fixed(timeline.duration))


def events(timeline: Timeline, bits: dict[object, int]) -> list[Event]:
    """In order of time. `bits` gives the classical bit of an acquisition's id."""
    found = []
    for channel, plays in timeline.plays.items():
        for play in plays:
            start, duration, amplitude, phase = (float(bounds(value)[0]) for value in play[:4])
            kind = getattr(play.pulse.envelope, "kind", "pulse")
            if play.condition:
                source = timeline.captures[play.condition.capture].channel
                kind += f" if {source} read {play.condition.outcome}"
            found.append(Event(start, duration, channel, kind, amplitude, phase % (2 * np.pi)))
    for each in timeline.captures:
        start, duration = bounds(each.start)[0] + each.time_of_flight, bounds(each.duration)[0]
        found.append(Event(start, duration, each.channel, "acquisition", bit=bits.get(each.id)))
    return sorted(found, key=lambda event: (event.start_ns, event.channel))


def plot(
    timeline: Timeline, rate: float, path: str | PathLike[str] | None, title: str = ""
) -> "Figure":
    """I and Q on each channel, with acquisitions shaded."""
    channels = sorted(timeline.channels)
    figure = blank(11, 0.8 + 0.8 * len(channels))
    column = figure.subplots(max(len(channels), 1), sharex=True, squeeze=False)[:, 0]
    for axes, channel in zip(column, channels, strict=False):
        x, y = _steps(timeline.plays.get(channel, ()), rate, bounds(timeline.duration)[0])
        axes.step(x, y.real, where="post", lw=1, label="I")
        axes.step(x, y.imag, where="post", lw=1, label="Q")
        for each in timeline.captures:
            if each.channel == channel:
                start = bounds(each.start)[0] + each.time_of_flight
                axes.axvspan(start, start + bounds(each.duration)[0], color="0.85")
        axes.set_ylabel(printable(channel), rotation=0, ha="right", va="center", **PLAIN)
    column[-1].set_xlabel("time (ns)")
    if title:
        figure.suptitle(printable(title), **PLAIN)
    if channels:
        column[0].legend(loc="upper right", ncols=2)
    return saved(figure, path)


def _steps(plays: Sequence[Play], rate: float, end: float) -> tuple[FloatArray, ComplexArray]:
    """Each time at which a channel changes, and the sum of its plays from then on."""
    times, jumps = [np.array([0, end])], [np.zeros(2, complex)]
    for play in plays:
        start, duration, amplitude, phase = (bounds(value)[0] for value in play[:4])
        samples = sample_count(duration, rate)
        # A flat pulse may last for seconds.
        shape = (
            np.ones(1) if type(play.pulse.envelope) is Rectangular else play.shape(samples, rate)
        )
        times.append(start + np.linspace(0, samples / rate, len(shape) + 1))
        jumps.append(np.diff(amplitude * np.exp(1j * phase) * shape, prepend=0, append=0))
    distinct, where = np.unique(np.concatenate(times).round(6), return_inverse=True)
    changes = np.zeros(len(distinct), complex)
    np.add.at(changes, where, np.concatenate(jumps))
    return np.append(0, distinct), np.append(0, changes.cumsum().round(12))
