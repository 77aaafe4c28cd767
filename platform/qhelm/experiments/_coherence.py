"""Ramsey, T1 and echo. Each repeats its scan at another length until that suits the qubit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhelm_parameters import Delay, Parameter, PulseSequence, VirtualZ
from qhelm_parameters._arrays import ComplexArray, FloatArray

from .._platform import Platform
from ._bench import Bench, Measuring, sweep
from ._curves import Curve, fit_curve, projected
from ._result import UNKNOWN, Doubt, Estimate, Name, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Qubits, chosen_qubits, run_routine

# Steps are powers of two, so that qubits that are alike can be measured together.
_SHORTEST_STEP, _FIRST_DECAY_STEP, _LONGEST_STEP = 8, 4096, 2**17
_DECAY_POINTS = 51
_FRINGE_POINTS = 81
_POINTS_IN_FRINGE = 8
_RATES = np.concatenate([[0], np.geomspace(0.1, 40, 14)])
"""Decay rates to try, in units of one over the longest wait."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RamseyResult(RoutineResult):
    """The qubit's frequency with its neighbours at rest, and T2*."""

    frequency: Estimate = UNKNOWN
    t2_star: Estimate = UNKNOWN


@dataclass(frozen=True, kw_only=True, eq=False)
class T1Result(RoutineResult):
    """The relaxation time."""

    t1: Estimate = UNKNOWN


@dataclass(frozen=True, kw_only=True, eq=False)
class EchoResult(RoutineResult):
    """The coherence time under one refocusing pulse."""

    t2: Estimate = UNKNOWN


def ramsey(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, RamseyResult]:
    """Measure each frequency, if the drive is within 10 MHz of it. The updates set the drive."""
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _ramsey, RamseyResult, nshots, apart=True)


def t1(platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS) -> dict[Name, T1Result]:
    """Measure each relaxation time. There are no updates."""
    return run_routine(platform, chosen_qubits(platform, qubits), _t1, T1Result, nshots)


def echo(
    platform: Platform, qubits: Qubits = None, *, nshots: int = SHOTS
) -> dict[Name, EchoResult]:
    """Measure each T2 with a Hahn echo. There are no updates."""
    targets = chosen_qubits(platform, qubits)
    return run_routine(platform, targets, _echo, EchoResult, nshots, apart=True)


def _step_for(span: float, points: int, present: int) -> int:
    """The power of two that comes nearest to a span, and within 16 times the present step."""
    wanted = np.clip(span / (points - 1), present / 16, present * 16)
    return int(np.clip(2 ** round(np.log2(wanted)), _SHORTEST_STEP, _LONGEST_STEP))


def _lifetime(curve: Curve, at: int, span: float) -> Estimate:
    """From the rate that is the curve's value `at`."""
    rate = max(float(curve.values[at]), 1e-9)
    return Estimate(span / rate, float(span * curve.errors[at] / rate**2), "ns")


def _far_end(points: ComplexArray) -> complex:
    return complex(points[np.abs(points - points[0]).argmax()])


def _t1(bench: Bench) -> Measuring[T1Result]:
    def scan(waits: FloatArray) -> Measuring[FloatArray]:
        wait, flip = Delay(duration=0), bench.turn(np.pi)
        sequence = flip + [(bench.channel("drive"), wait)]  # noqa: RUF005
        (points,) = yield from bench.signals([sequence], [sweep(Parameter.duration, waits, wait)])
        return projected(points, _far_end(points))

    found = yield from _decay(bench, "T1", scan)
    if (rest := bench.platform.settings.relaxation_time) < 4 * found.value:
        bench.notes.append(
            f"settings.relaxation_time is {rest / 1e3:g} µs, under four times T1, so a shot may "
            "start excited"
        )
    return T1Result(t1=found)


def _echo(bench: Bench) -> Measuring[EchoResult]:
    def scan(waits: FloatArray) -> Measuring[FloatArray]:
        drive, halves = bench.channel("drive"), [Delay(duration=0), Delay(duration=0)]
        sequence = bench.turn(np.pi / 2)
        for wait, angle in zip(halves, (np.pi, np.pi / 2), strict=True):
            sequence += [(drive, wait), *bench.turn(angle)]
        sweeper = sweep(Parameter.duration, waits / 2, *halves)
        (points,) = yield from bench.signals([sequence], [sweeper])
        return projected(points, _far_end(points))

    return EchoResult(t2=(yield from _decay(bench, "Echo", scan)))


