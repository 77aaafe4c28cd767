"""A run that has been checked but not played: its pulses, its duration and its memory."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from qhelm_parameters import ChannelId, InputError, _html
from qhelm_parameters._arrays import IntArray
from qhelm_parameters._errors import brief
from qhelm_parameters._instructions import sample_counts
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Value, bounds, grid
from qhelm_parameters._timeline import Timeline

from .._display import _timeline_view
from .._execution._plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Point = int | Sequence[int] | None


class Preview:
    """What `execute` would play, after resets, flux filters and crosstalk compensation.

    A `point` is an index for each level of the sweep, by default the first of each, and
    `sequence` is an index into the sequences. Negative ones count from the end.
    """

    def __init__(self, plan: Plan) -> None:
        self._job = plan.job
        self._parts = [(part.where, part.job) for part in plan.parts]

    @property
    def shape(self) -> tuple[int, ...]:
        """The points on each level of the sweep, outermost first."""
        return self._job.shape

    @property
    def seconds(self) -> float:
        """Of playing and relaxing, for all points and shots, without uploads and bias ramps."""
        options = self._job.options
        pause = options.relaxation_time or 0
        one_shot = sum(
            (_mean(timeline.duration) + pause) * math.prod(job.shape)
            for _, job in self._parts
            for timeline in job.timelines
        )
        return one_shot * options._shots() * 1e-9

    @property
    def result_bytes(self) -> int:
        """The size of the arrays that `execute` would return."""
        return 8 * sum(map(math.prod, self._job.result_shapes.values()))

    @property
    def waveform_samples(self) -> dict[ChannelId, int]:
        """What each output has to hold at once, with each envelope stored once at each length.

        Amplitudes and phases are taken to cost nothing, and a rectangular pulse its full length.
        """
        most: Counter[ChannelId] = Counter()
        for _, job in self._parts:
            most |= _stored_samples(job)
        return dict(most)

    def duration(self, point: Point = None, sequence: int = 0) -> float:
        """Of one sequence at one point, in ns."""
        return bounds(self._timeline(self._indices(point), sequence).duration)[0]

    def plot(
        self, point: Point = None, sequence: int = 0, path: str | PathLike[str] | None = None
    ) -> "Figure":
        """I and Q on each channel, with acquisitions shaded. It is saved if there is a `path`."""
        indices = self._indices(point)
        timeline = self._timeline(indices, sequence)
        values = (
            f"{level[0].parameter.name} {level[0].values[index]:.10g}"
            + "".join(f" on {name}" for name in (level[0].channels or ())[:1])
            for level, index in zip(self._job.sweepers, indices, strict=True)
        )
        rate = self._job.wiring.sampling_rate
        return _timeline_view.plot(timeline, rate, path, ", ".join(values))

    def _indices(self, point: Point) -> list[int]:
        given: Any = [0] * len(self.shape) if point is None else point
        given = list(given) if np.iterable(given) else [given]
        if len(given) != len(self.shape):
            raise InputError(
                f"point needs one index for each level of a sweep of shape {self.shape}, "
                f"got {brief(point)}"
            )
        return [_index(index, size, "point") for index, size in zip(given, self.shape, strict=True)]

    def _timeline(self, indices: list[int], sequence: int) -> Timeline:
        # A part holds a batch of sequences, at one point of the levels that are stepped.
        found = []
        for where, job in self._parts:
            places = list(zip(where or [slice(None)] * len(indices), indices, strict=True))
            if all(isinstance(at, slice) or at == index for at, index in places):
                inner = [index for at, index in places if isinstance(at, slice)]
                found += [(timeline, inner) for timeline in job.timelines]
        return _timeline_view.at_point(*found[_index(sequence, len(found), "sequence")])

    def _summary(self) -> str:
        return (
            f"{_html.counted(len(self._job.sequences), 'sequence')} × "
            f"{_html.counted(math.prod(self.shape), 'point')} × "
            f"{_html.counted(self._job.options._shots(), 'shot')}: {self.seconds:.3g} s, "
            f"{_html.counted(self.result_bytes, 'byte')} of results, "
            f"{_html.counted(sum(self.waveform_samples.values()), 'waveform sample')}"
        )

    def __repr__(self) -> str:
        return f"<Preview of {self._summary()}>"

    def _repr_html_(self) -> str:
        samples = _html.table(["channel", "waveform samples"], self.waveform_samples.items())
        return _html.card("Preview", f"of {self._summary()}", samples)


def _index(given: Any, size: int, name: str) -> int:
    if not isinstance(given, Integral) or not -size <= int(given) < size:
        hint = ", not a swept value" if name == "point" else ""
        raise InputError(f"{name} must be an index among {size}{hint}; got {brief(given)}")
    return int(given) % size


def _mean(value: Value) -> float:
    if not isinstance(value, Swept):
        return value
    return value.constant + sum(weight * float(array.mean()) for array, weight in value.terms)


def _stored_samples(job: Job) -> Counter[ChannelId]:
    durations: dict[tuple[ChannelId, Hashable, bool], set[Value]] = defaultdict(set)
    shapes: dict[int, Hashable] = {}
    for timeline in job.timelines:
        for channel, plays in timeline.plays.items():
            for play in plays:
                if id(envelope := play.pulse.envelope) not in shapes:
                    shapes[id(envelope)] = type(envelope), envelope.model_dump_json(fallback=repr)
                durations[channel, shapes[id(envelope)], play.stretched].add(play.duration)
    samples: Counter[ChannelId] = Counter()
    for (channel, _, _), values in durations.items():
        lengths: list[IntArray] = [
            sample_counts(grid(value), job.wiring.sampling_rate).ravel() for value in values
        ]
        samples[channel] += int(np.unique(np.concatenate(lengths)).sum())
    return samples
