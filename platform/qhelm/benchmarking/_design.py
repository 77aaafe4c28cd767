"""The circuits of an experiment, and the counts that they gave."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError, brief
from qhelm_parameters._ids import qubit_id

from .._circuits import Circuit
from .._circuits._operation import Name
from . import _checks
from ._fit import Convention, RBFit, fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Qubits = Iterable[Name] | Name | None


class RBCircuit(NamedTuple):
    """A native circuit, and the bits that it gives without noise."""

    depth: int
    circuit: Circuit
    target: str
    """Bit i, counted from the left, is that of the design's qubit i."""
    interleaved: bool = False


@dataclass(frozen=True)
class RBDesign:
    """What `clifford_rb`, `direct_rb` and `mirror_rb` return."""

    kind: str
    device: str
    """The name of the specification that it was designed for."""
    _: KW_ONLY
    groups: tuple[tuple[Name, ...], ...]
    """The sets of qubits that each get an error rate. Only simultaneous RB has several."""
    circuits: tuple[RBCircuit, ...] = field(repr=False)
    """In the order in which they run."""
    seed: int
    sampler: str = ""
    interleaved: str = ""
    random_targets: bool = True

    @property
    def qubits(self) -> tuple[Name, ...]:
        """In the order of the bits."""
        return tuple(qubit for group in self.groups for qubit in group)

    @property
    def depths(self) -> tuple[int, ...]:
        """Rising."""
        return tuple(sorted({each.depth for each in self.circuits}))

    def gates_per_step(self, qubits: Qubits = None) -> dict[str, float]:
        """How many of each native gate a layer or a Clifford adds, by regression on the depth."""
        group = set(self._group(qubits))
        plain = [each for each in self.circuits if not each.interleaved]
        offsets = np.array([each.depth for each in plain], dtype=float)
        offsets -= offsets.mean()
        if not offsets.any():
            raise InputError("gates_per_step needs a design with at least two depths")
        slopes: dict[str, float] = {}
        for each, weight in zip(plain, (offsets / (offsets @ offsets)).tolist(), strict=True):
            names = Counter(gate.name for gate in each.circuit if gate.qubits[0] in group)
            for name in names.keys() - {"barrier", "measure"}:
                slopes[name] = slopes.get(name, 0) + weight * names[name]
        return {name: max(slope, 0.0) for name, slope in sorted(slopes.items())}

    def run(
        self,
        device: Any,
        nshots: int | None = None,
        *,
        seed: int | None = None,
        batch: int | None = None,
        **options: Any,
    ) -> "RBData":
        """Play the circuits on a platform, or simulate them on what `noisy_spec` takes.

        Nothing is rewritten, and nothing plays unless the device accepts every circuit. `batch`
        is the most circuits in one `execute`. `seed` is for the simulation, and by default the
        design's. Other options go to `platform.run` or to `qhelm.noise.simulate`.
        """
        from ._running import run

        return run(self, device, nshots, seed, batch, options)

    def dump(self, path: str | PathLike[str]) -> Path:
        """Write JSON, atomically."""
        from ._files import dump

        return dump(path, self, None)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "RBDesign":
        """From the file of a design or of data. Every target is verified again."""
        from ._files import load

        return load(path)[0]

    def _group(self, qubits: Qubits) -> tuple[Name, ...]:
        listing = _checks.named(f"[{_checks.named(group)}]" for group in self.groups)
        if qubits is None:
            if len(self.groups) > 1:
                raise InputError(f"the design has several groups of qubits; name one of {listing}")
            return self.groups[0]
        given: Any = qubits
        wanted = set(map(qubit_id, given if _checks.is_list(given) else [given]))
        for group in self.groups:
            if wanted == set(group):
                return group
        raise UnknownNameError(f"the design has no group {brief(qubits)}; it has {listing}")


@dataclass(frozen=True)
class RBData:
    """A design with its counts. Construct it yourself for circuits that ran elsewhere."""

    design: RBDesign
    counts: Sequence[Mapping[str, int]] = field(repr=False)
    """For each of the design's circuits, how often each bit string came up."""
    device: str = ""
    """The name of what they ran on."""
    twirled: bool = False
    """Whether a simulation replaced the noise by its Pauli twirl."""

    def __post_init__(self) -> None:
        if not isinstance(self.design, RBDesign):
            raise InputError(f"design must be an RBDesign, got {brief(self.design)}")
        given, circuits = _checks.listed("counts", self.counts), len(self.design.circuits)
        if len(given) != circuits:
            raise InputError(f"the design has {circuits} circuits, but got counts for {len(given)}")
        size = len(self.design.qubits)
        self.__dict__["counts"] = tuple(_counts(at, each, size) for at, each in enumerate(given))

    def fit(
        self,
        qubits: Qubits = None,
        *,
        convention: Convention = "entanglement",
        free_asymptote: bool | None = None,
        resamples: int = 200,
    ) -> RBFit:
        """The error rate of the design's qubits; in simultaneous RB, of the group that is named.

        The asymptote is fixed at the score of random bits, unless it is freed or the targets
        are not random. Errors come from `resamples` bootstrap samples of the circuits.
        """
        return fitted(self, self.design._group(qubits), convention, free_asymptote, resamples)

    def fits(self, **options: Any) -> list[RBFit]:
        """The `fit` of each group."""
        return [self.fit(group, **options) for group in self.design.groups]

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> "Figure":
        """The `fits` of all the groups in one figure, also saved if a path is given."""
        from ._plot import overview

        return overview(self.fits(**options), path)

    def dump(self, path: str | PathLike[str]) -> Path:
        """Write the design and the counts as JSON, atomically."""
        from ._files import dump

        return dump(path, self.design, self)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "RBData":
        """What `dump` wrote."""
        from ._files import load

        if (data := load(path)[1]) is None:
            raise InputError(f"{path}: holds a design but no counts; RBDesign.load reads it")
        return data

    def to_pygsti(self, path: str | PathLike[str]) -> Path:
        """Write a data set in pyGSTi's text format, with each circuit's depth and target."""
        from ._pygsti import export

        return export(self, Path(path).expanduser())


def _counts(at: int, given: Any, size: int) -> dict[str, int]:
    if not isinstance(given, Mapping):
        raise InputError(f"counts[{at}] must map bit strings to shots, got {brief(given)}")
    counts = {}
    for bits, shots in given.items():
        if not isinstance(bits, str) or len(bits) != size or bits.strip("01"):
            raise InputError(f"counts[{at}]: {brief(bits)} is not a string of {size} bit(s)")
        if isinstance(shots, float) and shots.is_integer():
            shots = int(shots)
        if type(shots) is not int or not 0 <= shots <= _checks.SHOTS:
            shots = _checks.whole(f"counts[{at}][{brief(bits)}]", shots, 0, _checks.SHOTS)
        counts[bits] = shots
    if not any(counts.values()):
        raise InputError(f"counts[{at}] has no shots")
    return counts
