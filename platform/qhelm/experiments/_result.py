"""What every routine returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from ..data import Results

Name = int | str
Pair = tuple[Name, Name]
Target = Name | Pair
Status = Literal["done", "failed", "refused", "skipped"]

_PREFIXED = {
    "Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")),
    "ns": ((1e6, "ms"), (1e3, "µs")),
}
_SPELLINGS = {
    "t1": "T1",
    "t2": "T2",
    "t2_star": "T2*",
    "iq_angle": "IQ angle",
    "error_per_clifford": "error per Clifford",
}


def members(target: Target) -> tuple[Name, ...]:
    """The qubit, or both of a pair."""
    return target if isinstance(target, tuple) else (target,)


def scaled_unit(size: float, unit: str) -> tuple[float, str]:
    """The unit in which a figure of this size reads best, and how many of `unit` make one."""
    return next((each for each in _PREFIXED.get(unit, ()) if abs(size) >= each[0]), (1.0, unit))


class Estimate(NamedTuple):
    """A measured figure with its standard deviation. Both are NaN if it was not measured."""

    value: float
    error: float
    unit: str = ""

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "unknown"
        scale, unit = scaled_unit(self.value, self.unit)
        value, error = self.value / scale, self.error / scale
        if not 0 < error < math.inf:
            return f"{value:.6g} {unit}".rstrip()
        digits = min(12, max(0, 1 - math.floor(math.log10(error))))
        if not unit and 0 < abs(value) < 0.01 and digits > 4:
            power = math.floor(math.log10(max(abs(value), error)))
            return f"({Estimate(value / 10**power, error / 10**power)})e{power}"
        if digits > 4 and scale > 1:
            finer, small = scaled_unit(self.error, self.unit)
            return f"{value:.{digits}f} {unit} ± {float(f'{self.error / finer:.2g}'):g} {small}"
        return f"{value:.{digits}f} ± {error:.{digits}f} {unit}".rstrip()


UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True, kw_only=True, eq=False)
class RoutineResult:
    """What one routine found for one qubit or pair."""

    target: Target = ""
    status: Status = "done"
    """`failed` for a doubtful fit, `refused` if the platform would not play the experiment, and
    `skipped` if it does not apply."""
    reason: str = ""
    """Why it is not done."""
    updates: Mapping[str, Any] = field(default_factory=dict)
    """For `Platform.update`. Empty unless it is done."""
    notes: tuple[str, ...] = ()
    scans: "tuple[Dataset, ...]" = field(default=(), repr=False)
    """The data and the fitted curves, also of a routine that failed."""
    runs: "tuple[Results, ...]" = field(default=(), repr=False)
    """What `execute` returned. A run is shared by the targets that were played together."""

    @property
    def ok(self) -> bool:
        """Whether it is done."""
        return self.status == "done"

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The figures that were measured, by name."""
        held = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: each
            for name, each in held.items()
            if isinstance(each, Estimate) and math.isfinite(each.value)
        }

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A panel for each scan. It is also written, if there is a path."""
        from .._display._figures import saved
        from ._plots import draw

        return saved(draw(self.scans), path)

    def __str__(self) -> str:
        return summary(self.status, self.reason, self.estimates)


def summary(status: Status, reason: str, estimates: Mapping[str, Estimate]) -> str:
    """A result in one line."""
    if status != "done":
        return f"{status}: {reason}"
    spelled = (_SPELLINGS.get(name, name.replace("_", " ")) for name in estimates)
    return ", ".join(map("{} {}".format, spelled, estimates.values()))


class Doubt(Exception):
    """Ends a routine for one target, with the reason for changing nothing."""

    status: Status = "failed"


class Refused(Doubt):
    """The platform would not play the experiment."""

    status = "refused"


class NotApplicable(Doubt):
    """The target lacks what the routine calibrates."""

    status = "skipped"


def require(condition: object, reason: str) -> None:
    """Give up on this target unless the condition holds."""
    if not condition:
        raise Doubt(reason)
