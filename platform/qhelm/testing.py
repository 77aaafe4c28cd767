"""The contract of a controller, as checks that a driver's author can run.

Each takes a platform whose first qubit has a calibrated RX and MZ, and raises `AssertionError`.
They play only those two gates, within their calibrated amplitudes, and move no bias.
"""

import copy
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from qhelm_drivers import Controller
from qhelm_parameters import (
    AcquisitionType,
    AveragingMode,
    Conditional,
    Delay,
    Parameter,
    Pulse,
    PulseSequence,
    QhelmError,
    Sweeper,
    VirtualZ,
)

from ._platform import Platform
from .experiments._bench import sweep as _sweep

__all__ = ["CONTRACT", "PHYSICS"]

_SHOTS = 1024
# Wide enough for a mediocre qubit, and far below what a misplaced pulse does.
_TOLERANCE = 0.15


class _Bench:
    """The first qubit of a platform."""

    def __init__(self, platform: Platform) -> None:
        self.platform, (name, qubit) = platform, next(iter(platform.qubits.items()))
        self.gates, self.drive = platform.natives.single_qubit[name], qubit.drive or ""
        self.frequency: float = getattr(platform.config(self.drive), "frequency", 0.0)
        self.input = qubit.acquisition or ""
        self.controller = next(
            each
            for each in platform.instruments.values()
            if isinstance(each, Controller) and self.input in each.channels
        )

    def turn(self, share: float = 1.0) -> Pulse:
        """A new pulse that is some share of a π pulse."""
        pulse = next(each for _, each in self.gates.ensure("RX")() if isinstance(each, Pulse))
        return pulse.model_copy(update={"amplitude": share * pulse.amplitude})

    def read(self) -> PulseSequence:
        return self.gates.ensure("MZ")()

    def measured(self, *instructions: Any) -> PulseSequence:
        return PulseSequence((self.drive, each) for each in instructions) | self.read()

    def excited(self, sequences: list[PulseSequence], *levels: Sweeper, **options: Any) -> Any:
        """By acquisition and by point."""
        options = {"nshots": _SHOTS, "averaging_mode": AveragingMode.CYCLIC, **options}
        results = self.platform.execute(sequences, [[each] for each in levels], **options)
        data = np.array([results[each.id] for s in sequences for _, each in s.acquisitions])
        return data if options["averaging_mode"].average else data.mean(axis=1)

    def expect(self, what: str, excited: Any, expected: Any) -> None:
        """Compare with ideal populations, allowing for the qubit's readout errors."""
        zero, one = self.excited([self.measured(), self.measured(self.turn())])
        _require(one - zero > 0.5, f"RX takes the excited share only from {zero:.2f} to {one:.2f}")
        corrected = (np.asarray(excited) - zero) / (one - zero)
        close = np.abs(corrected - expected).max() < _TOLERANCE
        _require(close, f"{what} gives {corrected.round(2)} instead of {np.round(expected, 2)}")


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def every_kind_of_result_has_its_shape_and_range(platform: Platform) -> None:
    bench = _Bench(platform)
    for kind, mode in itertools.product(bench.controller.acquisition_types, AveragingMode):
        sequences = [bench.measured(pulse := bench.turn()) | bench.read(), bench.read()]
        sweeper = _sweep(Parameter.amplitude, [0, pulse.amplitude / 2, pulse.amplitude], pulse)
        # `execute` itself refuses wrong ids and shapes.
        results = platform.execute(
            sequences, [[sweeper]], nshots=4, acquisition_type=kind, averaging_mode=mode
        )
        for data in results.values():
            what = f"{kind.name} with {mode.name}"
            _require(np.isfinite(data).all(), f"{what} gives numbers that are not finite")
            if kind is AcquisitionType.DISCRIMINATION:
                allowed = np.arange(5) / 4 if mode.average else [0, 1]
                _require(np.isin(data.round(6), allowed).all(), f"{what} of 4 shots gives {data}")


def every_parameter_of_a_drive_can_be_swept(platform: Platform) -> None:
    bench = _Bench(platform)
    pulse, wait, frame = bench.turn(), Delay(duration=16), VirtualZ(phase=0)
    sweepers = [
        _sweep(Parameter.amplitude, [0, pulse.amplitude], pulse),
        _sweep(Parameter.duration, [0.0, 16, 48], wait),
        _sweep(Parameter.relative_phase, [0.0, 1], pulse),
        _sweep(Parameter.phase, [0.0, 1, 3], frame),
        _sweep(Parameter.duration_interpolated, [pulse.duration, pulse.duration + 16], pulse),
        _sweep(Parameter.frequency, bench.frequency + np.array([0, 1e6, 3e6]), bench.drive),
    ]
    for outer, inner in itertools.pairwise(sweepers):
        bench.excited([bench.measured(frame, wait, pulse)], outer, inner, nshots=2)
    platform.execute([bench.measured(frame, wait, pulse)], [sweepers[1::2]], nshots=2)


