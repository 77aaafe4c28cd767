"""Turning the steps of rules and aliases into operations on a device's qubits."""

from collections.abc import Iterable
from typing import Any

from qhelm_parameters import InputError
from qhelm_parameters._errors import UnknownNameError

from .._circuits import _limits
from .._circuits._gates import GATES
from .._circuits._operation import Name, Operation
from .._device import DeviceSpec
from .._device._channels import CHANNELS
from .._device._noise_checks import missing_gate, missing_qubit
from .._device._steps import Steps, placed, step, steps, unknowns
from ._event import Event, call
from ._symbols import substitution

EXPANSION = 10**4
"""The most operations that one alias, or one gate's noisy form, may stand for."""


class Vocabulary:
    """The gates, channels, aliases and qubits that one device's noise may use."""

    def __init__(self, spec: DeviceSpec) -> None:
        self.aliases = {alias.name: alias for alias in spec.noise.aliases} if spec.noise else {}
        hidden = spec.noise.hidden if spec.noise else ()
        self._qubits = {*spec.qubits, *hidden} if spec.qubits else None
        self._expanded: dict[Operation, Steps] = {}

    def operations(self, field: str, given: Any, event: Event) -> Steps:
        """What a list of steps, or a function that gives one, means for one event."""
        if given == ():
            return ()
        raw = given if isinstance(given, tuple) else call(field, given, event)
        try:
            templates = raw if raw is given else steps(raw)
            return tuple(self._placed(templates, event))
        except InputError as error:
            raise type(error)(f"{field}: {error}") from None

    def _placed(self, templates: Steps, event: Event) -> Iterable[Operation]:
        for template in templates:
            name = template.name
            if name == "relax" and len(template.params) == 3:
                if event._duration is None:
                    raise InputError("in an alias, relax needs a duration of its own")
                template = template._replace(params=(*template.params, event.duration))
            for each in placed(template, event.qubits):
                if name in self.aliases:
                    if objection := self.objection(each):
                        raise InputError(objection)
                elif name not in CHANNELS and name not in GATES and name != event.gate.name:
                    raise UnknownNameError(missing_gate(name, [*self.aliases, *CHANNELS, *GATES]))
                for qubit in each.qubits:
                    self._require(qubit)
                yield each

    def _require(self, qubit: Name) -> None:
        if self._qubits is not None and qubit not in self._qubits:
            raise UnknownNameError(missing_qubit(qubit, self._qubits))

    def objection(self, use: Operation) -> str | None:
        """Why an alias cannot be used with these qubits and parameters, if it cannot."""
        alias = self.aliases[use.name]
        if alias.nqubits not in (0, len(use.qubits)):
            return f"{use.name} acts on {alias.nqubits} qubit(s), got {len(use.qubits)}"
        if len(use.params) != len(alias.parameters):
            wanted = ", ".join(alias.parameters) or "no parameters"
            return f"{use.name} takes {wanted}, got {len(use.params)} value(s)"
        return None

    def expanded(self, operations: Steps, symbolic: bool = True) -> Steps:
        """Without aliases. Unless `symbolic`, those whose parameters are not numbers stay."""
        if not self.aliases:
            return operations
        flat: list[Operation] = []
        for each in operations:
            stays = each.name not in self.aliases or (not symbolic and unknowns(each.params))
            flat += (each,) if stays else self._expansion(each, ())
            _check_size(len(flat), "the noisy form")
        return tuple(flat)

    def _expansion(self, use: Operation, within: Steps) -> Steps:
        if use in self._expanded:
            return self._expanded[use]
        if use in within or len(within) >= _limits.NESTING:
            names = [each.name for each in (*within, use)]
            if names.count(use.name) == 1:
                raise InputError(f"aliases nest deeper than the limit of {_limits.NESTING} levels")
            start = names.index(use.name)
            loop = names[start : names.index(use.name, start + 1) + 1]
            raise InputError(f"aliases form a cycle: {' → '.join(loop)}")
        flat: list[Operation] = []
        for each in self._definition(use):
            if each.name in ("measure", "misread"):
                raise InputError(f"alias {use.name!r} cannot {each.name}: it has no bit to write")
            each = each._replace(condition=use.condition)
            flat += self._expansion(each, (*within, use)) if each.name in self.aliases else (each,)
            _check_size(len(flat), f"alias {use.name!r}")
        return self._expanded.setdefault(use, tuple(flat))

    def _definition(self, use: Operation) -> Steps:
        alias = self.aliases[use.name]
        body = alias.steps
        if isinstance(body, tuple) and alias.parameters:
            bound = substitution(dict(zip(alias.parameters, use.params, strict=True)))
            body = tuple(step((each.name, each.qubits, bound(each.params))) for each in body)
        return self.operations(f"alias {use.name!r}", body, Event(use))


def _check_size(count: int, what: str) -> None:
    if count > EXPANSION:
        raise InputError(f"{what} expands to more operations than the limit of {EXPANSION:,}")
