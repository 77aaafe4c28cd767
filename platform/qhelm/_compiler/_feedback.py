"""Resets and gates that depend on a measured bit, as conditional pulses."""

from collections.abc import Callable, Mapping
from functools import partial
from math import remainder, tau
from typing import TYPE_CHECKING

from qhelm_drivers import Controller
from qhelm_parameters import (
    ChannelId,
    Conditional,
    Delay,
    InputError,
    Pulse,
    PulseId,
    PulseSequence,
)

from .._circuits._operation import Name
from ._calibrated import calibrated
from ._lines import Lines
from ._schedule import Block, Schedule

if TYPE_CHECKING:
    from .._platform import Platform


def feedback_latency(platform: "Platform") -> float:
    """That of the platform's controller, or an error if it has no feedback."""
    controllers = (each for each in platform.instruments.values() if isinstance(each, Controller))
    if (latency := next((each.feedback_latency for each in controllers), None)) is None:
        raise InputError("that needs feedback, which the platform's controller does not have")
    return latency


class Feedback:
    """Adds to one schedule whatever waits for a readout."""

    def __init__(
        self,
        platform: "Platform",
        lines: Lines,
        schedule: Schedule,
        readouts: Mapping[int, PulseId],
    ) -> None:
        self._platform, self._lines, self._latency = platform, lines, feedback_latency(platform)
        self._schedule, self._readouts = schedule, readouts
        self._waited_for: set[PulseId] = set()

    def reset(self, qubit: Name) -> None:
        """The qubit's active reset."""
        self._lines.home(qubit)
        gates = self._platform.natives.single_qubit[qubit]
        if not gates.RESET:
            for needed in ("measure", "gpi"):
                calibrated(self._platform, needed, (qubit,))
        self._schedule.play(Block(gates.reset(self._latency), (qubit,), self._lines))

    def play_if(
        self, bit: int, outcome: int, qubits: tuple[Name, ...], play: Callable[[Schedule], None]
    ) -> None:
        """What `play` adds to a schedule, only in the shots where a bit has a value."""
        if bit not in self._readouts:
            # A bit that has not been measured is 0 in every shot.
            if outcome == 0:
                play(self._schedule)
            return
        play(alone := Schedule(self._lines, timed=True))
        pulses = alone.sequence.to_relative_phases()
        nested = any(isinstance(each, Conditional) for _, each in pulses)
        if pulses.acquisitions or alone.exchanged or nested:
            raise InputError(
                "a gate that swaps its qubits, or that has a readout or feedback of its own, "
                "cannot be conditional"
            )
        for qubit, phase in alone.frames.items():
            if abs(remainder(phase, tau)) > 1e-12:
                pulses |= self._real_turn(qubit, phase)
        on, back = self._wait_for(self._readouts[bit], qubits)
        start, sequence = len(self._schedule.sequence), self._schedule.sequence
        self._schedule.play(Block(pulses, qubits, self._lines, len(qubits) == 2))
        conditional = partial(Conditional, on=on, latency=self._latency, outcome=outcome, back=back)
        sequence[start:] = [
            (name, conditional(pulse=each) if isinstance(each, Pulse) else each)
            for name, each in sequence[start:]
        ]

    def _real_turn(self, qubit: Name, phase: float) -> PulseSequence:
        """A virtual Z cannot depend on the shot, but two π pulses turn about z as well."""
        half_turn = Block(calibrated(self._platform, "gpi", (qubit,)), (qubit,), self._lines)
        (twice := Schedule(self._lines, timed=False)).play(half_turn)
        # The pulses must also stand in for any virtual Z of their own.
        twice.play(half_turn, -phase / 2 - twice.frames[qubit])
        return twice.sequence.to_relative_phases()

    def _wait_for(self, readout: PulseId, qubits: tuple[Name, ...]) -> tuple[ChannelId, int]:
        """Hold the qubits until a readout is known; give its channel and how many followed it."""
        later: list[ChannelId] = []
        for channel, each in reversed(self._schedule.sequence):
            if each.kind in ("readout", "acquisition"):
                if each.id == readout:
                    break
                later.append(channel)
        # Spelling the wait out keeps the schedule's clocks true.
        wait = Delay(duration=0 if readout in self._waited_for else self._latency)
        self._waited_for.add(readout)
        self._schedule.play(Block([(channel, wait)], qubits, self._lines))
        return channel, later.count(channel)
