"""The phases of a CZ: the amplitude that makes its conditional phase π, and its virtual Zs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhelm_parameters import Parameter, Pulse, PulseSequence, VirtualZ
from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._errors import printable

from .._platform import Platform
from ._bench import Bench, Measuring, sweep
from ._curves import fit_polynomial
from ._flux_gate import FluxGate
from ._result import UNKNOWN, Estimate, Name, Pair, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Pairs, chosen_pairs, run_routine

_REACH = 0.02
"""Of the stored amplitude."""
_MOST_PHASE_ERROR = 0.15
_MOST_LEAKAGE = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class CzPhasesResult(RoutineResult):
    """The flux pulse's height, and what the gate does at that height."""

    amplitude: Estimate = UNKNOWN
    conditional_phase: Estimate = UNKNOWN
    first_phase: Estimate = UNKNOWN
    """The virtual Z on the pair's first qubit."""
    second_phase: Estimate = UNKNOWN
    leakage: Estimate = UNKNOWN
    """The share of 11 that does not come back."""


class _Fringe(NamedTuple):
    """A cosine of a virtual Z, fitted along the last axis of some data."""

    peak: FloatArray
    error: FloatArray
    height: FloatArray
    middle: FloatArray

    @classmethod
    def of(cls, phases: FloatArray, excited: FloatArray, shots: int) -> "_Fringe":
        """`phases` go evenly round the circle."""
        wave = 2 * excited @ np.exp(1j * phases) / len(phases)
        height = np.maximum(np.abs(wave), 1e-9)
        across = np.sin(phases - np.angle(wave)[..., None])
        noise = np.sqrt((across**2 * (excited * (1 - excited) + 1 / shots)).sum(axis=-1) / shots)
        return cls(np.angle(wave), 2 * noise / len(phases) / height, height, excited.mean(axis=-1))


def cz_phases(
    platform: Platform, pairs: Pairs = None, *, nshots: int = SHOTS
) -> dict[Pair, CzPhasesResult]:
    """Tune each CZ, whose amplitude is within 2% of right. The updates set that and its phases."""
    targets = chosen_pairs(platform, pairs)
    return run_routine(platform, targets, _routine, CzPhasesResult, nshots, apart=True)


def _circle(count: int) -> FloatArray:
    return (np.arange(count) + 0.5) * 2 * np.pi / count - np.pi


def _wrapped(angle: float) -> float:
    return float((angle + np.pi) % (2 * np.pi) - np.pi)


def _ramseys(
    gate: FluxGate, qubit: Name, height: float
) -> tuple[list[PulseSequence], list[Pulse], list[VirtualZ]]:
    """The gate between two π/2 pulses on a qubit, with the other in level 0 and in level 1."""
    bench, other = gate.bench, gate.low if qubit == gate.high else gate.high
    sequences, pulses, turns = [], [], []
    for flipped in (False, True):
        (bare, pulse), turn = gate.bare(height), VirtualZ(phase=0)
        before = bench.turn(np.pi / 2, qubit) + (bench.turn(np.pi, other) if flipped else [])
        after = PulseSequence(
            [(bench.channel("drive", qubit), turn), *bench.turn(np.pi / 2, qubit)]
        )
        sequences.append(before | bare | after)
        pulses.append(pulse)
        turns.append(turn)
    return sequences, pulses, turns