def a_sequence_needs_no_acquisition(platform: Platform) -> None:
    bench = _Bench(platform)
    results = platform.execute(
        [PulseSequence([(bench.drive, bench.turn())]), PulseSequence()], nshots=2
    )
    _require(not results, "sequences without acquisitions give results")


def a_run_leaves_its_input_as_it_was(platform: Platform) -> None:
    bench = _Bench(platform)
    sequence = bench.measured(pulse := bench.turn())
    sweeper = _sweep(Parameter.amplitude, [0, pulse.amplitude], pulse)
    given = sequence, sweeper, platform.parameters
    before = copy.deepcopy(given)
    bench.excited(
        [sequence], sweeper, updates=[{bench.drive: {"frequency": bench.frequency + 1e6}}]
    )
    _require(given == before, "the run has changed its sequence, its sweeper or the parameters")


def it_works_after_a_refusal_and_after_reconnecting(platform: Platform) -> None:
    bench = _Bench(platform)
    for _ in range(2):
        with platform:
            try:
                platform.execute([PulseSequence([("no such channel", bench.turn())])])
            except QhelmError:
                bench.excited([bench.read()], nshots=2)
            else:
                raise AssertionError("a pulse on an unknown channel is accepted")


def sweep_axes_come_outermost_first_in_every_order_of_shots(platform: Platform) -> None:
    bench = _Bench(platform)
    first, second = bench.turn(), bench.turn()
    outer, inner = np.array([0, 0.5]), np.array([0, 0.25, 1])
    levels = [
        _sweep(Parameter.amplitude, shares * pulse.amplitude, pulse)
        for shares, pulse in ((outer, first), (inner, second))
    ]
    expected = np.sin(np.pi / 2 * np.add.outer(outer, inner)) ** 2
    for mode in AveragingMode:
        excited = bench.excited([bench.measured(first, second)], *levels, averaging_mode=mode)
        bench.expect(f"a nested sweep with {mode.name}", excited[0], expected)


def each_acquisition_gets_its_own_result(platform: Platform) -> None:
    bench = _Bench(platform)
    sequences = [bench.measured(bench.turn()), bench.read() | bench.measured(bench.turn())]
    bench.expect("a batch", bench.excited([*sequences, bench.read()]), [1, 0, 1, 0])


def a_virtual_z_adds_to_the_phase_of_later_pulses(platform: Platform) -> None:
    bench = _Bench(platform)
    frame, last = VirtualZ(phase=np.pi / 2), bench.turn(0.5)
    phases = _sweep(Parameter.relative_phase, [-np.pi / 2, 0, np.pi / 2], last)
    excited = bench.excited([bench.measured(bench.turn(0.5), frame, last)], phases)
    bench.expect("a virtual Z of π/2 between two half turns", excited[0], [1, 0.5, 0])


def a_readout_follows_a_swept_delay(platform: Platform) -> None:
    bench = _Bench(platform)
    wait = Delay(duration=0)
    waits = _sweep(Parameter.duration, [0.0, 400, 1200], wait)
    bench.expect(
        "a π pulse after a delay", bench.excited([bench.measured(wait, bench.turn())], waits), 1
    )


def an_update_lasts_for_one_run(platform: Platform) -> None:
    bench = _Bench(platform)
    detuned = bench.frequency + 4e9 / bench.turn().duration
    with platform:
        away = bench.excited(
            [bench.measured(bench.turn())], updates=[{bench.drive: {"frequency": detuned}}]
        )
        back = bench.excited([bench.measured(bench.turn())])
        bench.expect("a π pulse far off resonance, and then on it,", [*away, *back], [0, 1])


def a_conditional_pulse_resets_the_qubit(platform: Platform) -> None:
    bench = _Bench(platform)
    if (latency := bench.controller.feedback_latency) is None:
        return
    flip = Conditional(pulse=bench.turn(), on=bench.input, latency=latency)
    sequence = bench.measured(bench.turn(0.5)) | bench.measured(flip)
    bench.expect("an active reset of half a turn", bench.excited([sequence]), [0.5, 0])


CONTRACT: tuple[Callable[[Platform], None], ...] = (
    every_kind_of_result_has_its_shape_and_range,
    every_parameter_of_a_drive_can_be_swept,
    a_sequence_needs_no_acquisition,
    a_run_leaves_its_input_as_it_was,
    it_works_after_a_refusal_and_after_reconnecting,
)
"""For any controller, also one that returns made-up data."""

PHYSICS: tuple[Callable[[Platform], None], ...] = (
    sweep_axes_come_outermost_first_in_every_order_of_shots,
    each_acquisition_gets_its_own_result,
    a_virtual_z_adds_to_the_phase_of_later_pulses,
    a_readout_follows_a_swept_delay,
    an_update_lasts_for_one_run,
    a_conditional_pulse_resets_the_qubit,
)
"""For a controller with a qubit behind it, real or emulated."""
