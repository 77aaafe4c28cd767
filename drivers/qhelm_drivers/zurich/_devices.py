"""The instruments of a rack, as a runcard declares them. Programs are made before connecting."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from qhelm_parameters._model import Model, Problem, Real

OUTPUT_RANGES_DBM = range(-30, 11, 5)
_INPUT_RANGES_DBM = range(-50, 11, 5)
_RANGES_VOLTS = (0.2, 0.4, 0.6, 0.8, 1, 2, 3, 4, 5)


class Device(Model):
    """Any instrument of the rack."""

    serial: Annotated[str, AfterValidator(str.lower)]
    """Such as "dev12000"."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if not re.fullmatch(r"dev[0-9]{1,8}", self.serial):
            yield Problem("serial", f"must be 'dev' and digits, got {self.serial!r}")


class SHFQC(Device):
    """Drives qubits, and reads one feedline."""

    model: Literal["SHFQC"] = "SHFQC"
    drive_outputs: Literal[2, 4, 6] = 6
    integrators: Literal[8, 16] = 8
    """16 needs the option 16W."""
    input_range: Real = 0
    """In dBm."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if self.input_range not in _INPUT_RANGES_DBM:
            message = f"must be from -50 to 10 dBm in steps of 5, got {self.input_range:g}"
            yield Problem("input_range", message)


class BiasOutput(Model):
    """One output of an HDAWG. Its channel's offset, limits and pulses are fractions of `range`."""

    range: Real
    """In volts."""
    on_disconnect: Literal["hold", "zero"]
    """There is no default, because labs want opposite things."""
    ramp_step: Real
    """The largest change of the offset in one write, in volts."""
    ramp_rate: Real
    """The largest change of the offset in a second, in volts."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        if self.range not in _RANGES_VOLTS:
            yield Problem("range", f"must be one of {_RANGES_VOLTS} V, got {self.range:g}")
        for name, value in (("ramp_step", self.ramp_step), ("ramp_rate", self.ramp_rate)):
            if not 0 < value < math.inf:
                yield Problem(name, f"must be above 0, got {value}")


class HDAWG(Device):
    """Gives flux pulses and biases, at 2 GS/s like the SHFQC."""

    model: Literal["HDAWG4", "HDAWG8"] = "HDAWG8"
    outputs: dict[int, BiasOutput] = Field(default_factory=dict)
    """By index from 0. The others are never switched or biased."""

    def _problems(self) -> Iterator[Problem]:
        yield from super()._problems()
        for index in self.outputs.keys() - range(int(self.model[-1])):
            yield Problem("outputs", f"an {self.model} has no output {index}; they count from 0")


class PQSC(Device):
    """Starts the other instruments together, and carries feedback between them."""

    model: Literal["PQSC"] = "PQSC"
