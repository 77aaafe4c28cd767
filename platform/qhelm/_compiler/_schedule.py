"""Laying gates end to end, each as early as its channels allow."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count, repeat
from math import remainder, tau

from qhelm_parameters import (
    Align,
    ChannelId,
    Conditional,
    InputError,
    Native,
    Pulse,
    PulseSequence,
    Readout,
    VirtualZ,
)
from qhelm_parameters._barriers import Entry
from qhelm_parameters._instructions import _fresh_serial
from qhelm_parameters._sequence import turned

from .._circuits._operation import Name
from ._lines import Lines
from ._stamps import stamp_of

_BARRIER_FIELDS = Align().__dict__
_barrier, _virtual_z = stamp_of(Align()), stamp_of(VirtualZ(phase=0.0))


class Block:
    """The pulses of a gate, with all that is the same each time it is played."""

    def __init__(
        self, entries: Iterable[Entry], qubits: Sequence[Name], lines: Lines, coupled: bool = False
    ) -> None:
        self.gate = Native(entries)
        self.duration = self.gate.duration
        self.reserved = lines.reserved(qubits, self.gate._ordered_channels(), coupled)
        self.modulated = {lines.modulated(c) for c, each in self.gate if isinstance(each, Pulse)}
        net: dict[ChannelId, float] = defaultdict(float)
        for channel, each in self.gate:
            if type(each) is VirtualZ:
                net[channel] += each.phase
        self.turns = [(q, net[drive]) for q, drive in lines.drives.items() if net.get(drive)]
        # The gate was calibrated as it stands, so the other lines catch up only after it.
        for qubit, followers in lines.followers.items():
            for channel in followers:
                if lag := net.get(lines.drives[qubit], 0.0) - net.get(channel, 0.0):
                    self.gate.append((channel, VirtualZ(phase=lag)))
        stamps = [
            (c, stamp_of(i), i.__dict__, i.__dict__.get("relative_phase")) for c, i in self.gate
        ]
        # Barriers and readouts hold ids that only the gate itself knows how to renew.
        self.stamps = (
            None if any(type(i) in (Align, Readout, Conditional) for _, i in self.gate) else stamps
        )


class Schedule:
    """A growing sequence. Barriers rather than delays hold it together, so it can be swept."""

    def __init__(self, lines: Lines, timed: bool) -> None:
        """Only `exchange` needs to know the time, so clocks run only if it is `timed`."""
        self.lines, self._timed = lines, timed
        self.sequence = PulseSequence()
        self._append, self._extend = self.sequence.append, self.sequence.extend
        self._clocks: dict[ChannelId, float] = defaultdict(float)
        self.frames: dict[Name, float] = defaultdict(float)
        self.exchanged = False
        # One random draw serves the whole sequence: ids differ in their low bits.
        self._serial = map(_fresh_serial().__xor__, count()).__next__

    def _start(self, block: Block) -> float:
        return max(map(self._clocks.__getitem__, block.reserved))

    def play(self, block: Block, phase: float = 0.0) -> None:
        """Add a gate, with a phase added to its pulses."""
        reserved, append, serial = block.reserved, self._append, self._serial
        if joined := len(reserved) > 1:
            if self._timed:
                self._clocks.update(zip(reserved, repeat(self._start(block) + block.duration)))
            self._extend(zip(reserved, repeat(_barrier(_BARRIER_FIELDS, serial()))))
        elif self._timed:
            self._clocks[reserved[0]] += block.duration
        if block.stamps is None:
            self._extend((channel, turned(each, phase)) for channel, each in block.gate())
        else:
            for channel, stamp, fields, own in block.stamps:
                if phase and own is not None:
                    fields = fields.copy()
                    fields["relative_phase"] = (own + phase) % tau
                append((channel, stamp(fields, serial())))
        for qubit, turn in block.turns:
            self.frames[qubit] += turn
        if joined and block.gate:
            self._extend(zip(reserved, repeat(_barrier(_BARRIER_FIELDS, serial()))))

    def turn(self, qubit: Name, phase: float) -> None:
        """Add to the phase of every line that plays at a qubit's frequency."""
        lines = self.lines
        if (drive := lines.drives.get(qubit)) is None:
            lines.home(qubit)
            raise InputError(f"qubit {qubit!r} has no drive to turn")
        self.frames[qubit] += phase
        fields = {"kind": "virtualz", "phase": phase}
        self._append((drive, _virtual_z(fields, self._serial())))
        for channel in lines.followers.get(qubit, ()):
            self._append((channel, _virtual_z(fields, self._serial())))

    def exchange(self, block: Block, a: Name, b: Name) -> None:
        """Add a gate that swaps the states of two qubits, and so must swap their frames."""
        self.exchanged = True
        frames = {a: self.frames[b], b: self.frames[a]}
        if True not in block.modulated:
            # Each state takes along the phase that its old qubit's carrier has run up since the
            # start of the sequence, which is when the gate's own virtual Zs are right.
            first, second = (self.lines.frequency(self.lines.drives.get(q, "")) for q in (a, b))
            beat = tau * remainder((second - first) * 1e-9 * self._start(block), 1)
            frames[a] += beat
            frames[b] -= beat
        for qubit in frames:
            if self.frames[qubit]:
                self.turn(qubit, -self.frames[qubit])
        self.play(block)
        for qubit, frame in frames.items():
            if frame:
                self.turn(qubit, remainder(frame, tau))
