"""The noise rules of a specification, as data. `qhelm.noise` evaluates them."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from qhelm_parameters import InputError, QubitId
from qhelm_parameters._errors import brief
from qhelm_parameters._model import Model, Problem, join

from .._circuits import _limits
from .._circuits._gates import GATES
from .._circuits._operation import Operation, is_sympy
from ._channels import CHANNELS, listed
from ._parts import Argument
from ._steps import figure, figure_to_json, step_to_json, steps


def is_function(value: Any) -> bool:
    """Whether a field is to be called. SymPy's symbols are callable, but are figures."""
    return callable(value) and not is_sympy(value)


def _function(value: Any, arguments: int = 1) -> Any:
    if value is None:
        return None
    if not is_function(value):
        raise InputError(f"must be a Python function, got {brief(value)}; text is never run")
    try:
        inspect.signature(value).bind(*[None] * arguments)
    except TypeError:
        wanted = "one argument, the event" if arguments else "no arguments"
        raise InputError(f"must be a function of {wanted}") from None
    except ValueError:
        # Some built-in functions have no signature.
        pass
    return value


def _steps(value: Any) -> Any:
    return _function(value) if is_function(value) else steps(value)


def _duration(value: Any) -> Any:
    if value is None or is_function(value):
        return _function(value)
    return duration_figure(value)


def duration_figure(value: Any) -> Any:
    """A duration in normal form, refused if it is known to be negative."""
    duration = figure("a duration", value)
    if duration < 0 if type(duration) is float else duration.is_negative:
        raise InputError(f"a duration must not be negative, got {duration}")
    return duration


def _variables(value: Any) -> Any:
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return dict(value)
    if not is_function(value):
        raise InputError(f"must be values by name, or a function that gives them: {brief(value)}")
    return _function(value, 0)


def first_values(variables: Any) -> dict[str, Any]:
    """Variables that no earlier evaluation has touched."""
    try:
        values = deepcopy(variables() if callable(variables) else variables)
    except Exception as error:
        raise InputError(f"variables raised {type(error).__name__}: {error}") from error
    if not isinstance(values, Mapping):
        raise InputError(f"variables must give values by name, got {brief(values)}")
    return dict(values)


def _to_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(step_to_json, value))
    return None if value is None else figure_to_json(value)


_JSON = PlainSerializer(_to_json, when_used="json")
_Steps = Annotated[Any, PlainValidator(_steps), _JSON]
_StepsOrNone = Annotated[Any, PlainValidator(lambda v: None if v is None else _steps(v)), _JSON]
_Function = Annotated[Callable[..., Any] | None, PlainValidator(lambda value: _function(value))]
_Qubits = Annotated[tuple[QubitId, ...], BeforeValidator(listed)]
_Targets = Annotated[tuple[_Qubits, ...], BeforeValidator(listed)]
_Names = Annotated[tuple[str, ...], BeforeValidator(listed)]


class _Part(Model):
    def _problems(self) -> Iterator[Problem]:
        # Figures were judged when they were read, and an endless T1 is sound.
        return iter(())

    def _functions(self) -> list[str]:
        """The fields that are functions."""
        return [name for name, value in self.__dict__.items() if is_function(value)]

    def _constant_steps(self) -> Iterator[tuple[str, Operation]]:
        for name in ("before", "becomes", "after", "noise", "steps"):
            if isinstance(value := self.__dict__.get(name), tuple):
                yield from ((name, each) for each in value)


class GateRule(_Part):
    """What a gate really does, and for how long. Any function here takes an `Event`."""

    gate: str | None = None
    """The name of a gate or an alias. With none, it fits every gate."""
    on: _Targets | None = None
    """The qubits or tuples of qubits where it applies; a symmetric gate fits in either order."""
    arguments: tuple[Argument, ...] = ()
    """The ranges in which the gate's parameters must lie."""
    when: _Function = None
    """A further condition, on the qubits, parameters and variables."""
    duration: Annotated[Any, PlainValidator(_duration), _JSON] = None
    """In ns, or a function. By default that of the device's gate."""
    before: _Steps = ()
    becomes: _StepsOrNone = None
    """What is played between `before` and `after`. By default the gate itself."""
    after: _Steps = ()
    update: _Function = None
    """Runs last. It changes the variables in place, or returns new values by name."""
    name: str = ""
    """For tables and errors."""


