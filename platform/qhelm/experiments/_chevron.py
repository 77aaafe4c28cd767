"""The chevron of a CZ: where the flux pulse makes 11 meet 02, and how long a full swing takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhelm_parameters import Parameter
from qhelm_parameters._arrays import FloatArray

from .._platform import Platform
from ._bench import Bench, Measuring, sweep
from ._curves import Curve, fit_curve
from ._flux_gate import FluxGate
from ._result import UNKNOWN, Estimate, Pair, Refused, RoutineResult, require
from ._scans import Axis, surface, traces
from ._scheduler import SHOTS, Pairs, chosen_pairs, run_routine

_FACTORS = (0.68, 1.55)
"""Of the stored amplitude; they cover one that is a third too weak or too strong."""
_SEARCH_POINTS = 146
_QUANTITY = "share that leaves 11"


@dataclass(frozen=True, kw_only=True, eq=False)
class ChevronResult(RoutineResult):
    """The flux pulse's height on resonance, its length for a full swing, and the coupling g."""

    amplitude: Estimate = UNKNOWN
    duration: Estimate = UNKNOWN
    coupling: Estimate = UNKNOWN


def cz_chevron(
    platform: Platform, pairs: Pairs = None, *, nshots: int = SHOTS
) -> dict[Pair, ChevronResult]:
    """Sweep each CZ's flux pulse from 11. The updates set its amplitude and duration.

    A pulse without a flat top keeps its duration. Run `cz_phases` afterwards.
    """
    targets = chosen_pairs(platform, pairs)
    return run_routine(platform, targets, _routine, ChevronResult, nshots, apart=True)


def _routine(bench: Bench) -> Measuring[ChevronResult]:
    gate = FluxGate.of(bench)
    middle, width = yield from _search(gate)
    reach, longest = 1.3 * width, 1.5 * gate.pulse.duration
    for _ in range(3):
        least, most = ((abs(middle) + side * reach) / abs(gate.height) for side in (-1, 1))
        heights = gate.heights(least, most, 27)
        durations = _durations(gate, longest, 24)
        curve = _fit(gate, heights, durations, (yield from _scan(gate, heights, durations)))
        middle, width, swing, edges, depth, _ = curve.values
        if swing + edges < durations[-1] and curve.scatter < 0.08 * curve.swing:
            break
        # Slow edges make a strong coupling's chevron lopsided, but less so near its middle.
        reach, longest = min(reach, 0.5 * width), min(1.5 * (swing + edges), 3 * longest)
    curve.confirm("chevron")
    require(depth > 0.3, "less than a third of 11 swings to 02")
    require(swing + edges < durations[-1], f"11 does not come back within {durations[-1]:g} ns")
    if not gate.stretches:
        bench.notes.append("the flux pulse has no flat top to stretch, and keeps its duration")
    coupling = 1e9 / (2**1.5 * swing)
    return ChevronResult(
        amplitude=Estimate(middle, curve.errors[0]),
        duration=Estimate(swing + edges, np.sqrt(curve.covariance[2:4, 2:4].sum()), "ns"),
        coupling=Estimate(coupling, coupling * curve.errors[2] / swing, "Hz"),
        updates=gate.updates(middle, round(swing + edges) if gate.stretches else None),
    )


def _durations(gate: FluxGate, longest: float, count: int) -> FloatArray:
    """Whole ns, from the shortest that the edges allow."""
    edges = 2 * getattr(gate.pulse.envelope, "risefall", 0) / gate.bench.rate
    shortest = max(np.ceil(edges), 2.0)
    step = max(1, round((longest - shortest) / (count - 1)))
    return np.asarray(shortest + step * np.arange(count), float)


def _scan(gate: FluxGate, heights: FloatArray, durations: FloatArray) -> Measuring[FloatArray]:
    """How often the lower qubit has lost its excitation, by height and duration."""
    bench, (flux, pulses) = gate.bench, gate.stretchable()
    excited = yield from bench.excited(
        [(bench.turn(np.pi, gate.low) + bench.turn(np.pi, gate.high)) | flux],
        [sweep(Parameter.duration, durations, *pulses)],
        [sweep(Parameter.amplitude, heights, pulses[0])],
    )
    return np.asarray(1 - excited[bench.qubits.index(gate.low), 0].T)


