"""A sequence as inline SVG, for notebooks. It needs no platform and no plotting library."""

from collections.abc import Iterator, Sequence

import numpy as np

from . import _html
from ._barriers import Entry
from ._envelopes import Custom
from ._errors import InputError
from ._instructions import sample_count
from ._sequence_checks import SequenceChecker
from ._swept import bounds
from ._timeline import Play, Timeline, lower

_EVENTS = 500
_LANE, _LABELS, _WIDTH = 44, 130, 640
_POINTS = 100
_I, _Q = "#1f77b4", "#ff7f0e"


def sequence_html(sequence: Sequence[Entry]) -> str:
    """Each channel's envelopes and acquisitions against time, or why there is no such thing."""
    summary = _html.counted(len(sequence), "instruction")
    try:
        timeline = lower(SequenceChecker(None, 1.0).checked(sequence, "sequence"), {}, {})
    except InputError as error:
        return _html.card("PulseSequence", f"{summary}, which cannot be played: {error}")
    summary += f", {bounds(timeline.duration)[0]:g} ns"
    plays = [(channel, play) for channel, each in timeline.plays.items() for play in each]
    plays += [(each.channel, each.probe) for each in timeline.captures if each.probe]
    plays.sort(key=lambda entry: bounds(entry[1].start)[0])
    end = bounds(timeline.duration)[0]
    if len(plays) > _EVENTS:
        plays, end = plays[:_EVENTS], bounds(plays[_EVENTS][1].start)[0]
        summary += f"; the first {_EVENTS} pulses are drawn"
    return _html.card("PulseSequence", summary, _drawing(timeline, plays, end or 1.0))


def _drawing(timeline: Timeline, plays: list[tuple[str, Play]], end: float) -> str:
    if not (channels := sorted(timeline.channels)):
        return ""
    levels = {name: _LANE * (at + 0.5) for at, name in enumerate(channels)}
    scale, bottom = _WIDTH / end, _LANE * len(channels)
    marks = [
        f'<text x="-8" y="{y + 4}" text-anchor="end">{_html.text(name)}</text>'
        f'<path d="M0 {y}H{_WIDTH}" stroke="#999" stroke-width=".5"/>'
        for name, y in levels.items()
    ]
    for each in sorted(timeline.captures, key=lambda each: bounds(each.start)[0])[:_EVENTS]:
        start, length = bounds(each.start)[0] + each.time_of_flight, bounds(each.duration)[0]
        if start < end:
            marks.append(
                f'<rect x="{start * scale:.2f}" y="{levels[each.channel] - _LANE * 0.45:.1f}" '
                f'width="{min(length, end - start) * scale:.2f}" height="{_LANE * 0.9:.1f}" '
                f'fill="#888" opacity=".25"><title>acquisition at {start:g} ns for {length:g} ns'
                "</title></rect>"
            )
    peaks = dict.fromkeys(channels, 0.0)
    for name, play in plays:
        peaks[name] = max(peaks[name], abs(play.pulse.amplitude))
    for name, play in plays:
        marks += _outlines(play, levels[name], scale, _LANE * 0.4 / (peaks[name] or 1))
    marks += [
        f'<text x="{time * scale:.1f}" y="{bottom + 14}" text-anchor="middle">{time:.4g} ns</text>'
        for time in np.linspace(0, end, 5)
    ]
    width = _LABELS + _WIDTH + 50
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{-_LABELS} 0 {width} {bottom + 20}" '
        f'width="{width}" style="max-width:100%" font-size="12" font-family="sans-serif" '
        f'fill="currentColor">{"".join(marks)}</svg>'
    )


def _outlines(play: Play, level: float, scale: float, height: float) -> Iterator[str]:
    start, duration, amplitude, phase = (bounds(value)[0] for value in play[:4])
    envelope = play.pulse.envelope
    samples = max(sample_count(duration, 1.0), 1)
    if isinstance(envelope, Custom):
        samples = len(envelope.i_)
    elif envelope._SCALES_WITH_LENGTH:
        samples = min(samples, _POINTS)
    try:
        shape = play.shape(samples, 1.0)
    except InputError:
        # Its fields may count the samples of another rate than the 1 GS/s assumed here.
        shape = np.ones(1, complex)
    shape = shape[:: len(shape) // _POINTS + 1]
    x = (start + duration * np.r_[0, np.linspace(0, 1, len(shape)), 1]) * scale
    title = _html.text(
        f"{getattr(envelope, 'kind', 'pulse')} at {start:g} ns for {duration:g} ns, "
        f"amplitude {amplitude:.6g}, phase {phase:.4g}{', conditional' if play.condition else ''}"
    )
    for part, colour in ((shape.real, _I), (shape.imag, _Q)):
        if part.any() or colour == _I:
            y = level - height * amplitude * np.r_[0, part, 0]
            points = " ".join(f"{a:.2f},{b:.1f}" for a, b in zip(x, y, strict=True))
            yield (
                f'<polygon points="{points}" fill="{colour}" fill-opacity=".3" stroke="{colour}">'
                f"<title>{title}</title></polygon>"
            )
