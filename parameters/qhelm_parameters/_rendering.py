"""Summing plays into samples and passing them through linear filters."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from . import _limits
from ._arrays import FloatArray
from ._errors import InputError
from ._instructions import sample_count
from ._swept import at_points
from ._timeline import Play

Taps = tuple[Sequence[float], Sequence[float]]
"""The numerator and the denominator of a filter."""

# A filter's tail is cut where it has fallen to this fraction of full scale, far below a DAC's step.
_NEGLIGIBLE = 1e-8


class Burst(NamedTuple):
    """Real samples from a start in ns."""

    start: float
    samples: FloatArray


def sampled(play: Play, point: Sequence[int], rate: float, gain: float = 1.0) -> Burst:
    """The I samples of a play at one point of the sweep."""
    start, duration, amplitude = (float(at_points(value, point)) for value in play[:3])
    return Burst(start, gain * amplitude * play.shape(sample_count(duration, rate), rate).real)


def _tail(filters: Sequence[Taps]) -> float:
    """How many samples the filters ring on after their input has ended."""
    length = 0.0
    for numerator, denominator in filters:
        pole = np.abs(np.roots(denominator)).max(initial=0)
        length += len(numerator) - 1 + (np.log(_NEGLIGIBLE) / np.log(pole) if pole else 0)
    return length


def filtered(
    bursts: Iterable[Burst], filters: Sequence[Taps], rate: float, end: float
) -> list[Burst]:
    """The sum of the bursts through the filters up to `end`, as bursts that do not overlap.

    Bursts that overlap or ring into each other share the sample grid of the first. One that is
    off that grid is spread over the two nearest samples, which keeps its area and its centre.
    """
    tail, runs = _tail(filters), list[list[Burst]]()
    reach = -np.inf
    for burst in sorted((b for b in bursts if b.samples.any()), key=lambda burst: burst.start):
        if burst.start > reach + 2 / rate:
            runs.append([])
        runs[-1].append(burst)
        reach = max(reach, burst.start + (len(burst.samples) + tail) / rate)
    return [_merged(run, filters, tail, rate, end) for run in runs]


def _merged(
    run: list[Burst], filters: Sequence[Taps], tail: float, rate: float, end: float
) -> Burst:
    start = run[0].start
    positions = [round((burst.start - start) * rate, 6) for burst in run]
    played = max(int(np.ceil(at)) + len(b.samples) for at, b in zip(positions, run, strict=True))
    length = max(played, int(min(played + np.ceil(tail), (end - start) * rate + 1e-6)))
    if length > _limits.ARRAY_ELEMENTS:
        raise InputError(
            f"a filtered waveform of {length} samples is past the limit of {_limits.ARRAY_ELEMENTS}"
        )
    total = np.zeros(length)
    for at, burst in zip(positions, run, strict=True):
        first, late = int(at), at % 1
        total[first : first + len(burst.samples)] += (1 - late) * burst.samples
        if late:
            total[first + 1 : first + 1 + len(burst.samples)] += late * burst.samples
    if filters:
        from scipy.signal import lfilter

        # One after another: the product of their polynomials would lose the slow poles.
        for numerator, denominator in filters:
            total = np.asarray(lfilter(numerator, denominator, total), float)
    return Burst(start, total)