def _axes(heights: FloatArray, durations: FloatArray) -> tuple[Axis, Axis]:
    return Axis("flux_amplitude", heights), Axis("duration", durations, "ns")


def _search(gate: FluxGate) -> Measuring[tuple[float, float]]:
    """The size of the height on resonance, and the full width of the resonance."""
    heights = gate.heights(*_FACTORS, _SEARCH_POINTS)
    durations = _durations(gate, gate.pulse.duration, 7)[1:]
    try:
        left = yield from _scan(gate, heights, durations)
    except Refused:
        # Only the controller knows whether the offset and the pulse come from one output.
        heights = gate.heights(*_FACTORS, _SEARCH_POINTS, shared=True)
        left = yield from _scan(gate, heights, durations)
    sizes, mean = np.abs(heights), left.mean(axis=1)

    def terms(x: FloatArray, middle: Any, width: Any) -> list[Any]:
        return [1 / (1 + (2 * (np.abs(x) - middle) / width) ** 2), 1.0]

    widths = np.geomspace(1.5 * (sizes[1] - sizes[0]), np.ptp(sizes) / 3, 6)
    curve = fit_curve(terms, heights, mean, sizes, widths)
    middle, width, height, _ = curve.values
    found = curve.stands_out and height > 0.15 and sizes[1] < middle < sizes[-2]
    axis, mark = _axes(heights, durations)[0], np.sign(gate.height) * middle if found else None
    fits = [curve] if found else []
    gate.bench.scans.append(traces("Search", axis, f"mean {_QUANTITY}", mean, *fits, mark=mark))
    require(
        found,
        f"11 does not meet 02 at flux amplitudes from {heights[0]:.4f} to {heights[-1]:.4f}; "
        "correct the pulse's amplitude",
    )
    return float(middle), float(width)


def _swung(height: Any, duration: Any, middle: Any, width: Any, swing: Any, edges: Any) -> Any:
    """Rabi's formula, for a pulse that loses the time `edges` to its rise and fall."""
    speed = 1 + (2 * (height - middle) / width) ** 2
    return np.sin(np.pi * np.sqrt(speed) * (duration - edges) / swing) ** 2 / speed


def _fit(gate: FluxGate, heights: FloatArray, durations: FloatArray, left: FloatArray) -> Curve:
    """Its values begin with the last four arguments of `_swung`."""
    x, t = (each.ravel() for each in np.meshgrid(heights, durations, indexing="ij"))
    span, step = np.ptp(heights), durations[1] - durations[0]

    def terms(at: FloatArray, middle: Any, width: Any, swing: Any, edges: Any) -> list[Any]:
        index = at.astype(int)
        return [_swung(x[index], t[index], middle, width, swing, edges), 1.0]

    def ringing(at: FloatArray, speed: Any) -> list[Any]:
        return [np.cos(2 * np.pi * speed * at), np.sin(2 * np.pi * speed * at), 1.0]

    # A grid fine enough for the swing's length is affordable only for one row.
    speeds = np.linspace(0.3 / durations[-1], 0.4 / step, 100)
    rough = 1 / fit_curve(ringing, durations, left[left.mean(axis=1).argmax()], speeds).values[0]
    curve = fit_curve(
        terms,
        np.arange(float(left.size)),
        left.ravel(),
        heights.mean() + span * np.linspace(-0.25, 0.25, 5),
        span * np.geomspace(0.12, 2, 6),
        rough * np.linspace(0.8, 1.4, 21),
        np.linspace(-4, durations[0] + 8, 7),
    )
    middle, _, swing, edges = curve.values[:4]
    whole, axes = swing + edges, _axes(heights, durations)
    gate.bench.scans.append(surface("Chevron", *axes, _QUANTITY, left, mark=(middle, whole)))
    row = int(np.abs(heights - middle).argmin())

    def cut(at: FloatArray) -> FloatArray:
        swung = _swung(heights[row], at, *curve.values[:4])
        return np.asarray(curve.values[4] * swung + curve.values[5])

    title = f"At the amplitude {heights[row]:.4f}"
    gate.bench.scans.append(traces(title, axes[1], _QUANTITY, left[row], cut, mark=whole))
    return curve
