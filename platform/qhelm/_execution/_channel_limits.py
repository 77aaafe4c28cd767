"""The limits that a runcard sets on its outputs, held over a whole sweep."""

from collections import defaultdict
from collections.abc import Hashable
from operator import attrgetter

import numpy as np

from qhelm_parameters import ChannelId, DcChannel, InputError, IqChannel, Rectangular
from qhelm_parameters._instructions import sample_counts
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Value, bounds, grid, tabulated
from qhelm_parameters._timeline import Play


def has_limits(job: Job) -> bool:
    """Whether any bias channel has some."""
    return any(
        isinstance(channel, DcChannel) and channel.limits
        for channel in job.wiring.channels.values()
    )


def check_limits(job: Job) -> None:
    """Refuse a job, whose waveforms are finished, if any output would pass its limits."""
    for name, channel in job.wiring.channels.items():
        if isinstance(channel, DcChannel) and channel.limits:
            if not hasattr(job.configs.get(name), "offset"):
                raise InputError(f"{name} has limits, but no config with an offset to hold to them")
            offset = job.setting(name, "offset")
            _hold(name, "the offset", offset, channel.limits)
            for swing in _swings(job, name, modulated=False):
                _hold(name, "offset plus waveform", offset + swing, channel.limits)
        elif isinstance(channel, IqChannel) and channel.limit is not None:
            for swing in _swings(job, name, modulated=True):
                _hold(name, "the waveform", swing, (-channel.limit, channel.limit))


def _swings(job: Job, name: ChannelId, modulated: bool) -> list[Value]:
    """Both extremes of each distinct play, at every point of the sweep."""
    alike: dict[Hashable, list[Play]] = defaultdict(list)
    for play in (play for timeline in job.timelines for play in timeline.plays.get(name, ())):
        swept = isinstance(play.amplitude, Swept) and play.amplitude
        stretched_from = play.stretched and play.pulse.duration
        alike[id(play.pulse.envelope), play.duration, swept, stretched_from].append(play)
    swings, rate = [], job.wiring.sampling_rate
    for play in (play for plays in alike.values() for play in _extremes(plays)):
        counts = sample_counts(grid(play.duration), rate)
        lengths, where = np.unique(counts, return_inverse=True)
        flat = type(play.pulse.envelope) is Rectangular
        shapes = (np.ones(min(n, 1)) if flat else play.shape(n, rate) for n in lengths.tolist())
        levels = (np.abs(shape) if modulated else shape.real for shape in shapes)
        extremes = np.array([(each.min(initial=0), each.max(initial=0)) for each in levels])
        swings += [
            tabulated(np.asarray(end[where].reshape(counts.shape) * grid(play.amplitude)))
            for end in extremes.T
        ]
    return swings


def _extremes(plays: list[Play]) -> list[Play]:
    """Of plays that differ at most in an unswept amplitude, the lowest and the highest."""
    if len(plays) == 1 or isinstance(plays[0].amplitude, Swept):
        return plays[:1]
    return [pick(plays, key=attrgetter("amplitude")) for pick in (min, max)]


def _hold(name: ChannelId, what: str, value: Value, limits: tuple[float, float]) -> None:
    low, high = bounds(value)
    if low < limits[0] - 1e-12 or high > limits[1] + 1e-12:
        raise InputError(
            f"on {name}, {what} reaches {low if low < limits[0] else high:.6g}, past the channel's "
            f"limits of {limits[0]:g} to {limits[1]:g}"
        )
