"""From counts to an error rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import nan
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from qhelm_parameters import InputError
from qhelm_parameters._arrays import FloatArray
from qhelm_parameters._errors import brief

from .._circuits._operation import Name
from . import _checks
from ._decay import Decay, Scores, fit_decay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._design import RBData

Convention = Literal["entanglement", "average"]


@dataclass(frozen=True, eq=False)
class RBFit:
    """The fit of `asymptote + amplitude · decay ** depth` to the mean scores of some qubits.

    Where the data do not support one, `problem` says why and the fitted figures are NaN.
    """

    kind: str
    qubits: tuple[Name, ...]
    convention: str
    """Which infidelity the rate is: "entanglement", (1 − 4⁻ⁿ)(1 − p), or "average", with 2⁻ⁿ."""
    per: str
    """What the rate is of: "layer", "Clifford", or the interleaved gate."""
    error_rate: float
    stderr: float
    decay: float
    amplitude: float
    asymptote: float
    depths: tuple[int, ...]
    means: FloatArray = field(repr=False)
    """By depth, the probability of success; in Mirror RB, adjusted for the Hamming distance."""
    mean_errors: FloatArray = field(repr=False)
    scores: tuple[FloatArray, ...] = field(repr=False)
    """By depth, the score of each circuit."""
    problem: str = ""
    caution: str = ""
    """A reason to doubt a rate that was fitted."""
    reference: "RBFit | None" = field(default=None, repr=False)
    """In interleaved RB, the fit without the gate. The curve here is the one with it."""

    @property
    def supported(self) -> bool:
        """Whether the data support a fit."""
        return not self.problem

    def plot(
        self, path: str | PathLike[str] | None = None, *, axes: "Axes | None" = None
    ) -> "Figure":
        """The scores and the curve, on new axes or on those given. Saved if there is a path."""
        from ._plot import plot

        return plot(self, path, axes)

    def to_dict(self) -> dict[str, Any]:
        """The fields but for `scores`, as plain data."""
        plain = {name: value for name, value in self.__dict__.items() if name != "scores"}
        lists = {name: list(plain[name]) for name in ("qubits", "depths")}
        arrays = {name: plain[name].tolist() for name in ("means", "mean_errors")}
        reference = self.reference and self.reference.to_dict()
        return plain | lists | arrays | {"reference": reference, "supported": self.supported}

    def __str__(self) -> str:
        place = f"{self.kind.capitalize()} RB on {_checks.named(self.qubits)}"
        if self.problem:
            return f"{place}: the data do not support a fit: {self.problem}"
        doubt = f"; but {self.caution}" if self.caution else ""
        return f"{place}: {self._figure()} ({self.convention} infidelity){doubt}"

    def _figure(self) -> str:
        return f"error {self.error_rate:.3g} ± {self.stderr:.2g} per {self.per}"


def fitted(
    data: "RBData", group: tuple[Name, ...], convention: Any, free: bool | None, resamples: Any
) -> RBFit:
    """See `RBData.fit`."""
    if convention not in get_args(Convention):
        known = " or ".join(map(repr, get_args(Convention)))
        raise InputError(f"convention must be {known}, got {brief(convention)}")
    _checks.whole("resamples", resamples, 10, _checks.RESAMPLES)
    design, size = data.design, len(group)
    free = not design.random_targets if free is None else bool(free)
    scale = 1 - (0.25 if convention == "entanglement" else 0.5) ** size

    def curve(interleaved: bool, per: str) -> tuple[RBFit, Decay]:
        # Starting alike, both curves resample a circuit and its twin together.
        rng = np.random.default_rng([design.seed, design.groups.index(group), 2])
        scores = scores_by_depth(data, group, interleaved)
        depths, own = tuple(scores), list(scores.values())
        decay = fit_decay(depths, own, chance_score(design.kind, size), free, resamples, rng)
        return RBFit(
            design.kind,
            group,
            convention,
            per,
            *_rate(scale, decay.decays),
            decay=float(decay.decays[0]),
            amplitude=float(decay.amplitude),
            asymptote=float(decay.asymptote),
            depths=depths,
            means=decay.means,
            mean_errors=decay.errors,
            scores=tuple(each.values for each in own),
            problem=decay.problem,
            caution=decay.caution,
        ), decay

    reference, plain = curve(False, "Clifford" if design.kind == "clifford" else "layer")
    if not design.interleaved:
        return reference
    fit, slower = curve(True, design.interleaved)
    rate, stderr = _rate(scale, slower.decays / plain.decays)
    problem = fit.problem or (reference.problem and f"without the gate, {reference.problem}")
    caution = "" if problem else fit.caution or reference.caution
    if rate < 2 * stderr:
        caution = "the gate's error is not resolved from that of the Cliffords"
    return replace(
        fit, error_rate=rate, stderr=stderr, problem=problem, caution=caution, reference=reference
    )


def _rate(scale: float, decays: FloatArray) -> tuple[float, float]:
    if np.isnan(decays).any():
        return nan, nan
    return float(scale * (1 - decays[0])), float(scale * decays[1:].std(ddof=1))


def chance_score(kind: str, size: int) -> float:
    """The mean score of random bits."""
    return (0.25 if kind == "mirror" else 0.5) ** size


def scores_by_depth(
    data: "RBData", group: tuple[Name, ...], interleaved: bool
) -> dict[int, Scores]:
    """Of the circuits with the interleaved gate or of those without, by rising depth."""
    design = data.design
    start = design.qubits.index(group[0])
    bits = slice(start, start + len(group))
    base = -0.5 if design.kind == "mirror" else 0.0
    worth = np.array([base**wrong for wrong in range(len(group) + 1)])
    found: dict[int, list[tuple[float, float]]] = {}
    for each, counts in zip(design.circuits, data.counts, strict=True):
        if each.interleaved == interleaved:
            found.setdefault(each.depth, []).append(_score(counts, each.target, bits, worth))
    return {depth: Scores(*np.transpose(found[depth])) for depth in sorted(found)}


def _score(
    counts: Mapping[str, int], target: str, bits: slice, worth: FloatArray
) -> tuple[float, float]:
    """The mean worth of a shot, by its Hamming distance, and that mean's variance."""
    strings = np.frombuffer((target + "".join(counts)).encode(), np.uint8).reshape(-1, len(target))
    values = worth[(strings[1:, bits] != strings[0, bits]).sum(axis=1)]
    shots = np.fromiter(counts.values(), float)
    total = shots.sum()
    mean = shots @ values / total
    # Shots that all agree still leave a doubt of about one shot.
    return mean, max(shots @ (values - mean) ** 2, 0.25) / total**2
