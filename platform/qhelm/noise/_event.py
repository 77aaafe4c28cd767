"""What the function of a rule is told."""

from collections.abc import Callable, Mapping
from typing import Any

from qhelm_parameters import InputError

from .._circuits._operation import Name, Operation
from .._device._steps import unknowns


class Event:
    """A gate that is being played, or a qubit's wait, whose `gate` is named "idle".

    A condition knows neither time nor duration, and an alias only qubits and parameters.
    """

    __slots__ = ("_duration", "_time", "_variables", "gate")

    def __init__(
        self,
        gate: Operation,
        variables: Mapping[str, Any] | None = None,
        time: Any = None,
        duration: Any = None,
    ) -> None:
        self.gate = gate
        self._variables, self._time, self._duration = variables, time, duration

    @property
    def qubits(self) -> tuple[Name, ...]:
        """Those of the gate, controls first."""
        return self.gate.qubits

    @property
    def qubit(self) -> Name:
        """The only one."""
        if len(self.gate.qubits) > 1:
            raise InputError(f"asks for the qubit of {self.gate}, which has several; use qubits")
        return self.gate.qubits[0]

    @property
    def params(self) -> tuple[Any, ...]:
        """Those of the gate."""
        return self.gate.params

    @property
    def angle(self) -> Any:
        """The first parameter."""
        return _known(self.gate.params[0] if self.gate.params else None, "an angle")

    @property
    def time(self) -> Any:
        """When the gate or the wait starts, in ns."""
        return _known(self._time, "the time")

    @property
    def duration(self) -> Any:
        """How long it lasts, in ns."""
        return _known(self._duration, "the duration")

    @property
    def variables(self) -> Any:
        """The variables by name. Only an `update` may set them."""
        return _known(self._variables, "the variables")


def _known(value: Any, what: str) -> Any:
    if value is None:
        raise InputError(f"must not depend on {what}")
    return value


def call(field: str, function: Callable[[Event], Any], event: Event) -> Any:
    """The result of a user's function, or an error that names the field."""
    try:
        return function(event)
    except InputError as error:
        raise InputError(f"{field} {error}") from error
    except Exception as error:
        values = (event.params, event._time, event._duration, *(event._variables or {}).values())
        hint = ""
        if isinstance(error, TypeError) and (names := unknowns(values)):
            hint = f"; use SymPy's functions on symbols, or bind {', '.join(sorted(names))} first"
        raise InputError(f"{field} raised {type(error).__name__}: {error}{hint}") from error
