"""The configs that describe an emulated chip. `docs/emulator.md` gives the model."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from ._configs import Config, ToneConfig
from ._ids import BY_QUBIT, ChannelId, pair_id, rekeyed, with_pairs_split
from ._model import Model, Problem, Real, Whole, join

_SPELLED = PlainSerializer(lambda pairs: {join(key): value for key, value in pairs.items()})

_ByTransition = Annotated[
    dict[tuple[int, int], Real], BeforeValidator(lambda times: rekeyed(times, pair_id)), _SPELLED
]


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


class Transmon(Model):
    """A qubit or coupler of the emulated chip. Frequencies are in Hz and times in ns."""

    frequency: Real = 0.0
    """Of the 0-1 transition at the sweet spot."""
    anharmonicity: Real = 0.0
    sweetspot: Real = 0.0
    """In flux quanta."""
    asymmetry: Real = 0.0
    t1: _ByTransition = Field(default_factory=dict)
    t2: _ByTransition = Field(default_factory=dict)

    def frequency_at(self, flux: float) -> float:
        """The 0-1 frequency at a flux in flux quanta, without the shifts from couplings."""
        floor, cos = self.asymmetry**2, math.cos(math.pi * (flux - self.sweetspot))
        tuning = math.sqrt(math.sqrt(floor + (1 - floor) * cos**2))
        return (self.frequency - self.anharmonicity) * tuning + self.anharmonicity

    def dephasing_rate(self, transition: tuple[int, int]) -> float:
        """1/Tφ of a transition that has a T2, per ns."""
        t1 = self.t1.get(transition, self.t1.get(transition[::-1], math.inf))
        return 1 / self.t2[transition] - 0.5 / t1

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if self.frequency < 0:
            yield Problem("frequency", f"must not be negative, got {self.frequency} Hz")
        if not 0 <= self.asymmetry <= 1:
            yield Problem("asymmetry", f"must be between 0 and 1, got {self.asymmetry}")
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


class Coupling(Model):
    """The exchange coupling of two transmons."""

    coupling: Real
    """In Hz."""


class Line(Model):
    """How strongly a channel with an ordinary `iq` or `dc` config acts on its transmon."""

    rabi_frequency: Real | None = Field(None, exclude_if=lambda value: value is None)
    """Of a drive at full scale, in Hz."""
    voltage_to_flux: Real | None = Field(None, exclude_if=lambda value: value is None)
    """Flux quanta at full scale."""


class HamiltonianConfig(Config):
    """The emulated chip. The emulator reads it from the config named `hamiltonian`."""

    kind: str = "hamiltonian"
    transmon_levels: Whole = 2
    qubits: Annotated[dict[int | str, Transmon], BY_QUBIT] = Field(default_factory=dict)
    pairs: Annotated[dict[tuple[int | str, int | str], Coupling], _SPELLED] = Field(
        default_factory=dict
    )
    lines: dict[ChannelId, Line] = Field(default_factory=dict, exclude_if=lambda lines: not lines)

    @model_validator(mode="before")
    @classmethod
    def _split_pairs(cls, given: Any) -> Any:
        return with_pairs_split(given, "pairs", "qubits") if isinstance(given, Mapping) else given

    @property
    def nqubits(self) -> int:
        """The number of transmons, couplers included."""
        return len(self.qubits)

    def _needed_format(self) -> int:
        return 1 if self.lines else 0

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
