"""Any other QCoDeS parameter or SCPI instrument, in a few lines."""

import math
import re
from collections.abc import Callable
from typing import Any

from pydantic import PrivateAttr

from qhelm_parameters._errors import InputError, brief, suggestion

from ._session import Connected, ConnectedBias, VisaFields

_WORD = re.compile(r"[A-Za-z0-9_.+-]{1,64}")


class _Settings(Connected):
    """Sends each field of its config when that has changed."""

    _sent: dict[str, Any] = PrivateAttr(default_factory=dict)

    def _targets(self) -> dict[str, str]:
        raise NotImplementedError

    def _send(self, device: Any, target: str, value: Any) -> None:
        raise NotImplementedError

    def _check_setup(self, config: dict[str, Any]) -> None:
        for name in config.keys() - self._targets().keys():
            hint = suggestion(name, self._targets())
            raise InputError(f"{self.signature} has nowhere to send {name!r}. {hint}")

    def setup(self, *args: Any, **config: Any) -> None:
        self._check_setup(config)
        for name, target in self._targets().items():
            if config.get(name) is not None and self._sent.get(name) != config[name]:
                # After a failure, none of the instrument's settings is known.
                sent, self._sent = self._sent, {}
                with self._device() as device:
                    self._send(device, target, config[name])
                self._sent = sent | {name: config[name]}

    def disconnect(self) -> None:
        self._sent = {}
        self._close()


class _Qcodes(Connected):
    create: Callable[[], Any]
    """Makes the QCoDeS instrument at each connect. It is closed at each disconnect."""
    exclusive: bool = True

    def _open_device(self) -> Any:
        return self.create()


def _parameter(device: Any, path: str) -> Any:
    for name in path.split("."):
        device = getattr(device, name)
    return device


class QcodesInstrument(_Qcodes, _Settings):
    """Sets QCoDeS parameters from the config that is named like it."""

    parameters: dict[str, str]
    """For each field of the config, a parameter such as "ch1.attenuation", in the order to set."""

    def _targets(self) -> dict[str, str]:
        return self.parameters

    def _send(self, device: Any, target: str, value: Any) -> None:
        _parameter(device, target).set(value)


class QcodesBias(_Qcodes, ConnectedBias):
    """A bias on a QCoDeS parameter that can be read back."""

    parameter: str

    def read_level(self) -> float:
        with self._device() as device:
            parameter = _parameter(device, self.parameter)
            # Without a command of its own, `get` gives what was last set here, or None.
            if (level := parameter.get() if parameter.gettable else None) is None:
                raise ValueError(f"{self.parameter} cannot be read, so a ramp has no start")
            return float(level)

    def write_level(self, level: float) -> None:
        with self._device() as device:
            _parameter(device, self.parameter).set(level)


class _Scpi(VisaFields, Connected):
    termination: str = "\n"

    def _open_device(self) -> Any:
        import pyvisa

        ends: dict[str, Any] = {
            "read_termination": self.termination,
            "write_termination": self.termination,
        }
        milliseconds = round(1000 * self.timeout)
        manager = pyvisa.ResourceManager(self.visalib or "")
        device: Any = manager.open_resource(
            self.address, open_timeout=milliseconds, timeout=milliseconds, **ends
        )
        try:
            # A socket opens even where nothing listens.
            device.query("*IDN?")
        except BaseException:
            device.close()
            raise
        return device

    def _spelled(self, value: Any) -> str:
        """A value as one SCPI word, so that it can never be a second command."""
        text = str(int(value)) if isinstance(value, bool) else str(value)
        if not _WORD.fullmatch(text) or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(
                f"{self.signature} takes only numbers and plain words, got {brief(value)}"
            )
        return text


class ScpiInstrument(_Scpi, _Settings):
    """Sends SCPI commands from the config that is named like it."""

    commands: dict[str, str]
    """For each field of the config, a command such as ":ATT {}", in the order to send."""

    def _targets(self) -> dict[str, str]:
        return self.commands

    def _check_setup(self, config: dict[str, Any]) -> None:
        super()._check_setup(config)
        for value in config.values():
            self._spelled(value)

    def _send(self, device: Any, target: str, value: Any) -> None:
        device.write(target.replace("{}", self._spelled(value)))
        # A write alone succeeds on a connection that has been lost.
        device.query("*OPC?")


class ScpiBias(_Scpi, ConnectedBias):
    """A bias that one SCPI command sets and one reads."""

    command: str
    """Such as ":SOUR:VOLT {}"."""
    query: str

    def read_level(self) -> float:
        with self._device() as device:
            return float(device.query(self.query))

    def write_level(self, level: float) -> None:
        with self._device() as device:
            device.write(self.command.replace("{}", self._spelled(float(f"{level:.9g}"))))
