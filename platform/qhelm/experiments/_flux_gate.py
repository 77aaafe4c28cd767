"""A pair's CZ as the flux pulse that is tuned and the rest that goes with it."""

from typing import Any, NamedTuple, cast

import numpy as np

from qhelm_parameters import (
    Custom,
    Delay,
    GaussianSquare,
    Native,
    Pulse,
    PulseSequence,
    Rectangular,
    VirtualZ,
)
from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._instructions import Instruction
from qhelm_parameters._model import join

from ._bench import Bench, require_sound
from ._result import Name, NotApplicable, require


class FluxGate(NamedTuple):
    """A CZ in which a flux pulse on one of the qubits brings 11 to meet 02."""

    bench: Bench
    gate: Native
    at: int
    """The pulse's place in the gate."""
    low: Name
    high: Name
    """The qubit of the higher frequency, which goes to level 2."""

    @classmethod
    def of(cls, bench: Bench) -> "FluxGate":
        """The CZ of a bench's pair."""
        a, b = bench.qubits
        if not (gate := bench.platform.natives.two_qubit[a, b].CZ):
            raise NotApplicable("it has no native gate CZ")
        require_sound(gate, "CZ")
        low, high = sorted(
            (a, b), key=lambda q: bench.setting(bench.channel("drive", q), "frequency")
        )
        for qubit in (high, low):
            flux = bench.platform.qubit(qubit)[1].flux
            pulses = [at for at, (c, e) in enumerate(gate) if c == flux and isinstance(e, Pulse)]
            if len(pulses) == 1:
                found = cls(bench, gate, pulses[0], low, high)
                require(found.height, "its flux pulse is flat; give it a rough size to start from")
                return found
        raise NotApplicable("its CZ has no single flux pulse on either qubit")

    @property
    def channel(self) -> str:
        return self.gate[self.at][0]

    @property
    def pulse(self) -> Pulse:
        return cast(Pulse, self.gate[self.at][1])

    @property
    def stretches(self) -> bool:
        """Whether the pulse has a flat top that can be of any length."""
        return _stretches(self.pulse)

    @property
    def _peak(self) -> float:
        """The envelope's, with its sign."""
        samples = self.bench.samples(self.pulse).real
        return float(samples[np.abs(samples).argmax()]) if samples.size else 0.0

    @property
    def height(self) -> float:
        """What the pulse adds to the offset at its peak."""
        return self.pulse.amplitude * self._peak

    def heights(self, least: float, most: float, count: int, shared: bool = False) -> FloatArray:
        """Evenly spaced between two multiples of the stored height, as far as the line allows.

        `shared` says that the offset and the pulse together must stay within full scale.
        """
        offset = self.bench.setting(self.channel, "offset")
        shape = self.bench.samples(self.pulse).real * self.pulse.amplitude
        fallback = (-1.0, 1.0) if shared else (-np.inf, np.inf)
        low, high = getattr(self.bench.platform.channels[self.channel], "limits", None) or fallback
        room = [(high - offset) / shape.max()] if shape.max() > 0 else []
        room += [(low - offset) / shape.min()] if shape.min() < 0 else []
        most = min(most, 0.999 * min(*room, 1 / abs(self.height)))
        require(least < most, f"the limits of {self.channel} leave no room to sweep the pulse")
        return np.asarray(self.height * np.linspace(least, most, count))

    def _with_height(self, height: float) -> Pulse:
        """The pulse with an envelope of peak 1, so that its amplitude is its height."""
        envelope = self.pulse.envelope
        if isinstance(envelope, Custom):
            envelope = Custom(i_=envelope.i_ / self._peak, q_=envelope.q_ / self._peak)
            return self.pulse.new().model_copy(update={"amplitude": height, "envelope": envelope})
        return self.pulse.new().model_copy(update={"amplitude": height / self._peak})

    def bare(self, height: float) -> tuple[PulseSequence, Pulse]:
        """The gate without the pair's virtual Zs, and its pulse."""
        sequence, pulse = self.gate(), self._with_height(height)
        sequence[self.at] = self.channel, pulse
        turns = {at for qubit in (self.low, self.high) for at in self._turns(qubit)}
        return PulseSequence(each for at, each in enumerate(sequence) if at not in turns), pulse

    def stretchable(self) -> tuple[PulseSequence, list[Pulse]]:
        """A flat-topped pulse in its place, first among those whose length is to be swept.

        The others are the pulses on couplers and spectators that last as long.
        """
        flat = self.pulse.envelope if self.stretches else Rectangular()
        pulse = Pulse(duration=self.pulse.duration, amplitude=self.height, envelope=flat)
        others = [
            (channel, each)
            for channel, each in self.gate()
            if isinstance(each, Pulse) and channel != self.channel
        ]
        alike = [each for _, each in others if self._follows(each)]
        return PulseSequence([(self.channel, pulse), *others]), [pulse, *alike]

    def _follows(self, each: Instruction) -> bool:
        return each.duration == self.pulse.duration and (
            isinstance(each, Delay) or _stretches(each)
        )

    def _turns(self, qubit: Name) -> list[int]:
        drive = self.bench.channel("drive", qubit)
        return [at for at, (c, e) in enumerate(self.gate) if c == drive and isinstance(e, VirtualZ)]

    def updates(
        self, height: float, duration: float | None = None, phases: dict[Name, float] | None = None
    ) -> dict[str, Any]:
        """What sets these in the parameters."""
        gate = list(self.gate)

        def change(at: int, **fields: Any) -> None:
            gate[at] = gate[at][0], gate[at][1].model_copy(update=fields)

        if abs(amplitude := round(float(height / self._peak), 7)) <= 1:
            change(self.at, amplitude=amplitude)
        else:
            gate[self.at] = self.channel, self._with_height(float(height))
        for at, (_, each) in enumerate(self.gate):
            if duration is not None and self._follows(each):
                change(at, duration=float(duration))
        for qubit, phase in (phases or {}).items():
            if not (turns := self._turns(qubit)):
                turns = [len(gate)]
                gate.append((self.bench.channel("drive", qubit), VirtualZ(phase=0)))
            for at in turns:
                change(at, phase=round(float(phase), 6) if at == turns[-1] else 0.0)
        return {join("native_gates.two_qubit", self.bench.target, "CZ"): Native(gate)}


def _stretches(each: Instruction) -> bool:
    return isinstance(each, Pulse) and isinstance(each.envelope, Rectangular | GaussianSquare)
