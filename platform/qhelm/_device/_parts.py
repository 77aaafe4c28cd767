"""The parts of a device specification."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from qhelm_parameters import QubitId
from qhelm_parameters._model import Model, Problem

Picoseconds = Annotated[int, Field(ge=0, lt=2**63)]


class Argument(Model):
    """A gate's parameter, and the values that the device takes for it."""

    name: str
    ranges: tuple[tuple[float, float], ...] = ()
    """Each a minimum and a maximum. With none, any value will do."""
    half_open: bool = False
    """Whether a maximum is left out unless it equals its minimum, as Google has it."""
    type: Literal["float", "repeated_boolean", "string", "unspecified"] = "float"

    def _problems(self) -> Iterator[Problem]:
        for low, high in self.ranges:
            if not low <= high:
                yield Problem("ranges", f"must run from a minimum to a maximum, got {low}, {high}")

    def _allows(self, value: float) -> bool:
        if not self.half_open:
            return any(low - 1e-12 <= value <= high + 1e-12 for low, high in self.ranges)
        # Google's format holds single precision.
        single, *ends = np.array([value, *np.ravel(self.ranges)]).clip(-3e38, 3e38).astype("f4")
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return any(low <= single < high or low == single == high for low, high in pairs)

    def _spelled(self) -> str:
        return " or ".join(
            f"{low:g}" if low == high else f"[{low:g}, {high:g}{')' if self.half_open else ']'}"
            for low, high in self.ranges
        )


class TargetSet(Model):
    """Places where a gate may act."""

    name: str
    targets: tuple[tuple[QubitId, ...], ...] = ()
    ordering: Literal["symmetric", "asymmetric", "permutation", "unspecified"] = "symmetric"
    """Each target in any order; only as listed; or any subset of single qubits, all if none."""

    def _problems(self) -> Iterator[Problem]:
        if self.ordering == "unspecified" and self.targets:
            yield Problem(
                "ordering",
                f"is unspecified for {self.name!r}; say whether it is symmetric or asymmetric",
            )
        for target in self.targets:
            if not target or len(set(target)) < len(target):
                yield Problem("targets", f"each needs distinct qubits, got {list(target)}")
            elif self.ordering == "permutation" and len(target) > 1:
                yield Problem("targets", f"a permutation set lists single qubits, got {target}")


class GateSpec(Model):
    """A gate that a device has. A plain name stands for one with nothing else said."""

    name: str = Field(min_length=1)
    kind: str = ""
    """The circuit gate that it is, if `name` is another; or `google:<id>`, `google_old:<id>`."""
    duration_ps: Picoseconds = 0
    """0 if it takes no time or none is known. With `durations_ps`, the longest."""
    targets: tuple[str, ...] = ()
    """Names of target sets. With none, any qubit, and for two qubits any pair of the device."""
    arguments: tuple[Argument, ...] = ()
    durations_ps: tuple[tuple[tuple[QubitId, ...], Picoseconds], ...] = ()
    """The duration on particular qubits or pairs."""
    nqubits: int = Field(default=0, ge=0, lt=2**31)
    """For a gate that circuits do not know; 0 for any number."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


def without(fields: Mapping[str, Any], gone: set[frozenset[int | str]]) -> dict[str, Any]:
    """A specification's fields less some qubits and pairs, and every target that holds one."""

    def kept(target: tuple[int | str, ...]) -> bool:
        return not any(part.issubset(target) for part in gone)

    def reduced(each: TargetSet) -> TargetSet:
        targets = tuple(filter(kept, each.targets))
        # An empty permutation set would mean every qubit.
        ordering = "symmetric" if each.targets and not targets else each.ordering
        return each.model_copy(update={"targets": targets, "ordering": ordering})

    return {
        **fields,
        "qubits": tuple(qubit for qubit in fields["qubits"] if kept((qubit,))),
        "targets": tuple(map(reduced, fields["targets"])),
        "attributes": {q: value for q, value in fields["attributes"].items() if kept((q,))},
        "gates": tuple(
            gate.model_copy(
                update={"durations_ps": tuple(each for each in gate.durations_ps if kept(each[0]))}
            )
            for gate in fields["gates"]
        ),
    }
