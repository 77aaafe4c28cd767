"""Slow sources of a bias, which never jump."""

import math
import time
from abc import abstractmethod
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from qhelm_parameters._errors import InputError, InstrumentError, brief

from ._instrument import Instrument

_LONGEST_RAMP_SECONDS = 3600


class BiasSource(Instrument):
    """Follows the `offset` of the config that is named like it.

    A driver defines `connect`, `read_level`, `write_level` and `close`. Levels are in the
    instrument's own unit.
    """

    limits: tuple[float, float]
    """The lowest and the highest level that may be set."""
    on_disconnect: Literal["hold", "zero"]
    """There is no default, because labs want opposite things."""
    ramp_step: float = Field(gt=0, allow_inf_nan=False)
    """The largest change in one write."""
    ramp_rate: float = Field(gt=0, allow_inf_nan=False)
    """The largest change in a second."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        low, high = self.limits
        if not (low <= high and math.isfinite(high - low)):
            raise ValueError(f"limits must be finite and in order, got {self.limits}")
        if self.on_disconnect == "zero" and not low <= 0 <= high:
            raise ValueError(f"on_disconnect='zero' needs limits that hold 0, got {self.limits}")
        return self

    @abstractmethod
    def read_level(self) -> float:
        """What the output gives now, from the instrument itself."""

    @abstractmethod
    def write_level(self, level: float) -> None:
        """Change the output at once."""

    @abstractmethod
    def close(self) -> None:
        """Close the connection, leaving the output as it is."""

    def _check_setup(self, config: dict[str, Any]) -> None:
        offset, (low, high) = config.get("offset"), self.limits
        if not isinstance(offset, float | int) or not low <= offset <= high:
            raise InputError(
                f"{self.signature}: the offset must be within its limits of {low:g} to {high:g}, "
                f"got {brief(offset)}"
            )

    def setup(self, *args: Any, **config: Any) -> None:
        """Ramp to `offset` from the level that is read back."""
        self._check_setup(config)
        self._ramp(config["offset"])

    def disconnect(self) -> None:
        try:
            if self.on_disconnect == "zero":
                self._ramp(0.0)
        finally:
            self.close()

    def _ramp(self, target: float) -> None:
        start = self.read_level()
        distance = abs(target - start)
        if not distance / self.ramp_rate < _LONGEST_RAMP_SECONDS:
            raise InstrumentError(
                f"{self.signature} reads {start}, from which it cannot ramp to {target:g} within "
                "an hour; nothing was changed"
            )
        # Instruments keep about six digits, so closer than this is the level that was asked for.
        if distance <= 1e-5 * abs(target):
            return
        steps = math.ceil(distance / self.ramp_step - 1e-9) or 1
        for step in range(1, steps + 1):
            self.write_level(target if step == steps else start + (target - start) * step / steps)
            time.sleep(distance / steps / self.ramp_rate)
        if not abs((reached := self.read_level()) - target) <= self.ramp_step / 2:
            raise InstrumentError(
                f"{self.signature} was ramped to {target:g} but reads {reached:g}"
            )