def _conditional_phases(gate: FluxGate, heights: FloatArray) -> Measuring[FloatArray]:
    """Unwrapped, and from 0 to 2π in the middle of the sweep."""
    bench, phases = gate.bench, _circle(8)
    sequences, pulses, turns = _ramseys(gate, gate.low, gate.height)
    amplitudes = heights * pulses[0].amplitude / gate.height
    excited = yield from bench.excited(
        sequences,
        [sweep(Parameter.amplitude, amplitudes, *pulses)],
        [sweep(Parameter.phase, phases, *turns)],
    )
    fringe = _Fringe.of(phases, excited[bench.qubits.index(gate.low)], bench.shots)
    require(np.median(fringe.error) < 0.15, f"qubit {gate.low} shows no fringes around the gate")
    turned = np.unwrap(fringe.peak[1] - fringe.peak[0])
    return np.asarray(turned - 2 * np.pi * np.floor(turned[len(turned) // 2] / (2 * np.pi)))


def _height(gate: FluxGate) -> Measuring[Estimate]:
    """Where the conditional phase passes π."""
    scans, quantity = gate.bench.scans, "conditional phase"
    heights = gate.heights(1 - _REACH, 1 + _REACH, 21)
    phases = yield from _conditional_phases(gate, heights)
    scans.append(traces("Search", Axis("flux_amplitude", heights), quantity, phases, unit="rad"))
    crossings = np.flatnonzero(np.diff(np.sign(phases - np.pi)))
    require(
        crossings.size,
        f"the conditional phase does not pass π within {_REACH:.0%} of the stored amplitude; run "
        "cz_chevron first",
    )
    at = crossings[np.abs(heights[crossings] - gate.height).argmin()]
    slope = (phases[at + 1] - phases[at]) / (heights[at + 1] - heights[at])
    rough = heights[at] + (np.pi - phases[at]) / slope
    reach = min(0.5 / abs(slope * gate.height), _REACH / 2)

    heights = gate.heights(rough / gate.height - reach, rough / gate.height + reach, 15)
    phases = yield from _conditional_phases(gate, heights)
    line = fit_polynomial(heights - rough, phases - np.pi, 1)
    shift = -line.values[1] / line.values[0]

    def fitted(x: FloatArray) -> FloatArray:
        return line(x - rough) + np.pi

    axis, best = Axis("flux_amplitude", heights), rough + shift
    scans.append(traces("Near π", axis, quantity, phases, fitted, mark=best, unit="rad"))
    line.confirm("slope of the conditional phase")
    require(heights.min() < best < heights.max(), "the conditional phase differs between two scans")
    return Estimate(float(best), float(line.errors[1] / abs(line.values[0])))


def _fringes(gate: FluxGate, qubit: Name, height: float) -> Measuring[_Fringe]:
    bench, phases = gate.bench, _circle(24)
    sequences, _, turns = _ramseys(gate, qubit, height)
    both = yield from bench.excited(sequences, [sweep(Parameter.phase, phases, *turns)])
    excited = both[bench.qubits.index(qubit)]
    fringe = _Fringe.of(phases, excited, bench.shots)
    fits = [
        lambda x, k=k: fringe.middle[k] + fringe.height[k] * np.cos(x - fringe.peak[k])
        for k in range(2)
    ]
    series = {f"other qubit in {level}": each for level, each in enumerate(excited)}
    axis, mark = Axis("virtual_Z", phases, "rad"), fringe.peak[0]
    bench.scans.append(
        traces(f"Qubit {printable(qubit)}", axis, "share that reads 1", series, *fits, mark=mark)
    )
    require(fringe.error.max() < 0.1, f"qubit {qubit} shows no fringes around the gate")
    return fringe


def _leakage(gate: FluxGate, height: float) -> Measuring[Estimate]:
    """From how often the lower qubit still reads 1, against the same without the gate."""
    bench = gate.bench

    def both() -> PulseSequence:
        return bench.turn(np.pi, gate.low) + bench.turn(np.pi, gate.high)

    sequences = [bench.turn(np.pi, gate.high), both(), both() | gate.bare(height)[0]]
    excited = yield from bench.excited(sequences, shots=10 * bench.shots)
    zero, one, after = excited[bench.qubits.index(gate.low)]
    require(one - zero > 0.2, f"qubit {gate.low} reads alike in levels 0 and 1")
    noise = np.sqrt((one * (1 - one) + after * (1 - after)) / (10 * bench.shots))
    return Estimate(float((one - after) / (one - zero)), float(noise / (one - zero)))


def _routine(bench: Bench) -> Measuring[CzPhasesResult]:
    gate = FluxGate.of(bench)
    height = yield from _height(gate)
    turns, excess = {}, {}
    for qubit in bench.qubits:
        fringe = yield from _fringes(gate, qubit, height.value)
        error = float(np.hypot(*fringe.error))
        excess[qubit] = Estimate(_wrapped(fringe.peak[1] - fringe.peak[0] - np.pi), error)
        # What is left over of the conditional phase costs least when it is shared.
        turns[qubit] = Estimate(
            _wrapped(fringe.peak[0] + excess[qubit].value / 2), error / 2, "rad"
        )
    conditional = Estimate(np.pi + excess[gate.low].value, excess[gate.low].error, "rad")
    require(
        abs(excess[gate.low].value) < _MOST_PHASE_ERROR + 2 * conditional.error,
        f"the conditional phase is {conditional} at the best amplitude, too far from π",
    )
    leakage = yield from _leakage(gate, height.value)
    require(
        leakage.value < _MOST_LEAKAGE,
        f"{leakage.value:.0%} of 11 does not come back; at most {_MOST_LEAKAGE:.0%} is trusted. "
        "The flux pulse has the wrong duration, or its line needs filters",
    )
    first, second = turns.values()
    return CzPhasesResult(
        amplitude=height,
        conditional_phase=conditional,
        first_phase=first,
        second_phase=second,
        leakage=leakage,
        updates=gate.updates(height.value, phases={q: each.value for q, each in turns.items()}),
    )
