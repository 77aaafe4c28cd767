"""Finding a qubit's readout resonator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhelm_parameters import Acquisition, Parameter, Pulse, PulseSequence, Readout, Rectangular
from qhelm_parameters._arrays import FloatArray

from .._platform import Platform
from ._bench import Bench, Measuring, around, sweep
from ._curves import Curve, fit_curve
from ._result import UNKNOWN, Estimate, Name, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Qubits, check_within, chosen_qubits, run_routine

REACH = 50e6
REACH_RANGE = (5e6, 500e6)
_STEP = 250e3
# Long enough to ring up a narrow resonator, and short enough for any readout unit.
_TONE_NS = 1600


@dataclass(frozen=True, kw_only=True, eq=False)
class ResonatorResult(RoutineResult):
    """The resonance with the qubit in level 0."""

    frequency: Estimate = UNKNOWN
    linewidth: Estimate = UNKNOWN


def resonator_spectroscopy(
    platform: Platform, qubits: Qubits = None, *, reach: float = REACH, nshots: int = SHOTS
) -> dict[Name, ResonatorResult]:
    """Find each resonance within `reach` Hz of its probe. The updates put the probe on it."""
    check_within("reach", reach, *REACH_RANGE, " Hz")
    targets = chosen_qubits(platform, qubits)
    return run_routine(
        platform, targets, lambda bench: _routine(bench, reach), ResonatorResult, nshots
    )


def _routine(bench: Bench, reach: float) -> Measuring[ResonatorResult]:
    probe = bench.channel("probe")
    stored = bench.setting(probe, "frequency")
    frequencies = around(stored, reach, _STEP)
    power = yield from _power(bench, frequencies)
    wide = _fit(frequencies, power)
    _keep(bench, "Search", frequencies, power, wide)
    searched = f"within {reach / 1e6:g} MHz of {stored / 1e9:.4f} GHz"
    found, width = wide.values[:2]
    require(
        wide.stands_out and abs(found - stored) < reach - width / 2,
        f"there is no resonance {searched}; correct the probe's frequency or search further",
    )
    found, width = _nearer(bench, wide, _fit(frequencies, power - wide(frequencies)), stored)

    frequencies = around(round(found, -3), 4 * width, round(width / 10, -3))
    power = yield from _power(bench, frequencies)
    near = _fit(frequencies, power)
    _keep(bench, "Resonance", frequencies, power, near)
    near.confirm("resonance")
    require(abs(near.values[0] - found) < width, "the resonance moved between two scans")
    return ResonatorResult(
        frequency=Estimate(near.values[0], near.errors[0], "Hz"),
        linewidth=Estimate(near.values[1], near.errors[1], "Hz"),
        updates={f"configs.{probe}.frequency": float(round(near.values[0]))},
    )


def _nearer(bench: Bench, first: Curve, second: Curve, stored: float) -> FloatArray:
    """The centre and width of the right one, where a feedline shows a neighbour's resonator too."""
    apart = abs(first.values[0] - second.values[0])
    if not (second.stands_out and second.swing > 0.3 * first.swing and apart > 3 * first.values[1]):
        return first.values[:2]
    near, far = sorted([first.values, second.values], key=lambda each: abs(each[0] - stored))
    both = f"there are resonances at {near[0] / 1e9:.4f} and {far[0] / 1e9:.4f} GHz"
    require(
        abs(far[0] - stored) > 1.3 * abs(near[0] - stored),
        f"{both}, about equally far from the probe; put the probe nearer to the right one",
    )
    bench.notes.append(f"{both}; the first is nearer to the probe, and was taken")
    return near[:2]


def _power(bench: Bench, frequencies: FloatArray) -> Measuring[FloatArray]:
    """The squared magnitude, which the cables' delay leaves alone."""
    stored, gate = bench.probe(), bench.readout()
    require(stored.pulse.amplitude, "its probe has no amplitude; give it a rough one to start from")
    tone = Pulse(duration=_TONE_NS, amplitude=stored.pulse.amplitude, envelope=Rectangular())
    for at, (name, each) in enumerate(gate):
        window = Acquisition(duration=_TONE_NS)
        if isinstance(each, Readout):
            gate[at] = name, each.model_copy(update={"acquisition": window, "probe": tone})
        elif at == stored.at or isinstance(each, Acquisition):
            gate[at] = name, tone if at == stored.at else window
    channel = gate.acquisitions[0][0]
    weighted = getattr(bench.platform.config(channel), "kernel", None) is not None
    signal = yield from bench.signals(
        [PulseSequence()],
        [sweep(Parameter.frequency, frequencies, bench.channel("probe"))],
        configs={channel: {"kernel": None}} if weighted else None,
        readouts=[gate],
    )
    return np.asarray(np.abs(signal[0]) ** 2)


def _fit(frequencies: FloatArray, power: FloatArray) -> Curve:
    middle, span, step = frequencies.mean(), np.ptp(frequencies), frequencies[1] - frequencies[0]

    def terms(x: FloatArray, resonance: Any, width: Any) -> list[Any]:
        """A dip or a peak, lopsided by any amount, on a slope."""
        detuning = 2 * (x - resonance) / width
        peak = 1 / (1 + detuning**2)
        return [peak, detuning * peak, (x - middle) / span, 1.0]

    centres = frequencies[:: 2 + len(frequencies) // 1000]
    widths = np.geomspace(1.5 * step, min(span / 4, 30e6), 5)
    return fit_curve(terms, frequencies, power, centres, widths, sloping=True)


def _keep(bench: Bench, title: str, x: FloatArray, power: FloatArray, curve: Curve) -> None:
    fits = [lambda at: np.sqrt(curve(at).clip(0))] if curve.stands_out else []
    mark = curve.values[0] if fits else None
    axis = Axis("probe_frequency", x, "Hz")
    bench.scans.append(traces(title, axis, "magnitude", np.sqrt(power), *fits, mark=mark))
