"""The configs that describe an emulated chip. `docs/emulator.md` gives the model."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from ._configs import Config, ToneConfig
from ._ids import BY_QUBIT, ChannelId, pair_id, rekeyed, with_pairs_split
from ._model import Model, Problem, Real, Whole, join

_SPELLED = PlainSerializer(lambda pairs: {join(key): value for key, value in pairs.items()})

_ByTransition = Annotated[
    dict[tuple[int, int], Real], BeforeValidator(lambda times: rekeyed(times, pair_id)), _SPELLED
]


def _extension(default: Any) -> Any:
    """A field that Qibolab lacks, and that is left out of files while at its default."""
    return Field(default, exclude_if=lambda value: value == default)


class _Extended(Model):
    def _needed_format(self) -> int:
        fields = type(self).model_fields.items()
        return int(any(f.exclude_if and not f.exclude_if(getattr(self, n)) for n, f in fields))


def _bounded(
    model: Model,
    name: str,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> Iterator[Problem]:
    value = getattr(model, name)
    if value is not None and not (value > above and least <= value <= most):
        limits = {"above": above, "at least": least, "at most": most}
        rule = " and ".join(f"{word} {x:g}" for word, x in limits.items() if math.isfinite(x))
        yield Problem(name, f"must be {rule}, got {value}")


class DriveEmulatorConfig(ToneConfig):
    """An emulated drive in Qibolab's convention: its Q has the opposite sign to a baseband's."""

    kind: str = "drive-emulator"
    rabi_frequency: Real = 1e9
    """At full scale, in Hz."""


class FluxEmulatorConfig(Config):
    """An emulated flux line."""

    kind: str = "flux-emulator"
    offset: Real
    voltage_to_flux: Real = 1.0
    """Flux quanta at full scale."""


class Resonator(Model):
    """A readout resonator on a feedline, with the amplifier chain behind it."""

    frequency: Real
    """Bare, in Hz."""
    linewidth: Real
    """κ/2π, in Hz."""
    shifts: list[Real]
    """From the bare frequency in Hz, for the levels 0, 1, … of the transmon at its sweet spot."""
    noise: Real = 0.0
    """The standard deviation of I and of Q when averaged over 1 ns."""
    critical_amplitude: Real | None = None
    """The probe amplitude at which the shifts have halved on their way to punch-out."""
    time_of_flight: Real = 0.0
    """From the output to the input, in ns."""
    gain: Real = 1.0
    """The signal far from resonance for a probe at full scale."""
    phase: Real = 0.0
    """Of that signal."""
    depth: Real = 0.9
    """The fraction of it that the resonance takes away."""
    skew: Real = 0.0
    """The phase of that fraction, which makes the dip asymmetric."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for name in ("frequency", "linewidth", "critical_amplitude"):
            yield from _bounded(self, name, above=0)
        for name in ("noise", "time_of_flight", "gain", "depth"):
            yield from _bounded(self, name, least=0)
        if len(self.shifts) < 2:
            yield Problem("shifts", "needs at least those of the levels 0 and 1")


class Transmon(_Extended):
    """A qubit or coupler of the emulated chip. Frequencies are in Hz and times in ns."""

    frequency: Real = 0.0
    """Of the 0-1 transition at the sweet spot."""
    anharmonicity: Real = 0.0
    sweetspot: Real = 0.0
    """In flux quanta."""
    asymmetry: Real = 0.0
    t1: _ByTransition = Field(default_factory=dict)
    t2: _ByTransition = Field(default_factory=dict)
    thermal_population: Real = _extension(0.0)
    """Of level 1, at rest."""
    frequency_noise: Real = _extension(0.0)
    """The standard deviation of the frequency from shot to shot."""
    resonator: Resonator | None = _extension(None)

    def frequency_at(self, flux: Any) -> Any:
        """The 0-1 frequency at a flux in flux quanta, without the shifts from couplings."""
        floor, cos = self.asymmetry**2, np.cos(math.pi * (flux - self.sweetspot))
        tuning = (floor + (1 - floor) * cos**2) ** 0.25
        return (self.frequency - self.anharmonicity) * tuning + self.anharmonicity

    def dephasing_rate(self, transition: tuple[int, int]) -> float:
        """1/Tφ of a transition that has a T2, per ns."""
        t1 = self.t1.get(transition, self.t1.get(transition[::-1], math.inf))
        return 1 / self.t2[transition] - 0.5 / t1

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        yield from _bounded(self, "frequency", least=0)
        yield from _bounded(self, "frequency_noise", least=0)
        yield from _bounded(self, "asymmetry", least=0, most=1)
        yield from _bounded(self, "thermal_population", least=0, most=0.5)
        for name, times in (("t1", self.t1), ("t2", self.t2)):
            for levels, time in times.items():
                if levels[::-1] in times:
                    yield Problem(join(name, levels), "needs two different levels, listed once")
                if time < 1e-3:
                    yield Problem(join(name, levels), f"must be a positive time in ns, got {time}")
        if all(time > 0 for time in (*self.t1.values(), *self.t2.values())):
            for levels, time in self.t2.items():
                if self.dephasing_rate(levels) * time < -1e-12:
                    yield Problem(join("t2", levels), f"must be at most 2·T1, got {time} ns")