class IdleRule(_Part):
    """What a qubit suffers in each column, from the end of its gate to the end of the column."""

    on: _Qubits | None = None
    """With none, every qubit, hidden ones too."""
    when: _Function = None
    noise: _Steps
    update: _Function = None
    name: str = ""


class Alias(_Part):
    """A name for a sequence of gates, channels and other aliases."""

    name: str = Field(min_length=1)
    steps: _Steps
    """A list, in which the `parameters` are symbols; or a function of qubits and parameters."""
    parameters: _Names = ()
    nqubits: int = Field(default=0, ge=0, le=_limits.QUBITS)
    """0 for any number."""

    def _problems(self) -> Iterator[Problem]:
        if self.name in GATES or self.name in CHANNELS or self.name == "idle":
            yield Problem("name", f"{self.name!r} has a meaning already; choose another")


class NoiseRules(_Part):
    """A device's noise. Of the gate rules, and of the idle rules, the first that fits applies."""

    gates: tuple[GateRule, ...] = ()
    idle: tuple[IdleRule, ...] = ()
    aliases: tuple[Alias, ...] = ()
    hidden: _Qubits = Field(default=(), max_length=_limits.QUBITS)
    """Further qubits, which noise can touch and circuits cannot."""
    variables: Annotated[Any, PlainValidator(_variables)] = Field(default_factory=dict)
    """First values by name, copied for each evaluation; or a function that gives them."""
    virtual: _Names = ()
    """Gates of no duration that share the column of their qubit's next gate."""
    measure_last: bool = False
    """Whether a circuit's final measurements wait for a last column of their own."""
    notes: _Names = ()
    """Where the figures came from, and what was assumed."""

    def _parts(self) -> Iterator[tuple[str, Any]]:
        for field in ("gates", "idle", "aliases"):
            yield from ((join(field, at), each) for at, each in enumerate(getattr(self, field)))

    def _problems(self) -> Iterator[Problem]:
        names = [alias.name for alias in self.aliases]
        for field, given in (("aliases", names), ("hidden", self.hidden)):
            for name in [name for name, count in Counter(given).items() if count > 1]:
                yield Problem(field, f"{name!r} is listed twice")
        uses = {each.name: [s.name for _, s in each._constant_steps()] for each in self.aliases}
        try:
            TopologicalSorter(uses).prepare()
        except CycleError as error:
            yield Problem("aliases", f"form a cycle: {' → '.join(reversed(error.args[1]))}")

    def _before(self, others: "NoiseRules") -> "NoiseRules":
        """These rules and then the others."""
        redefined = {alias.name for alias in self.aliases}
        sources = (others.variables, self.variables)

        def variables() -> dict[str, Any]:
            return {k: v for each in sources for k, v in first_values(each).items()}

        return NoiseRules(
            gates=self.gates + others.gates,
            idle=self.idle + others.idle,
            aliases=(*self.aliases, *(a for a in others.aliases if a.name not in redefined)),
            hidden=tuple(dict.fromkeys(others.hidden + self.hidden)),
            variables=variables if any(map(callable, sources)) else variables(),
            virtual=tuple(dict.fromkeys(others.virtual + self.virtual)),
            measure_last=self.measure_last or others.measure_last,
            notes=others.notes + self.notes,
        )

    def _parameters_of(self, gate: str | None) -> tuple[str, ...]:
        """The names of a gate's or an alias's parameters."""
        if gate in GATES:
            return GATES[gate].parameters
        return next((alias.parameters for alias in self.aliases if alias.name == gate), ())
