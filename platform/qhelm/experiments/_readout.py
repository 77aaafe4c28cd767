"""Telling level 0 from level 1: the probe that does it best, and the threshold."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import Parameter, PulseSequence
from qhelm_parameters._arrays import ComplexArray

from .._platform import Platform
from ._bench import Bench, Measuring, around, sweep
from ._curves import centre, fit_polynomial
from ._result import UNKNOWN, Estimate, Name, RoutineResult, require
from ._scans import Axis, clouds, traces
from ._scheduler import SHOTS, Qubits, chosen_qubits, probe_total, run_routine

_REACH, _STEP = 6e6, 150e3
_SHOT_FACTOR = 5
_MOST_SHOTS = 10**5
_LEAST_FIDELITY = 0.65
_LEAST_GAIN = 0.005
_FACTORS = np.arange(6, 16) / 10
"""Of the stored amplitude."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassificationResult(RoutineResult):
    """The line between the clouds, and the share of shots that it assigns rightly."""

    fidelity: Estimate = UNKNOWN
    threshold: Estimate = UNKNOWN
    iq_angle: Estimate = UNKNOWN


@dataclass(frozen=True, kw_only=True, eq=False)
class ReadoutResult(RoutineResult):
    """The best probe, and the assignment fidelity with it."""

    frequency: Estimate = UNKNOWN
    amplitude: Estimate = UNKNOWN
    fidelity: Estimate = UNKNOWN


class _Divide(NamedTuple):
    fidelity: Estimate
    threshold: Estimate
    angle: Estimate

    def updates(self, bench: Bench) -> dict[str, Any]:
        require(
            self.fidelity.value >= _LEAST_FIDELITY,
            f"levels 0 and 1 are told apart in only {self.fidelity.value:.0%} of the shots; at "
            f"least {_LEAST_FIDELITY:.0%} is trusted",
        )
        path = f"configs.{bench.readout().acquisitions[0][0]}"
        return {f"{path}.threshold": self.threshold.value, f"{path}.iq_angle": self.angle.value}


def classification(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, ClassificationResult]:
    """Take five times `nshots` single shots of each level. The updates set threshold and angle."""
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _classify, ClassificationResult, nshots)


def readout_tuning(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, ReadoutResult]:
    """Find the probe that best tells the levels apart. The updates set it, and its threshold.

    The frequency moves by up to 6 MHz. The amplitude stays, unless one from 0.6 to 1.5 times as
    large is clearly better.
    """
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _tune, ReadoutResult, nshots)


def _levels(bench: Bench) -> list[PulseSequence]:
    return [PulseSequence(), bench.turn(np.pi)]


def _single_shots(bench: Bench) -> int:
    return min(_SHOT_FACTOR * bench.shots, _MOST_SHOTS)


def _divide(shots: ComplexArray) -> _Divide:
    """The best straight line between the shots of two levels."""
    count, apart = shots.shape[1], centre(shots[1]) - centre(shots[0])
    angle = float(np.angle(apart.conjugate()))
    turned = shots * np.exp(1j * angle)
    zero, one = np.sort(turned.real)
    cuts = np.linspace(np.median(zero), np.median(one), 201)
    right = 0.5 + (zero.searchsorted(cuts, "right") - one.searchsorted(cuts, "right")) / (2 * count)
    error = np.sqrt(max(right.max() * (1 - right.max()), 1 / count) / (2 * count))
    # The very best cut is luck; the middle of all that are as good is not.
    good = np.flatnonzero(right >= right.max() - error)
    chosen = (good[0] + good[-1]) // 2
    tilt = 1.25 * turned.imag.std(axis=1).mean() * np.sqrt(2 / count) / max(abs(apart), 1e-300)
    return _Divide(
        Estimate(float(right[chosen]), float(error)),
        Estimate(float(cuts[chosen]), float(np.ptp(cuts[good]) + cuts[1] - cuts[0]) / 2),
        Estimate(angle, float(min(tilt, np.pi)), "rad"),
    )


def _classify(bench: Bench) -> Measuring[ClassificationResult]:
    shots = yield from bench.signals(_levels(bench), single_shots=_single_shots(bench))
    line = _divide(shots)
    bench.scans.append(clouds("Single shots", shots, line.angle.value, line.threshold.value))
    return ClassificationResult(
        fidelity=line.fidelity,
        threshold=line.threshold,
        iq_angle=line.angle,
        updates=line.updates(bench),
    )