def _decay(
    bench: Bench, title: str, scan: Callable[[FloatArray], Measuring[FloatArray]]
) -> Measuring[Estimate]:
    step, tried = _FIRST_DECAY_STEP, set()
    while step not in tried:
        tried.add(step)
        waits = step * np.arange(float(_DECAY_POINTS))
        signal, span = (yield from scan(waits)), waits[-1]

        def terms(wait: FloatArray, rate: Any, span: float = span) -> list[Any]:
            return [np.exp(-rate * wait / span), 1.0]

        curve = fit_curve(terms, waits, signal, _RATES[1:])
        found, axis = _lifetime(curve, 0, span), Axis("wait", waits, "ns")
        bench.scans.append(traces(title, axis, "signal", signal, curve))
        if 2 < span / found.value < 9 and curve.stands_out:
            break
        # With nothing to see, the decay may have been over by the second point.
        wanted = 4.5 * found.value if curve.stands_out else span / 16
        step = max(2 * _SHORTEST_STEP, _step_for(wanted, _DECAY_POINTS, step))
    curve.confirm("decay")
    require(
        found.error < 0.25 * found.value and 1 < span / found.value < 20,
        f"waits of up to {span / 1e3:g} µs do not fix the decay: the fit gives {found}",
    )
    return found


def _ramsey(bench: Bench) -> Measuring[RamseyResult]:
    drive = bench.channel("drive")
    frequency, step = bench.setting(drive, "frequency"), _SHORTEST_STEP
    for attempt in range(8):
        waits = step * np.arange(float(_FRINGE_POINTS))
        curve = yield from _fringes(bench, waits, frequency)
        curve.confirm("Ramsey fringe")
        # The fringes are made on purpose, so that the sign of the detuning shows.
        offset = curve.values[0] - 1 / _POINTS_IN_FRINGE
        hertz, t2_star = 1e9 / step, _lifetime(curve, 1, waits[-1])
        require(
            abs(offset) < (0.5 if attempt else 0.85) / _POINTS_IN_FRINGE,
            "the frequency differs between two scans"
            if attempt
            else "the drive is over 13 MHz from the qubit; run qubit_spectroscopy first",
        )
        frequency = float(round(frequency - offset * hertz))
        longer = max(step, _step_for(2 * t2_star.value, _FRINGE_POINTS, step))
        # A second scan also confirms the sign of the first correction.
        if attempt and (waits[-1] > t2_star.value or longer == step):
            return RamseyResult(
                frequency=Estimate(frequency, float(curve.errors[0] * hertz), "Hz"),
                t2_star=t2_star if t2_star.error < 0.5 * t2_star.value else UNKNOWN,
                updates={f"configs.{drive}.frequency": frequency},
            )
        # The next scan must be short enough for what is still unknown of the frequency.
        step = max(step, min(longer, _step_for(0.5 * step / curve.errors[0], _FRINGE_POINTS, step)))
    raise Doubt("the fringes are too noisy to lengthen the scan")


def _fringes(bench: Bench, waits: FloatArray, frequency: float) -> Measuring[Curve]:
    """The curve's values begin with the cycles per point and the decay rate."""
    drive, wait, turn = bench.channel("drive"), Delay(duration=0), VirtualZ(phase=0)
    between = PulseSequence([(drive, wait), (drive, turn)])
    phases = 2 * np.pi / _POINTS_IN_FRINGE * np.arange(len(waits))
    (points,) = yield from bench.signals(
        [bench.turn(np.pi / 2) + between + bench.turn(np.pi / 2)],
        [sweep(Parameter.duration, waits, wait), sweep(Parameter.phase, phases, turn)],
        configs={drive: {"frequency": frequency}},
    )
    signal = projected(points, _far_end(points))

    def fitted(power: float) -> Curve:
        def terms(at: FloatArray, cycles: Any, rate: Any) -> list[Any]:
            fading = np.exp(-((np.abs(rate) * at / waits[-1]) ** power))
            angle = 2 * np.pi * cycles * at / waits[1]
            return [fading * np.cos(angle), fading * np.sin(angle), 1.0]

        return fit_curve(terms, waits, signal, np.linspace(0.005, 0.495, 160), _RATES[::3])

    # White noise fades the fringes exponentially, and slow noise as a Gaussian.
    plain, *others = map(fitted, (1, 1.5, 2))
    best = min(others, key=lambda curve: curve.scatter)
    curve = best if best.scatter < 0.95 * plain.scatter else plain
    title = f"Ramsey at {frequency / 1e9:.6f} GHz"
    bench.scans.append(traces(title, Axis("wait", waits, "ns"), "signal", signal, curve))
    return curve