class Coupling(_Extended):
    """What two transmons do to each other, in Hz."""

    coupling: Real
    """The exchange coupling."""
    zz: Real = _extension(0.0)
    """A static shift of the level 11, on top of the one that the exchange causes."""


class Distortion(Model):
    """A step response of 1 + amplitude · exp(−t / tau), with `tau` in ns."""

    amplitude: Real
    tau: Real

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        yield from _bounded(self, "tau", above=0)
        yield from _bounded(self, "amplitude", above=-1)


class Line(Model):
    """What lies between a channel and the chip."""

    rabi_frequency: Real | None = _extension(None)
    """In Hz at full scale, for an ordinary `iq` config."""
    voltage_to_flux: Real | None = _extension(None)
    """In flux quanta at full scale, for an ordinary `dc` config."""
    crosstalk: Annotated[dict[int | str, Real], BY_QUBIT] = _extension({})
    """The fraction of the drive or flux that reaches each other transmon."""
    distortion: list[Distortion] = _extension([])
    """Of a flux line's pulses, one after another."""
    undone_by: list[list[Real]] = _extension([])
    """More distortion, given as the taps of the FIR filters that undo it."""
    dispersion: Real = _extension(0.0)
    """In ns. A slope in a drive line's gain adds i · dispersion · dB/dt to the baseband B."""
    has_mixer: bool = _extension(False)
    """Whether the line has just the imbalance that `scale_q` and `phase_q` correct."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for at, taps in enumerate(self.undone_by):
            if not is_invertible(taps):
                yield Problem(
                    join("undone_by", at), "must be at most 512 taps with a stable inverse"
                )


def is_invertible(taps: list[float]) -> bool:
    """Whether a FIR filter has an inverse that dies away."""
    usable = 0 < len(taps) <= 512 and np.isfinite(taps).all() and abs(taps[0]) > 1e-6
    return bool(usable and np.abs(np.roots(taps)).max(initial=0) < 0.9999)


class HamiltonianConfig(Config, _Extended):
    """The emulated chip. The emulator reads it from the config named `hamiltonian`."""

    kind: str = "hamiltonian"
    transmon_levels: Whole = 2
    qubits: Annotated[dict[int | str, Transmon], BY_QUBIT] = Field(default_factory=dict)
    pairs: Annotated[dict[tuple[int | str, int | str], Coupling], _SPELLED] = Field(
        default_factory=dict
    )
    lines: dict[ChannelId, Line] = _extension({})
    incomplete_reset: bool = _extension(False)
    """Whether a shot starts from what the one before has left after the relaxation time."""
    dressed_readout: bool = _extension(False)
    """Whether readouts measure the eigenstates of the coupled chip rather than the bare levels."""

    @model_validator(mode="before")
    @classmethod
    def _split_pairs(cls, given: Any) -> Any:
        return with_pairs_split(given, "pairs", "qubits") if isinstance(given, Mapping) else given

    @property
    def nqubits(self) -> int:
        """The number of transmons, couplers included."""
        return len(self.qubits)

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if not (self.transmon_levels >= 2 and self.transmon_levels % 1 == 0):
            yield Problem(
                "transmon_levels", f"must be a whole number from 2 up, got {self.transmon_levels}"
            )
        for pair in self.pairs:
            if not all(name in self.qubits for name in pair):
                yield Problem(join("pairs", pair), "names a transmon that is not in 'qubits'")
            elif pair[::-1] in self.pairs:
                yield Problem(join("pairs", pair), "needs two different transmons, listed once")
        for channel, line in self.lines.items():
            for name in line.crosstalk.keys() - self.qubits.keys():
                yield Problem(join("lines", channel, "crosstalk", name), "is not in 'qubits'")
