"""Local oscillators and pumps."""

import math
from abc import abstractmethod
from typing import Any, Protocol

from pydantic import Field, PrivateAttr

from qhelm_parameters._errors import InputError, brief, suggestion

from ._instrument import Instrument, InstrumentSettings


class Source(Protocol):
    """The connection to a signal generator. QCoDeS drivers have this form."""

    def set(self, name: str, value: Any, /) -> None: ...
    def on(self) -> None: ...
    def off(self) -> None: ...
    def close(self) -> None: ...


class OscillatorSettings(InstrumentSettings):
    """What was last set, or is waiting for the connection."""

    ref_osc_source: str | None = None
    frequency: float | None = None
    power: float | None = None


class LocalOscillator(Instrument):
    """A signal generator. A driver defines `create`.

    The output comes on only once frequency and power have been sent, and a value counts as set
    only once its write has succeeded.
    """

    settings: OscillatorSettings = Field(default_factory=OscillatorSettings)
    device: Any = None
    """The open `Source`, or None while disconnected."""
    turn_off_on_disconnect: bool = True

    _sent: dict[str, Any] = PrivateAttr(default_factory=dict)
    _is_on: bool = PrivateAttr(False)

    def __init__(self, /, **fields: Any) -> None:
        given = {name: fields.pop(name) for name in OscillatorSettings.model_fields.keys() & fields}
        super().__init__(**fields)
        self._apply(given)

    @property
    def frequency(self) -> float | None:
        """In Hz."""
        return self.settings.frequency

    @frequency.setter
    def frequency(self, value: float) -> None:
        self._apply({"frequency": value})

    @property
    def power(self) -> float | None:
        """In dBm."""
        return self.settings.power

    @power.setter
    def power(self, value: float) -> None:
        self._apply({"power": value})

    @property
    def ref_osc_source(self) -> str | None:
        """The reference clock, in the instrument's own words."""
        return self.settings.ref_osc_source

    @ref_osc_source.setter
    def ref_osc_source(self, value: str) -> None:
        self._apply({"ref_osc_source": value})

    @abstractmethod
    def create(self) -> Source:
        """Open the connection, leaving the output as it is."""

    def connect(self) -> None:
        if self.device is not None:
            return
        self.device = self.create()
        try:
            self._apply(dict(self.settings))
        except BaseException:
            self.disconnect()
            raise

    def disconnect(self) -> None:
        device, self.device = self.device, None
        self._sent, self._is_on = {}, False
        if device is None:
            return
        try:
            if self.turn_off_on_disconnect:
                device.off()
        finally:
            device.close()

    def setup(self, *args: Any, **config: Any) -> None:
        """Set `frequency`, `power` or `ref_osc_source`, at once or when next connected."""
        self._apply(config)

    def _check_setup(self, config: dict[str, Any]) -> None:
        known = type(self.settings).model_fields
        for name, value in config.items():
            if name not in known:
                raise InputError(
                    f"{self.signature} has no setting {name!r}. {suggestion(name, known)}"
                )
            if name in ("frequency", "power") and value is not None and not _finite(value):
                raise InputError(f"{self.signature}: {name} must be finite, got {brief(value)}")

    def _apply(self, config: dict[str, Any]) -> None:
        self._check_setup(config)
        for name, value in config.items():
            if value is None:
                continue
            if self.device is not None and self._sent.get(name) != value:
                # After a failed write the instrument's value is unknown.
                self._sent.pop(name, None)
                self.device.set(name, value)
                self._sent[name] = value
            setattr(self.settings, name, value)
        if not self._is_on and {"frequency", "power"} <= self._sent.keys():
            self.device.on()
            self._is_on = True


def _finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False
