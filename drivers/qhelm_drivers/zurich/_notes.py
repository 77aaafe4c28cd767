"""The plays of one drive or flux sequencer as notes, at each point of the sweep that differs."""

from typing import Any, cast

import numpy as np

from qhelm_parameters._instructions import sample_count
from qhelm_parameters._job import Job

from ._figures import PHASE_ZERO, RATE, RATE_HZ
from ._frame import Frame
from ._pieces import Note
from ._ports import Core, Ports
from ._sampling import Numbers, by_point

_DEGREES = 180 / np.pi


def notes_of(
    core: Core, frame: Frame, job: Job, ports: Ports
) -> tuple[tuple[int, ...], list[list[Note]]]:
    """The grid over which a sequencer's part changes, and its notes in order at each point."""
    channels = list(frame.plays(core))
    fixed: list[Note] = []
    sources, rows = [], list[tuple[Numbers, ...]]()
    for channel, plays in channels:
        lane, lag, hertz = ports.of[channel].lane, 0.0, 0.0
        if core.kind == "sg":
            frequency: Any = frame.at(job.setting(channel, "frequency"))
            # The timeline's carriers have phase zero where the sequence starts.
            lag = 360 * (frequency * frame.delay / RATE_HZ % 1) if np.any(frame.delay) else 0.0
            hertz = frequency if len(channels) > 1 else 0.0
        still = not any(isinstance(each, np.ndarray) for each in (frame.delay, lag, hertz))
        origin = PHASE_ZERO + int(np.max(frame.delay))
        known: dict[tuple[int, float], tuple[int, int]] = {}
        for play in cast(list[Any], plays):
            start, duration, amplitude, phase, pulse, _, condition = play
            unswept = type(start) is type(duration) is type(amplitude) is type(phase) is float
            if unswept and still and pulse.chirp is None:
                # Most plays of a long sequence are not swept, and need no arrays.
                if (found := known.get(key := (id(pulse.envelope), duration))) is None:
                    count = sample_count(duration, RATE)
                    found = known[key] = count, count and frame.sampler.shape(play, count, channel)
                count, shape = found
                exact = start * RATE
                at = origin + int(exact if exact.is_integer() else frame.sampler.sample(start))
                if count:
                    degrees = phase * _DEGREES - lag
                    fixed.append(
                        (at, at + count, shape, amplitude, degrees, hertz, lane, condition)
                    )
                continue
            timing = frame.start(start), frame.count(duration)
            rows.append((*timing, frame.at(amplitude), frame.at(phase) * _DEGREES - lag, hertz))
            sources.append((play, channel, lane))
    grid, points = by_point(rows, len(frame.box), len(fixed))
    played = []
    for point in points:
        notes = fixed + [
            (
                int(start),
                int(start + count),
                frame.sampler.shape(play, int(count), channel),
                amplitude,
                degrees,
                hertz,
                lane,
                play.condition,
            )
            for (start, count, amplitude, degrees, hertz), (play, channel, lane) in zip(
                point, sources, strict=True
            )
            if count
        ]
        if len(channels) > 1 or (fixed and rows):
            notes.sort(key=lambda note: note[0])
        played.append(notes)
    return grid, played