def _tune(bench: Bench) -> Measuring[ReadoutResult]:
    probe, stored = bench.channel("probe"), bench.probe()
    frequency = yield from _best_frequency(bench, probe)
    size = abs(stored.pulse.amplitude)
    top = max(size, min(bench.ceiling(probe, stored.pulse), size + _headroom(bench)))
    amplitudes = np.sign(stored.pulse.amplitude) * size * _FACTORS[_FACTORS * size <= top]
    readouts = [bench.readout(), bench.readout()]
    swept = (gate[stored.at][1] for gate in readouts)
    shots = yield from bench.signals(
        _levels(bench),
        [sweep(Parameter.amplitude, amplitudes, *swept)],
        configs={probe: {"frequency": frequency.value}},
        readouts=readouts,
        single_shots=_single_shots(bench),
    )
    lines = [_divide(each) for each in np.moveaxis(shots, -1, 0)]
    fidelities = np.array([line.fidelity.value for line in lines])
    best = lines[fidelities.argmax()].fidelity
    # The best of ten is lucky by two errors, and the one it is compared with has its own.
    good = np.flatnonzero(fidelities >= best.value - max(5 * best.error, _LEAST_GAIN))
    # Unless it stays when it can, noise walks the amplitude away over repeated calibrations.
    chosen = next((at for at in good if _FACTORS[at] == 1), good[len(good) // 2])
    amplitude, axis = float(amplitudes[chosen]), Axis("probe_amplitude", amplitudes)
    bench.scans.append(traces("Amplitude", axis, "assignment fidelity", fidelities, mark=amplitude))
    return ReadoutResult(
        frequency=frequency,
        amplitude=Estimate(amplitude, float(abs(amplitudes[1] - amplitudes[0]) / 2)),
        fidelity=lines[chosen].fidelity,
        updates={
            f"configs.{probe}.frequency": frequency.value,
            f"{stored.path}.amplitude": round(amplitude, 7),
            **lines[chosen].updates(bench),
        },
    )


def _headroom(bench: Bench) -> float:
    """This probe's share of what is left of full scale when all the qubits are read together."""
    qubits = chosen_qubits(bench.platform, None)
    return max(0.0, (0.999 - probe_total(bench.platform, qubits)) / len(qubits))


def _best_frequency(bench: Bench, probe: str) -> Measuring[Estimate]:
    frequencies = around(bench.setting(probe, "frequency"), _REACH, _STEP)
    sweeper = sweep(Parameter.frequency, frequencies, probe)
    zero, one = yield from bench.signals(_levels(bench), [sweeper])
    apart = np.abs(one - zero)
    smooth = np.convolve(apart, np.ones(5) / 5, "same")
    peak = int(smooth.argmax())
    lower = np.flatnonzero(smooth < 0.8 * smooth[peak])
    first = min(lower[lower < peak].max(initial=0), peak - 3)
    last = max(lower[lower > peak].min(initial=len(apart) - 1), peak + 3)
    near = slice(max(first, 0), last + 1)
    cap = fit_polynomial((frequencies[near] - frequencies[peak]) / _STEP, apart[near], 2)
    bend, slope, _ = cap.values
    # A strong dispersive shift gives two peaks, between which a parabola says little.
    shift = float(np.clip(-slope / (2 * bend), -3, 3)) if bend < 0 else 0.0
    best, axis = (
        float(round(frequencies[peak] + shift * _STEP)),
        Axis("probe_frequency", frequencies, "Hz"),
    )
    series = {"level 0": np.abs(zero), "level 1": np.abs(one), "distance": apart}
    bench.scans.append(traces("Frequency", axis, "magnitude", series, mark=best))
    noise = np.diff(one - zero, 2).std() / np.sqrt(6)
    require(smooth[peak] > 4 * noise, "the resonator answers alike for levels 0 and 1")
    require(
        3 <= peak < len(apart) - 3,
        f"the levels differ most over {_REACH / 1e6:g} MHz from the probe; run "
        "resonator_spectroscopy first",
    )
    gradient = np.array([-shift, -0.5, 0]) / min(bend, -1e-300)
    error = min(np.sqrt(gradient @ cap.covariance @ gradient), 3) if bend < 0 else 3
    return Estimate(best, float(error * _STEP), "Hz")
