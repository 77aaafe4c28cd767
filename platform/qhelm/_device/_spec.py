"""The device specification."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from qhelm_parameters import InputError, QubitId
from qhelm_parameters._errors import UnknownNameError, brief, suggestion
from qhelm_parameters._ids import BY_QUBIT, qubit_id
from qhelm_parameters._model import Model, Problem, join, models

from .._circuits import Circuit, Operation, _limits
from .._circuits._gates import GATES
from .._circuits._operation import Name
from ._meanings import GOOGLE_OLD, meaning
from ._noise_checks import misfits
from ._noise_rules import NoiseRules
from ._parts import GateSpec, TargetSet, without
from ._rules import Pair, Rules, Violation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_VIOLATIONS = 200


class DeviceSpec(Model):
    """The qubits of a processor, its gates, and where each may act.

    The constructor also takes `pairs`, which becomes a symmetric target set of that name.
    """

    name: str = ""
    qubits: tuple[QubitId, ...] = Field(default=(), max_length=_limits.QUBITS)
    """The working qubits. With none, any qubit is accepted."""
    dropouts: tuple[QubitId, ...] = ()
    """Dead qubits. They are taken out of `qubits` and of every target."""
    gates: tuple[GateSpec, ...] = ()
    targets: tuple[TargetSet, ...] = ()
    gate_sets: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Names of gates. A circuit keeps to one set, and to the gates that are in none."""
    dynamic: bool = True
    """Whether a circuit may go on after a measurement, and depend on it."""
    recommendations: str = ""
    """Advice that nothing enforces."""
    attributes: Annotated[dict[int | str, dict[str, bool | int | float | str | None]], BY_QUBIT] = (
        Field(default_factory=dict)
    )
    """Free facts about each qubit."""
    noise: NoiseRules | None = Field(default=None, exclude_if=lambda rules: rules is None)
    """What its gates and idle qubits suffer. `qhelm.noise` works with it."""

    _indexed: dict[str | None, Rules] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _pairs_as_targets(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or "pairs" not in given:
            return given
        fields = dict(given)
        pairs, others = fields.pop("pairs"), fields.get("targets", ())
        if not isinstance(others, list | tuple):
            return fields
        return fields | {"targets": [{"name": "pairs", "targets": pairs}, *others]}

    @model_validator(mode="after")
    def _sound(self) -> Self:
        # Unlike a calibration, a specification is of no use until it is right.
        if self.dropouts:
            had_qubits = bool(self.qubits)
            self.__dict__.update(without(self.__dict__, {frozenset([q]) for q in self.dropouts}))
            if had_qubits and not self.qubits:
                raise ValueError("every qubit is a drop-out")
        for path, part in models(self):
            for stray in part._strays():
                hint = suggestion(stray, type(part).model_fields)
                raise ValueError(f"there is no field {join(path, stray)!r}. {hint}")
            for field, message in part._problems():
                raise ValueError(f"{join(path, field)}: {message}")
        return self

    def _problems(self) -> Iterator[Problem]:
        gates, sets = [each.name for each in self.gates], [each.name for each in self.targets]
        for field, names in (("qubits", self.qubits), ("gates", gates), ("targets", sets)):
            for name in [name for name, count in Counter(names).items() if count > 1]:
                yield Problem(field, f"{name!r} is listed twice")
        places = [target for each in self.targets for target in each.targets]
        places += [target for each in self.gates for target, _ in each.durations_ps]
        references: list[tuple[str, Iterable[Name], Iterable[Name]]] = [
            ("gate_sets", (name for each in self.gate_sets.values() for name in each), gates),
            ("gates", (name for each in self.gates for name in each.targets), sets),
        ]
        if self.qubits:
            references.append(("targets", (q for target in places for q in target), self.qubits))
            references.append(("attributes", self.attributes, self.qubits))
        for field, used, known in references:
            for unknown in sorted({*used} - {*known}, key=str):
                yield Problem(field, f"{unknown!r} is not defined. {suggestion(unknown, known)}")
        for gate in self.gates:
            yield from _misspellings(gate)
        if self.noise is not None:
            meant = {gate.name: meaning(gate).gate for gate in self.gates}
            for path, message in misfits(self.noise, self.qubits, self.dropouts, meant):
                yield Problem(join("noise", path), message)

    @classmethod
    def load(cls, source: Any) -> "DeviceSpec":
        """A specification from a file, its content, a name or another library's object.

        Files are our JSON, or Google's `DeviceSpecification` as text or binary. The names are
        "aria", "forte", "rainbow", "weber" and "willow". Objects are that protobuf message, a
        Quantum Engine processor and a `GridDevice`.
        """
        from ._files import load

        return load(source)

    def dump(self, path: str | PathLike[str]) -> Path:
        """Write our JSON (`.json`), or Google's text (`.txt`) or binary (`.pb`), atomically."""
        from ._files import dump

        return dump(self, Path(path).expanduser())

    def to_proto(self) -> Any:
        """Google's `DeviceSpecification`, in the layout that it was read from."""
        from ._google import to_proto

        return to_proto(self)

    def to_cirq(self, gate_set: str | None = None) -> Any:
        """A `cirq.Device` that accepts what this does."""
        from ._exports import cirq_device

        return cirq_device(self, gate_set)

    def to_qiskit(self, gate_set: str | None = None) -> Any:
        """A Qiskit `Target`, whose qubit i is `qubits[i]`."""
        from ._exports import qiskit_target

        return qiskit_target(self, gate_set)

    def draw(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the coupling map, also saved if a path is given."""
        from ._drawing import coupling_map

        return coupling_map(self, path)

    @property
    def pairs(self) -> list[Pair]:
        """Each coupled pair once, as it is first listed."""
        listed = [t for each in self.targets for t in each.targets if len(t) == 2]
        return Rules(self, self.gates).pairs() or list(dict.fromkeys((a, b) for a, b in listed))

    def without(self, *qubits: Name, pairs: Iterable[Pair] = ()) -> "DeviceSpec":
        """A copy in which some qubits are drop-outs and some pairs are not coupled."""
        dead, cut = tuple(map(qubit_id, qubits)), {frozenset(map(qubit_id, p)) for p in pairs}
        for name in [name for name in dead if self.qubits and name not in self.qubits]:
            raise UnknownNameError(f"there is no qubit {name!r}. {suggestion(name, self.qubits)}")
        listed = {frozenset(target) for each in self.targets for target in each.targets}
        for pair in cut - listed:
            raise UnknownNameError(f"no target set lists the pair {sorted(pair, key=str)}")
        fields = without(self.__dict__, cut)
        fields["dropouts"] = (*self.dropouts, *dead)
        return DeviceSpec(**fields)

    def with_noise(self, rules: NoiseRules) -> "DeviceSpec":
        """A copy with these noise rules, which take precedence over any that it has."""
        if not isinstance(rules, NoiseRules):
            raise InputError(f"with_noise takes NoiseRules, got {brief(rules)}")
        return self._with(noise=rules if self.noise is None else rules._before(self.noise))

    def _with(self, **changes: Any) -> "DeviceSpec":
        return DeviceSpec(**self.__dict__ | changes)

    def unsupported(self, circuit: Any, gate_set: str | None = None) -> list[Violation]:
        """Every operation that the device refuses, with the reason.

        Unless a gate set is named, the one that suits the circuit best is taken.
        """
        operations = Circuit.load(circuit).operations
        return min((list(r.violations(operations)) for r in self._choices(gate_set)), key=len)

    def validate(self, circuit: Any, gate_set: str | None = None) -> None:  # type: ignore[override]
        """Raise an `InputError` that lists what `unsupported` finds, if it finds anything."""
        if found := self.unsupported(circuit, gate_set):
            lines = [f"  {each}" for each in found[:_LISTED_VIOLATIONS]]
            if len(found) > len(lines):
                lines.append(f"  … and {len(found) - len(lines)} more, which unsupported() lists")
            raise InputError(
                f"{self.name or 'the device'} refuses {len(found)} operation(s):\n"
                + "\n".join(lines)
            )

    def duration_ps(self, operation: Operation, gate_set: str | None = None) -> int:
        """How long an operation that the device accepts lasts on its qubits."""
        choices = self._choices(gate_set)
        for rules in choices:
            if rules.objection(operation) is None:
                if operation.name == "delay":
                    return round(float(operation.params[0]) * 1000)
                found = rules.match(operation)
                return 0 if isinstance(found, str) else found.duration_ps(operation.qubits)
        raise InputError(f"{operation}: {choices[0].objection(operation)}")

    def _choices(self, gate_set: str | None) -> list[Rules]:
        """The rules of the named gate set, or those of each."""
        indexed = self._indexed
        # A copy inherits the index, though its fields may differ.
        if not indexed or next(iter(indexed.values())).spec is not self:
            in_sets = {name for names in self.gate_sets.values() for name in names}
            sets: list[tuple[str | None, tuple[str, ...]]] = [*self.gate_sets.items()]
            indexed = {
                key: Rules(self, [g for g in self.gates if g.name in own or g.name not in in_sets])
                for key, own in sets or [(None, ())]
            }
            self._indexed = indexed
        if gate_set is None:
            return list(indexed.values())
        if gate_set not in indexed:
            hint = suggestion(gate_set, self.gate_sets)
            raise UnknownNameError(f"there is no gate set {gate_set!r}. {hint}")
        return [indexed[gate_set]]


def _misspellings(gate: GateSpec) -> Iterator[Problem]:
    """A misspelt gate would be taken as opaque, and a misspelt parameter would limit nothing."""
    meant = meaning(gate)
    plain = unicodedata.normalize("NFKC", meant.gate).strip(" .").lower()
    if plain != meant.gate and plain in GATES and not gate.kind.startswith(GOOGLE_OLD):
        yield Problem("gates", f"there is no gate {meant.gate!r}. Did you mean {plain!r}?")
    if meant.gate in GATES and not gate.kind.startswith(GOOGLE_OLD):
        for name in [each.name for each in gate.arguments if each.name not in meant.arguments]:
            hint = suggestion(name, meant.arguments)
            yield Problem("gates", f"{gate.name} has no parameter {name!r}. {hint}")
