"""Finding the flux offset at which a qubit's frequency peaks.

Nothing is known of the flux per volt, so the line is followed uphill in steps that grow only as
far as it can be predicted. No offset is set that the result does not need.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from qhelm_parameters import Parameter

from .._platform import Platform
from ._bench import Bench, Measuring, around, sweep
from ._curves import centre, fit_polynomial, projected
from ._result import UNKNOWN, Estimate, Name, RoutineResult, require
from ._scans import Axis, surface, traces
from ._scheduler import SHOTS, Qubits, check_within, chosen_qubits, run_routine
from ._spectroscopy import STEP, Line, Tone, fit_line, scan, search

REACH = 0.4
REACH_RANGE = (0.01, 2.0)
_FIRST_STEP = 0.01
_WINDOW = 70e6
_MOST_CHANGE = 35e6
_DROP = 5e6
"""The line is followed until it has fallen this far on both sides."""
_OFFSETS = 9


@dataclass(frozen=True, kw_only=True, eq=False)
class SweetSpotResult(RoutineResult):
    """The top of the qubit's frequency against its flux offset."""

    offset: Estimate = UNKNOWN
    frequency: Estimate = UNKNOWN


def sweet_spot(
    platform: Platform, qubits: Qubits = None, *, reach: float = REACH, nshots: int = SHOTS
) -> dict[Name, SweetSpotResult]:
    """Find each upper sweet spot. The updates move the offset there, and the drive with it.

    Offsets stay within `reach` of the stored one, and within the channel's limits.
    """
    check_within("reach", reach, *REACH_RANGE)
    return run_routine(
        platform,
        chosen_qubits(platform, qubits),
        lambda bench: _routine(bench, reach),
        SweetSpotResult,
        nshots,
        apart=True,
    )


def _routine(bench: Bench, reach: float) -> Measuring[SweetSpotResult]:
    flux = bench.channel("flux")
    stored = bench.setting(flux, "offset")
    line = yield from search(bench, 1, _WINDOW)
    bench.scans.clear()
    followed = {stored: line.frequency}
    try:
        yield from _follow(bench, line, followed, _bounds(bench, flux, stored, reach))
    finally:
        visited = np.array(sorted(followed.items())).T
        axis = Axis("offset", visited[0])
        bench.scans.append(traces("Following the line", axis, "frequency", visited[1], unit="Hz"))
    nearest = np.argsort(visited[1])[-3:]
    edges = visited[:, max(nearest.min() - 1, 0) : nearest.max() + 2]
    bend, slope, _ = np.polyfit(edges[0], edges[1], 2)
    top = -slope / (2 * bend)
    require(bend < 0 and visited[0, 0] < top < visited[0, -1], "the frequency has no single peak")
    half = min(np.sqrt(4 * _DROP / -bend), top - visited[0, 0], visited[0, -1] - top)
    return (yield from _map(bench, line.tone, top, half, max(followed.values())))


def _bounds(bench: Bench, flux: str, stored: float, reach: float) -> tuple[float, float]:
    # Without limits, an offset that is stored within full scale stays within it.
    fallback = (-1.0, 1.0) if abs(stored) <= 1 else (-np.inf, np.inf)
    low, high = getattr(bench.platform.channels.get(flux), "limits", None) or fallback
    return max(low, stored - reach), min(high, stored + reach)


def _follow(
    bench: Bench, start: Line, followed: dict[float, float], bounds: tuple[float, float]
) -> Measuring[None]:
    """Add to `followed` until the frequency falls away on both sides of its highest point."""
    flux, steps = bench.channel("flux"), {-1: _FIRST_STEP, 1: _FIRST_STEP}
    while True:
        offsets, top = sorted(followed), max(followed.values())
        ends = {-1: offsets[0], 1: offsets[-1]}
        if not (sides := [side for side in ends if followed[ends[side]] > top - _DROP]):
            return
        side = min(sides, key=steps.__getitem__)
        end, last = ends[side], offsets[::side][-3:]
        room = side * (bounds[side > 0] - end)
        require(room > 1e-9, _no_peak(followed))
        trend = Polynomial(np.polyfit(last, [followed[x] for x in last], len(last) - 1)[::-1])
        step = min(steps[side], room)
        while abs(trend(end + side * step) - followed[end]) > _MOST_CHANGE:
            step /= 1.5
        offset, steps[side] = float(np.clip(end + side * step, *bounds)), 2 * step
        window = around(round(float(trend(offset)), -3), _WINDOW, STEP)
        line = yield from scan(bench, start.tone, window, {flux: {"offset": offset}})
        require(line.found and len(followed) < 60, f"the line was lost at the offset {offset:.4g}")
        followed[offset] = line.frequency


def _no_peak(followed: dict[float, float]) -> str:
    tried = f"between the offsets {min(followed):.4g} and {max(followed):.4g}"
    if np.ptp(list(followed.values())) < _DROP / 5:
        return f"the frequency does not depend on the flux {tried}"
    return f"the frequency has no peak {tried}, and no further offset is allowed"


def _map(
    bench: Bench, tone: Tone, top: float, half: float, highest: float
) -> Measuring[SweetSpotResult]:
    """Scan the frequency at offsets either side of the top, and fit a parabola to the lines."""
    flux, shifts = bench.channel("flux"), np.linspace(-0.999 * half, 0.999 * half, _OFFSETS)
    frequencies = around(round(highest, -3) - 2 * _DROP, 8 * _DROP, STEP / 2)
    (points,) = yield from bench.signals(
        [tone.sequence(bench)],
        [sweep(Parameter.offset, top + shifts, flux)],
        [sweep(Parameter.frequency, frequencies, tone.channel)],
    )
    # The resonator moves with the flux, so each row has its own background.
    signal = np.array([projected(row, centre(row)) for row in points])
    lines = [Line(tone, frequencies, row, fit_line(tone, frequencies, row)) for row in signal]
    arc = fit_polynomial(shifts, np.array([each.frequency - highest for each in lines]), 2)
    bend, slope, _ = arc.values
    shift = -slope / (2 * bend)
    peak = highest + float(arc(np.array([shift]))[0])
    axes = Axis("offset", top + shifts), Axis("drive_frequency", frequencies, "Hz")
    ridge, mark = highest + arc(shifts), (top + shift, peak)
    bench.scans.append(surface("Sweet spot", *axes, "signal", signal, ridge, mark))
    require(all(each.found for each in lines), "the line was lost near the sweet spot")
    arc.confirm("arc")
    require(bend < 0 and abs(shift) < half / 2, "the peak moved between two scans")
    gradients = np.array([[-shift / bend, -0.5 / bend, 0], [shift**2, shift, 1]])
    errors = np.sqrt(np.diag(gradients @ arc.covariance @ gradients.T))
    return SweetSpotResult(
        offset=Estimate(top + shift, errors[0]),
        frequency=Estimate(peak, errors[1], "Hz"),
        updates={
            f"configs.{flux}.offset": round(float(top + shift), 6),
            f"configs.{tone.channel}.frequency": float(round(peak)),
        },
    )
