"""The readouts of one feedline in one upload: triggers, tones and integration windows.

An SHFQC starts all the tones and integrations of a trigger together, and gives them one delay and
one length. Whatever starts later has zeros in front of it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from qhelm_parameters import AcquisitionType, InputError, PulseId
from qhelm_parameters._arrays import IntArray

from . import _figures
from ._feedline import Feedline, Tone, Window
from ._figures import GRID, RATE, SHORTEST, ceil_to
from ._frame import LEAD, Frame
from ._sampling import FullError, Numbers, by_point, swept_axes
from ._seqc import Statement, chosen, counted

# A trigger that only plays still integrates, so that the result logger is sure to count it.
_DEAF = Window(0, SHORTEST, 0.0, b"", 0.0, None)


class Reading(NamedTuple):
    """Where a capture's result is found. Arrays broadcast to the box."""

    id: PulseId
    trigger: int
    """Among those of a shot."""
    slots: IntArray


class Readouts(NamedTuple):
    """Those of one sequence."""

    statements: list[Statement]
    triggers: list[IntArray]
    """The sample of each."""
    readings: dict[int, Reading]
    """By the capture's place in the timeline."""


class _Trigger(NamedTuple):
    sample: int
    tones: list[Tone]
    windows: dict[int, Window]


class Analyzer:
    """Gives out the slots of a feedline's generator and integrators."""

    def __init__(self, feedline: Feedline) -> None:
        self.feedline = feedline
        self.tones: dict[Tone, int] = {}
        self.windows: dict[Window, int] = {}
        self.length = 0
        """Of every integration or trace."""
        self._room: tuple[float, str] = (
            feedline.longest_window,
            (
                f"an acquisition on {feedline.core} ends {{needed}} ns into the recording, "
                "past the limit of {room} ns"
            ),
        )
        self._sounded: set[frozenset[int]] = set()

    def add(self, frame: Frame) -> Readouts:
        """Lay out a sequence."""
        shape, layouts = self._triggers(frame)
        axes = swept_axes(shape)
        if len({tuple(tuple(each.windows) for each in layout) for layout in layouts}) > 1:
            raise FullError("the sweep changes which readouts overlap", axes)
        columns = list(zip(*layouts, strict=True))
        samples = [np.reshape([each.sample for each in column], shape) for column in columns]
        edges = [np.full([1] * len(shape), LEAD), *samples, np.full([1] * len(shape), frame.end)]
        statements = [_wait(edges[1] - edges[0])]
        readings = {}
        for at, column in enumerate(columns):
            texts = [self._started(each, axes) for each in column]
            # A trigger fires as the zeros before it begin.
            statements += _wait(edges[at + 2] - edges[at + 1]), chosen(texts, shape)
            if self.feedline.spectroscopy:
                statements.append("setTrigger(0);")
            for capture in column[0].windows:
                slots = np.reshape([self.windows[each.windows[capture]] for each in column], shape)
                readings[capture] = Reading(frame.timeline.captures[capture].id, at, slots)
        self.limit(
            min(
                (np.min(b - a) for a, b in pairwise(samples)),
                default=math.inf,
            ),
            f"readouts on {self.feedline.core} start {{room}} ns apart, but one integration length "
            "of {needed} ns serves them all; put a delay between them",
            axes,
        )
        return Readouts(statements, samples, readings)

    def limit(self, room: float, reason: str, axes: Iterable[int] = ()) -> None:
        """Keep the integration length, which later sequences may raise, within some samples."""
        room, reason = self._room = min(self._room, (room, reason))
        if self.length > room:
            figures = {"room": room, "needed": self.length, "lacking": self.length - room}
            raise FullError(
                reason.format(**{n: f"{x / RATE:g}" for n, x in figures.items()}), [*axes]
            )

    def _triggers(self, frame: Frame) -> tuple[tuple[int, ...], list[list[_Trigger]]]:
        line = self.feedline
        sources: list[Any] = []
        rows: list[tuple[Numbers, ...]] = []
        for channel, plays in frame.plays(line.core):
            hertz = frame.at(line.detuning(channel))
            for play in plays:
                if play.condition:
                    raise InputError(
                        f"a pulse on the probe channel {channel} cannot be conditional"
                    )
                timing = frame.start(play.start), frame.count(play.duration)
                rows.append((*timing, hertz, frame.at(play.amplitude), frame.at(play.phase)))
                sources.append((channel, play))
        for at, capture in enumerate(frame.timeline.captures):
            if capture.channel in line.inputs:
                timing = frame.start(capture.start), frame.count(capture.duration)
                hertz = frame.at(line.detuning(capture.channel))
                rows.append((*timing, hertz, line.flight(capture) - line.delay, 0.0))
                sources.append((capture.channel, at))
        shape, points = by_point(rows, len(frame.box))
        return shape, [self._grouped(frame, point, sources) for point in points]

    def _grouped(self, frame: Frame, rows: list[Any], sources: list[Any]) -> list[_Trigger]:
        triggers: list[_Trigger] = []
        busy = 0
        for row, (channel, source) in sorted(
            zip(rows, sources, strict=True), key=lambda x: x[0][0]
        ):
            start, count, hertz = int(row[0]), int(row[1]), row[2]
            is_capture = isinstance(source, int)
            if not count and is_capture:
                raise InputError(f"an acquisition on {channel} has no length")
            if not count:
                continue
            if (sample := start // GRID * GRID) >= busy:
                triggers.append(_Trigger(sample, [], {}))
            trigger = triggers[-1]
            offset = start - trigger.sample
            if is_capture:
                offset += int(row[3])
                trigger.windows[source] = self.feedline.window(channel, offset, count, hertz)
            else:
                shape = self.feedline.envelope(frame.sampler.shape(source, count, channel))
                trigger.tones.append(Tone(offset, shape, row[3], row[4] % math.tau, hertz))
            busy = max(busy, trigger.sample + max(offset + count, SHORTEST))
        return triggers

    def _started(self, trigger: _Trigger, axes: set[int]) -> str:
        line = self.feedline
        copies: dict[Tone, int] = defaultdict(int)
        for tone in trigger.tones:
            copies[tone] += 1
        tones = [tone._replace(amplitude=tone.amplitude * n) for tone, n in copies.items()]
        generators = frozenset(self.tones.setdefault(tone, len(self.tones)) for tone in tones)
        windows = list(trigger.windows.values()) or [_DEAF]
        integrators = {self.windows.setdefault(each, len(self.windows)) for each in windows}
        if len(self.tones) > line.slots or (line.integrates and len(self.windows) > line.slots):
            raise FullError(
                f"a sequence needs more than the {line.slots} tones or integrators of {line.core}; "
                "a readout takes another for each place at which it starts within 8 ns",
                axes,
            )
        if generators not in self._sounded:
            self._check_tones(tones)
            self._sounded.add(generators)
        end = max(window.offset + window.count for window in windows)
        self.length = max(self.length, ceil_to(end, GRID if line.traces else _figures.DELAY_GRID))
        if line.spectroscopy:
            return "setTrigger(1);"
        masks = _mask("GEN", generators), _mask("INT", integrators if line.integrates else ())
        return f"startQA({masks[0]}, {masks[1]}, {int(line.traces)}, {line.register}, 0);"

    def _check_tones(self, tones: list[Tone]) -> None:
        line, length = self.feedline, max((tone.end for tone in tones), default=0)
        if length > line.longest_tone:
            raise InputError(
                f"probes on {line.core} go on for {length / RATE:g} ns, past the limit of "
                f"{line.longest_tone / RATE:g} ns. That is {_figures.ENVELOPE_LENGTH / RATE:g} ns "
                f"only for {AcquisitionType.INTEGRATION.name} of one qubit, once in a sequence, "
                "without a kernel and with times that are multiples of 2 ns"
            )
        if sum(tone.peak for tone in tones) > 1:
            peak = np.abs(cast(Any, sum(tone.samples(length) for tone in tones))).max()
            if peak > 1 + 1e-12:
                raise InputError(
                    f"the probes that {line.core} plays together add up to {peak:.4g} of full scale"
                )


def _wait(samples: IntArray) -> Statement:
    if samples.max() > _figures.LONGEST_SILENCE:
        raise InputError("a sequence waits over a second for a readout, which is past the limit")
    return counted("playZero({});", samples)


def _mask(unit: str, slots: Iterable[int]) -> str:
    return "|".join(f"QA_{unit}_{slot}" for slot in sorted(slots)) or f"QA_{unit}_NONE"
