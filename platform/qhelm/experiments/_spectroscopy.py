"""Finding a qubit's transitions with a weak, flat tone.

The tone has about the area of a π pulse and is short against the coherence, so its line has the
shape of Rabi's formula. Unlike saturation, this leaves the two-photon transition dark.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError, Parameter, Pulse, PulseSequence, Rectangular
from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._errors import brief

from .._platform import Platform
from ._bench import Bench, Configs, Measuring, Rotation, around, sweep
from ._curves import Curve, centre, fit_curve, projected
from ._result import UNKNOWN, Doubt, Estimate, Name, NotApplicable, RoutineResult, require
from ._scans import Axis, traces
from ._scheduler import SHOTS, Qubits, check_within, chosen_qubits, run_routine

REACH = 200e6
REACH_RANGE = (20e6, 1e9)
TONE_NS = 96
STEP = 2e6
"""A fifth of the tone's linewidth."""
_SECOND_LEVEL_REACH = 80e6
_UNKNOWN_AMPLITUDE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectroscopyResult(RoutineResult):
    """The frequency of a transition."""

    frequency: Estimate = UNKNOWN


class Tone(NamedTuple):
    """A flat pulse, and whether the qubit is flipped before it."""

    channel: str
    amplitude: float
    duration: int = TONE_NS
    flipped: bool = False

    def sequence(self, bench: Bench) -> PulseSequence:
        pulse = Pulse(duration=self.duration, amplitude=self.amplitude, envelope=Rectangular())
        tone = PulseSequence([(self.channel, pulse)])
        return bench.turn(np.pi) | tone if self.flipped else tone


class Line(NamedTuple):
    """One scan of a tone's frequency."""

    tone: Tone
    frequencies: FloatArray
    signal: FloatArray
    curve: Curve

    @property
    def frequency(self) -> float:
        return float(self.curve.values[0])

    @property
    def found(self) -> bool:
        """Whether there is a line, with its middle inside the scan."""
        margin = 0.4e9 / self.tone.duration
        inside = self.frequencies[0] + margin < self.frequency < self.frequencies[-1] - margin
        return self.curve.stands_out and bool(inside)

    def keep(self, bench: Bench, title: str) -> None:
        fits, mark = ([self.curve], self.frequency) if self.found else ([], None)
        axis = Axis("drive_frequency", self.frequencies, "Hz")
        bench.scans.append(traces(title, axis, "signal", self.signal, *fits, mark=mark))


def qubit_spectroscopy(
    platform: Platform,
    qubits: Qubits = None,
    *,
    level: int = 1,
    reach: float | None = None,
    nshots: int = SHOTS,
) -> dict[Name, SpectroscopyResult]:
    """Find each transition up to `level` within `reach` Hz of its drive, and put the drive on it.

    The reach is by default 200 MHz for level 1 and 80 MHz for level 2.
    """
    check_level(level)
    span = (REACH if level == 1 else _SECOND_LEVEL_REACH) if reach is None else reach
    check_within("reach", span, *REACH_RANGE, " Hz")
    targets = chosen_qubits(platform, qubits)
    return run_routine(
        platform, targets, lambda bench: _routine(bench, level, span), SpectroscopyResult, nshots
    )


def check_level(level: int) -> None:
    """Refuse a level that has no native gate."""
    if level not in (1, 2):
        raise InputError(f"level must be 1 or 2, got {brief(level)}")


def gates_up_to(bench: Bench, level: int) -> list[Rotation]:
    """Those that drive the transition into a level."""
    if level == 1:
        return bench.rotations("RX", "RX90")
    found = bench.rotations("RX12")
    if found[0].channel == bench.channel("drive"):
        raise NotApplicable(f"its RX12 is on {found[0].channel}, which has the 0-1 frequency")
    return found


def _routine(bench: Bench, level: int, reach: float) -> Measuring[SpectroscopyResult]:
    wide = yield from search(bench, level, reach)
    bench.apart = True
    # The same area in four times as long: a line stays as high, but one of two photons fades.
    tone = wide.tone._replace(amplitude=wide.tone.amplitude / 4, duration=4 * TONE_NS)
    near = yield from scan(bench, tone, around(round(wide.frequency, -3), 10e6, STEP / 6))
    near.keep(bench, "Line")
    require(
        near.found and near.curve.swing > 0.3 * wide.curve.swing,
        f"the line at {wide.frequency / 1e9:.4f} GHz fades under a weaker, longer tone; if it is "
        "the two-photon transition, the qubit lies half its anharmonicity higher",
    )
    # One that is driven too hard to fade still counts its detuning twice, so it is half as wide.
    narrow = fit_line(tone._replace(duration=2 * tone.duration), near.frequencies, near.signal)
    require(
        narrow.scatter > 0.8 * near.curve.scatter,
        f"the line at {near.frequency / 1e9:.4f} GHz is as narrow as only a two-photon transition "
        "is; the qubit lies half its anharmonicity higher",
    )
    near.curve.confirm("line")
    return SpectroscopyResult(
        frequency=Estimate(near.frequency, near.curve.errors[0], "Hz"),
        updates={f"configs.{tone.channel}.frequency": float(round(near.frequency))},
    )


def search(bench: Bench, level: int, reach: float) -> Measuring[Line]:
    """The line near the stored frequency, with a stronger tone if the first shows too little."""
    gate = gates_up_to(bench, level)[0]
    stored, ceiling = bench.setting(gate.channel, "frequency"), bench.ceiling(gate.channel)
    pi_area = abs(gate.pulse.amplitude) * bench.area(gate.pulse) * (1 + (gate.name == "RX90"))
    amplitude = pi_area / TONE_NS or _UNKNOWN_AMPLITUDE
    for title, factor in (("Search", 1), ("Search with a stronger tone", 4)):
        tone = Tone(gate.channel, min(factor * amplitude, ceiling), flipped=level == 2)
        line = yield from scan(bench, tone, around(stored, reach, STEP))
        line.keep(bench, title)
        if line.found and line.curve.scatter < 0.08 * line.curve.swing:
            return line
    if line.found:
        return line
    blind = "the qubit is dead" if level == 1 else "the readout does not tell level 2 from 1"
    raise Doubt(
        f"nothing answers the drive within {reach / 1e6:g} MHz of {stored / 1e9:.4f} GHz; "
        f"{blind}, or the line lies further away or needs a much stronger drive"
    )


def scan(
    bench: Bench, tone: Tone, frequencies: FloatArray, configs: Configs | None = None
) -> Measuring[Line]:
    """Sweep a tone and fit its line."""
    sweeper = sweep(Parameter.frequency, frequencies, tone.channel)
    (points,) = yield from bench.signals([tone.sequence(bench)], [sweeper], configs=configs)
    signal = projected(points, centre(points))
    return Line(tone, frequencies, signal, fit_line(tone, frequencies, signal))


def fit_line(tone: Tone, frequencies: FloatArray, signal: FloatArray) -> Curve:
    """Rabi's formula, for up to two and a half turns on resonance."""

    def terms(x: FloatArray, resonance: Any, turns_squared: Any) -> list[Any]:
        cycles = (x - resonance) * 1e-9 * tone.duration
        return [np.sinc(np.sqrt(turns_squared + cycles**2)) ** 2, 1.0]

    return fit_curve(terms, frequencies, signal, frequencies, np.linspace(0, 2.5, 11) ** 2)
